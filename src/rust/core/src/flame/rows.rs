//! FLAME-IV from columns in memory to each row's group.

use rand::RngExt;
use rayon::prelude::*;

use super::redundant::redundant_covariates;
use super::sorted_rows::{Member, SortedRows};
use super::{
    Binning, Coded, Gram, Groups, Keys, MemoryPool, Missing, Options, Path, PatternTotal, Ranking,
    Ridge, Totals, search,
};
use crate::column::MISSING_INTEGER;
use crate::{Column, Control, Result, Seed, memory};

/// Columns of one length. Only covariates may have missing values.
#[derive(Debug, Clone)]
pub struct Rows<'a> {
    pub covariates: Vec<Column<'a>>,
    pub outcome: Column<'a>,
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
    treatment: Column,
    holdout: &Holdout,
    rules: &Rules,
    control: &Control,
) -> Result<Matching<'a>> {
    let covariates = code(&rows.covariates, &rules.binnings, control)?;
    let row_keys = Keys::pack(&covariates, rules.missing, control)?;
    let mut sorted = SortedRows::new(&row_keys, rows.instrument, control)?;
    if let Holdout::Drawn { rows: count, seed } = *holdout {
        draw_holdout(&mut sorted, rows, treatment, count, seed)?;
    }
    control.check()?;
    let (keys, units) = sorted.patterns(&row_keys)?;
    drop(row_keys);
    let mut held_out = Vec::new();
    let ranking = match holdout {
        Holdout::Weights(weights) => Ranking::Fixed(weights.clone()),
        Holdout::Given(given) => learn_from_given(given, &covariates, control)?,
        Holdout::Drawn { .. } => {
            let (patterns, drawn): (Vec<usize>, _) = (sorted.members())
                .filter(|(_, member)| member.is_held_out)
                .map(|(pattern, member)| (pattern, member.row))
                .unzip();
            held_out = drawn;
            let units = |place: usize| (patterns[place], held_out[place] as usize);
            learn(&keys, rows, patterns.len(), units, control)?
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
        matching.drop_unmixed(treatment)?;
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

fn draw_holdout(
    sorted: &mut SortedRows,
    rows: &Rows,
    treatment: Column,
    count: usize,
    seed: Seed,
) -> Result<()> {
    let total = rows.outcome.len();
    // Floyd's sampling without replacement.
    let mut chosen = memory::filled(false, total, "the holdout")?;
    let mut random = seed.stream(0);
    for last in total.saturating_sub(count)..total {
        let place = random.random_range(0..=last);
        let fresh = if chosen[place] { last } else { place };
        chosen[fresh] = true;
    }
    // The larger arm comes first, whichever value of the instrument it has.
    let encouraged = (0..total).into_par_iter();
    let encouraged = encouraged.filter(|&row| rows.instrument.get(row) != 0.0);
    let larger_arm = u8::from(2 * encouraged.count() > total);
    sorted.hold_out(&chosen, |left: &Member, right: &Member| {
        let by = |column: Column| {
            let [left, right] = [left, right].map(|member| column.get(member.row as usize) + 0.0);
            left.total_cmp(&right)
        };
        (by(rows.outcome).then_with(|| by(treatment)))
            .then((left.arm ^ larger_arm).cmp(&(right.arm ^ larger_arm)))
    });
    Ok(())
}

/// The holdout takes the data's bins, but has its own levels: the data may lack some of them.
fn learn_from_given(given: &Rows, covariates: &[Coded], control: &Control) -> Result<Ranking> {
    let binnings: Vec<Binning> = (covariates.iter().map(Coded::breaks))
        .map(|breaks| breaks.map_or(Binning::Never, |breaks| Binning::Breaks(breaks.to_vec())))
        .collect();
    let coded = code(&given.covariates, &binnings, control)?;
    let keys = Keys::pack(&coded, Missing::Level, control)?;
    learn(&keys, given, keys.len(), |row| (row, row), control)
}

/// `unit` gives the key and the row of each of `count` units.
fn learn(
    keys: &Keys,
    rows: &Rows,
    count: usize,
    unit: impl Fn(usize) -> (usize, usize) + Sync,
    control: &Control,
) -> Result<Ranking> {
    memory::ensure_available(128 * count, "the holdout")?;
    let mut outcomes: Vec<f64> = (0..count)
        .into_par_iter()
        .map(|place| rows.outcome.get(unit(place).1))
        .collect();
    centre_and_shrink(&mut outcomes);
    let gram = |arm: bool| {
        let patterns: Vec<PatternTotal> = (outcomes.iter().enumerate())
            .filter(|&(place, _)| (rows.instrument.get(unit(place).1) != 0.0) == arm)
            .map(|(place, &outcome)| PatternTotal {
                pattern: unit(place).0,
                totals: Totals {
                    units: 1.0,
                    sum: outcome,
                    squares: outcome * outcome,
                },
            })
            .collect();
        Gram::from_patterns(keys, &patterns, control)
    };
    let (zero, one) = rayon::join(|| gram(false), || gram(true));
    let ridge = Ridge::new(&[zero?, one?], control)?;
    Ok(Ranking::Learned(Box::new(ridge)))
}

/// Brings values near 0 and to a size near 1, so that their squares lose nothing.
fn centre_and_shrink(values: &mut [f64]) {
    let origin = values.first().copied().unwrap_or_default();
    values.iter_mut().for_each(|x| *x = *x / 2.0 - origin / 2.0);
    let reach = (values.iter()).fold(f64::MIN_POSITIVE, |reach, x| reach.max(x.abs()));
    values.iter_mut().for_each(|x| *x /= reach);
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|x| *x -= mean);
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
