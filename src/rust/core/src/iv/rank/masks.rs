//! Numbered assignments as bit masks, and sums over the blocks that they pick.

use std::borrow::Cow;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::iv::reassign::{self, Draws, SubsetSampler, Urn, below};
use crate::random::Stream;
use crate::{Control, Result, memory};

/// Masks are kept if they fit in this many bytes, and else made anew from their numbers.
const KEPT_BYTES: usize = 256 << 20;
/// An urn with at most this many assignments draws one from a list.
const LISTED: usize = 4096;
/// Words of a mask that are read together. Shorter reads spend their time waiting for memory.
const TILE: usize = 64;
/// From this many draws, tables of eight blocks repay their cost over tables of four.
const DRAWS_FOR_BYTES: usize = 200;
/// About the number of blocks, over all its draws, in one share of the work.
const BATCH_BLOCKS: usize = 1 << 26;

enum Source {
    List(usize),
    Sampler(SubsetSampler),
}

pub struct Masks {
    pub draws: Draws,
    urns: Vec<Urn>,
    sources: Vec<Source>,
    lists: Vec<Vec<u64>>,
    words: usize,
    kept: Vec<u64>,
}

impl Masks {
    /// The urns' blocks must be numbered in one run from 0.
    pub fn new(urns: &[Urn], draws: Draws, control: &Control) -> Result<Self> {
        Self::keeping(KEPT_BYTES, urns, draws, control)
    }

    fn keeping(bytes: usize, urns: &[Urn], draws: Draws, control: &Control) -> Result<Self> {
        let (mut lists, mut list_of_shape) = (Vec::new(), HashMap::default());
        let mut source = |urn: &Urn| match urn.assignments(LISTED).filter(|_| urn.size() <= 64) {
            Some(all) => Source::List(*list_of_shape.entry(urn.arms()).or_insert_with(|| {
                lists.push((0..all).map(|number| small_mask(*urn, number)).collect());
                lists.len() - 1
            })),
            None => Source::Sampler(SubsetSampler::new(
                urn.size(),
                urn.picks() as f64 / urn.size() as f64,
            )),
        };
        let mut masks = Self {
            draws,
            urns: urns.to_vec(),
            sources: urns.iter().map(&mut source).collect(),
            lists,
            // A spare word takes the padding that flushes the last bits.
            words: urns.last().map_or(0, |urn| urn.blocks().end).div_ceil(64) + 1,
            kept: Vec::new(),
        };
        if masks.words * draws.count() * 8 <= bytes {
            let mut kept = memory::filled(0, masks.words * draws.count(), "the draws")?;
            control.start(draws.count());
            (kept.par_chunks_mut(masks.words).enumerate()).try_for_each_init(
                Vec::new,
                |spare, (draw, mask)| {
                    masks.write(draw, mask, spare);
                    if draw % masks.batch() == 0 {
                        control.advance(masks.batch())
                    } else {
                        Ok(())
                    }
                },
            )?;
            masks.kept = kept;
        }
        Ok(masks)
    }

    pub fn get(&self, draw: usize) -> Cow<'_, [u64]> {
        if let Some(mask) = self.kept.get(draw * self.words..(draw + 1) * self.words) {
            return Cow::Borrowed(mask);
        }
        let mut mask = vec![0; self.words];
        self.write(draw, &mut mask, &mut Vec::new());
        Cow::Owned(mask)
    }

    /// For each of `draws`, the sum of the `values` of the blocks that it picks.
    pub fn sums(&self, draws: &[u32], values: &[f64], control: &Control) -> Result<Vec<f64>> {
        let mut sums = memory::filled(0.0, draws.len(), "the draws")?;
        let batches = sums
            .par_chunks_mut(self.batch())
            .zip(draws.par_chunks(self.batch()));
        batches.try_for_each(|(sums, draws)| {
            let masks: Vec<_> = draws.iter().map(|&draw| self.get(draw as usize)).collect();
            if draws.len() < DRAWS_FOR_BYTES {
                add_picked::<16, 16>(sums, &masks, values);
            } else {
                add_picked::<8, 256>(sums, &masks, values);
            }
            control.check()
        })?;
        Ok(sums)
    }

    fn batch(&self) -> usize {
        (BATCH_BLOCKS / (64 * self.words)).clamp(16, 1000)
    }

    fn write(&self, draw: usize, mask: &mut [u64], spare: &mut Vec<u64>) {
        match self.draws {
            Draws::All(_) => {
                reassign::enumerate(&self.urns, draw, |block| {
                    mask[block / 64] |= 1 << (block % 64)
                });
            }
            Draws::Random(_, seed) => self.write_random(&mut seed.stream(draw), mask, spare),
        }
    }

    fn write_random(&self, stream: &mut Stream, mask: &mut [u64], spare: &mut Vec<u64>) {
        // The bits that wait to fill the next word.
        let (mut word, mut pending, mut length) = (0, 0_u128, 0);
        let mut append = |bits: u64, count: usize| {
            pending |= u128::from(bits) << (length % 64);
            length += count;
            if length >= 64 {
                mask[word] = pending as u64;
                (word, pending, length) = (word + 1, pending >> 64, length - 64);
            }
        };
        for (urn, source) in self.urns.iter().zip(&self.sources) {
            match source {
                Source::List(list) => {
                    let list = &self.lists[*list];
                    append(list[below(list.len(), stream)], urn.size());
                }
                Source::Sampler(sampler) => {
                    spare.resize(sampler.words(), 0);
                    sampler.fill(urn.picks(), spare, stream);
                    for (number, &bits) in spare.iter().enumerate() {
                        append(bits, (urn.size() - 64 * number).min(64));
                    }
                }
            }
        }
        append(0, 64);
    }
}

