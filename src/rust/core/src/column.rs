//! Numeric columns, read in the caller's own storage.

use std::borrow::Cow;
use std::ops::Range;

/// Marks a missing integer.
pub const MISSING_INTEGER: i32 = i32::MIN;

#[derive(Debug, Clone, Copy)]
pub enum Column<'a> {
    Real(&'a [f64]),
    Integer(&'a [i32]),
}

impl<'a> Column<'a> {
    pub fn len(self) -> usize {
        match self {
            Self::Real(values) => values.len(),
            Self::Integer(values) => values.len(),
        }
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn get(self, row: usize) -> f64 {
        match self {
            Self::Real(values) => values[row],
            Self::Integer(values) => f64::from(values[row]),
        }
    }

    pub fn slice(self, rows: Range<usize>) -> Self {
        match self {
            Self::Real(values) => Self::Real(&values[rows]),
            Self::Integer(values) => Self::Integer(&values[rows]),
        }
    }

    /// The values as reals; only integers are copied.
    pub fn reals(self) -> Cow<'a, [f64]> {
        match self {
            Self::Real(values) => Cow::Borrowed(values),
            Self::Integer(values) => values.iter().map(|&value| f64::from(value)).collect(),
        }
    }

    /// Writes the values from row `start` on, less `origin`, into `out`.
    #[inline(always)]
    pub fn read_from(self, start: usize, origin: f64, out: &mut [f64]) {
        match self.slice(start..start + out.len()) {
            Self::Real(values) => {
                for (slot, value) in out.iter_mut().zip(values) {
                    *slot = value - origin;
                }
            }
            Self::Integer(values) => {
                for (slot, &value) in out.iter_mut().zip(values) {
                    *slot = f64::from(value) - origin;
                }
            }
        }
    }
}
