//! Strata as urns of blocks, in an order that owes nothing to the order of the rows.

use std::cmp::Ordering;
use std::ops::Range;

use rayon::prelude::*;

use crate::{Control, Result, memory};

/// A stratum: a run of blocks, of which a fixed number are encouraged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Urn {
    start: u32,
    size: u32,
    picks: u32,
    /// Whether it has the same blocks and picks as the urn before it.
    pub repeats: bool,
}

impl Urn {
    pub fn new(start: usize, size: usize, picks: usize) -> Self {
        let [start, size, picks] = [start, size, picks].map(|count| count as u32);
        Self {
            start,
            size,
            picks,
            repeats: false,
        }
    }

    pub fn blocks(self) -> Range<usize> {
        self.start as usize..(self.start + self.size) as usize
    }

    pub fn size(self) -> usize {
        self.size as usize
    }

    pub fn picks(self) -> usize {
        self.picks as usize
    }

    /// The number of blocks in each arm.
    pub fn arms(self) -> [usize; 2] {
        [self.size() - self.picks(), self.picks()]
    }

    pub fn is_thin(self) -> bool {
        self.arms().contains(&1)
    }

    /// The number of ways to pick, if it is at most `limit`.
    pub fn assignments(self, limit: usize) -> Option<usize> {
        (0..self.picks().min(self.arms()[0])).try_fold(1_usize, |ways, taken| {
            let ways = ways.checked_mul(self.size() - taken)? / (taken + 1);
            (ways <= limit).then_some(ways)
        })
    }
}

/// Blocks, grouped by stratum.
#[derive(Debug, Clone)]
pub struct Urns<B> {
    pub blocks: Vec<B>,
    pub urns: Vec<Urn>,
    /// Whether the arms have changed places, so that an urn's picks are its controls.
    pub swapped: bool,
}

impl<B: Copy + Default + Send + Sync> Urns<B> {
    /// Sorts the blocks of each stratum by `order`, and the strata by their content. Shuffled rows,
    /// renamed strata and swapped instrument labels then meet the same random draws.
    ///
    /// `place` gives the stratum and arm of the block of that number, and `block` its value.
    pub fn arrange(
        (blocks, strata): (usize, usize),
        place: impl Fn(usize) -> (usize, usize),
        block: impl Fn(usize) -> B,
        order: impl Fn(&B, &B) -> Ordering + Sync,
        control: &Control,
    ) -> Result<Self> {
        let mut urns = memory::filled(Urn::new(0, 0, 0), strata, "the strata")?;
        for (stratum, arm) in (0..blocks).map(&place) {
            urns[stratum].size += 1;
            urns[stratum].picks += arm as u32;
        }
        // Each urn is filled from its end, which leaves `start` at its start.
        let mut end = 0;
        for urn in &mut urns {
            end += urn.size;
            urn.start = end;
        }
        let mut blocks = memory::filled(B::default(), blocks, "the units to reassign")?;
        for number in 0..blocks.len() {
            let urn = &mut urns[place(number).0];
            urn.start -= 1;
            blocks[urn.start as usize] = block(number);
        }
        for batch in urns.chunks(4096) {
            control.check()?;
            (batch.iter()).for_each(|urn| blocks[urn.blocks()].par_sort_unstable_by(&order));
        }
        let by_content = |a: &Urn, b: &Urn| {
            a.size.cmp(&b.size).then_with(|| {
                let pairs = blocks[a.blocks()].iter().zip(&blocks[b.blocks()]);
                let difference = pairs.map(|(a, b)| order(a, b)).find(|o| o.is_ne());
                difference.unwrap_or(Ordering::Equal)
            })
        };
        urns.par_sort_unstable_by(|a, b| by_content(a, b).then(a.picks.cmp(&b.picks)));
        control.check()?;
        let swapped = orient(&mut urns, |a, b| by_content(a, b).is_eq());
        for next in 1..urns.len() {
            let (a, b) = (urns[next - 1], urns[next]);
            urns[next].repeats = a.picks == b.picks && by_content(&a, &b).is_eq();
        }
        Ok(Self {
            blocks,
            urns,
            swapped,
        })
    }
}

/// Of the two ways to label the arms, takes the one whose sequence of picks sorts first.
fn orient(urns: &mut [Urn], alike: impl Fn(&Urn, &Urn) -> bool) -> bool {
    let as_given = urns.iter().map(|urn| urn.picks());
    let as_swapped = (urns.chunk_by(&alike)).flat_map(|run| run.iter().rev().map(|u| u.arms()[0]));
    let swapped = as_swapped.lt(as_given);
    if swapped {
        urns.chunk_by_mut(&alike).for_each(<[Urn]>::reverse);
        (urns.iter_mut()).for_each(|urn| urn.picks = urn.size - urn.picks);
    }
    swapped
}
