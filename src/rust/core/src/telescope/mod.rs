//! Telescope matching (Blackwell and Strezhnev 2018), for any number of periods.
//!
//! Each period has covariates and then a binary treatment; with two periods the second treatment
//! is the mediator. The units that share their first s treatments form a *cell*, and each cell
//! splits in two at the next *stage*. There, each half is matched to the other on all covariates
//! so far. The mean outcome under a history follows the chain of cells that leads to it: weights
//! pass down the chain, from all units to those with that history, and imputations pass back up.

mod bootstrap;
mod cells;
pub mod comparators;
mod estimator;
mod logistic;
mod matcher;
mod metric;
mod pair;
mod parallel;
mod regression;
mod scores;
mod series;
mod step;
mod usage;

pub use estimator::{Analysis, Correction, Effect, Estimator, Fitted, Learner};
pub use matcher::{MatchOptions, Matching};
pub use metric::Distance;
pub use scores::StandardError;
pub use usage::Usage;

use crate::{Column, Error, Result};

/// Each period doubles the number of histories.
pub const MAX_PERIODS: usize = 10;
const WHAT: &str = "telescope matching";

#[derive(Debug, Clone)]
pub struct Period<'a> {
    /// Those first seen in this period.
    pub covariates: Vec<Column<'a>>,
    /// 0 or 1.
    pub treatment: Column<'a>,
}

/// Covariates and treatments in the order of time, with no value missing.
#[derive(Debug, Clone)]
pub struct Study<'a> {
    periods: Vec<Period<'a>>,
}

impl<'a> Study<'a> {
    pub fn new(periods: Vec<Period<'a>>) -> Result<Self> {
        if periods.len() > MAX_PERIODS {
            return Err(Error::Limit {
                what: "The number of periods",
                requested: periods.len() as u64,
                limit: MAX_PERIODS as u64,
                remedy: "Merge periods, or hold fewer treatments fixed.",
            });
        }
        if periods.len() < 2 {
            return Err(Error::internal("A study needs two periods."));
        }
        Ok(Self { periods })
    }

    pub fn units(&self) -> usize {
        self.periods[0].treatment.len()
    }

    pub fn stages(&self) -> usize {
        self.periods.len()
    }

    /// The number of ways to hold the treatments after the first. They are numbered in binary,
    /// with the earliest as the highest bit.
    pub fn histories(&self) -> usize {
        1 << (self.stages() - 1)
    }

    /// All covariates seen before the treatment of `stage`, which counts from 0.
    pub fn covariates(&self, stage: usize) -> Vec<Column<'a>> {
        let periods = self.periods[..=stage].iter();
        periods
            .flat_map(|period| period.covariates.iter().copied())
            .collect()
    }

    /// The treatments before `stage`.
    fn past(&self, stage: usize) -> Vec<Column<'a>> {
        self.periods[..stage]
            .iter()
            .map(|period| period.treatment)
            .collect()
    }

    /// All of a row's treatments as a binary number, with the first as the highest bit.
    fn path(&self, row: usize) -> usize {
        let levels = self
            .periods
            .iter()
            .map(|period| period.treatment.get(row) != 0.0);
        levels.fold(0, |path, level| 2 * path + usize::from(level))
    }
}

#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("No unit has a match within `caliper`. Widen it, or set it to NULL.")]
    NoMatch,
    #[error("The units used all lie in one cluster; `clusters` must have at least two.")]
    OneCluster,
}

#[cfg(test)]
mod tests;
