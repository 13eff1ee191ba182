//! One link in the chain of cells: from a cell to the half of it that follows the history.

use std::borrow::Cow;
use std::ops::Range;

use super::cells::Cell;
use super::estimator::Correction;
use super::matcher::Matching;
use super::regression::Regression;
use super::{Study, series};
use crate::{Control, Result};

/// What all steps share.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub study: &'a Study<'a>,
    pub matching: &'a Matching,
    pub correction: Correction,
    /// Whether the weights that count the regressions are needed.
    pub calibrates: bool,
    pub control: &'a Control,
}

pub struct Step<'a> {
    pub cell: Cell,
    pub level: usize,
    /// The places in the cell of the half that follows the history.
    pub donors: Range<usize>,
    /// Absent when the caller fits the models.
    pub regression: Option<Regression<'a>>,
    pub degree: usize,
    /// The donors' weights from matching alone.
    pub matched: Cow<'a, [f64]>,
    /// Their weights once the regressions are counted.
    calibrated: Option<Vec<f64>>,
}

impl<'a> Step<'a> {
    /// From all units to one arm. Like [`Self::next`], `None` if too few units follow the history.
    pub fn first(setting: Setting<'a>, arm: usize) -> Result<Option<Self>> {
        let matched = Cow::Borrowed(&*setting.matching.arm_weights[arm]);
        let Some(mut step) = Self::new(setting, Cell::ALL, arm, matched)? else {
            return Ok(None);
        };
        if let Some(regression) = step.regression.as_ref().filter(|_| setting.calibrates) {
            step.calibrated = Some(regression.calibrate(&step.matched, |_| 1.0)?);
        }
        Ok(Some(step))
    }

    pub fn next(&self, setting: Setting<'a>, level: usize) -> Result<Option<Self>> {
        let cell = self.cell.half(self.level);
        let pair = setting.matching.pair(cell);
        let (matched, passed) = rayon::join(
            || pair.spread(level, &self.matched),
            || {
                self.calibrated
                    .as_ref()
                    .map(|weights| pair.spread(level, weights))
                    .transpose()
            },
        );
        let Some(mut step) = Self::new(setting, cell, level, Cow::Owned(matched?))? else {
            return Ok(None);
        };
        if let (Some(regression), Some(passed)) = (&step.regression, passed?) {
            let target = self.weights();
            step.calibrated = Some(regression.calibrate(&passed, |place| target[place])?);
        }
        Ok(Some(step))
    }

    /// The weights that the standard error uses.
    pub fn weights(&self) -> &[f64] {
        self.calibrated.as_deref().unwrap_or(&self.matched)
    }

    fn new(
        setting: Setting<'a>,
        cell: Cell,
        level: usize,
        matched: Cow<'a, [f64]>,
    ) -> Result<Option<Self>> {
        let Setting {
            study,
            matching,
            control,
            ..
        } = setting;
        let (rows, columns) = (matching.cells.rows(cell), study.covariates(cell.depth));
        let donors = matching.cells.halves(cell)[level].clone();
        if donors.len() < 2 {
            return Ok(None);
        }
        let (mut regression, mut degree) = (None, 1);
        if setting.correction != Correction::Learned {
            let linear = Regression::new(&columns, rows, donors.clone(), control)?;
            if setting.correction == Correction::Series {
                degree = series::degree(linear.rank(), donors.len());
            }
            regression = Some(if degree == 1 {
                linear
            } else {
                let terms = series::terms(&linear, rows.len(), degree, control)?;
                Regression::on_terms(&terms, rows, donors.clone(), control)?
            });
        }
        let is_usable = regression.as_ref().is_none_or(Regression::has_residuals);
        Ok(is_usable.then_some(Self {
            cell,
            level,
            donors,
            regression,
            degree,
            matched,
            calibrated: None,
        }))
    }
}
