//! Logistic regression by Newton's method, on the orthonormal coordinates of a [`Regression`].

use nalgebra::{DMatrix, DVector};

use super::parallel::tabulate;
use super::regression::{Regression, dot};
use crate::Result;

const MAX_STEPS: usize = 50;
/// Newton's method has converged once a step lowers the deviance by less than this share of the
/// number of units.
const CONVERGED: f64 = 1e-11;

pub struct Logistic<'a> {
    design: &'a Regression<'a>,
    /// P(response = 1), by place.
    pub chances: Vec<f64>,
    /// The last step's change in each log odds. It stays near ±1, or beyond, for units that the
    /// covariates separate, whose log odds have no finite limit; for all others it vanishes.
    drift: Vec<f64>,
}

impl<'a> Logistic<'a> {
    /// `None` if Newton's method fails. `response` is 0 or 1, by place.
    pub fn fit(design: &'a Regression<'a>, response: &[f64]) -> Result<Option<Self>> {
        let units = response.len();
        let mut coefficients = DVector::zeros(design.rank() + 1);
        let mut fit = Self {
            design,
            chances: tabulate(units, |_| 0.5)?,
            drift: Vec::new(),
        };
        for _ in 0..MAX_STEPS {
            let Some((step, gain)) = fit.solve(|place| response[place] - fit.chances[place])?
            else {
                return Ok(None);
            };
            coefficients += &step;
            let chance = |_, q: &[f64]| 1.0 / (1.0 + libm::exp(-line(&coefficients, q)));
            fit.chances = design.map(0..units, chance)?;
            if gain < CONVERGED * units as f64 {
                fit.drift = design.map(0..units, |_, q| line(&step, q))?;
                return Ok(Some(fit));
            }
        }
        Ok(None)
    }

    /// Whether the chance of `level` at `place` tends to zero.
    pub fn rules_out(&self, place: usize, level: usize) -> bool {
        [1.0, -1.0][level] * self.drift[place] > 0.5
    }

    /// For each place, xᵀ I⁻¹ Σ weightⱼxⱼ, where I is the information.
    pub fn influence(&self, weight: impl Fn(usize) -> f64 + Sync) -> Result<Option<Vec<f64>>> {
        let values = |(solution, _)| {
            self.design
                .map(0..self.chances.len(), |_, q| line(&solution, q))
        };
        self.solve(weight)?.map(values).transpose()
    }

    /// I⁻¹g and gᵀI⁻¹g for g = Σ weight · x, where x is 1 and then the coordinates.
    fn solve(&self, weight: impl Fn(usize) -> f64 + Sync) -> Result<Option<(DVector<f64>, f64)>> {
        let width = self.design.rank() + 1;
        let add = |place: usize, q: &[f64], totals: &mut [f64]| {
            let (weight, variance) = (
                weight(place),
                self.chances[place] * (1.0 - self.chances[place]),
            );
            let x = || std::iter::once(&1.0).chain(q);
            for (column, first) in totals.chunks_exact_mut(width + 1).zip(x()) {
                column[width] += weight * first;
                for (total, second) in column.iter_mut().zip(x()) {
                    *total += variance * first * second;
                }
            }
        };
        let totals = self
            .design
            .accumulate(0..self.chances.len(), width * (width + 1), add)?;
        let totals = DMatrix::from_vec(width + 1, width, totals);
        let gradient = totals.row(width).transpose();
        let Some(information) = totals.remove_row(width).cholesky() else {
            return Ok(None);
        };
        let solution = information.solve(&gradient);
        let gain = solution.dot(&gradient);
        Ok(gain.is_finite().then_some((solution, gain)))
    }
}

fn line(coefficients: &DVector<f64>, q: &[f64]) -> f64 {
    coefficients[0] + dot(&coefficients.as_slice()[1..], q)
}
