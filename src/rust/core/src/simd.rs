//! Vector instructions chosen at run time, since the package must build for any CPU.

/// Runs `work` with the widest vectors that the CPU has. Only inlined code gains, so mark the
/// closure and what it calls `#[inline(always)]`. The results keep the same bits.
#[inline(always)]
pub(crate) fn widest<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}
