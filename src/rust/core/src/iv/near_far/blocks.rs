//! Pairing more units than one blossom call can take.
//!
//! Each round cuts the present pairs and singles into blocks that lie near each other, and pairs
//! every block afresh. No round can raise the cost, and the cuts differ from round to round, so
//! units that one cut parted meet in another.

use rand::RngExt;
use rayon::prelude::*;

use super::blossom::{self, Candidates};
use super::units::{PENALTY, Pairing, Units};
use crate::random::Stream;
use crate::{Control, Result, Seed};

/// Pairs and singles in a block: few enough for a blossom call of a fraction of a second.
const BLOCK_ITEMS: usize = 250;
const NEAREST: usize = 6;
const MAX_ROUNDS: usize = 40;
/// The search ends when so many rounds together have saved less than this share of the distance.
const PATIENCE: usize = 4;
const LEAST_SAVING: f64 = 0.002;

/// A pair, or a single named twice.
type Item = [usize; 2];

pub fn improve(units: &Units, mut pairing: Pairing, control: &Control) -> Result<Pairing> {
    let mut totals = Vec::new();
    control.start(MAX_ROUNDS);
    for round in 0..MAX_ROUNDS {
        pairing = run_round(units, &pairing, round, control)?;
        let total: i128 = pairing.pairs.iter().map(|&pair| units.cost(pair)).sum();
        totals.push(total);
        let saving = (round.checked_sub(PATIENCE)).map(|earlier| totals[earlier] - total);
        let distance = (total % PENALTY) as f64;
        if total == 0 || saving.is_some_and(|saving| saving as f64 <= LEAST_SAVING * distance) {
            break;
        }
        control.advance(1)?;
    }
    Ok(pairing)
}

fn run_round(units: &Units, present: &Pairing, round: usize, control: &Control) -> Result<Pairing> {
    // The cuts are a fixed sequence, so that a match needs no seed.
    let mut stream = Seed(0).stream(round);
    let singles = present.singles.iter().map(|&unit| [unit, unit]);
    let mut items: Vec<Item> = present.pairs.iter().copied().chain(singles).collect();
    // A pair lies where its first unit does, and either may be the first.
    for item in items.iter_mut().filter(|_| stream.random()) {
        item.reverse();
    }
    let mut blocks = Vec::new();
    cut(units, &mut items, &mut stream, &mut blocks, control)?;
    let rematched = blocks.par_iter().with_max_len(1).map(|block| {
        let best = blossom::rematch(units, block, Candidates::Nearest(NEAREST), control)?;
        Ok([best.pairs, pair_greedily(units, &best.singles)].concat())
    });
    let offers: Vec<Vec<[usize; 2]>> = rematched.collect::<Result<_>>()?;
    Ok(keep_cheapest(units, offers.concat(), present.pairs.len()))
}

/// Cuts `items` across the line between two of them, again and again, until the parts are blocks.
fn cut(
    units: &Units,
    items: &mut [Item],
    stream: &mut Stream,
    blocks: &mut Vec<Pairing>,
    control: &Control,
) -> Result<()> {
    control.check()?;
    if items.len() <= BLOCK_ITEMS {
        let (singles, pairs): (Vec<Item>, _) = items.iter().partition(|[a, b]| a == b);
        let singles = singles.iter().map(|&[unit, _]| unit).collect();
        blocks.push(Pairing { pairs, singles });
        return Ok(());
    }
    let [from, to] = [(); 2].map(|()| units.point(items[stream.random_range(..items.len())][0]));
    let line: Vec<f64> = to.iter().zip(from).map(|(to, from)| to - from).collect();
    let mut placed: Vec<(f64, u32, Item)> = (items.iter())
        .map(|&item| {
            let along = line.iter().zip(units.point(item[0])).map(|(a, b)| a * b);
            (along.sum(), stream.random(), item)
        })
        .collect();
    // Near the middle, but not at it: on a single covariate every round would cut in one place.
    let middle = stream.random_range(items.len() * 3 / 10..items.len() * 7 / 10);
    placed.select_nth_unstable_by(middle, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    for (slot, (_, _, item)) in items.iter_mut().zip(placed) {
        *slot = item;
    }
    let (left, right) = items.split_at_mut(middle);
    cut(units, left, stream, blocks, control)?;
    cut(units, right, stream, blocks, control)
}

/// Further pairs that a block can offer from its singles, which are in rising order.
fn pair_greedily(units: &Units, singles: &[usize]) -> Vec<[usize; 2]> {
    let mut offers: Vec<[usize; 2]> = (0..singles.len())
        .flat_map(|a| (a + 1..singles.len()).map(move |b| [a, b]))
        .filter(|&[a, b]| units.can_pair(singles[a], singles[b]))
        .collect();
    offers.sort_by_cached_key(|offer| units.cost(offer.map(|place| singles[place])));
    let mut taken = vec![false; singles.len()];
    offers.retain(|&[a, b]| {
        let free = !taken[a] && !taken[b];
        if free {
            (taken[a], taken[b]) = (true, true);
        }
        free
    });
    (offers.iter().map(|offer| offer.map(|place| singles[place]))).collect()
}

/// Choosing among all blocks' offers moves the discards to where good pairs are scarce.
fn keep_cheapest(units: &Units, mut pairs: Vec<[usize; 2]>, wanted: usize) -> Pairing {
    pairs.par_sort_by_cached_key(|&pair| units.cost(pair));
    pairs.truncate(wanted);
    let mut paired = vec![false; units.len()];
    for &unit in pairs.as_flattened() {
        paired[unit] = true;
    }
    let singles = (0..units.len()).filter(|&unit| !paired[unit]).collect();
    Pairing { pairs, singles }
}
