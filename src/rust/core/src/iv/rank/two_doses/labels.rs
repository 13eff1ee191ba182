//! The search of [`search`], with a few counts for each τ where that keeps an order of all the lines.

use std::cmp::Ordering;
use std::ops::Range;

use super::crossed::{Crossed, Meeting};
use super::{Outcome, TwoDoses, order};
use crate::iv::rank::line::Cut;
use crate::iv::rank::search::{self, PROGRESS, Run};
use crate::iv::rank::stretch::Sweep;
use crate::iv::rounding::Point;
use crate::{Control, Result};

/// A stretch is swept once it holds no more than one crossing for this many lines.
const LINES_PER_SWEPT: usize = 16;
/// About this many lines are asked for the middle of a stretch.
const SAMPLES: usize = 1000;

impl TwoDoses {
    /// Labels each τ with 0 where the statistic is within `critical` standard deviations, and else
    /// with its sign.
    pub fn label_line(&self, critical: f64, control: &Control) -> Result<Vec<Run<i8>>> {
        let ends = [f64::NEG_INFINITY, f64::INFINITY].map(Point::exactly);
        control.start(PROGRESS);
        let [from, to] = ends.map(|end| (end, self.meeting(end).after));
        self.label(critical, from, to, PROGRESS, control)
    }

    /// Labels the open interval between two points, from the counts just inside them.
    fn label(
        &self,
        critical: f64,
        (from, first): (Point, Crossed),
        (to, last): (Point, Crossed),
        progress: usize,
        control: &Control,
    ) -> Result<Vec<Run<i8>>> {
        control.check()?;
        let side = |statistic: f64, ties: f64| {
            search::side_of(statistic, critical * self.variance(ties).sqrt())
        };
        let label_at = |meeting: Meeting| side(self.statistic(meeting), meeting.ties);
        let label = side(self.start + first.net(), 0.0);
        let most_ties = 3.0 * (last.units - first.units) * self.largest_tie;
        let is_settled = [first.rises - last.falls, last.rises - first.falls]
            .iter()
            .all(|net| [0.0, most_ties].map(|ties| side(self.start + net, ties)) == [label; 2]);
        if is_settled {
            control.advance(progress)?;
            return Ok(vec![Run { label, from, to }]);
        }
        let is_short = last.lines <= first.lines + (self.len(0) + self.len(1)) / LINES_PER_SWEPT;
        let Some(middle) = (!is_short).then(|| self.middle(from, to)).flatten() else {
            control.advance(progress)?;
            let sweep = self.sweep(from, to);
            let labels = self.meetings(&sweep, first).flat_map(|meeting| {
                let past = side(self.start + meeting.after.net(), 0.0);
                [label_at(meeting), past]
            });
            return Ok(sweep.runs(from, to, [label].into_iter().chain(labels)));
        };
        let meeting = self.meeting(middle);
        let half = |from, to| self.label(critical, from, to, progress / 2, control);
        let (left, right) = rayon::join(
            || half((from, first), (middle, meeting.before)),
            || half((middle, meeting.after), (to, last)),
        );
        Ok(search::joined_at(left?, middle, label_at(meeting), right?))
    }

    /// The state at each event of a sweep.
    fn meetings(&self, sweep: &Sweep, mut after: Crossed) -> impl Iterator<Item = Meeting> {
        sweep.steps().step_by(2).map(move |crossings| {
            let mut meeting = Meeting {
                before: after,
                after,
                ties: 0.0,
            };
            for &(low, high) in crossings {
                let arms = |dose: usize, line: u32| self.outcomes[dose][line as usize].arms;
                meeting.after.add(arms(0, low), arms(1, high), 1);
                meeting.tie(arms(0, low), arms(1, high));
            }
            after = meeting.after;
            meeting
        })
    }

    /// For each line of the lower dose, those that it passes between two points.
    fn passed(&self, from: Point, to: Point) -> impl Iterator<Item = (usize, Range<usize>)> {
        let ends = self.merge(from).zip(self.merge(to));
        ends.map(|(first, last)| first.end..last.start).enumerate()
    }

    fn sweep(&self, from: Point, to: Point) -> Sweep {
        let pairs = (self.passed(from, to)).flat_map(|(low, all)| all.map(move |high| (low, high)));
        let found = pairs.map(|(low, high)| (self.crossing(low, high), (low as u32, high as u32)));
        Sweep::from_crossings(found.collect(), from.at, to.at)
    }

    /// A crossing strictly between two points that has a good share of the others on each side.
    fn middle(&self, from: Point, to: Point) -> Option<Point> {
        let sampled = (0..self.len(0)).step_by(self.len(0) / SAMPLES + 1);
        let passed = |low: usize| {
            let count = |tau: Point, least: Ordering| {
                let (cut, own) = (Cut::at(tau), self.line(0, low));
                let is_below = |high: &Outcome| order(cut, own, self.line_of(1, *high)) >= least;
                self.outcomes[1].partition_point(is_below)
            };
            (
                low,
                count(from, Ordering::Equal)..count(to, Ordering::Greater),
            )
        };
        (self.weighted_median(sampled.map(passed), from, to))
            .or_else(|| self.weighted_median(self.passed(from, to), from, to))
    }

    /// Of each line's middle crossing, weighted by the number that it has.
    fn weighted_median(
        &self,
        passed: impl Iterator<Item = (usize, Range<usize>)>,
        from: Point,
        to: Point,
    ) -> Option<Point> {
        let mut middles: Vec<(Point, usize)> = (passed.filter(|(_, all)| !all.is_empty()))
            .map(|(low, all)| (self.crossing(low, all.start + all.len() / 2), all.len()))
            .filter(|(point, _)| from.at < point.at && point.at < to.at)
            .collect();
        middles.sort_unstable_by(|a, b| a.0.at.total_cmp(&b.0.at));
        let (total, mut seen) = (middles.iter().map(|middle| middle.1).sum::<usize>(), 0);
        middles.into_iter().find_map(|(point, weight)| {
            seen += weight;
            (2 * seen >= total).then_some(point)
        })
    }
}
