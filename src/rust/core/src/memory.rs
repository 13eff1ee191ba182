//! Allocation that fails with an error. Rust's own collections abort the process instead.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::{Error, Result};

static IS_SHORT: AtomicBool = AtomicBool::new(false);

/// Lets the program's allocator say that it has had to use its last reserve. Requests made here
/// then fail, even where they could be met.
pub fn set_short(is_short: bool) {
    IS_SHORT.store(is_short, Relaxed);
}

/// An empty vector with room for `capacity` items.
pub fn with_capacity<T>(capacity: usize, what: &'static str) -> Result<Vec<T>> {
    let mut items = Vec::new();
    if items.try_reserve_exact(capacity).is_err() || IS_SHORT.load(Relaxed) {
        let bytes = capacity.saturating_mul(size_of::<T>());
        return Err(Error::Memory { what, bytes });
    }
    Ok(items)
}

/// `len` copies of `value`.
pub fn filled<T: Clone>(value: T, len: usize, what: &'static str) -> Result<Vec<T>> {
    let mut items = with_capacity(len, what)?;
    items.resize(len, value);
    Ok(items)
}

/// Asks for `bytes` and gives them back untouched.
///
/// Call it with a job's peak before a run of ordinary allocations, so that none of them can abort.
pub fn ensure_available(bytes: usize, what: &'static str) -> Result<()> {
    // Without `black_box` the compiler removes an allocation that is never used.
    std::hint::black_box(with_capacity::<u8>(bytes, what)?);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_impossible_request_is_an_error() {
        let refusal = ensure_available(1 << 60, "the test");
        assert!(matches!(refusal, Err(Error::Memory { .. })));
        assert!(filled(0_u64, usize::MAX, "the test").is_err());
        assert_eq!(filled(7, 2, "the test").unwrap(), [7, 7]);
    }
}
