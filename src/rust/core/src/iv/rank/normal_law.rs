//! The normal approximation, with the permutation variance and no continuity correction.

use super::scores::{Ranked, Scores};
use super::search::{self, Rule, Verdict};
use super::stretch::{Stretch, Sweep};
use crate::{Result, normal};

/// A statistic within `tolerance` is zero, whatever its variance.
pub fn p_value((statistic, variance): (f64, f64), tolerance: f64) -> f64 {
    if statistic.abs() <= tolerance {
        return 1.0;
    }
    normal::two_sided_p(statistic / variance.sqrt())
}

/// Accepts a statistic within `critical` standard deviations.
#[derive(Clone, Copy)]
pub struct NormalRule<'a> {
    pub ranked: &'a Ranked,
    pub critical: f64,
}

impl NormalRule<'_> {
    fn limit(&self, scores: &Scores) -> f64 {
        self.critical * scores.variance.max(0.0).sqrt()
    }
}

impl Rule for NormalRule<'_> {
    type Label = bool;

    fn judge(&self, stretch: &Stretch) -> Result<Verdict<Self>> {
        // The standard deviation is a seminorm of the scores, at most their length over √2.
        let length = stretch.distance(self.ranked, &stretch.ranks).1;
        let slack = self.critical * length * std::f64::consts::FRAC_1_SQRT_2;
        let within = search::is_within(self.ranked, stretch, self.limit(&stretch.scores), slack);
        Ok(within.map_or(Verdict::Open(*self), Verdict::Settled))
    }

    fn sweep(&self, stretch: Stretch, sweep: &Sweep, path: &[f64]) -> Result<Vec<bool>> {
        let (ranked, mut scores) = (self.ranked, stretch.scores);
        let steps = std::iter::once(&[][..]).chain(sweep.steps());
        let labels = steps.zip(path).map(|(crossings, statistic)| {
            for (rises, passed) in crossings.iter().map(|&(a, b)| (a as usize, b as usize)) {
                ranked.shift(&mut scores, rises, 0.5 * ranked.lines.units[passed]);
                ranked.shift(&mut scores, passed, -0.5 * ranked.lines.units[rises]);
            }
            statistic.abs() <= self.limit(&scores) + ranked.tolerance
        });
        Ok(labels.collect())
    }
}
