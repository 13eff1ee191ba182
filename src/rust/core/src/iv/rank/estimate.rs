//! The estimate of Hodges and Lehmann: the τ at which the statistic equals its expectation.

use super::scores::Ranked;
use super::search::{self, Rule, Run, Verdict};
use super::stretch::{Stretch, Sweep};
use super::two_doses::TwoDoses;
use crate::iv::rounding::Point;
use crate::{Control, Result};

pub fn of_ranked(ranked: &Ranked, control: &Control) -> Result<Option<f64>> {
    let rule = Sign(ranked.tolerance);
    let sign_at = |tau| {
        let ranks = ranked.lines.ranks_at(Point::exactly(tau));
        rule.of(ranked.scores(&ranks).statistic)
    };
    hodges_lehmann(sign_at, || search::label_line(ranked, &rule, control))
}

pub fn of_two_doses(samples: &TwoDoses, control: &Control) -> Result<Option<f64>> {
    let sign_at = |tau| search::side_of(samples.moments_at(tau).0, 0.0);
    hodges_lehmann(sign_at, || samples.label_line(0.0, control))
}

/// The middle of the last τ at which the statistic has the sign that it starts with, and the first
/// at which it has the other. `None` unless it ends with that other sign.
fn hodges_lehmann(
    sign_at: impl Fn(f64) -> i8,
    signs: impl FnOnce() -> Result<Vec<Run<i8>>>,
) -> Result<Option<f64>> {
    let [start, end] = [f64::NEG_INFINITY, f64::INFINITY].map(sign_at);
    if start * end != -1 {
        return Ok(None);
    }
    let runs = signs()?;
    let last_before = runs.iter().rfind(|run| run.label == start);
    let first_after = runs.iter().find(|run| run.label == end);
    Ok((last_before.zip(first_after)).map(|(a, b)| a.to.tidy().midpoint(b.from.tidy())))
}

/// Holds the tolerance within which the statistic is zero.
#[derive(Clone, Copy)]
struct Sign(f64);

impl Sign {
    fn of(self, statistic: f64) -> i8 {
        search::side_of(statistic, self.0)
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
