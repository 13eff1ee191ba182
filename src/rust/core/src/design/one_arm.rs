//! Strata with one arm only, which say nothing about an effect and are left out.

use super::Stratum;
use crate::Column;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct OneArm {
    pub strata: usize,
    pub rows: usize,
}

impl OneArm {
    pub fn among(strata: &[Stratum]) -> Self {
        let lone = (strata.iter()).filter(|s| !s.has_both_arms() && s.units() > 0.0);
        Self {
            strata: lone.clone().count(),
            rows: lone.map(|stratum| stratum.units() as usize).sum(),
        }
    }
}

/// The rows whose stratum holds both arms (`None` when that is all of them), and what is lost.
pub(super) fn informative_rows(strata: &[i32], instrument: Column) -> (Option<Vec<u32>>, OneArm) {
    // Slot 0 gathers the rows that belong to no stratum.
    let slot = |row: usize| strata[row].max(0) as usize;
    let rows = 0..strata.len();
    let mut sizes = vec![[0_u32; 2]; rows.clone().map(slot).max().unwrap_or(0) + 1];
    for row in rows.clone() {
        sizes[slot(row)][usize::from(instrument.get(row) != 0.0)] += 1;
    }
    let outside = std::mem::take(&mut sizes[0]);
    let lone = sizes.iter().filter(|arms| (arms[0] == 0) != (arms[1] == 0));
    let left_out = OneArm {
        strata: lone.clone().count(),
        rows: lone.flatten().map(|&size| size as usize).sum(),
    };
    let informative = rows.filter(|&row| !sizes[slot(row)].contains(&0));
    let kept = (left_out.rows > 0 || outside != [0, 0])
        .then(|| informative.map(|row| row as u32).collect());
    (kept, left_out)
}
