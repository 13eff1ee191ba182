//! A k-d tree whose leaves are laid out for vector instructions.
//!
//! Every leaf but the last is full, and a run of leaves always splits at its middle, so the shape
//! follows from the number of leaves and no pointers are stored.

use crate::{Control, Result, memory};

/// The points in a leaf.
pub const LANES: usize = 32;
/// One coordinate of all the points in a leaf.
pub type Lanes = [f64; LANES];

/// The widest axis is judged from about this many points.
const SAMPLE: usize = 24;
/// Smaller subtrees are built by one thread.
const PARALLEL_POINTS: usize = 1024;
const WHAT: &str = "the neighbour search";

#[derive(Debug, Clone, Copy, Default)]
pub struct Split {
    pub axis: usize,
    /// The largest coordinate on the left and the smallest on the right.
    pub left_end: f64,
    pub right_start: f64,
}

pub struct Tree {
    pub dimension: usize,
    pub points: usize,
    /// `dimension` entries for each leaf. Unused lanes hold NaN, which is within no distance.
    pub lanes: Vec<Lanes>,
    /// Entry i lies between leaves i and i + 1.
    pub splits: Vec<Split>,
}

/// A point's number, and its coordinate on the axis being split.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Keyed {
    key: f64,
    point: u32,
}

impl Tree {
    /// Also returns the points' numbers in the order of the leaves.
    pub fn new(
        coordinates: &[f64],
        dimension: usize,
        control: &Control,
    ) -> Result<(Self, Vec<u32>)> {
        let points = coordinates.len() / dimension;
        let leaves = points.div_ceil(LANES);
        let mut keyed = memory::with_capacity(points, WHAT)?;
        keyed.extend((0..points as u32).map(|point| Keyed { key: 0.0, point }));
        let mut lanes = memory::filled([f64::NAN; LANES], leaves * dimension, WHAT)?;
        let mut splits = memory::filled(Split::default(), leaves.saturating_sub(1), WHAT)?;
        let builder = Builder {
            coordinates,
            dimension,
            control,
        };
        builder.build(&mut keyed, &mut lanes, &mut splits)?;
        let mut order = memory::with_capacity(points, WHAT)?;
        order.extend(keyed.iter().map(|entry| entry.point));
        Ok((
            Self {
                dimension,
                points,
                lanes,
                splits,
            },
            order,
        ))
    }

    pub fn leaves(&self) -> usize {
        self.points.div_ceil(LANES)
    }

    #[inline]
    pub fn leaf(&self, leaf: usize) -> &[Lanes] {
        &self.lanes[leaf * self.dimension..][..self.dimension]
    }

    /// Copies out one point's coordinates.
    pub fn read(&self, point: usize, out: &mut [f64]) {
        for (slot, lanes) in out.iter_mut().zip(self.leaf(point / LANES)) {
            *slot = lanes[point % LANES];
        }
    }
}

struct Builder<'a> {
    coordinates: &'a [f64],
    dimension: usize,
    control: &'a Control,
}

impl Builder<'_> {
    fn build(&self, keyed: &mut [Keyed], lanes: &mut [Lanes], splits: &mut [Split]) -> Result<()> {
        if splits.is_empty() {
            for (axis, row) in lanes.iter_mut().enumerate() {
                for (slot, entry) in row.iter_mut().zip(&*keyed) {
                    *slot = self.coordinate(entry, axis);
                }
            }
            return Ok(());
        }
        let axis = self.widest_axis(keyed);
        for entry in keyed.iter_mut() {
            entry.key = self.coordinate(entry, axis);
        }
        let leaves = splits.len() + 1;
        let (half, is_large) = (leaves / 2, keyed.len() >= PARALLEL_POINTS);
        keyed.select_nth_unstable_by(half * LANES, |a, b| { a.key }.total_cmp(&{ b.key }));
        let (left, right) = keyed.split_at_mut(half * LANES);
        splits[half - 1] = Split {
            axis,
            left_end: left
                .iter()
                .fold(f64::MIN, |end, entry| larger(end, entry.key)),
            right_start: right[0].key,
        };
        let (left_lanes, right_lanes) = lanes.split_at_mut(half * self.dimension);
        let (left_splits, right_splits) = splits.split_at_mut(half);
        let mut build_left = || self.build(left, left_lanes, &mut left_splits[..half - 1]);
        let mut build_right = || self.build(right, right_lanes, right_splits);
        if is_large {
            self.control.check()?;
            let (left, right) = rayon::join(build_left, build_right);
            left.and(right)
        } else {
            build_left()?;
            build_right()
        }
    }

    #[inline]
    fn coordinate(&self, entry: &Keyed, axis: usize) -> f64 {
        self.coordinates[entry.point as usize * self.dimension + axis]
    }

    fn widest_axis(&self, keyed: &[Keyed]) -> usize {
        let spread = |axis| {
            let sample = keyed.iter().step_by(keyed.len().div_ceil(SAMPLE));
            let (low, high) = sample.fold((f64::MAX, f64::MIN), |(low, high), entry| {
                let value = self.coordinate(entry, axis);
                (smaller(low, value), larger(high, value))
            });
            (axis, high - low)
        };
        let widest = (0..self.dimension)
            .map(spread)
            .max_by(|a, b| a.1.total_cmp(&b.1));
        widest.map_or(0, |(axis, _)| axis)
    }
}

/// One instruction, where `f64::max` spends three on the care of NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
