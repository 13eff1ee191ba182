//! PE: the generalized cross-validation error of a ridge regression in each arm, summed.
//!
//! With a dummy for every level, a free intercept and penalty λ, an arm of n units has
//! GCV = n·RSS / (n − df)². Let q be the penalized residual sum of squares and M the penalized Gram
//! matrix, and let ′ be the derivative in log λ. Then RSS = q − q′ and df = columns − (log det M)′.
//!
//! Sweeping M gives q and det M, and sweeping a column again takes it out of the regression. So one
//! swept matrix, whose elements carry their derivatives, serves every subset of the covariates at
//! a cost that depends only on the columns dropped. nalgebra has neither sweep nor derivatives.

use std::ops::Range;

use rayon::prelude::*;

use super::gram::{INTERCEPT, OUTCOME, triangle_place};
use super::{CovariateSet, Gram};
use crate::{Control, Result, memory};

const PENALTY: f64 = 0.1;
/// With fewer residual degrees of freedom in an arm, its error is mostly noise.
const FEWEST_RESIDUALS: f64 = 10.0;
/// Matrices narrower than this take too little time to look for an interrupt.
const CHECK_FROM_WIDTH: usize = 32;

pub struct Ridge {
    /// The arms with two or more units; a smaller one says nothing about prediction.
    arms: Vec<Arm>,
    /// The outcome's variance over both arms.
    variance: f64,
    is_weak: bool,
}

impl Ridge {
    pub fn new(grams: &[Gram; 2], control: &Control) -> Result<Self> {
        let [zero, one] = [grams[0].totals, grams[1].totals];
        let (units, squares) = (zero.units + one.units, zero.squares + one.squares);
        let scatter = squares - (zero.sum + one.sum).powi(2) / units;
        let varies = scatter > 1e-12 * squares;
        let arms: Vec<Arm> = (grams.par_iter())
            .filter(|gram| varies && gram.totals.units >= 2.0)
            .map(|gram| Arm::new(gram, control))
            .collect::<Result<_>>()?;
        let is_thin = |arm: &Arm| arm.units - arm.fullest().df < FEWEST_RESIDUALS;
        Ok(Self {
            is_weak: arms.len() < 2 || arms.iter().any(is_thin),
            variance: scatter / (units - 1.0),
            arms,
        })
    }

    pub(super) fn is_weak(&self) -> bool {
        self.is_weak
    }

    /// PE on `set`, for an outcome scaled to unit variance.
    pub fn error(&self, set: &CovariateSet, control: &Control) -> Result<f64> {
        (self.arms.iter()).try_fold(0.0, |sum, arm| {
            Ok(sum + arm.error(set, control)? / self.variance)
        })
    }

    pub(super) fn errors(&self, sets: &[CovariateSet], control: &Control) -> Result<Vec<f64>> {
        let sets = sets.par_iter().with_min_len(16);
        sets.map(|set| self.error(set, control)).collect()
    }

    /// Drops the covariates outside `set` for good, which makes its subsets quicker to score.
    pub(super) fn restrict(&mut self, set: &CovariateSet, control: &Control) -> Result<()> {
        for arm in &mut self.arms {
            arm.with_apart.take_if(|(apart, _)| !set.contains(*apart));
            let with_apart = arm.with_apart.iter_mut().map(|(_, swept)| swept);
            for swept in with_apart.chain([&mut arm.plain]) {
                swept.restrict(set, control)?;
            }
        }
        Ok(())
    }
}

struct Arm {
    units: f64,
    plain: Swept,
    /// The covariate that the Gram matrix keeps apart, and the regression that includes it.
    with_apart: Option<(usize, Swept)>,
}

impl Arm {
    fn new(gram: &Gram, control: &Control) -> Result<Self> {
        let fit = |with_apart: bool| -> Result<Swept> {
            let mut swept = Swept::penalized(gram)?;
            if with_apart {
                swept.absorb(&gram.apart_products, control)?;
            }
            for column in INTERCEPT..gram.width {
                control.check()?;
                swept.sweep_in(column);
            }
            Ok(swept)
        };
        let (plain, with_apart) = rayon::join(
            || fit(false),
            || gram.apart.map(|apart| Ok((apart, fit(true)?))),
        );
        Ok(Self {
            units: gram.totals.units,
            plain: plain?,
            with_apart: with_apart.map_or(Ok(None), |fitted: Result<_>| fitted.map(Some))?,
        })
    }

    fn fullest(&self) -> &Swept {
        (self.with_apart.as_ref()).map_or(&self.plain, |(_, swept)| swept)
    }

    fn error(&self, set: &CovariateSet, control: &Control) -> Result<f64> {
        let swept = match &self.with_apart {
            Some((apart, swept)) if set.contains(*apart) => swept,
            _ => &self.plain,
        };
        let fit = swept.reduced(vec![OUTCOME], set, control)?;
        let residual_squares = (fit.matrix[0].value - fit.matrix[0].slope).max(0.0);
        Ok(self.units * residual_squares / (self.units - fit.df).max(1e-9).powi(2))
    }
}

