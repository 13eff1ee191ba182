//! The cells of a stratified design.
//!
//! Where strata are many, the rows are first dealt into bands of neighbouring strata. A band's sums
//! stay in the cache, and bands run in parallel. Each cell still adds its rows in their order.

use rayon::prelude::*;

use super::{Batch, Cell, Design, Moments, PARALLEL_ROWS, Pair, Stratum};
use crate::dealt::Dealt;

pub(super) const BAND_STRATA: usize = 2048;

/// A row's cell (twice its stratum, plus its arm) and value.
type Unit = (usize, Pair);

pub(super) fn summarize(design: &Design, origin: Pair) -> Vec<Stratum> {
    let count = design.stratum_count();
    if count <= BAND_STRATA {
        return fill(
            count,
            (0..design.len()).map(|row| unit(design, origin, row)),
        );
    }
    map_bands(design, origin, |strata| strata).concat()
}

/// The strata of a design without clusters, never all held at once.
pub(super) fn batches(design: &Design, origin: Pair) -> Vec<Batch> {
    map_bands(design, origin, |strata| Batch::by_shape(&strata)).concat()
}

#[inline]
fn unit(design: &Design, origin: Pair, row: usize) -> Unit {
    let cell = 2 * design.stratum_of(row) + design.arm_of(row);
    (cell, design.value_of(row) - origin)
}

fn map_bands<T: Send>(
    design: &Design,
    origin: Pair,
    finish: impl Fn(Vec<Stratum>) -> T + Sync,
) -> Vec<T> {
    let count = design.stratum_count();
    let bands = count.div_ceil(BAND_STRATA);
    let dealt: Vec<Dealt<Unit>> = (0..design.len().div_ceil(PARALLEL_ROWS))
        .into_par_iter()
        .map(|chunk| {
            let rows = chunk * PARALLEL_ROWS..design.len().min((chunk + 1) * PARALLEL_ROWS);
            let band = |row: usize| design.stratum_of(row) / BAND_STRATA;
            Dealt::new(rows, bands, band, |row| unit(design, origin, row))
        })
        .collect();
    let summarize_band = |band: usize| {
        let first = BAND_STRATA * band;
        let units = dealt.iter().flat_map(|chunk| chunk.bucket(band));
        let units = units.map(|&(cell, value)| (cell - 2 * first, value));
        finish(fill(BAND_STRATA.min(count - first), units))
    };
    (0..bands).into_par_iter().map(summarize_band).collect()
}

fn fill(count: usize, units: impl Iterator<Item = Unit> + Clone) -> Vec<Stratum> {
    let mut strata = vec![Stratum::default(); count];
    let mut cells = vec![Moments::default(); 2 * count];
    units.clone().for_each(|(cell, value)| {
        cells[cell].count += 1.0;
        cells[cell].mean += value;
    });
    for cell in &mut cells {
        cell.mean = cell.mean * (1.0 / cell.count);
    }
    // The residuals' own sum is the rounding error of the first pass.
    let mut drifts = vec![Pair::default(); cells.len()];
    units.for_each(|(cell, value)| {
        let residual = value - cells[cell].mean;
        cells[cell].scatter += residual.outer();
        drifts[cell] += residual;
    });
    let targets = strata.iter_mut().flat_map(|stratum| &mut stratum.0);
    for ((target, mut cell), drift) in targets.zip(cells).zip(drifts) {
        cell.mean += drift * (1.0 / cell.count);
        cell.scatter = cell.scatter - drift.outer() * (1.0 / cell.count);
        *target = Cell::from(cell);
    }
    strata
}
