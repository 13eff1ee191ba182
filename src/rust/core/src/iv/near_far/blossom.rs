//! One call of the blossom algorithm: the best way to pair a few units afresh.

use rustworkx_core::max_weight_matching::max_weight_matching;
use rustworkx_core::petgraph::graph::{NodeIndex, UnGraph};

use super::units::{PENALTY, Pairing, Units};
use crate::{Control, Error, Result};

/// Instruments are alike when their ranks differ by at most one part in so many.
const LIKE_PARTNER: usize = 16;

/// Which pairs the algorithm may choose from.
#[derive(Debug, Clone, Copy)]
pub enum Candidates {
    All,
    /// The present pairs, and each unit's so many nearest partners of each kind.
    Nearest(usize),
}

/// Pairs the units of `present` again, into as many pairs and at no greater cost.
///
/// Each single stands for a sink: a node that takes one unit out at no cost. `present` is then a
/// perfect matching of the graph, so the algorithm's answer is one too.
pub fn rematch(
    units: &Units,
    present: &Pairing,
    candidates: Candidates,
    control: &Control,
) -> Result<Pairing> {
    let mut pairs = present.pairs.clone();
    pairs.sort_by_cached_key(|&pair| std::cmp::Reverse(units.cost(pair)));
    let members = [pairs.as_flattened(), &present.singles].concat();
    let (count, sinks) = (members.len(), present.singles.len());
    let edges = match candidates {
        Candidates::All => {
            let later = |a| (a + 1..count + sinks).map(move |b| [a, b]);
            (0..count).flat_map(later).collect()
        }
        Candidates::Nearest(nearest) => sparse_edges(units, &members, sinks, nearest, control)?,
    };
    let mut graph = UnGraph::<(), i128>::with_capacity(count + sinks, edges.len());
    for _ in 0..count + sinks {
        graph.add_node(());
    }
    for [a, b] in edges {
        let cost = match members.get(b) {
            None => 0,
            Some(&other) if units.can_pair(members[a], other) => units.cost([members[a], other]),
            Some(_) => continue,
        };
        graph.add_edge(NodeIndex::new(a), NodeIndex::new(b), 2 * PENALTY - cost);
    }
    control.check()?;
    let chosen = max_weight_matching(&graph, true, |edge| Ok::<_, Error>(*edge.weight()), false)?;
    let mut best = Pairing::default();
    for (a, b) in chosen {
        let unit = members[a.min(b)];
        match members.get(a.max(b)) {
            Some(&other) => best.pairs.push([unit.min(other), unit.max(other)]),
            None => best.singles.push(unit),
        }
    }
    // The library answers with a hash set, whose order changes from run to run.
    best.pairs.sort_unstable();
    best.singles.sort_unstable();
    Ok(best)
}

/// Edges between places in `members`, which holds the pairs, dearest first, and then the singles.
/// The sinks follow them.
fn sparse_edges(
    units: &Units,
    members: &[usize],
    sinks: usize,
    nearest: usize,
    control: &Control,
) -> Result<Vec<[usize; 2]>> {
    let paired = members.len() - sinks;
    let mut edges: Vec<[usize; 2]> = (0..paired).step_by(2).map(|a| [a, a + 1]).collect();
    for (a, &unit) in members.iter().enumerate() {
        control.check()?;
        let ranks: Vec<Rank> = (members.iter().enumerate())
            .map(|(b, &other)| (units.ticks(unit, other), lot(unit, other), b))
            .collect();
        let mut join = |node: usize, wanted: usize, admits: &dyn Fn(usize) -> bool| {
            let found = nearest_of(&ranks, wanted, admits);
            edges.extend(found.map(|b| [node.min(b), node.max(b)]));
        };
        let separated = |b: usize| units.are_separated(unit, members[b]);
        join(a, nearest, &separated);
        if a >= paired {
            // This single's sink may take a paired unit near it instead, or one of a dear pair.
            let (single, sink) = (a - paired, a + sinks);
            join(sink, nearest, &|b| b < paired);
            let dear = (0..nearest.min(paired)).map(|step| (single + step * sinks) % paired);
            edges.extend(dear.chain([a]).map(|b| [b, sink]));
        } else if separated(a ^ 1) {
            // Where separation is scarce, the nearest separated units are in demand by all. A unit
            // whose instrument is like the present partner's is more likely to be had.
            let (partner, reach) = (members[a ^ 1], units.len() / LIKE_PARTNER);
            join(a, nearest, &|b| {
                separated(b) && members[b].abs_diff(partner) <= reach
            });
        } else {
            join(a, nearest, &|b| units.can_pair(unit, members[b]));
            join(a, nearest, &|b| {
                b < paired && !units.are_separated(members[b], members[b ^ 1])
            });
        }
    }
    edges.sort_unstable();
    edges.dedup();
    Ok(edges)
}

/// A distance, a lot to break ties, and a place.
type Rank = (i64, u32, usize);

fn nearest_of(
    ranks: &[Rank],
    wanted: usize,
    admits: &dyn Fn(usize) -> bool,
) -> impl Iterator<Item = usize> + use<> {
    let mut admitted: Vec<Rank> = ranks
        .iter()
        .copied()
        .filter(|rank| admits(rank.2))
        .collect();
    if wanted < admitted.len() {
        admitted.select_nth_unstable(wanted);
    }
    admitted.into_iter().take(wanted).map(|rank| rank.2)
}

/// Breaks ties differently for each unit, so that equal units do not all name the same partners.
fn lot(a: usize, b: usize) -> u32 {
    let spread = |unit: usize| (unit as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (spread(a).rotate_left(29).wrapping_mul(spread(b)) >> 32) as u32
}