/// A number and its derivative in log λ.
#[derive(Debug, Clone, Copy, Default)]
struct Dual {
    value: f64,
    slope: f64,
}

impl Dual {
    fn constant(value: f64) -> Self {
        Self { value, slope: 0.0 }
    }

    #[inline]
    fn over(self, divisor: Self) -> Self {
        let value = self.value / divisor.value;
        let slope = (self.slope - value * divisor.slope) / divisor.value;
        Self { value, slope }
    }

    #[inline]
    fn subtract_product(&mut self, left: Self, right: Self) {
        self.value -= left.value * right.value;
        self.slope -= left.value * right.slope + left.slope * right.value;
    }

    fn add_penalty(&mut self, share: f64) {
        self.value += PENALTY * share;
        self.slope += PENALTY * share;
    }
}

struct Swept {
    /// A lower triangle, row by row. Its first element is q.
    matrix: Vec<Dual>,
    width: usize,
    /// Each covariate's columns; none once it is dropped.
    columns: Vec<Range<usize>>,
    df: f64,
}

impl Swept {
    /// Penalizing all of L dummies is the same as leaving one out and penalizing by I − 11ᵀ/L.
    fn penalized(gram: &Gram) -> Result<Self> {
        let mut matrix = memory::with_capacity(gram.products.len(), "the holdout's regressions")?;
        matrix.extend(gram.products.iter().copied().map(Dual::constant));
        for columns in &gram.columns {
            let share = 1.0 / (columns.len() + 1) as f64;
            for row in columns.clone() {
                for column in columns.start..=row {
                    let identity = f64::from(u8::from(row == column));
                    matrix[triangle_place(row, column)].add_penalty(identity - share);
                }
            }
        }
        Ok(Self {
            matrix,
            width: gram.width,
            columns: gram.columns.clone(),
            df: 0.0,
        })
    }

    /// Brings in dummies that are orthogonal to each other, from their products with the columns.
    fn absorb(&mut self, products: &[f64], control: &Control) -> Result<()> {
        let mut column = Vec::with_capacity(self.width);
        for level in products.chunks_exact(self.width) {
            control.check()?;
            column.clear();
            column.extend(level.iter().copied().map(Dual::constant));
            let mut pivot = column[INTERCEPT];
            pivot.add_penalty(1.0);
            self.eliminate(&column, pivot);
            self.df += 1.0;
        }
        Ok(())
    }

    fn sweep_in(&mut self, swept: usize) {
        let column: Vec<Dual> = (0..self.width)
            .map(|row| self.matrix[triangle_place(row, swept)])
            .collect();
        let pivot = column[swept];
        self.eliminate(&column, pivot);
        for (row, element) in column.iter().enumerate() {
            self.matrix[triangle_place(row, swept)] = element.over(pivot);
        }
        self.matrix[triangle_place(swept, swept)] = Dual::constant(-1.0).over(pivot);
        self.df += 1.0;
    }

    /// Subtracts column·columnᵀ / pivot, which multiplies det M by the pivot.
    fn eliminate(&mut self, column: &[Dual], pivot: Dual) {
        for (row, element) in column.iter().enumerate() {
            if element.value != 0.0 || element.slope != 0.0 {
                let factor = element.over(pivot);
                let targets = &mut self.matrix[triangle_place(row, 0)..][..=row];
                for (target, &other) in targets.iter_mut().zip(column) {
                    target.subtract_product(factor, other);
                }
            }
        }
        self.df -= pivot.slope / pivot.value;
    }

    /// The regression on `set`, showing only the columns `shown`.
    fn reduced(&self, shown: Vec<usize>, set: &CovariateSet, control: &Control) -> Result<Self> {
        let (width, mut order) = (shown.len(), shown);
        order.extend(set.zeroes().flat_map(|j| self.columns[j].clone()));
        let size = triangle_place(order.len(), 0);
        let mut matrix = memory::with_capacity(size, "the holdout's regressions")?;
        for (place, &row) in order.iter().enumerate() {
            let columns = order[..=place].iter();
            matrix.extend(columns.map(|&column| self.matrix[triangle_place(row, column)]));
        }
        let mut fit = Self {
            matrix,
            width,
            columns: Vec::new(),
            df: self.df,
        };
        for last in (width..order.len()).rev() {
            if last >= CHECK_FROM_WIDTH {
                control.check()?;
            }
            let column = fit.matrix.split_off(triangle_place(last, 0));
            fit.eliminate(&column[..last], column[last]);
            fit.df -= 1.0;
        }
        Ok(fit)
    }

    fn restrict(&mut self, set: &CovariateSet, control: &Control) -> Result<()> {
        let mut shown = vec![OUTCOME];
        let mut columns = vec![0..0; self.columns.len()];
        for covariate in set.ones() {
            let start = shown.len();
            shown.extend(self.columns[covariate].clone());
            columns[covariate] = start..shown.len();
        }
        *self = Self {
            columns,
            ..self.reduced(shown, set, control)?
        };
        Ok(())
    }
}
