//! FLAME-IV from columns in memory to each row's group.

use rayon::prelude::*;

use super::holdout::{draw, learn, learn_from_given};
use super::sorted_rows::SortedRows;
use super::{
    Binning, Coded, Groups, Keys, MemoryPool, Missing, Options, Path, Ranking,
    redundant_covariates, search,
};
use crate::column::MISSING_INTEGER;
use crate::{Column, Control, Result, Seed, memory};

/// Columns of one length. Only covariates may have missing values.
#[derive(Debug, Clone)]
pub struct Rows<'a> {
    pub covariates: Vec<Column<'a>>,
    pub outcome: Column<'a>,
    pub treatment: Column<'a>,
    /// 0 or 1.
    pub instrument: Column<'a>,
}

/// Where the covariates' importance comes from.
#[derive(Debug, Clone)]
pub enum Holdout<'a> {
    /// So many of the rows, drawn at random and not matched.
    Drawn {
        rows: usize,
        seed: Seed,
    },
    Given(Rows<'a>),
    /// No holdout, but a weight for each covariate.
    Weights(Vec<f64>),
}

#[derive(Debug, Clone)]
pub struct Rules {
    /// One for each covariate.
    pub binnings: Vec<Binning>,
    pub missing: Missing,
    /// Whether PE is that of the outcome less the treatment's part.
    pub adjust_error: bool,
    /// Whether to discard the groups in which the treatment does not vary.
    pub drop_unmixed: bool,
    /// Where importance is learned, the covariates to ignore are found from the rows.
    pub search: Options,
}

#[derive(Debug, Clone)]
pub struct Matching<'a> {
    pub path: Path,
    pub covariates: Vec<Coded<'a>>,
    /// Each row's group from 1, or [`MISSING_INTEGER`].
    pub group_of_row: Vec<i32>,
    pub group_steps: Vec<u32>,
    pub held_out: Vec<u32>,
    /// The number of groups that `drop_unmixed` discarded.
    pub unmixed_groups: usize,
}

pub fn match_rows<'a>(
    rows: &Rows<'a>,
    holdout: &Holdout,
    rules: &Rules,
    control: &Control,
) -> Result<Matching<'a>> {
    let covariates = code(&rows.covariates, &rules.binnings, control)?;
    let row_keys = Keys::pack(&covariates, rules.missing, control)?;
    let mut sorted = SortedRows::new(&row_keys, rows.instrument, control)?;
    if let Holdout::Drawn { rows: count, seed } = *holdout {
        draw(&mut sorted, rows, count, seed)?;
    }
    control.check()?;
    let (keys, units) = sorted.patterns(&row_keys)?;
    drop(row_keys);
    let mut held_out = Vec::new();
    let ranking = match holdout {
        Holdout::Weights(weights) => Ranking::Fixed(weights.clone()),
        Holdout::Given(given) => learn_from_given(given, &covariates, rules.adjust_error, control)?,
        Holdout::Drawn { .. } => {
            let drawn: Vec<(u32, u32)> = (sorted.members())
                .filter(|(_, member)| member.is_held_out)
                .map(|(pattern, member)| (pattern as u32, member.row))
                .collect();
            held_out.extend(drawn.iter().map(|&(_, row)| row));
            learn(&keys, rows, &drawn, rules.adjust_error, control)?
        }
    };
    let mut options = rules.search.clone();
    if let Ranking::Learned(_) = ranking {
        options.ignored =
            redundant_covariates(&covariates, &options.exact, rules.missing, control)?;
    }
    let mut pool = MemoryPool::new(&keys, &units, control)?;
    let path = search(&mut pool, ranking, &options, control)?;
    let Groups { of_pattern, steps } = pool.into_groups();
    let mut matching = Matching {
        path,
        covariates,
        group_of_row: sorted.spread(|pattern, member| match of_pattern[pattern] {
            group if group == 0 || member.is_held_out => MISSING_INTEGER,
            group => group as i32,
        })?,
        group_steps: steps,
        held_out,
        unmixed_groups: 0,
    };
    if rules.drop_unmixed {
        matching.drop_unmixed(rows.treatment)?;
    }
    Ok(matching)
}

pub(super) fn code<'a>(
    columns: &[Column<'a>],
    binnings: &[Binning],
    control: &Control,
) -> Result<Vec<Coded<'a>>> {
    (columns.par_iter().zip(binnings))
        .map(|(&column, binning)| Coded::new(column, binning, control))
        .collect()
}

impl Matching<'_> {
    fn drop_unmixed(&mut self, treatment: Column) -> Result<()> {
        let nothing = [f64::INFINITY, f64::NEG_INFINITY];
        let mut ranges = memory::filled(nothing, self.group_steps.len(), "the groups")?;
        for (row, &group) in (self.group_of_row.iter().enumerate()).filter(|(_, g)| **g > 0) {
            let ([lowest, highest], dose) = (&mut ranges[group as usize - 1], treatment.get(row));
            (*lowest, *highest) = (lowest.min(dose), highest.max(dose));
        }
        let mut steps = Vec::new();
        let numbers: Vec<i32> = (ranges.iter().zip(&self.group_steps))
            .map(|([lowest, highest], &step)| {
                if lowest == highest {
                    return MISSING_INTEGER;
                }
                steps.push(step);
                steps.len() as i32
            })
            .collect();
        for group in self.group_of_row.iter_mut().filter(|group| **group > 0) {
            *group = numbers[*group as usize - 1];
        }
        self.unmixed_groups = self.group_steps.len() - steps.len();
        self.group_steps = steps;
        Ok(())
    }
}
