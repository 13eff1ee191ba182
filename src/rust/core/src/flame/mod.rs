//! FLAME-IV: almost-exact matching that makes strata for an IV analysis.
//!
//! [`search`] decides which covariates to match on, and asks a [`Pool`] to do the matching. For
//! rows in memory, [`match_rows`] runs the whole way: columns are coded, packed into [`Keys`] and
//! collapsed to the distinct patterns of a [`MemoryPool`].
//!
//! Covariates are known by their place. Ties go to the lowest place, so callers sort them by name.

mod arm_table;
mod coding;
mod dame;
mod extent;
mod gram;
mod greedy;
mod groups;
mod holdout;
mod keys;
mod memory_pool;
mod nearest;
mod pool;
mod redundant;
mod ridge;
mod rows;
mod search;
mod sieve;
mod sorted_rows;
mod sweep;
#[cfg(test)]
mod tests;

pub use coding::{Binning, Coded};
pub use gram::{Gram, LevelTotal, PairTotal, PatternTotal, Totals};
pub use groups::Groups;
pub use keys::{Keys, Missing};
pub use memory_pool::MemoryPool;
pub use nearest::{Nearest, Optima, nearest_matches};
pub use pool::{CovariateSet, Pool, Units};
pub use redundant::redundant_covariates;
pub use ridge::Ridge;
pub use rows::{Holdout, Matching, Rows, Rules, match_rows};
pub use search::{Algorithm, Options, Path, Ranking, Step, Stop, search};
