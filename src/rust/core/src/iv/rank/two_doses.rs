//! The normal law and the estimate for a binary treatment, with no strata, clusters or covariates.
//!
//! The lines of one dose never cross, so two sorted lists hold the ranks at every τ, and merging them
//! counts the pairs that have crossed. The search is that of [`super::search`], but it keeps a few
//! counts for each τ where that keeps an order of all the lines.

use std::cmp::Ordering;
use std::ops::Range;

use super::line::{self, Cut, Line, Precision};
use super::search::{self, PROGRESS, Run};
use super::stretch::Sweep;
use crate::design::Design;
use crate::iv::rounding::{self, Point};
use crate::{Control, Result, memory};

/// A stretch is swept once it holds no more than one crossing for this many lines.
const LINES_PER_SWEPT: usize = 16;
/// About this many lines are asked for the middle of a stretch.
const SAMPLES: usize = 1000;

/// An aligned outcome, and how many controls and encouraged units share it.
#[derive(Debug, Clone, Copy)]
struct Outcome {
    y: f64,
    arms: [u32; 2],
}

pub struct TwoDoses {
    /// The distinct outcomes of the lower and of the higher dose, in rising order.
    outcomes: [Vec<Outcome>; 2],
    doses: [Point; 2],
    origin: f64,
    precision: Precision,
    ordinary_effect: f64,
    /// The statistic before any lines have crossed.
    start: f64,
    /// n³ − Σt³ over the ties of t units that hold at every τ, and the variance for each 1 of it.
    untied: f64,
    variance_per_untied: f64,
    /// The most units that two lines which cross can hold.
    largest_tie: f64,
}

/// Counts of the pairs that have crossed. All are whole numbers, so the statistic is exact.
#[derive(Debug, Clone, Copy, Default)]
struct Crossed {
    lines: usize,
    units: f64,
    /// The pairs of units whose crossing adds 1 to the statistic, and those that take 1 from it.
    rises: f64,
    falls: f64,
}

impl Crossed {
    /// A line of the lower dose passes some of the higher. Each side is given by its arms' units.
    #[inline]
    fn add(&mut self, low: [u32; 2], high: [u32; 2], lines: usize) {
        let real = |arms: [u32; 2]| [f64::from(arms[0]), f64::from(arms[1])];
        let (low, high) = (real(low), real(high));
        self.lines += lines;
        self.units += (low[0] + low[1]) * (high[0] + high[1]);
        self.rises += low[1] * high[0];
        self.falls += low[0] * high[1];
    }

    fn net(self) -> f64 {
        self.rises - self.falls
    }
}

/// The state at one τ.
#[derive(Debug, Clone, Copy, Default)]
struct Meeting {
    before: Crossed,
    after: Crossed,
    /// What the lines that meet here add to Σt³.
    ties: f64,
}

impl Meeting {
    #[inline]
    fn tie(&mut self, low: [u32; 2], high: [u32; 2]) {
        let (a, b) = (units(low), units(high));
        self.ties += 3.0 * a * b * (a + b);
    }
}

impl TwoDoses {
    /// `None` for any other design.
    pub fn new(design: &Design, control: &Control) -> Result<Option<Self>> {
        let Some(doses) = two_doses(design) else {
            return Ok(None);
        };
        let (n, treatment) = (design.len(), design.treatment());
        memory::ensure_available(n * 32, "the ranks")?;
        let [precision, dose_precision] = Precision::of(design);
        let dose_origin = line::origin(treatment);
        let aligned = doses.map(|dose| dose_precision.aligned(dose, dose - dose_origin));
        if aligned[1].low() <= aligned[0].high() {
            return Ok(None);
        }
        let origin = line::origin(design.outcome());
        let mut outcomes = [Vec::new(), Vec::new()];
        for (outcomes, dose) in outcomes.iter_mut().zip(doses) {
            control.check()?;
            let rows = (0..n).filter(|&row| treatment.get(row) == dose);
            outcomes.reserve_exact(rows.clone().count());
            outcomes.extend(rows.map(|row| Outcome {
                y: design.outcome().get(row) - origin,
                arms: [0, 1].map(|arm| u32::from(design.arm_of(row) == arm)),
            }));
            let error = |outcome: &Outcome| precision.aligned(outcome.y + origin, outcome.y).radius;
            rounding::join_close(outcomes, |o| o.y, error, |o, y| o.y = y);
            outcomes.dedup_by(|next, kept| {
                if next.y == kept.y {
                    kept.arms = plus(kept.arms, next.arms);
                }
                next.y == kept.y
            });
        }

        let (mut below, mut start, mut untied) = ([0; 2], 0.0, 0.0);
        for outcome in outcomes.iter().flatten() {
            let mut above = Crossed::default();
            above.add(outcome.arms, below, 0);
            start += 0.5 * above.net();
            untied += 3.0 * above.units * (units(outcome.arms) + units(below));
            below = plus(below, outcome.arms);
        }
        let largest = |all: &Vec<Outcome>| all.iter().map(|o| units(o.arms)).fold(0.0, f64::max);
        let (n, [controls, encouraged]) = (n as f64, below.map(f64::from));
        let mut samples = Self {
            largest_tie: outcomes.iter().map(largest).sum(),
            variance_per_untied: controls * encouraged / (12.0 * n * (n - 1.0)),
            doses: aligned,
            ordinary_effect: 0.0,
            outcomes,
            origin,
            precision,
            start,
            untied,
        };
        let lines = (0..2).flat_map(|dose| (0..samples.len(dose)).map(move |line| (dose, line)));
        samples.ordinary_effect = Line::ordinary_effect(lines.map(|(d, l)| samples.line(d, l)));
        Ok(Some(samples))
    }

