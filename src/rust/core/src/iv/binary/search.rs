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

/// The same value, in two calls of `holds` when `guess` is right and a few more when it is near.
pub(super) fn first_true_near(
    guess: i64,
    range: RangeInclusive<i64>,
    mut holds: impl FnMut(i64) -> Result<bool>,
) -> Result<i64> {
    let (mut low, mut high) = range.into_inner();
    let mut step = 1;
    if guess >= high || holds(guess)? {
        high = high.min(guess);
        while high - step >= low {
            if !holds(high - step)? {
                low = high - step + 1;
                break;
            }
            (high, step) = (high - step, 2 * step);
        }
    } else {
        low = guess + 1;
        while low + step - 1 < high {
            if holds(low + step - 1)? {
                high = low + step - 1;
                break;
            }
            (low, step) = (low + step, 2 * step);
        }
    }
    first_true(low..=high, holds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_guess_leads_to_the_first_true_value() {
        for answer in -9..=12 {
            let holds = |value: i64| {
                assert!((-9..12).contains(&value));
                Ok(value >= answer)
            };
            assert_eq!(first_true(-9..=12, holds).unwrap(), answer);
            for guess in -9..=12 {
                assert_eq!(first_true_near(guess, -9..=12, holds).unwrap(), answer);
            }
        }
    }
}
