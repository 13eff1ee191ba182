//! The estimate of Hodges and Lehmann: the τ at which the statistic equals its expectation.

use super::scores::Ranked;
use super::search::{self, Rule, Verdict};
use super::stretch::{Stretch, Sweep};
use crate::iv::rounding::Point;
use crate::{Control, Result};

/// The middle of the last τ at which the statistic has the sign that it starts with, and the first
/// at which it has the other. `None` unless it ends with that other sign.
pub fn hodges_lehmann(ranked: &Ranked, control: &Control) -> Result<Option<f64>> {
    let rule = Sign(ranked.tolerance);
    let [start, end] = [f64::NEG_INFINITY, f64::INFINITY].map(|tau| {
        let ranks = ranked.lines.ranks_at(Point::exactly(tau));
        rule.of(ranked.scores(&ranks).statistic)
    });
    if start * end != -1 {
        return Ok(None);
    }
    let runs = search::label_line(ranked, &rule, control)?;
    let last_before = runs.iter().rfind(|run| run.label == start);
    let first_after = runs.iter().find(|run| run.label == end);
    Ok((last_before.zip(first_after)).map(|(a, b)| a.to.tidy().midpoint(b.from.tidy())))
}

/// Holds the tolerance within which the statistic is zero.
#[derive(Clone, Copy)]
struct Sign(f64);

impl Sign {
    fn of(self, statistic: f64) -> i8 {
        i8::from(statistic > self.0) - i8::from(statistic < -self.0)
    }
}

impl Rule for Sign {
    type Label = i8;

    fn judge(&self, stretch: &Stretch) -> Result<Verdict<Self>> {
        Ok(
            match [stretch.lowest, stretch.highest].map(|end| self.of(end)) {
                [low, high] if low == high => Verdict::Settled(low),
                _ => Verdict::Open(*self),
            },
        )
    }

    fn sweep(&self, _: Stretch, _: &Sweep, path: &[f64]) -> Result<Vec<i8>> {
        Ok(path.iter().map(|&statistic| self.of(statistic)).collect())
    }
}
