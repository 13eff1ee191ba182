//! Units sorted by their treatments, so that every cell is a run of places.

use std::ops::Range;

use rayon::prelude::*;

use super::parallel::CHUNK_UNITS;
use super::{Study, WHAT};
use crate::{Result, memory};

/// The units whose first `depth` treatments spell `path` in binary.
#[derive(Debug, Clone, Copy)]
pub struct Cell {
    pub depth: usize,
    pub path: usize,
}

impl Cell {
    pub const ALL: Self = Self { depth: 0, path: 0 };

    pub fn at_depth(depth: usize) -> impl Iterator<Item = Self> {
        (0..1 << depth).map(move |path| Self { depth, path })
    }

    /// Those of its units whose next treatment is `level`.
    pub fn half(self, level: usize) -> Self {
        Self {
            depth: self.depth + 1,
            path: 2 * self.path + level,
        }
    }
}

pub struct Cells {
    rows: Vec<u32>,
    /// Where the units of each full path start, and then the end.
    starts: Vec<usize>,
    stages: usize,
}

impl Cells {
    pub fn new(study: &Study, keep: impl Fn(usize) -> bool + Sync) -> Result<Self> {
        // Rows that are left out take the path after the last, and are cut off at the end.
        let left_out = 2 * study.histories();
        let path = |row| if keep(row) { study.path(row) } else { left_out } as u16;
        let mut paths = memory::with_capacity(study.units(), WHAT)?;
        let all = (0..study.units()).into_par_iter().with_min_len(CHUNK_UNITS);
        all.map(path).collect_into_vec(&mut paths);
        let mut starts = vec![0; left_out + 2];
        for &path in &paths {
            starts[usize::from(path) + 1] += 1;
        }
        for path in 1..starts.len() {
            starts[path] += starts[path - 1];
        }
        let (mut rows, mut next) = (memory::filled(0, paths.len(), WHAT)?, starts.clone());
        for (row, &path) in (0..).zip(&paths) {
            rows[next[usize::from(path)]] = row;
            next[usize::from(path)] += 1;
        }
        rows.truncate(starts[left_out]);
        Ok(Self {
            rows,
            starts,
            stages: study.stages(),
        })
    }

    pub fn places(&self, cell: Cell) -> Range<usize> {
        let later = self.stages - cell.depth;
        self.starts[cell.path << later]..self.starts[(cell.path + 1) << later]
    }

    pub fn rows(&self, cell: Cell) -> &[u32] {
        &self.rows[self.places(cell)]
    }

    /// The places of each half, counted from the start of `cell`.
    pub fn halves(&self, cell: Cell) -> [Range<usize>; 2] {
        let middle = self.places(cell.half(0)).len();
        [0..middle, middle..self.places(cell).len()]
    }
}
