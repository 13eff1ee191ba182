//! The estimators that telescope matching is set beside. All their models are additive.
//!
//! Each standard error is a sandwich that counts every fitted model: it comes from the units'
//! influence on the estimate, summed within clusters.

use super::logistic::Logistic;
use super::parallel::{sum, tabulate};
use super::regression::Regression;
use super::scores::{Clusters, Scores, StandardError};
use super::{Study, WHAT};
use crate::{Column, Control, Result, memory};

/// A treatment is collinear when the other columns leave less than this share of its variance.
const COLLINEAR: f64 = 1e-14;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub std_error: f64,
}

/// Each method gives `None` where the data cannot identify its estimate.
pub struct Comparators<'a> {
    study: &'a Study<'a>,
    /// Less its first value, so that a large offset costs no digits.
    outcome: Vec<f64>,
    rows: Vec<u32>,
    clusters: Option<Clusters<'a>>,
    control: &'a Control,
}

/// A treatment's coefficient in a regression. It is Σ weightᵢ · responseᵢ.
struct Coefficient {
    value: f64,
    weights: Vec<f64>,
    influence: Vec<f64>,
}

impl<'a> Comparators<'a> {
    pub fn new(
        study: &'a Study<'a>,
        outcome: Column,
        clusters: Option<&'a [i32]>,
        control: &'a Control,
    ) -> Result<Self> {
        let units = study.units();
        let mut rows = memory::with_capacity(units, WHAT)?;
        rows.extend(0..units as u32);
        Ok(Self {
            study,
            outcome: tabulate(units, |row| outcome.get(row) - outcome.get(0))?,
            clusters: Clusters::new(clusters, StandardError::Theorem, &rows, units)?,
            rows,
            control,
        })
    }

    /// The regression on the treatment and the baseline covariates.
    pub fn total(&self) -> Result<Option<Estimate>> {
        self.first_treatment(&self.study.covariates(0))
    }

    /// The regression on everything, consequences of the treatment included.
    pub fn naive(&self) -> Result<Option<Estimate>> {
        let stages = self.study.stages();
        let later = &self.study.past(stages)[1..];
        self.first_treatment(&[&self.study.covariates(stages - 1), later].concat())
    }

    /// From the last treatment back, estimates its effect and takes that out of the outcome.
    pub fn sequential_g(&self) -> Result<Option<Estimate>> {
        let units = self.rows.len();
        let mut response = tabulate(units, |row| self.outcome[row])?;
        let mut later: Vec<(Column, Coefficient)> = Vec::new();
        for (stage, period) in self.study.periods.iter().enumerate().rev() {
            let Some(mut effect) =
                self.coefficient(period.treatment, &self.known_at(stage), &response)?
            else {
                return Ok(None);
            };
            for (treatment, removed) in &later {
                // An error in an effect that was taken out moves this one in proportion.
                let slope = sum(units, |row| effect.weights[row] * treatment.get(row));
                let influence = |row: usize| effect.influence[row] - slope * removed.influence[row];
                effect.influence = tabulate(units, influence)?;
            }
            response = tabulate(units, |row| {
                response[row] - effect.value * period.treatment.get(row)
            })?;
            later.push((period.treatment, effect));
        }
        let first = later
            .pop()
            .map(|(_, effect)| self.estimate(effect.value, &effect.influence));
        first.transpose()
    }

    /// By history: the difference of weighted means, with a logistic model for each treatment.
    pub fn iptw(&self) -> Result<Vec<Option<Estimate>>> {
        let (units, stages) = (self.rows.len(), 0..self.study.stages());
        let designs = stages.map(|stage| self.design(&self.known_at(stage)));
        let designs = designs.collect::<Result<Vec<_>>>()?;
        let mut weights = memory::filled(1.0, units, WHAT)?;
        let mut models = Vec::new();
        for (design, period) in designs.iter().zip(&self.study.periods) {
            let treatment = tabulate(units, |row| period.treatment.get(row))?;
            let Some(model) = Logistic::fit(design, &treatment)? else {
                return Ok(vec![None; self.study.histories()]);
            };
            // One less the size of a residual is the chance of the level that the unit got.
            let residuals = tabulate(units, |row| treatment[row] - model.chances[row])?;
            weights = tabulate(units, |row| weights[row] / (1.0 - residuals[row].abs()))?;
            models.push((model, residuals));
        }
        let histories = 0..self.study.histories();
        histories
            .map(|history| self.weighted_difference(history, &weights, &models))
            .collect()
    }

