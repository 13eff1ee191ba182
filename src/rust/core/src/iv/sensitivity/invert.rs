//! The values of τ that a test keeps, over the whole line.
//!
//! The deviate jumps wherever ranks or a stratum's worst case change, so no formula gives the set.
//! A grid covers the line out to both infinities. Each change of verdict is traced to its place,
//! and the grid is refined wherever the deviate is near enough to its bar to have crossed it unseen.

use super::frame::{Angles, Frame, arc_width};
use super::root::Bracket;
use super::scores::Deviate;
use crate::Result;
use crate::iv::ConfidenceSet;
use crate::iv::rounding::Point;

/// The error of an end point, as a share of its size plus the frame's finest scale.
const TOLERANCE: f64 = 1e-12;
/// An arc is not split once the deviate's steady change over it is below this.
const RESOLUTION: f64 = 5e-4;
/// How much steeper than over the grid as a whole the deviate is allowed to be.
const STEEPNESS: f64 = 4.0;
/// Optional trials may cost this many rows in all, and number at most `MOST_TRIALS`.
const SPARE_ROWS: usize = 4_000_000;
const MOST_TRIALS: usize = 4000;
/// The trials that turning points may take at any size.
const TRIALS_AT_TURNS: usize = 48;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Verdict {
    TooLow,
    Kept,
    TooHigh,
}

#[derive(Debug, Clone, Copy)]
struct Trial {
    tau: f64,
    angles: Angles,
    verdict: Verdict,
    /// The deviate less its bar; negative where τ is kept.
    excess: f64,
    is_high: bool,
}

pub(super) struct Inversion<'a> {
    pub deviate: &'a (dyn Fn(f64) -> Result<Deviate> + Sync),
    pub critical: f64,
    pub frame: &'a Frame,
    pub rows: usize,
    /// How far the deviate may jump at one place.
    pub jump: f64,
}

