//! What the search needs from a source of data.

use crate::Result;

/// The places of some covariates, in a bit set as long as the list of all covariates.
pub type CovariateSet = fixedbitset::FixedBitSet;

/// A number of units in each arm, indexed by the instrument.
pub type Units = [u64; 2];

/// The units that are still unmatched.
///
/// A unit matches on a set when a unit of the other arm agrees with it on every covariate of the
/// set. No set is empty. The search calls a pool on its own thread, so a pool need not be `Send`.
pub trait Pool {
    fn unmatched(&self) -> Units;

    /// How many units would match on each of `sets`. The pool stays as it is.
    fn count_matches(&mut self, sets: &[CovariateSet]) -> Result<Vec<Units>>;

    /// Makes the groups of `step` from the units that match on `set`, and takes them out.
    ///
    /// Steps rise from 0. One that is known to match nobody may be skipped.
    fn take_matches(&mut self, set: &CovariateSet, step: usize) -> Result<Units>;
}

pub(super) fn without(set: &CovariateSet, covariate: usize) -> CovariateSet {
    let mut rest = set.clone();
    rest.remove(covariate);
    rest
}
