//! Tests of "the instrument raises this variable's total by at most `effect`".
//!
//! That effect is (ones if all were in this arm) + (zeros if all were in the other) − n, a sum of
//! two totals. Swapping the arms gives the test in the other direction.

use super::counts::{Tally, estimated_total, population};
use super::search::first_true;
use super::total::TotalTest;
use crate::{Control, Result};

/// What is known of one potential outcome.
#[derive(Debug, Clone, Copy)]
pub(super) enum Arm<'a> {
    Sampled(&'a [Tally]),
    /// Declared to be 0 for every unit.
    Zero,
}

/// A p-value for each effect, rising in the effect, and divided by the test's share of α.
pub(super) struct EffectTest {
    units: i64,
    /// The estimate, rounded down. From there on the p-value is 1.
    estimate: i64,
    totals: [TotalTest; 2],
    /// Each total's share of α.
    share: f64,
}

impl EffectTest {
    pub fn new(this: Arm, other: Arm, units: i64, share: f64, control: &Control) -> Result<Self> {
        let total = |arm: Arm, zeros: bool| -> Result<(TotalTest, f64)> {
            let Arm::Sampled(tallies) = arm else {
                let known = if zeros { units } else { 0 };
                return Ok((TotalTest::Known(known), known as f64));
            };
            let counted = |tally: &Tally| if zeros { tally.complement() } else { *tally };
            let tallies: Vec<Tally> = tallies.iter().map(counted).collect();
            debug_assert_eq!(population(&tallies), units);
            Ok((
                TotalTest::new(&tallies, control)?,
                estimated_total(&tallies),
            ))
        };
        let (ones, zeros) = (total(this, false)?, total(other, true)?);
        let both_sampled = matches!((this, other), (Arm::Sampled(_), Arm::Sampled(_)));
        Ok(Self {
            units,
            estimate: (ones.1 + zeros.1).floor() as i64 - units,
            totals: [ones.0, zeros.0],
            share: if both_sampled { share / 2.0 } else { share },
        })
    }

    /// The effects among which the p-value climbs from 0 to 1.
    pub fn range(&self) -> std::ops::RangeInclusive<i64> {
        -self.units..=self.estimate
    }

    pub fn p_value(&self, effect: i64) -> Result<f64> {
        if effect >= self.estimate {
            return Ok(1.0);
        }
        let [ones, zeros] = &self.totals;
        let sum = effect + self.units;
        // One p-value rises and the other falls as the sum is split, so the best is at the crossing.
        let crossing = first_true(0..=sum.max(0), |k| {
            Ok(ones.p_value(k) >= zeros.p_value(sum - k))
        })?;
        let smaller = |k: i64| ones.p_value(k).min(zeros.p_value(sum - k));
        Ok((smaller(crossing).max(smaller(crossing - 1)) / self.share).min(1.0))
    }

    /// The least effect that is not rejected.
    pub fn lower_limit(&self, alpha: f64) -> Result<i64> {
        first_true(self.range(), |effect| Ok(self.p_value(effect)? > alpha))
    }
}
