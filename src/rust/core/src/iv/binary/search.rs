//! Where a monotone condition on the integers first holds.

use std::ops::RangeInclusive;

use crate::Result;

/// The least value in `range` at which `holds`, which is taken to be true at the range's end.
pub(super) fn first_true(
    range: RangeInclusive<i64>,
    mut holds: impl FnMut(i64) -> Result<bool>,
) -> Result<i64> {
    let (mut low, mut high) = range.into_inner();
    while low < high {
        let middle = low + (high - low) / 2;
        if holds(middle)? {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    Ok(high)
}
