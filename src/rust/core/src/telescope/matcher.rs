//! The matches of all stages. They depend on covariates and treatments, never on outcomes.

use rayon::prelude::*;

use super::cells::{Cell, Cells};
use super::metric::{Distance, Metric};
use super::pair::Pair;
use super::parallel::both;
use super::{Problem, Study, WHAT};
use crate::neighbours::Rule;
use crate::{Control, Error, Result, memory};

#[derive(Debug, Clone)]
pub struct MatchOptions {
    /// The paper's L, for each stage.
    pub matches: Vec<usize>,
    pub distance: Distance,
    /// The longest match at the first stage. Units with none so near are left out.
    ///
    /// Later stages have no caliper: it would select units on consequences of the treatment.
    pub caliper: Option<f64>,
}

/// Finds the matches of any one cell.
pub(super) struct Matcher<'a> {
    pub cells: Cells,
    stages: Vec<(Metric<'a>, Rule)>,
}

impl<'a> Matcher<'a> {
    pub fn new(study: &Study<'a>, options: &MatchOptions, control: &Control) -> Result<Self> {
        let cells = Cells::new(study, |_| true)?;
        let stage = |(stage, &units): (usize, &usize)| {
            let metric = Metric::new(study, &cells, stage, options.distance, control)?;
            let caliper = options.caliper.filter(|_| stage == 0);
            let radius = caliper.map_or(f64::INFINITY, |caliper| caliper * metric.unit());
            let resolution = metric.resolution();
            Ok((
                metric,
                Rule {
                    units,
                    radius,
                    resolution,
                },
            ))
        };
        let stages = options
            .matches
            .par_iter()
            .enumerate()
            .map(stage)
            .collect::<Result<_>>()?;
        let mut matcher = Self { cells, stages };
        if options.caliper.is_some() {
            control.start(study.units());
            let within = matcher.within_caliper(control)?;
            matcher.cells = Cells::new(study, |row| within[row])?;
        }
        let units = matcher.cells.rows(Cell::ALL).len();
        if units == 0 {
            return Err(Error::input(Problem::NoMatch));
        }
        control.start(units * study.stages());
        Ok(matcher)
    }

    pub fn pair(&self, cell: Cell, control: &Control) -> Result<Pair> {
        let (metric, rule) = &self.stages[cell.depth];
        Pair::find(self.halves(cell), metric, *rule, control)
    }

    fn halves(&self, cell: Cell) -> [&[u32]; 2] {
        [0, 1].map(|level| self.cells.rows(cell.half(level)))
    }

    /// Distance is symmetric, so a unit with no match is no unit's match, and can simply go.
    fn within_caliper(&self, control: &Control) -> Result<Vec<bool>> {
        let ((metric, rule), halves) = (&self.stages[0], self.halves(Cell::ALL));
        let nearest = Pair::find(halves, metric, Rule { units: 1, ..*rule }, control)?;
        let mut within = memory::filled(false, self.cells.rows(Cell::ALL).len(), WHAT)?;
        for level in 0..2 {
            for (&row, matched) in halves[1 - level].iter().zip(nearest.matched(level)) {
                within[row as usize] = matched;
            }
        }
        Ok(within)
    }
}

pub struct Matching {
    pub(super) cells: Cells,
    /// 1 + K/L in each arm, which is all that the estimate needs of the first stage.
    pub(super) arm_weights: [Vec<f64>; 2],
    /// By stage, from the second, and then by path.
    later: Vec<Vec<Pair>>,
}

impl Matching {
    pub fn find(study: &Study, options: &MatchOptions, control: &Control) -> Result<Self> {
        let matcher = Matcher::new(study, options, control)?;
        let first = matcher.pair(Cell::ALL, control)?;
        let arm_weights = both(|arm| first.spread_ones(arm))?;
        drop(first);
        let stage = |depth| {
            // One cell at a time, which halves the memory that trees take.
            Cell::at_depth(depth)
                .map(|cell| matcher.pair(cell, control))
                .collect()
        };
        let later = (1..study.stages()).map(stage).collect::<Result<_>>()?;
        Ok(Self {
            cells: matcher.cells,
            arm_weights,
            later,
        })
    }

    /// The number of units with each full path of treatments, after the caliper.
    pub fn path_sizes(&self) -> Vec<usize> {
        let paths = Cell::at_depth(self.later.len() + 1);
        paths.map(|cell| self.cells.places(cell).len()).collect()
    }

    pub(super) fn pair(&self, cell: Cell) -> &Pair {
        &self.later[cell.depth - 1][cell.path]
    }
}
