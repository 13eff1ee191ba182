//! Labels the whole line of τ by branch and bound.
//!
//! The statistic is a step function with up to n²/2 steps, and need not be monotone. A stretch whose
//! bounds settle the label is done. Any other is split at a crossing, until it holds so few that
//! they can be swept one by one.

use super::lines::Order;
use super::scores::Ranked;
use super::stretch::{self, Stretch, Sweep};
use crate::iv::rounding::Point;
use crate::{Control, Error, Result};

/// Sweeping this many crossings, in units per line, costs about as much as splitting again.
const SWEPT_PER_LINE: f64 = 0.5;
/// The steps of progress that the whole line is worth.
pub const PROGRESS: usize = 1 << 20;

/// What the search needs of a test.
pub trait Rule: Clone + Send {
    type Label: Copy + PartialEq + Send;
    /// False for a rule that is cheaper to ask about one state at a time.
    const SWEEPS: bool = true;

    /// Must settle a stretch in which nothing crosses.
    fn judge(&self, stretch: &Stretch) -> Result<Verdict<Self>>;

    /// The rule to use on both sides of `middle`.
    fn split(self, _stretch: &Stretch, _middle: &Stretch) -> Result<Self> {
        Ok(self)
    }

    /// The label of each state of the sweep, in which the statistic takes the values in `path`.
    fn sweep(&self, stretch: Stretch, sweep: &Sweep, path: &[f64]) -> Result<Vec<Self::Label>>;
}

pub enum Verdict<R: Rule> {
    Settled(R::Label),
    /// The rule to use within the stretch.
    Open(R),
}

/// A longest interval with one label. Whether it holds its ends is not recorded.
#[derive(Debug, Clone, Copy)]
pub struct Run<L> {
    pub label: L,
    pub from: Point,
    pub to: Point,
}

impl<L> Run<L> {
    pub fn everywhere(label: L) -> Self {
        let [from, to] = [f64::NEG_INFINITY, f64::INFINITY].map(Point::exactly);
        Self { label, from, to }
    }
}

pub fn label_line<R: Rule>(
    ranked: &Ranked,
    rule: &R,
    control: &Control,
) -> Result<Vec<Run<R::Label>>> {
    let [from, to] = [f64::NEG_INFINITY, f64::INFINITY].map(Point::exactly);
    let [first, last] = [from, to].map(|end| ranked.lines.ranking(end).after);
    control.start(PROGRESS);
    let search = Search { ranked, control };
    search.finish(search.examine(Part {
        rule: rule.clone(),
        from,
        to,
        first,
        last,
        progress: PROGRESS,
    })?)
}

/// An open interval, with the orders just inside its ends.
struct Part<R> {
    rule: R,
    from: Point,
    to: Point,
    first: Order,
    last: Order,
    progress: usize,
}

enum Finding<R: Rule> {
    Labelled(Vec<Run<R::Label>>),
    /// Two halves, and the label of the point between them.
    Split([Part<R>; 2], R::Label),
}

struct Search<'a> {
    ranked: &'a Ranked,
    control: &'a Control,
}

impl Search<'_> {
    /// Both halves are examined before either is followed, so that one which is settled frees its
    /// orders at once.
    fn finish<R: Rule>(&self, finding: Finding<R>) -> Result<Vec<Run<R::Label>>> {
        match finding {
            Finding::Labelled(runs) => Ok(runs),
            Finding::Split([left, right], label) => {
                let middle = left.to;
                let (left, right) = rayon::join(|| self.examine(left), || self.examine(right));
                let (left, right) = rayon::join(|| self.finish(left?), || self.finish(right?));
                Ok(joined_at(left?, middle, label, right?))
            }
        }
    }

    fn examine<R: Rule>(&self, part: Part<R>) -> Result<Finding<R>> {
        let Part {
            rule,
            from,
            to,
            first,
            last,
            progress,
        } = part;
        let (ranked, lines) = (self.ranked, &self.ranked.lines);
        let labelled = |runs| {
            self.control
                .advance(progress)
                .map(|()| Finding::Labelled(runs))
        };
        let whole = |label| labelled(vec![Run { label, from, to }]);
        self.control.check()?;
        let stretch = Stretch::between(ranked, &first, &last);
        let rule = match rule.judge(&stretch)? {
            Verdict::Settled(label) => return whole(label),
            Verdict::Open(rule) => rule,
        };
        if R::SWEEPS && stretch.crossings <= SWEPT_PER_LINE * lines.len() as f64 {
            let sweep = Sweep::new(lines, (&first, &last), from.at, to.at);
            let path = sweep.path(&lines.units, &ranked.weights, stretch.scores.statistic);
            return labelled(sweep.runs(from, to, rule.sweep(stretch, &sweep, &path)?));
        }
        let Some(middle) = stretch::middle_crossing(lines, (&first, &last), from.at, to.at) else {
            // What crosses here does so within rounding error of the ends.
            return whole(label_of(&rule, &Stretch::still(ranked, stretch.ranks))?);
        };
        let ranking = lines.ranking(middle);
        let at_middle = Stretch::still(ranked, lines.ranks(&ranking.after, &ranking.ties));
        let rule = rule.split(&stretch, &at_middle)?;
        let half = |from, to, first, last| Part {
            rule: rule.clone(),
            from,
            to,
            first,
            last,
            progress: progress / 2,
        };
        let left = half(from, middle, first, ranking.before());
        let right = half(middle, to, ranking.after, last);
        Ok(Finding::Split([left, right], label_of(&rule, &at_middle)?))
    }
}

fn label_of<R: Rule>(rule: &R, still: &Stretch) -> Result<R::Label> {
    match rule.judge(still)? {
        Verdict::Settled(label) => Ok(label),
        Verdict::Open(_) => Err(Error::internal("A rank test left one point unsettled.")),
    }
}

/// The runs on both sides of a point, and its own label, as one list.
pub fn joined_at<L: PartialEq>(
    left: Vec<Run<L>>,
    point: Point,
    label: L,
    right: Vec<Run<L>>,
) -> Vec<Run<L>> {
    let (from, to) = (point, point);
    joined((left.into_iter().chain([Run { label, from, to }])).chain(right))
}

pub fn joined<L: PartialEq>(runs: impl Iterator<Item = Run<L>>) -> Vec<Run<L>> {
    let mut longest: Vec<Run<L>> = Vec::new();
    for run in runs {
        match longest.last_mut() {
            Some(last) if last.label == run.label => last.to = run.to,
            _ => longest.push(run),
        }
    }
    longest
}

/// 0 for a value within `limit` of zero, and else its sign.
#[inline]
pub fn side_of(value: f64, limit: f64) -> i8 {
    i8::from(value > limit) - i8::from(value < -limit)
}

/// Whether the statistic is within a critical value that is known to within `slack`, if the bounds
/// can tell.
pub fn is_within(ranked: &Ranked, stretch: &Stretch, critical: f64, slack: f64) -> Option<bool> {
    let (least, most) = stretch.magnitude();
    let limit = critical + ranked.tolerance;
    if most <= limit - slack {
        Some(true)
    } else {
        (least > limit + slack).then_some(false)
    }
}