#[inline]
pub fn picks(mask: &[u64], block: usize) -> bool {
    mask[block / 64] >> (block % 64) & 1 == 1
}

fn small_mask(urn: Urn, number: usize) -> u64 {
    let mut mask = 0;
    reassign::enumerate(&[Urn::new(0, urn.size(), urn.picks())], number, |block| {
        mask |= 1 << block
    });
    mask
}

/// Adds to each sum the values that its mask picks. Each of a word's `PARTS` is looked up in a table
/// that holds the sums of all its `SUBSETS`.
fn add_picked<const PARTS: usize, const SUBSETS: usize>(
    sums: &mut [f64],
    masks: &[Cow<[u64]>],
    values: &[f64],
) {
    let bits = 64 / PARTS;
    let mut tables = [[0.0; SUBSETS]; PARTS];
    // One word of every draw, then the next word of every draw, and so on.
    let mut tile = vec![0; TILE.min(masks[0].len()) * masks.len()];
    for (word, values) in values.chunks(64).enumerate() {
        if word % TILE == 0 {
            for (draw, mask) in masks.iter().enumerate() {
                for (offset, &bits) in mask[word..].iter().take(TILE).enumerate() {
                    tile[offset * masks.len() + draw] = bits;
                }
            }
        }
        for (table, values) in tables.iter_mut().zip(values.chunks(bits)) {
            for (bit, value) in values.iter().enumerate() {
                let (without, with) = table.split_at_mut(1 << bit);
                (with.iter_mut().zip(without)).for_each(|(with, rest)| *with = *rest + value);
            }
        }
        for (sum, mask) in sums.iter_mut().zip(&tile[word % TILE * masks.len()..]) {
            let entry = |part: usize| tables[part][(mask >> (bits * part)) as usize % SUBSETS];
            *sum += (1..PARTS).fold(entry(0), |sum, part| sum + entry(part));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Seed;

    #[test]
    fn kept_and_remade_masks_agree_and_follow_the_design() {
        let mut urns = Vec::new();
        for (size, picks) in [(2, 1), (61, 1), (5, 3), (4700, 1200), (64, 32), (3, 1)] {
            let start = urns.last().map_or(0, |urn: &Urn| urn.blocks().end);
            urns.push(Urn::new(start, size, picks));
        }
        let (draws, control) = (Draws::Random(1050, Seed(1)), Control::default());
        let [kept, remade] =
            [KEPT_BYTES, 0].map(|bytes| Masks::keeping(bytes, &urns, draws, &control).unwrap());
        let values: Vec<f64> = (0..4835).map(|block| f64::from(block * block)).collect();
        let sums = remade
            .sums(&(0..1050).collect::<Vec<_>>(), &values, &control)
            .unwrap();
        for (draw, &sum) in sums.iter().enumerate() {
            let mask = kept.get(draw);
            let picked = |block: &usize| mask[block / 64] >> (block % 64) & 1 == 1;
            assert!((urns.iter()).all(|urn| urn.blocks().filter(picked).count() == urn.picks()));
            assert_eq!(
                sum,
                (0..4835)
                    .filter(picked)
                    .map(|block| values[block])
                    .sum::<f64>()
            );
        }
    }
}
