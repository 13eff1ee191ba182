//! A set for τ that is valid in finite samples when outcome and treatment are binary, whatever
//! the table of potential outcomes. docs/exact-binary.md has the proof.
//!
//! Effects are counted in units here: n times the intention-to-treat effects.

mod chernoff;
mod counts;
mod effect;
mod ratio;
mod search;
#[cfg(test)]
mod tests;
mod total;

use rayon::prelude::*;

use self::counts::{Counts, population};
use self::effect::{Arm, EffectTest};
use super::ConfidenceSet;
use crate::design::Design;
use crate::{Control, Error, Result};

/// The share of α that is spent on the treatment's effect; the outcome's gets the rest.
const TREATMENT_SHARE: f64 = 0.1;

#[derive(Debug, thiserror::Error)]
pub enum BinaryError {
    #[error("The exact binary method needs a 0/1 {role}, but met the value {value}.")]
    NotBinary { role: &'static str, value: f64 },
    #[error("The exact binary method is not valid with clusters or covariates.")]
    UnsupportedDesign,
    #[error("Noncompliance is not one-sided: {treated} units were treated without encouragement.")]
    NotOneSided { treated: i64 },
}

impl From<BinaryError> for Error {
    fn from(cause: BinaryError) -> Self {
        Self::input(cause)
    }
}

/// How the effects are bounded. The choice looks at the design alone, never at outcomes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Construction {
    /// A hypergeometric test of each arm's total.
    Totals,
    /// A tail bound for each arm's total over the strata.
    Stratified,
}

impl Construction {
    pub fn for_design(design: &Design) -> Self {
        if design.stratum_count() > 1 {
            Self::Stratified
        } else {
            Self::Totals
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Totals => "totals",
            Self::Stratified => "stratified",
        }
    }
}

/// Tests of each effect and of its negative.
pub struct ExactBinary {
    outcome: [EffectTest; 2],
    treatment: [EffectTest; 2],
}

impl ExactBinary {
    /// `one_sided` declares that no unit could be treated without encouragement.
    pub fn new(design: &Design, one_sided: bool, control: &Control) -> Result<Self> {
        if design.clusters().is_some() || design.is_adjusted() {
            return Err(BinaryError::UnsupportedDesign.into());
        }
        let counts = Counts::of(design, control)?;
        let treated = counts.treatment[0].iter().map(|tally| tally.ones).sum();
        if one_sided && treated > 0 {
            return Err(BinaryError::NotOneSided { treated }.into());
        }
        let units = population(&counts.outcome[0]);
        let both_ways = |arms: [Arm; 2], share: f64| -> Result<[EffectTest; 2]> {
            let test =
                |arm: usize| EffectTest::new(arms[arm], arms[1 - arm], units, share / 2.0, control);
            Ok([test(1)?, test(0)?])
        };
        let outcome = counts.outcome.each_ref().map(|arm| Arm::Sampled(arm));
        let mut treatment = counts.treatment.each_ref().map(|arm| Arm::Sampled(arm));
        if one_sided {
            treatment[0] = Arm::Zero;
        }
        Ok(Self {
            outcome: both_ways(outcome, 1.0 - TREATMENT_SHARE)?,
            treatment: both_ways(treatment, TREATMENT_SHARE)?,
        })
    }

    /// The values of τ whose p-value is above `alpha`.
    pub fn set(&self, alpha: f64) -> Result<ConfidenceSet> {
        let limits = |[up, down]: &[EffectTest; 2]| -> Result<[i64; 2]> {
            Ok([up.lower_limit(alpha)?, down.lower_limit(alpha)?])
        };
        Ok(ratio::set(limits(&self.outcome)?, limits(&self.treatment)?))
    }

    pub fn p_value(&self, tau: f64) -> Result<f64> {
        ratio::p_value(&self.outcome, &self.treatment, tau)
    }

    pub fn p_values(&self, taus: &[f64], control: &Control) -> Result<Vec<f64>> {
        control.start(taus.len());
        let one = |&tau: &f64| control.advance(1).and_then(|()| self.p_value(tau));
        taus.par_iter().map(one).collect()
    }
}
