//! Each unit's aligned response y − τ·d is a line in τ. Ranks change only where two lines cross.

use std::ops::Range;

use rayon::prelude::*;

use crate::design::{Design, Pair};
use crate::iv::rounding::{self, Point, RESIDUAL_ERROR};
use crate::{Column, Control, Result, memory};

/// The relative error that aligning a value and evaluating its line can add.
const ARITHMETIC: f64 = 4.0 * f64::EPSILON;
/// Two lines that almost coincide must not blur the crossings of others by more than this share.
const WIDEST: f64 = 1e-5;

#[derive(Debug, Clone, Copy)]
struct Line {
    value: Pair,
    error: Pair,
}

/// The distinct lines of a design, numbered by treatment and then by outcome.
#[derive(Debug, Clone)]
pub struct Lines {
    lines: Vec<Line>,
    /// The size of an ordinary τ: the outcome's spread over the treatment's.
    scale: f64,
    /// How many units share each line.
    pub(super) units: Vec<f64>,
    pub(super) of_row: Vec<u32>,
}

/// Line numbers, from the lowest response to the highest.
pub(super) type Order = Vec<u32>;

/// The lines at one value of τ.
pub(super) struct Ranking {
    /// The order just above τ.
    pub after: Order,
    /// The places in that order of lines that meet at τ.
    pub ties: Vec<Range<usize>>,
}

impl Lines {
    /// With strata, a unit is aligned by taking away its stratum's mean (Hodges and Lehmann 1962).
    pub fn new(design: &Design, control: &Control) -> Result<Self> {
        memory::ensure_available(design.len() * 200, "the ranks")?;
        let [y, d] = [design.outcome(), design.treatment()].map(|column| align(design, column));
        let mut rows: Vec<(Line, u32)> = (y.into_iter().zip(d).zip(0..))
            .map(|((y, d), row)| {
                let value = Pair { y: y.at, d: d.at };
                let (y, d) = (y.radius, d.radius);
                let error = Pair { y, d };
                (Line { value, error }, row)
            })
            .collect();
        control.check()?;
        rounding::join_close(
            &mut rows,
            |(line, _)| line.value.d,
            |(line, _)| line.error.d,
            |(line, _), d| line.value.d = d,
        );
        for parallel in rows.chunk_by_mut(|a, b| a.0.value.d == b.0.value.d) {
            if parallel.len() > 1000 {
                control.check()?;
            }
            rounding::join_close(
                parallel,
                |(line, _)| line.value.y,
                |(line, _)| line.error.y,
                |(line, _), y| line.value.y = y,
            );
        }
        let (mut lines, mut units, mut of_row) = (Vec::new(), Vec::new(), vec![0; rows.len()]);
        for equal in rows.chunk_by(|a, b| a.0.value == b.0.value) {
            let mut line = equal[0].0;
            for &(other, row) in equal {
                line.error.y = line.error.y.max(other.error.y);
                line.error.d = line.error.d.max(other.error.d);
                of_row[row as usize] = lines.len() as u32;
            }
            lines.push(line);
            units.push(equal.len() as f64);
        }
        let spread = |of: fn(Pair) -> f64| lines.iter().map(|l| of(l.value).abs()).sum::<f64>();
        Ok(Self {
            scale: spread(|value| value.y) / spread(|value| value.d),
            lines,
            units,
            of_row,
        })
    }

    /// Each row's line.
    pub fn of_rows(&self) -> &[u32] {
        &self.of_row
    }

    pub(super) fn len(&self) -> usize {
        self.lines.len()
    }

    /// Each line's mid-rank at τ, less the mean rank. An infinite τ gives the limit.
    pub fn ranks_at(&self, tau: Point) -> Vec<f64> {
        let ranking = self.ranking(tau);
        self.ranks(&ranking.after, &ranking.ties)
    }

    /// Each line's mid-rank, less the mean rank.
    pub(super) fn ranks(&self, order: &[u32], ties: &[Range<usize>]) -> Vec<f64> {
        let mut ranks = vec![0.0; self.len()];
        let mut below = -0.5 * self.of_row.len() as f64;
        for &line in order {
            ranks[line as usize] = below + 0.5 * self.units[line as usize];
            below += self.units[line as usize];
        }
        for tie in ties {
            let tied = order[tie.clone()].iter().map(|&line| line as usize);
            let units: f64 = tied.clone().map(|line| self.units[line]).sum();
            let first = order[tie.start] as usize;
            let rank = ranks[first] + 0.5 * (units - self.units[first]);
            tied.for_each(|line| ranks[line] = rank);
        }
        ranks
    }