    fn weighted_difference(
        &self,
        history: usize,
        weights: &[f64],
        models: &[(Logistic, Vec<f64>)],
    ) -> Result<Option<Estimate>> {
        let units = self.rows.len();
        let (mut value, mut direct) = (0.0, memory::filled(0.0, units, WHAT)?);
        for (sign, path) in [(-1.0, history), (1.0, history + self.study.histories())] {
            let follows = |row| self.study.path(row) == path;
            let own = tabulate(units, |row| if follows(row) { weights[row] } else { 0.0 })?;
            let total = sum(units, |row| own[row]);
            if (0..units).filter(|&row| follows(row)).nth(1).is_none() || !total.is_finite() {
                return Ok(None);
            }
            // Weights stand in for all units, which they cannot if some could never take this path.
            if models
                .iter()
                .enumerate()
                .any(|(stage, (model, _))| self.is_blocked(path, stage, model))
            {
                return Ok(None);
            }
            let mean = sum(units, |row| own[row] * self.outcome[row]) / total;
            value += sign * mean;
            direct = tabulate(units, |row| {
                direct[row] + sign * own[row] * (self.outcome[row] - mean) / total
            })?;
        }
        let mut influence = tabulate(units, |row| direct[row])?;
        for (model, residuals) in models {
            // The derivative of a log weight in the model's coefficients is −residual · x.
            let Some(through) = model.influence(|row| direct[row] * residuals[row])? else {
                return Ok(None);
            };
            influence = tabulate(units, |row| influence[row] - residuals[row] * through[row])?;
        }
        self.estimate(value, &influence).map(Some)
    }

    /// Whether a unit that follows `path` up to `stage` has no chance to follow it there.
    fn is_blocked(&self, path: usize, stage: usize, model: &Logistic) -> bool {
        let later = self.study.stages() - stage;
        let level = (path >> (later - 1)) & 1;
        let arrives = |&row: &usize| self.study.path(row) >> later == path >> later;
        let mut rows = (0..self.rows.len()).filter(arrives);
        rows.any(|row| model.rules_out(row, level))
    }

    /// The covariates and treatments that come before the treatment of `stage`.
    fn known_at(&self, stage: usize) -> Vec<Column<'a>> {
        [self.study.past(stage), self.study.covariates(stage)].concat()
    }

    fn design(&self, columns: &[Column<'a>]) -> Result<Regression<'_>> {
        Regression::new(columns, &self.rows, 0..self.rows.len(), self.control)
    }

    fn first_treatment(&self, others: &[Column<'a>]) -> Result<Option<Estimate>> {
        let effect = self.coefficient(self.study.periods[0].treatment, others, &self.outcome)?;
        effect
            .map(|effect| self.estimate(effect.value, &effect.influence))
            .transpose()
    }

    /// By the Frisch–Waugh theorem, from what `others` leave of the treatment and the response.
    fn coefficient(
        &self,
        treatment: Column,
        others: &[Column<'a>],
        response: &[f64],
    ) -> Result<Option<Coefficient>> {
        let (units, design) = (self.rows.len(), self.design(others)?);
        let leftover = |values: &[f64]| {
            let fit = design.predict(values)?;
            tabulate(units, |row| values[row] - fit[row])
        };
        let levels = tabulate(units, |row| treatment.get(row))?;
        let (treatment, response) = (leftover(&levels)?, leftover(response)?);
        let squares = sum(units, |row| treatment[row].powi(2));
        if squares <= COLLINEAR * units as f64 || units <= design.rank() + 2 {
            return Ok(None);
        }
        let weights = tabulate(units, |row| treatment[row] / squares)?;
        let value = sum(units, |row| weights[row] * response[row]);
        let influence = tabulate(units, |row| {
            weights[row] * (response[row] - value * treatment[row])
        })?;
        Ok(Some(Coefficient {
            value,
            weights,
            influence,
        }))
    }

    fn estimate(&self, value: f64, influence: &[f64]) -> Result<Estimate> {
        let units = self.rows.len();
        let mut scores = Scores::new(StandardError::Theorem, self.clusters.as_ref(), units)?;
        scores.add(&self.rows, |row| units as f64 * influence[row]);
        Ok(Estimate {
            value,
            std_error: scores.standard_error(self.control)?,
        })
    }
}
