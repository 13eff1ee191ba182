//! The polynomial terms of the series correction (appendix A.2 of the paper).
//!
//! The paper gives a rate and no rule. Ours takes all products of covariates up to a total degree,
//! so that the fit depends on neither their order nor their units.

use super::parallel::tabulate;
use super::regression::Regression;
use crate::{Control, Result};

/// The degree is this root of the number of units fitted, rounded down.
const ROOT: u32 = 6;
const UNITS_PER_TERM: usize = 10;
const MAX_TERMS: usize = 120;

/// The highest degree that `units` can bear in `covariates` variables.
pub fn degree(covariates: usize, units: usize) -> usize {
    let room = MAX_TERMS.min(units / UNITS_PER_TERM);
    // With the intercept, there are (covariates + degree choose degree) terms.
    let (mut degree, mut terms) = (1_usize, covariates + 1);
    loop {
        terms = terms * (covariates + degree + 1) / (degree + 1);
        if covariates == 0 || terms > room || (degree + 1).pow(ROOT) > units {
            return degree;
        }
        degree += 1;
    }
}

/// The products of the coordinates of `linear`, by place, for a cell of `units` units.
pub fn terms(
    linear: &Regression,
    units: usize,
    degree: usize,
    control: &Control,
) -> Result<Vec<Vec<f64>>> {
    let (rank, scale) = (linear.rank(), (units as f64).sqrt());
    let coordinate = |axis: usize| linear.map(0..units, |_, q| scale * q[axis]);
    let mut terms = (0..rank).map(coordinate).collect::<Result<Vec<_>>>()?;
    // The terms of the highest degree so far, each with the last coordinate in it.
    let mut highest: Vec<(usize, usize)> = (0..rank).map(|axis| (axis, axis)).collect();
    for _ in 1..degree {
        for (term, last) in std::mem::take(&mut highest) {
            for axis in last..rank {
                control.check()?;
                highest.push((terms.len(), axis));
                terms.push(tabulate(units, |place| {
                    terms[term][place] * terms[axis][place]
                })?);
            }
        }
    }
    Ok(terms)
}

#[cfg(test)]
mod tests {
    use super::degree;

    #[test]
    fn the_degree_grows_with_the_units_within_both_limits() {
        assert_eq!(
            [63, 64, 728, 729, 4096].map(|units| degree(1, units)),
            [1, 2, 2, 3, 4]
        );
        assert_eq!([99, 100].map(|units| degree(3, units)), [1, 2]);
        assert_eq!(
            [14, 15].map(|covariates| degree(covariates, 1_000_000)),
            [2, 1]
        );
        assert_eq!(degree(0, 1_000_000), 1);
    }
}