    /// The statistic and its variance.
    pub fn moments_at(&self, tau: f64) -> (f64, f64) {
        let meeting = self.meeting(Point::exactly(tau));
        (self.statistic(meeting), self.variance(meeting.ties))
    }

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

    fn statistic(&self, meeting: Meeting) -> f64 {
        self.start + meeting.before.net().midpoint(meeting.after.net())
    }

    fn variance(&self, ties: f64) -> f64 {
        self.variance_per_untied * (self.untied - ties).max(0.0)
    }

    fn meeting(&self, tau: Point) -> Meeting {
        let [lower, higher] = &self.outcomes;
        let with = |arms, lines: Range<usize>| {
            (higher[lines].iter()).fold(arms, |arms, outcome| plus(arms, outcome.arms))
        };
        let (mut meeting, mut passed, mut counted) = (Meeting::default(), [0; 2], 0);
        for (low, met) in lower.iter().zip(self.merge(tau)) {
            (passed, counted) = (with(passed, counted..met.start), met.start);
            let tied = with([0; 2], met.clone());
            meeting.before.add(low.arms, passed, met.start);
            meeting.after.add(low.arms, plus(passed, tied), met.end);
            meeting.tie(low.arms, tied);
        }
        meeting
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

    /// For each line of the lower dose, those of the higher that it meets. It is above earlier ones.
    fn merge(&self, tau: Point) -> impl Iterator<Item = Range<usize>> {
        let (cut, mut start) = (Cut::at(tau), 0);
        (0..self.len(0)).map(move |low| {
            let is = |high, order| high < self.len(1) && self.compare(cut, low, high) == order;
            while is(start, Ordering::Greater) {
                start += 1;
            }
            let mut end = start;
            while is(end, Ordering::Equal) {
                end += 1;
            }
            start..end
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

    #[inline]
    fn compare(&self, cut: Cut, low: usize, high: usize) -> Ordering {
        order(cut, self.line(0, low), self.line(1, high))
    }

    fn crossing(&self, low: usize, high: usize) -> Point {
        (self.line(0, low)).crossing(self.line(1, high), self.ordinary_effect)
    }

    fn len(&self, dose: usize) -> usize {
        self.outcomes[dose].len()
    }

    #[inline]
    fn line(&self, dose: usize, number: usize) -> Line {
        self.line_of(dose, self.outcomes[dose][number])
    }

    #[inline]
    fn line_of(&self, dose: usize, Outcome { y, .. }: Outcome) -> Line {
        Line::new(self.precision.aligned(y + self.origin, y), self.doses[dose])
    }
}

/// The lower and the higher dose, if the design is plain and has no others.
fn two_doses(design: &Design) -> Option<[f64; 2]> {
    if design.strata().is_some() || design.clusters().is_some() || design.is_adjusted() {
        return None;
    }
    let mut doses = (0..design.len()).map(|row| design.treatment().get(row));
    let first = doses.next()?;
    let second = doses.find(|&dose| dose != first)?;
    (doses.all(|dose| dose == first || dose == second))
        .then_some([first.min(second), first.max(second)])
}

#[inline]
fn order(cut: Cut, a: Line, b: Line) -> Ordering {
    search::side_of(cut.height(a) - cut.height(b), cut.slack(a, b)).cmp(&0)
}

#[inline]
fn plus(a: [u32; 2], b: [u32; 2]) -> [u32; 2] {
    [a[0] + b[0], a[1] + b[1]]
}

#[inline]
fn units(arms: [u32; 2]) -> f64 {
    f64::from(arms[0] + arms[1])
}
