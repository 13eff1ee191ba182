//! The two halves of a cell, each matched to the other.
//!
//! Throughout, `level` names the half that lends its outcomes: the donors. The rest are queries.
//! A query's matches share its weight equally, so with no ties each gets 1/L of it.

use super::WHAT;
use super::metric::Metric;
use super::parallel::{both, tabulate};
use crate::neighbours::{Cloud, Groups, Links, Rule};
use crate::{Control, Result, memory};

pub struct Pair {
    groups: [Groups; 2],
    /// By the donors' level.
    links: [Links; 2],
}

impl Pair {
    pub fn find(
        halves: [&[u32]; 2],
        metric: &Metric,
        rule: Rule,
        control: &Control,
    ) -> Result<Self> {
        let clouds = both(|level| {
            let rows = halves[level];
            let locate = |units, out: &mut [f64]| metric.locate(&rows[units], out);
            Cloud::new(rows.len(), metric.dimension(), locate, control)
        })?;
        let links = both(|level| Links::find(&clouds[1 - level], &clouds[level], rule, control))?;
        Ok(Self {
            groups: clouds.map(|cloud| cloud.groups),
            links,
        })
    }

    /// Whether each query has a match.
    pub fn matched(&self, level: usize) -> impl Iterator<Item = bool> {
        let points = self.groups[1 - level].point_of.iter();
        points.map(move |&point| !self.links[level].of(point as usize).is_empty())
    }

    /// Each donor's own weight plus its shares of the queries'. `weights` covers both halves.
    pub fn spread(&self, level: usize, weights: &[f64]) -> Result<Vec<f64>> {
        let (first, second) = weights.split_at(self.groups[0].point_of.len());
        let halves = [first, second];
        let totals = self.groups[1 - level].totals(halves[1 - level])?;
        let shares = self.receive(level, |query, matches| totals[query] / matches)?;
        self.for_units(level, |unit, point| halves[level][unit] + shares[point])
    }

    /// [`Self::spread`] when all weights are 1: the paper's 1 + K/L.
    pub fn spread_ones(&self, level: usize) -> Result<Vec<f64>> {
        let counts = &self.groups[1 - level].counts;
        let shares = self.receive(level, |query, matches| f64::from(counts[query]) / matches)?;
        self.for_units(level, |_, point| 1.0 + shares[point])
    }

    /// The number of queries that each donor is a match for.
    pub fn uses(&self, level: usize) -> Result<Vec<f64>> {
        let counts = &self.groups[1 - level].counts;
        let uses = self.receive(level, |query, _| f64::from(counts[query]))?;
        self.for_units(level, |_, point| uses[point])
    }

    /// For each query, the mean of the donors' `values` over its matches.
    pub fn average(&self, level: usize, values: &[f64]) -> Result<Vec<f64>> {
        let totals = self.groups[level].totals(values)?;
        let means = tabulate(self.groups[1 - level].counts.len(), |query| {
            let donors = self.links[level].of(query);
            let total: f64 = donors.iter().map(|&donor| totals[donor as usize]).sum();
            total / self.units_at(level, donors)
        })?;
        self.for_units(1 - level, |_, point| means[point])
    }

    /// Gives `gift(query point, its number of matches)` to each of that point's donor points.
    fn receive(&self, level: usize, gift: impl Fn(usize, f64) -> f64) -> Result<Vec<f64>> {
        let mut received = memory::filled(0.0, self.groups[level].counts.len(), WHAT)?;
        for query in 0..self.groups[1 - level].counts.len() {
            let donors = self.links[level].of(query);
            let amount = gift(query, self.units_at(level, donors));
            for &donor in donors {
                received[donor as usize] += amount;
            }
        }
        Ok(received)
    }

    fn units_at(&self, level: usize, points: &[u32]) -> f64 {
        let counts = &self.groups[level].counts;
        f64::from(
            points
                .iter()
                .map(|&point| counts[point as usize])
                .sum::<u32>(),
        )
    }

    fn for_units(
        &self,
        half: usize,
        value: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Result<Vec<f64>> {
        let point_of = &self.groups[half].point_of;
        tabulate(point_of.len(), |unit| value(unit, point_of[unit] as usize))
    }
}
