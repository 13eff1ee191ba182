//! Exact nearest neighbours in Euclidean distance, with ties kept.
//!
//! Units with equal coordinates collapse into one weighted point ([`Cloud`]), so a million tied
//! units cost one search. [`Links`] join each point of one cloud to its nearest in another.
//!
//! kiddo fixes the dimension at compile time, has no weighted points and cuts ties at the k-th
//! neighbour. Matching needs all three otherwise, so the tree is our own.

mod candidates;
mod cloud;
mod descent;
mod links;
mod sweep;
mod tree;

pub use candidates::Rule;
pub use cloud::{Cloud, Groups};
pub use links::Links;

use rayon::prelude::*;

use crate::{Control, Result, memory};

/// The `k` nearest other units of each unit, nearest first, or all others if there are fewer.
///
/// `coordinates` holds `dimension` values for each of `units` units, a unit at a time. Ties are
/// cut, in a way that repeats and that gives equal units different neighbours.
pub fn k_nearest(
    coordinates: &[f64],
    units: usize,
    dimension: usize,
    k: usize,
    control: &Control,
) -> Result<Vec<Vec<u32>>> {
    let k = k.min(units.saturating_sub(1));
    memory::ensure_available(units * (4 * k + 64), "the neighbour search")?;
    let place = |unit: usize| &coordinates[unit * dimension..][..dimension];
    let cloud = Cloud::from_rows(coordinates, units, dimension, control)?;
    let links = Links::find(&cloud, &cloud, Rule::nearest(k + 1), control)?;
    let mut members = vec![Vec::new(); cloud.groups.counts.len()];
    for (unit, &point) in cloud.groups.point_of.iter().enumerate() {
        members[point as usize].push(unit as u32);
    }
    let neighbours_of = |(unit, &own): (usize, &u32)| {
        let distance = |point: &u32| -> f64 {
            let pairs = place(unit)
                .iter()
                .zip(place(members[*point as usize][0] as usize));
            pairs.map(|(a, b)| (a - b) * (a - b)).sum()
        };
        let mut points = links.of(own as usize).to_vec();
        points.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let turn = members[own as usize].partition_point(|&other| other as usize <= unit);
        let in_turn = points.iter().flat_map(|&point| {
            let group = &members[point as usize];
            let (before, after) = group.split_at(turn % group.len());
            after.iter().chain(before).copied()
        });
        in_turn
            .filter(|&other| other as usize != unit)
            .take(k)
            .collect()
    };
    let units = cloud.groups.point_of.par_iter().enumerate();
    Ok(units.map(neighbours_of).collect())
}

#[cfg(test)]
mod tests;
