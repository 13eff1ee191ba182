//! Wilcoxon's rank sum test of y − τ·d, inverted.
//!
//! Responses are aligned within strata and ranked over the whole sample. [`search`] finds every τ
//! that a law accepts, without listing all pairs of units.

mod counted_law;
mod drawn_law;
mod estimate;
mod lines;
mod masks;
mod normal_law;
mod scores;
mod search;
mod stretch;
#[cfg(test)]
mod tests;

pub use lines::Lines;

use rayon::prelude::*;

use self::counted_law::CountedLaw;
use self::drawn_law::DrawnRule;
use self::masks::Masks;
use self::normal_law::NormalRule;
use self::scores::Ranked;
use self::search::Run;
use self::stretch::Stretch;
use super::reassign::{Budget, Draws, exceeds};
use super::rounding::Point;
use super::{ConfidenceSet, Inference, Question};
use crate::design::Design;
use crate::{Control, Result, memory, normal};

/// The search keeps a few orders of all the lines at each depth.
const BYTES_PER_ROW: usize = 700;

enum Law {
    Normal,
    Counted(CountedLaw),
    Drawn(Masks),
}

pub struct RankTest {
    ranked: Ranked,
    law: Law,
}

impl RankTest {
    /// The exact test if there is a budget of draws, else the almost exact one.
    pub fn new(design: &Design, budget: Option<Budget>, control: &Control) -> Result<Self> {
        memory::ensure_available(design.len() * BYTES_PER_ROW, "the ranks")?;
        let ranked = Ranked::new(design, control)?;
        let is_countable =
            ranked.is_two_untied_samples() && design.len() <= counted_law::MOST_UNITS;
        let law = match budget {
            None => Law::Normal,
            Some(_) if is_countable => Law::Counted(CountedLaw::untied(&ranked)),
            Some(budget) => Law::Drawn(Masks::new(
                &ranked.urns,
                budget.draws_from(&ranked.urns),
                control,
            )?),
        };
        Ok(Self { ranked, law })
    }

    /// The assignments that were listed, if the law needed any.
    pub fn draws(&self) -> Option<Draws> {
        match &self.law {
            Law::Drawn(masks) => Some(masks.draws),
            _ => None,
        }
    }

    pub fn p_value(&self, tau: f64, control: &Control) -> Result<f64> {
        control.check()?;
        let ranked = &self.ranked;
        let scores = ranked.scores(&ranked.lines.ranks_at(Point::exactly(tau)));
        match &self.law {
            Law::Normal => Ok(normal_law::p_value(ranked, &scores)),
            Law::Counted(law) => Ok(law.p_value(ranked, &scores)),
            Law::Drawn(masks) => drawn_law::p_value(ranked, masks, &scores, control),
        }
    }

    pub fn p_values(&self, taus: &[f64], control: &Control) -> Result<Vec<f64>> {
        control.start(taus.len());
        let p_value = |&tau: &f64| control.advance(1).and_then(|()| self.p_value(tau, control));
        taus.par_iter().map(p_value).collect()
    }

    pub fn infer(&self, question: Question, control: &Control) -> Result<Inference> {
        let estimate = estimate::hodges_lehmann(&self.ranked, control)?;
        let p_value = self.p_value(question.null, control)?;
        let runs = self.runs(question, estimate.unwrap_or(0.0), control)?;
        Ok(Inference {
            estimate,
            std_error: None,
            p_value,
            set: closed_set(&runs, question.null, exceeds(p_value, question.alpha())),
        })
    }

    fn runs(&self, question: Question, start: f64, control: &Control) -> Result<Vec<Run<bool>>> {
        let ranked = &self.ranked;
        match &self.law {
            Law::Normal => {
                let critical = normal::critical_value(question.level);
                search::label_line(ranked, &NormalRule { ranked, critical }, control)
            }
            Law::Counted(law) => search::label_line(
                ranked,
                &law.rule(ranked, question.alpha(), control),
                control,
            ),
            Law::Drawn(masks) => {
                let start = Stretch::still(ranked, ranked.lines.ranks_at(Point::exactly(start)));
                match DrawnRule::new(ranked, masks, question.alpha(), &start, control)? {
                    Some(rule) => search::label_line(ranked, &rule, control),
                    None => Ok(vec![Run::everywhere(true)]),
                }
            }
        }
    }
}

/// The accepted runs with their ends, as is usual for rank tests, though ties may reject an end.
/// The null alone is always in the set just when it is accepted.
fn closed_set(runs: &[Run<bool>], null: f64, accepts_null: bool) -> ConfidenceSet {
    let settle = |end: Point| match end.low() <= null && null <= end.high() {
        true => null,
        false => end.tidy(),
    };
    let mut pieces = Vec::new();
    for run in runs.iter().filter(|run| run.label) {
        let (from, to) = (settle(run.from), settle(run.to));
        let (low, high) = (from.min(to), from.max(to));
        if accepts_null || null < low || high < null {
            pieces.push((low, high));
        } else {
            let sides = [(low, null.next_down()), (null.next_up(), high)];
            pieces.extend(sides.into_iter().filter(|(low, high)| low <= high));
        }
    }
    pieces.extend(accepts_null.then_some((null, null)));
    ConfidenceSet::union_of(pieces)
}