impl Inversion<'_> {
    /// `grid` has the deviate on the frame's grid and at `null`, so that the set agrees with the
    /// p-value.
    pub fn set(
        &self,
        grid: impl Iterator<Item = (f64, Deviate)>,
        null: f64,
    ) -> Result<ConfidenceSet> {
        let mut trials: Vec<Trial> = grid
            .map(|(tau, deviate)| self.judge(tau, deviate))
            .collect();
        sort(&mut trials);
        let excesses = trials.iter().map(|trial| trial.excess);
        let range = excesses.clone().fold(f64::MIN, f64::max) - excesses.fold(f64::MAX, f64::min);
        let slope = STEEPNESS * range.max(self.critical).max(1.0);
        let mut spare = (SPARE_ROWS / self.rows).min(MOST_TRIALS);
        let mut at_turns = TRIALS_AT_TURNS;
        loop {
            self.trace_changes(&mut trials)?;
            let mut taus = Vec::new();
            for (arc, _) in self.doubtful_arcs(&trials, slope) {
                let is_turn = at_turns > 0 && (turns(&trials, arc) || turns(&trials, arc + 1));
                let budget = if is_turn { &mut at_turns } else { &mut spare };
                if *budget > 0 {
                    *budget -= 1;
                    taus.extend(self.middle(trials[arc], trials[arc + 1]));
                }
            }
            if taus.is_empty() {
                break;
            }
            for tau in taus {
                trials.push(self.trial(tau)?);
            }
            sort(&mut trials);
        }
        Ok(self.kept(&trials, null))
    }

    fn kept(&self, trials: &[Trial], null: f64) -> ConfidenceSet {
        // Ranks of round numbers change at round numbers. Rounding must not move an end past `null`.
        let tidy = |at: f64| {
            let radius = TOLERANCE * (self.frame.finest_scale() + at.abs());
            let is_clear = at.is_finite() && (at - null).abs() > radius;
            if is_clear {
                Point { at, radius }.tidy()
            } else {
                at
            }
        };
        let runs = trials.chunk_by(|a, b| a.verdict == b.verdict);
        let kept = runs.filter(|run| run[0].verdict == Verdict::Kept);
        let pieces = kept.map(|run| (tidy(run[0].tau), tidy(run[run.len() - 1].tau)));
        ConfidenceSet::union_of(pieces.filter(|&(low, high)| low < high || low.is_finite()))
    }

    fn trial(&self, tau: f64) -> Result<Trial> {
        Ok(self.judge(tau, (self.deviate)(tau)?))
    }

    fn judge(&self, tau: f64, Deviate { is_high, size }: Deviate) -> Trial {
        let verdict = match (size < self.critical, is_high) {
            (true, _) => Verdict::Kept,
            (false, true) => Verdict::TooHigh,
            (false, false) => Verdict::TooLow,
        };
        Trial {
            tau: tau + 0.0,
            angles: self.frame.angles(tau),
            verdict,
            excess: size - self.critical,
            is_high,
        }
    }

    fn middle(&self, low: Trial, high: Trial) -> Option<f64> {
        let tau = self.frame.middle(low.angles, high.angles);
        (low.tau < tau && tau < high.tau).then_some(tau)
    }

    /// Arcs with one verdict at both ends that might hide another, the likeliest first.
    fn doubtful_arcs(&self, trials: &[Trial], slope: f64) -> Vec<(usize, f64)> {
        let doubt = |(arc, ends): (usize, &[Trial])| {
            let change = slope * arc_width(ends[0].angles, ends[1].angles);
            let doubt = change + self.jump - ends[0].excess.abs().min(ends[1].excess.abs());
            let is_open = ends[0].verdict == ends[1].verdict && change > RESOLUTION;
            (is_open && doubt > 0.0).then_some((arc, doubt))
        };
        let mut arcs: Vec<_> = trials.windows(2).enumerate().filter_map(doubt).collect();
        arcs.sort_by(|a, b| b.1.total_cmp(&a.1));
        arcs
    }

    /// Adds trials until all neighbours with different verdicts are as close as can be told.
    fn trace_changes(&self, trials: &mut Vec<Trial>) -> Result<()> {
        loop {
            let known = trials.len();
            for arc in 0..known - 1 {
                if trials[arc].verdict != trials[arc + 1].verdict {
                    self.trace([trials[arc], trials[arc + 1]], trials)?;
                }
            }
            sort(trials);
            if trials.len() == known {
                return Ok(());
            }
        }
    }

    /// Narrows one change of verdict, or stops at a third verdict, which makes it two changes.
    fn trace(&self, mut ends: [Trial; 2], trials: &mut Vec<Trial>) -> Result<()> {
        if ends.iter().any(|end| end.tau.is_infinite()) {
            let near = ends[usize::from(ends[0].tau.is_infinite())].tau;
            if let Some(tau) = self.frame.beyond(near, ends[0].tau + ends[1].tau) {
                trials.push(self.trial(tau)?);
            }
            return Ok(());
        }
        let is_kept = |trial: &Trial| trial.verdict == Verdict::Kept;
        let rejected = ends[usize::from(is_kept(&ends[0]))];
        // Between two rejections lies the estimate, which may be kept alone, by a tie.
        let seeks_estimate = !ends.iter().any(is_kept);
        let value = |trial: Trial| {
            if trial.is_high == rejected.is_high {
                trial.excess
            } else {
                -2.0 * self.critical - trial.excess.max(-self.critical) - f64::MIN_POSITIVE
            }
        };
        let tolerance = |[low, high]: [f64; 2]| {
            let share = if seeks_estimate { 1e-17 } else { TOLERANCE };
            share * (self.frame.finest_scale() + low.abs().max(high.abs()))
        };
        let mut bracket = Bracket::new(ends.map(|end| end.tau), ends.map(value));
        while let Some(tau) = bracket.trial(tolerance(bracket.ends)) {
            let trial = self.trial(tau)?;
            trials.push(trial);
            let Some(end) = ends.iter().position(|end| end.verdict == trial.verdict) else {
                return Ok(());
            };
            bracket.narrow(end, tau, value(trial));
            ends[end] = trial;
        }
        Ok(())
    }
}

fn sort(trials: &mut Vec<Trial>) {
    trials.sort_by(|a, b| a.tau.total_cmp(&b.tau));
    trials.dedup_by_key(|trial| trial.tau);
}

/// Whether the deviate comes nearest to its bar at this trial, and turns away without crossing.
fn turns(trials: &[Trial], at: usize) -> bool {
    let around = &trials[at.saturating_sub(1)..trials.len().min(at + 2)];
    let (verdict, gap) = (trials[at].verdict, trials[at].excess.abs());
    (around.iter()).all(|trial| trial.verdict == verdict && trial.excess.abs() >= gap)
        && around.iter().any(|trial| trial.excess.abs() > gap)
}