    pub(super) fn ranking(&self, tau: Point) -> Ranking {
        let mut after: Order = (0..self.len() as u32).collect();
        let mut ties = Vec::new();
        if tau.at == f64::INFINITY {
            self.sort_by_falling_treatment(&mut after);
        } else if tau.at.is_finite() {
            // Dividing by a large τ keeps every product finite.
            let scale = 1.0 / tau.at.abs().max(1.0);
            let slope = tau.at * scale;
            let mut heights: Vec<(f64, u32)> = (self.lines.iter().zip(0..))
                .map(|(line, number)| (line.value.y * scale - slope * line.value.d + 0.0, number))
                .collect();
            // Parallel lines are in order already, and a stable sort only has to merge them.
            heights.par_sort_by(|a, b| a.0.total_cmp(&b.0));
            let meet = |low: &(f64, u32), high: &(f64, u32)| {
                let (a, b) = (self.lines[low.1 as usize], self.lines[high.1 as usize]);
                let (error, spread) = (a.error + b.error, (a.value.d - b.value.d).abs());
                let slack = (error.y + tau.radius * spread) * scale + slope.abs() * error.d;
                (high.0 - low.0 <= slack) & (spread > 0.0)
            };
            (after.iter_mut().zip(&heights)).for_each(|(slot, height)| *slot = height.1);
            let mut start = 0;
            for tied in heights.chunk_by(meet) {
                let places = start..start + tied.len();
                start = places.end;
                if tied.len() > 1 {
                    self.sort_by_falling_treatment(&mut after[places.clone()]);
                    ties.push(places);
                }
            }
        }
        Ranking { after, ties }
    }

    fn sort_by_falling_treatment(&self, order: &mut [u32]) {
        let treatment = |line: u32| self.lines[line as usize].value.d;
        order.sort_unstable_by(|&a, &b| treatment(b).total_cmp(&treatment(a)).then(a.cmp(&b)));
    }

    /// Where two lines that are not parallel cross.
    pub(super) fn crossing(&self, a: u32, b: u32) -> Point {
        let (a, b) = (self.lines[a as usize], self.lines[b as usize]);
        let (gap, error) = (a.value - b.value, a.error + b.error);
        let at = (gap.y / gap.d).clamp(f64::MIN, f64::MAX);
        let radius = (error.y + at.abs() * error.d) / gap.d.abs();
        let radius = radius.min(WIDEST * (at.abs() + self.scale));
        Point { at, radius }
    }
}

impl Ranking {
    /// The order just below τ.
    pub fn before(&self) -> Order {
        let mut order = self.after.clone();
        (self.ties.iter()).for_each(|tie| order[tie.clone()].sort_unstable());
        order
    }
}

/// Each row's aligned value, with its own error: one wild outcome must not blur the others.
fn align(design: &Design, column: Column) -> Vec<Point> {
    let values = column.reals();
    let stored = rounding::storage_error(column);
    let fitted = if design.is_adjusted() {
        RESIDUAL_ERROR * (values.iter().map(|x| x * x).sum::<f64>() / values.len() as f64).sqrt()
    } else {
        0.0
    };
    let error = |raw: f64, aligned: f64| stored * raw.abs() + ARITHMETIC * aligned.abs() + fitted;
    let Some(strata) = design.strata() else {
        // Any origin gives the same ranks, and the median loses the fewest digits.
        let mut sorted = values.to_vec();
        let median = *(sorted.select_nth_unstable_by(values.len() / 2, f64::total_cmp)).1;
        let point = |&raw: &f64| Point {
            at: raw - median,
            radius: error(raw, raw - median),
        };
        return values.iter().map(point).collect();
    };
    let rows = || (strata.of_row.iter().map(|&s| s as usize)).zip(values.iter().copied());
    let mut sizes = vec![0.0; strata.count];
    rows().for_each(|(stratum, _)| sizes[stratum] += 1.0);
    let means = |term: &dyn Fn(usize, f64) -> f64| {
        let mut sums = vec![0.0; strata.count];
        rows().for_each(|(stratum, raw)| sums[stratum] += term(stratum, raw));
        (sums.iter_mut().zip(&sizes)).for_each(|(sum, size)| *sum /= size);
        sums
    };
    let rough = means(&|_, raw| raw);
    let drift = means(&|stratum, raw| raw - rough[stratum]);
    let mean_error = means(&|stratum, raw| error(raw, raw - rough[stratum]));
    let point = |(stratum, raw): (usize, f64)| {
        let at = raw - rough[stratum] - drift[stratum];
        let radius = error(raw, at) + mean_error[stratum];
        Point { at, radius }
    };
    rows().map(point).collect()
}
