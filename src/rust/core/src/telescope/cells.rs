//! Units sorted by their treatments, so that every cell is a run of places.

use std::ops::Range;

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
    pub fn new(study: &Study, keep: impl Fn(usize) -> bool) -> Result<Self> {
        let kept = || (0..study.units()).filter(|&row| keep(row));
        let mut starts = vec![0; 2 * study.histories() + 1];
        kept().for_each(|row| starts[study.path(row) + 1] += 1);
        for path in 1..starts.len() {
            starts[path] += starts[path - 1];
        }
        let mut rows = memory::filled(0, starts[starts.len() - 1], WHAT)?;
        let mut next = starts.clone();
        for row in kept() {
            let place = &mut next[study.path(row)];
            rows[*place] = row as u32;
            *place += 1;
        }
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
