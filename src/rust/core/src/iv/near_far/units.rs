//! The units to pair, in an order of their own, and what a pair of them costs.

use std::cmp::Ordering;

use rand::Rng;
use rayon::prelude::*;

use super::Sample;
use crate::basis::{Basis, Rows};
use crate::{Control, Result, Seed, memory};

/// The blossom algorithm works in integers: so many to a unit of Mahalanobis distance.
const TICKS: f64 = (1_u64 << 36) as f64;
/// The cost of a pair that is not separated: more than any total of distances.
pub const PENALTY: i128 = 1 << 80;
/// So that 0.3 and 0.1 are 0.2 apart.
const SEPARATION_SLACK: f64 = 1e-9;
const CHUNK_UNITS: usize = 256;

/// Units by number. The lower of a pair comes first.
#[derive(Debug, Clone, Default)]
pub struct Pairing {
    pub pairs: Vec<[usize; 2]>,
    pub singles: Vec<usize>,
}

/// Numbered in rising order of the instrument, whatever the order of the rows.
pub struct Units {
    rows: Vec<u32>,
    instruments: Vec<f64>,
    /// Whitened covariates, a unit after a unit.
    points: Vec<f64>,
    width: usize,
    least_gap: f64,
}

impl Units {
    pub fn new(sample: &Sample, separation: f64, control: &Control) -> Result<Self> {
        let count = sample.instrument.len();
        memory::ensure_available(400 * count, "the pairs")?;
        let rows = canonical_order(sample, control)?;
        let basis = Basis::fit(&sample.covariates, Rows::Only(&rows), control)?;
        // With no covariate that varies, all units lie at one point of a line.
        let width = basis.rank().max(1);
        let mut points = memory::filled(0.0, count * width, "the covariates")?;
        let scale = (count as f64 - 1.0).sqrt();
        (points.par_chunks_mut(CHUNK_UNITS * width))
            .zip(rows.par_chunks(CHUNK_UNITS))
            .try_for_each(|(points, rows)| {
                for (point, &row) in points.chunks_mut(width).zip(rows) {
                    basis.coordinates(row as usize, &mut point[..basis.rank()]);
                    point.iter_mut().for_each(|value| *value *= scale);
                }
                control.check()
            })?;
        let instrument = |&row: &u32| sample.instrument.get(row as usize);
        Ok(Self {
            instruments: rows.iter().map(instrument).collect(),
            rows,
            points,
            width,
            least_gap: separation * (1.0 - SEPARATION_SLACK),
        })
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn row(&self, unit: usize) -> usize {
        self.rows[unit] as usize
    }

    pub fn instruments(&self) -> &[f64] {
        &self.instruments
    }

    pub fn point(&self, unit: usize) -> &[f64] {
        &self.points[unit * self.width..][..self.width]
    }

    pub fn distance(&self, a: usize, b: usize) -> f64 {
        let gaps = self.point(a).iter().zip(self.point(b));
        gaps.map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
    }

    pub fn can_pair(&self, a: usize, b: usize) -> bool {
        self.instruments[a] != self.instruments[b]
    }

    pub fn are_separated(&self, a: usize, b: usize) -> bool {
        self.can_pair(a, b) && (self.instruments[a] - self.instruments[b]).abs() >= self.least_gap
    }

    pub fn ticks(&self, a: usize, b: usize) -> i64 {
        (self.distance(a, b) * TICKS + 0.5) as i64
    }

    pub fn cost(&self, [a, b]: [usize; 2]) -> i128 {
        i128::from(self.ticks(a, b)) + PENALTY * i128::from(!self.are_separated(a, b))
    }
}

/// Rows by instrument, then by covariates, then by a scramble of their identities. Unscrambled,
/// the order among equal rows could follow the outcome, and so would the choice of whom to discard.
fn canonical_order(sample: &Sample, control: &Control) -> Result<Vec<u32>> {
    let scramble = |&identity: &i32| Seed(0).stream(identity as usize).next_u64();
    let lots: Vec<u64> = sample.identity.iter().map(scramble).collect();
    let mut rows: Vec<u32> = (0..lots.len() as u32).collect();
    // One column at a time, and only within the runs that are still tied.
    let mut tied = vec![&mut rows[..]];
    for column in [sample.instrument].iter().chain(&sample.covariates) {
        let value = |row: &u32| column.get(*row as usize);
        let mut still_tied = Vec::new();
        for run in tied {
            run.par_sort_unstable_by(|a, b| {
                (value(a).partial_cmp(&value(b))).unwrap_or(Ordering::Equal)
            });
            let runs = run.chunk_by_mut(|a, b| value(a) == value(b));
            still_tied.extend(runs.filter(|run| run.len() > 1));
        }
        tied = still_tied;
        control.check()?;
    }
    for run in tied {
        run.sort_unstable_by_key(|&row| lots[row as usize]);
    }
    Ok(rows)
}
