//! The options of a search, the path that it leaves, and the rules that FLAME and DAME share.

use super::gram::{OUTCOME, TREATMENT};
use super::{CovariateSet, Pool, Ridge, Units, dame, greedy};
use crate::{Control, Result};

/// Prediction errors and match qualities closer than this are tied. Both are of order 1.
pub(super) const TIED: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Algorithm {
    /// Drops one covariate for good at each step.
    Flame,
    /// Visits up to `max_sets` sets of covariates, best first.
    Dame { max_sets: usize },
}

#[derive(Debug, Clone)]
pub struct Options {
    pub algorithm: Algorithm,
    /// The covariates that are never dropped. Its length is the number of all covariates.
    pub exact: CovariateSet,
    /// The covariates that take no part, because they are constant or repeat another. Not all.
    pub ignored: CovariateSet,
    /// C in MQ = C·BF − PE. Unused with fixed weights, like `early_stop`.
    pub trade_off: f64,
    /// The share by which PE may exceed the lowest PE so far, and by which one drop may raise the
    /// treatment's PE.
    pub early_stop: f64,
}

impl Options {
    /// Whether `error` exceeds `base` by more than the search allows.
    pub(super) fn is_too_high(&self, error: f64, base: f64) -> bool {
        error - base > self.early_stop * base + TIED
    }
}

/// What says which covariates matter.
pub enum Ranking {
    Learned(Box<Ridge>),
    /// A finite weight, 0 or more, for each covariate.
    Fixed(Vec<f64>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Step {
    pub kept: CovariateSet,
    pub matched: Units,
    /// BF: the share of each arm's unmatched units that this step matched, summed.
    pub balancing_factor: f64,
    /// PE, where it is learned.
    pub error: Option<f64>,
    /// The treatment's own PE, where PE is learned.
    pub treatment_error: Option<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Stop {
    ArmMatched,
    /// No covariate can be dropped, or no set is left to visit.
    Exhausted,
    /// The same, but only because the covariates that predict the treatment must stay.
    PredictorsLeft,
    /// The next step, on `kept`, would have had this prediction error.
    ErrorRose {
        kept: CovariateSet,
        error: f64,
    },
    SetLimit,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Path {
    pub steps: Vec<Step>,
    pub stop: Stop,
    pub unmatched: Units,
    /// The covariates kept because they predict the treatment: for FLAME, at its last choice.
    pub protected: CovariateSet,
    /// Whether the holdout was too small or too uniform to say which covariates matter.
    pub weak_holdout: bool,
}

/// Matches on all covariates, and then on fewer, until a rule says to stop.
pub fn search(
    pool: &mut dyn Pool,
    mut ranking: Ranking,
    options: &Options,
    control: &Control,
) -> Result<Path> {
    let mut all = options.ignored.clone();
    all.toggle_range(..);
    let (error, weak_holdout) = match &mut ranking {
        Ranking::Learned(ridge) => {
            ridge.start(&all, control)?;
            (Some(ridge.error(OUTCOME, &all, control)?), ridge.is_weak())
        }
        Ranking::Fixed(_) => (None, false),
    };
    let mut state = Search {
        pool,
        options,
        control,
        steps: Vec::new(),
        protected: CovariateSet::with_capacity(all.len()),
        lowest_error: f64::INFINITY,
    };
    control.start(match options.algorithm {
        Algorithm::Flame => all.count_ones(..),
        Algorithm::Dame { max_sets } => max_sets,
    });
    state.step(all.clone(), error, true, &ranking)?;
    let stop = match options.algorithm {
        Algorithm::Flame => greedy::run(&mut state, all, &mut ranking)?,
        Algorithm::Dame { max_sets } => dame::run(&mut state, &all, &ranking, max_sets)?,
    };
    Ok(Path {
        unmatched: state.pool.unmatched(),
        steps: state.steps,
        protected: state.protected,
        stop,
        weak_holdout,
    })
}

pub(super) struct Search<'a> {
    pub pool: &'a mut dyn Pool,
    pub options: &'a Options,
    pub control: &'a Control,
    pub steps: Vec<Step>,
    pub protected: CovariateSet,
    lowest_error: f64,
}

impl Search<'_> {
    pub fn has_matched_an_arm(&self) -> bool {
        self.pool.unmatched().contains(&0)
    }

    /// The covariates that may be dropped from `kept`. The last one never is.
    pub fn droppable(&self, kept: &CovariateSet) -> Vec<usize> {
        match kept.count_ones(..) {
            0 | 1 => Vec::new(),
            _ => kept.difference(&self.options.exact).collect(),
        }
    }

    /// The early stop that a step on `kept` would bring about, if any.
    pub fn early_stop(&self, kept: &CovariateSet, error: Option<f64>) -> Option<Stop> {
        let error = error.filter(|&error| self.options.is_too_high(error, self.lowest_error))?;
        let kept = kept.clone();
        Some(Stop::ErrorRose { kept, error })
    }

    /// Matches on `kept` and records the step. The pool is spared unless it `may_match`.
    pub fn step(
        &mut self,
        kept: CovariateSet,
        error: Option<f64>,
        may_match: bool,
        ranking: &Ranking,
    ) -> Result<()> {
        let unmatched = self.pool.unmatched();
        let matched = if may_match {
            self.pool.take_matches(&kept, self.steps.len())?
        } else {
            [0, 0]
        };
        let treatment_error = match ranking {
            Ranking::Learned(ridge) => Some(ridge.error(TREATMENT, &kept, self.control)?),
            Ranking::Fixed(_) => None,
        };
        self.lowest_error = self.lowest_error.min(error.unwrap_or(f64::INFINITY));
        self.steps.push(Step {
            kept,
            matched,
            balancing_factor: balancing_factor(matched, unmatched),
            error,
            treatment_error,
        });
        self.control.advance(1)
    }
}

pub(super) fn balancing_factor(matched: Units, unmatched: Units) -> f64 {
    let share = |arm: usize| matched[arm] as f64 / unmatched[arm].max(1) as f64;
    share(0) + share(1)
}
