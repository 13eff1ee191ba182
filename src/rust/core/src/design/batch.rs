//! Many strata of one shape, summed into one record.
//!
//! A database may hold millions of strata, but they come in few shapes, and the contrasts need
//! only the strata's average and spread within each.

use super::{Covariance, Moments, Pair, Stratum};

/// Strata that agree in their numbers of units and of blocks in each arm.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Batch {
    pub strata: f64,
    /// Has the strata's average means and covariances.
    pub average: Stratum,
    /// The centred sums of squares, over the strata, of each arm's mean and of the contrast.
    pub arm_scatter: [Covariance; 2],
    pub contrast_scatter: Covariance,
}

impl From<Stratum> for Batch {
    #[inline]
    fn from(stratum: Stratum) -> Self {
        Self {
            strata: 1.0,
            average: stratum,
            arm_scatter: Default::default(),
            contrast_scatter: Covariance::default(),
        }
    }
}

impl Batch {
    pub fn units(&self) -> f64 {
        self.strata * self.average.units()
    }

    /// One arm of all the strata, as a sample of its blocks.
    pub(super) fn as_blocks(&self, arm: usize) -> Moments {
        let cell = &self.average.0[arm];
        let within = cell.covariance * (self.strata * (cell.blocks - 1.0));
        Moments {
            count: self.strata * cell.blocks,
            mean: cell.mean,
            scatter: (within + self.arm_scatter[arm]) * cell.blocks,
        }
    }

    /// The sum of the strata's contrasts, each weighted by its units.
    pub(super) fn weighted_contrast(&self) -> Pair {
        self.average.contrast() * self.units()
    }

    /// The sum of squares of the strata's contrasts about `centre`.
    pub(super) fn contrast_scatter_about(&self, centre: Pair) -> Covariance {
        (self.average.contrast() - centre).outer() * self.strata + self.contrast_scatter
    }

    /// The weight of the average stratum's covariance in n² times that of the contrasts.
    pub(super) fn squared_units(&self) -> f64 {
        self.strata * self.average.units().powi(2)
    }
}
