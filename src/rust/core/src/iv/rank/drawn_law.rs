//! The permutation law from a fixed list of assignments, the same for every τ.
//!
//! The critical value is an order statistic of the draws' absolute statistics. Nearby ranks give
//! nearby statistics, so within a stretch only the draws close to it need to be followed.

use std::sync::Arc;

use rayon::prelude::*;

use super::masks::{self, Masks};
use super::scores::{Ranked, Scores};
use super::search::{self, Rule, Verdict};
use super::stretch::{Stretch, Sweep};
use crate::iv::reassign::Draws;
use crate::{Control, Result, memory};

/// A change x in the scores moves a random draw's statistic by more than λ·‖x‖ with a chance below
/// 2·exp(−λ²) (Hoeffding's inequality, on each sign of x). Here that is 10⁻³¹.
const SURE: f64 = 8.5;

pub fn p_value(ranked: &Ranked, masks: &Masks, scores: &Scores, control: &Control) -> Result<f64> {
    let all: Vec<u32> = (0..masks.draws.count() as u32).collect();
    let least = scores.statistic.abs() - ranked.tolerance;
    let sums = masks.sums(&all, &scores.of_block, control)?;
    let extreme = sums
        .iter()
        .filter(|&sum| (sum - scores.expected).abs() >= least);
    Ok(masks.draws.p_value(extreme.count()))
}

#[derive(Clone)]
pub struct DrawnRule<'a> {
    ranked: &'a Ranked,
    masks: &'a Masks,
    control: &'a Control,
    /// The draws that may yet be the critical one, with their statistics at the ranks `reference`.
    followed: Arc<Vec<(u32, f64)>>,
    reference: Arc<Vec<f64>>,
    /// The critical draw's place among those, from 1 for the most extreme.
    needed: usize,
}

impl<'a> DrawnRule<'a> {
    /// `None` if every τ is accepted. The nearer `start` is to the set, the less work is left.
    pub fn new(
        ranked: &'a Ranked,
        masks: &'a Masks,
        alpha: f64,
        start: &Stretch,
        control: &'a Control,
    ) -> Result<Option<Self>> {
        let count = masks.draws.count();
        memory::ensure_available(count * 200, "the draws")?;
        let all = Self {
            ranked,
            masks,
            control,
            followed: Arc::new((0..count as u32).map(|draw| (draw, 0.0)).collect()),
            reference: Arc::default(),
            needed: masks.draws.needed(alpha),
        }
        .refreshed(start)?;
        // The observed assignment and its mirror image tie with it at every τ. Were one of them the
        // critical draw, no bound could settle anything, so they are counted now.
        let always_ties = |&(draw, statistic): &(u32, f64)| {
            (statistic.abs() - start.scores.statistic.abs()).abs() <= ranked.tolerance && {
                let mask = masks.get(draw as usize);
                ranked.is_observed_or_mirror(|block| masks::picks(&mask, block))
            }
        };
        let mut followed = Vec::with_capacity(count);
        for draws in all.followed.chunks(16) {
            control.check()?;
            followed.extend(draws.iter().filter(|draw| !always_ties(draw)));
        }
        let needed = all.needed.saturating_sub(count - followed.len());
        Ok((needed > 0).then(|| Self {
            followed: Arc::new(followed),
            needed,
            ..all
        }))
    }

    /// Computes the followed draws' statistics at the start of the stretch.
    fn refreshed(&self, stretch: &Stretch) -> Result<Self> {
        if *self.reference == stretch.ranks {
            return Ok(self.clone());
        }
        let draws: Vec<u32> = self.followed.iter().map(|draw| draw.0).collect();
        let sums = (self.masks).sums(&draws, &stretch.scores.of_block, self.control)?;
        let statistics = sums.iter().map(|sum| sum - stretch.scores.expected);
        let mut followed: Vec<(u32, f64)> = draws.into_iter().zip(statistics).collect();
        followed.par_sort_unstable_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        Ok(Self {
            followed: Arc::new(followed),
            reference: Arc::new(stretch.ranks.clone()),
            ..*self
        })
    }

    fn critical(&self) -> f64 {
        self.followed[self.needed - 1].1.abs()
    }

    /// How far any draw's statistic can be, within the stretch, from its value at `reference`.
    fn slack(&self, stretch: &Stretch, reference: &[f64]) -> f64 {
        let (total, length) = stretch.distance(self.ranked, reference);
        match self.masks.draws {
            Draws::All(_) => total,
            Draws::Random(..) => total.min(SURE * length),
        }
    }

    /// Lets go of the draws that cannot meet the critical one while all move by at most `slack`.
    fn narrowed(&self, slack: f64) -> Self {
        let (critical, margin) = (self.critical(), 2.0 * (slack + self.ranked.tolerance));
        let above = (self.followed).partition_point(|draw| draw.1.abs() > critical + margin);
        let end = (self.followed).partition_point(|draw| draw.1.abs() >= critical - margin);
        let mut rule = self.clone();
        if end - above < self.followed.len() {
            rule.followed = Arc::new(self.followed[above..end].to_vec());
            rule.needed -= above;
        }
        rule
    }
}

impl Rule for DrawnRule<'_> {
    type Label = bool;

    fn judge(&self, stretch: &Stretch) -> Result<Verdict<Self>> {
        let slack = self.slack(stretch, &self.reference);
        if let Some(within) = search::is_within(self.ranked, stretch, self.critical(), slack) {
            return Ok(Verdict::Settled(within));
        }
        let rule = self.narrowed(slack);
        if stretch.crossings == 0.0 {
            return rule.refreshed(stretch)?.judge(stretch);
        }
        Ok(Verdict::Open(rule))
    }

    /// New statistics are worth their cost once the old ones are a large part of the doubt.
    fn split(self, stretch: &Stretch, middle: &Stretch) -> Result<Self> {
        let [old, new] = [&self.reference, &middle.ranks].map(|ranks| self.slack(stretch, ranks));
        if old > 2.0 * new && 8.0 * old > stretch.highest - stretch.lowest {
            return self.refreshed(middle);
        }
        Ok(self)
    }

    fn sweep(&self, stretch: Stretch, sweep: &Sweep, path: &[f64]) -> Result<Vec<bool>> {
        let rule = (self.refreshed(&stretch)?).narrowed(self.slack(&stretch, &stretch.ranks));
        let none = || vec![0_u32; path.len()];
        let count = |mut counts: Vec<u32>, &(draw, start): &(u32, f64)| -> Result<_> {
            self.control.check()?;
            let mask = self.masks.get(draw as usize);
            let weights = (self.ranked).weights_of(|block| masks::picks(&mask, block));
            let drawn = sweep.path(&self.ranked.lines.units, &weights, start);
            for ((count, drawn), observed) in counts.iter_mut().zip(drawn).zip(path) {
                *count += u32::from(drawn.abs() >= observed.abs() - self.ranked.tolerance);
            }
            Ok(counts)
        };
        let counts = (rule.followed.par_iter().try_fold(none, count))
            .try_reduce(none, |a, b| {
                Ok(a.iter().zip(b).map(|(a, b)| a + b).collect())
            })?;
        Ok(counts
            .iter()
            .map(|&count| count as usize >= rule.needed)
            .collect())
    }
}
