//! The permutation law of two small samples, by counting the subsets with each rank sum.
//!
//! Without ties this is Mann and Whitney's law, the same for every τ.

use super::scores::{Ranked, Scores};
use super::search::{self, Rule, Verdict};
use super::stretch::{Stretch, Sweep};
use crate::iv::reassign::exceeds;
use crate::{Control, Error, Result};

/// Counting takes time in proportion to n⁴.
pub const MOST_UNITS: usize = 120;

/// The chance of each absolute value of the statistic or more, by halves from 0.
#[derive(Debug, Clone)]
pub struct CountedLaw(Vec<f64>);

impl CountedLaw {
    pub fn untied(ranked: &Ranked) -> Self {
        let centre = 0.5 * (ranked.blocks() - 1) as f64;
        let ranks: Vec<f64> = (0..ranked.blocks())
            .map(|rank| rank as f64 - centre)
            .collect();
        Self::new(ranked, &ranks)
    }

    /// `ranks` are mid-ranks less their mean.
    fn new(ranked: &Ranked, ranks: &[f64]) -> Self {
        let (units, [control, encouraged]) = (ranks.len(), ranked.urns[0].arms());
        let picks = control.min(encouraged);
        let mut halves: Vec<usize> = (ranks
            .iter()
            .map(|rank| (2.0 * rank + units as f64) as usize))
        .collect();
        halves.sort_unstable();
        let mut ways = vec![vec![0.0; 2 * units * picks + 1]; picks + 1];
        ways[0][0] = 1.0;
        for (seen, &half) in halves.iter().enumerate() {
            // Smaller subsets than these can no longer be completed.
            for size in ((picks + seen).saturating_sub(units)..picks.min(seen + 1)).rev() {
                let lowest: usize = halves[..size].iter().sum();
                let highest: usize = halves[seen - size..seen].iter().sum();
                let (smaller, larger) = ways.split_at_mut(size + 1);
                let from = &smaller[size][lowest..=highest];
                (larger[0][lowest + half..].iter_mut().zip(from))
                    .for_each(|(to, from)| *to += from);
            }
        }
        let mut tails = vec![0.0; units * picks + 2];
        for (sum, ways) in ways[picks].iter().enumerate() {
            tails[sum.abs_diff(units * picks)] += ways;
        }
        (0..tails.len() - 1)
            .rev()
            .for_each(|half| tails[half] += tails[half + 1]);
        Self(tails.iter().map(|ways| ways / tails[0]).collect())
    }

    /// Counts anew where there are ties.
    pub fn p_value(&self, ranked: &Ranked, scores: &Scores) -> f64 {
        let half = (2.0 * scores.statistic.abs()).round() as usize;
        match tied_pairs(scores) {
            0 => self.0[half],
            _ => Self::new(ranked, &scores.of_block).0[half],
        }
    }

    pub fn rule<'a>(
        &'a self,
        ranked: &'a Ranked,
        alpha: f64,
        control: &'a Control,
    ) -> CountedRule<'a> {
        let accepted = self.0.partition_point(|&p_value| exceeds(p_value, alpha));
        CountedRule {
            law: self,
            critical: 0.5 * accepted.saturating_sub(1) as f64,
            ranked,
            alpha,
            control,
        }
    }
}

fn tied_pairs(scores: &Scores) -> usize {
    let mut ranks = scores.of_block.clone();
    ranks.sort_unstable_by(f64::total_cmp);
    let ties = ranks.chunk_by(|a, b| a == b);
    ties.map(|tie| tie.len() * (tie.len() - 1) / 2).sum()
}

#[derive(Clone, Copy)]
pub struct CountedRule<'a> {
    law: &'a CountedLaw,
    /// The largest statistic that is accepted where there are no ties.
    critical: f64,
    ranked: &'a Ranked,
    alpha: f64,
    control: &'a Control,
}

impl Rule for CountedRule<'_> {
    type Label = bool;
    const SWEEPS: bool = false;

    fn judge(&self, stretch: &Stretch) -> Result<Verdict<Self>> {
        // Each tied pair moves any assignment's statistic by at most a half.
        let slack = 0.5 * (0.5 * stretch.crossings + tied_pairs(&stretch.scores) as f64);
        Ok(
            match search::is_within(self.ranked, stretch, self.critical, slack) {
                Some(within) => Verdict::Settled(within),
                None if stretch.crossings > 0.0 => Verdict::Open(*self),
                None => {
                    self.control.check()?;
                    let p_value = self.law.p_value(self.ranked, &stretch.scores);
                    Verdict::Settled(exceeds(p_value, self.alpha))
                }
            },
        )
    }

    fn sweep(&self, _: Stretch, _: &Sweep, _: &[f64]) -> Result<Vec<bool>> {
        Err(Error::internal("A counted law is never swept."))
    }
}
