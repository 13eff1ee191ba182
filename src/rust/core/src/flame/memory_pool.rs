//! The pool of a source that fits in memory: packed patterns, each with a count for each arm.

use rayon::prelude::*;

use super::groups::Taken;
use super::keys::Mask;
use super::sieve::{Entry, Sieve, total};
use super::{CovariateSet, Groups, Keys, Pool, Units};
use crate::{Control, Result, memory};

/// Waking another thread takes about as long as looking at this many patterns.
const PARALLEL_FROM: usize = 1 << 13;

pub struct MemoryPool<'a> {
    keys: &'a Keys,
    units: &'a [[u32; 2]],
    /// The patterns that are still unmatched, and their units.
    patterns: Vec<u32>,
    unmatched: Units,
    taken: Vec<Taken>,
    control: &'a Control,
}

impl<'a> MemoryPool<'a> {
    /// `units` holds each key's count by arm. Keys may repeat; distinct, sorted ones are fastest.
    pub fn new(keys: &'a Keys, units: &'a [[u32; 2]], control: &'a Control) -> Result<Self> {
        memory::ensure_available(64 * units.len(), "the groups")?;
        let places = (0..units.len() as u32)
            .into_par_iter()
            .with_min_len(PARALLEL_FROM);
        let patterns = places
            .filter(|&place| units[place as usize] != [0, 0])
            .collect();
        Ok(Self {
            keys,
            units,
            patterns,
            unmatched: total(units.iter().copied()),
            taken: Vec::new(),
            control,
        })
    }

    pub fn into_groups(self) -> Groups {
        Groups::new(self.keys, &self.taken)
    }

    /// Takes out the unmatched patterns at some places, and returns them.
    fn remove(&mut self, places: &[u32]) -> Vec<u32> {
        const REMOVED: u32 = u32::MAX;
        let take = |&place: &u32| std::mem::replace(&mut self.patterns[place as usize], REMOVED);
        let removed = places.iter().map(take).collect();
        // `retain` would mispredict a branch for most patterns.
        let mut kept = 0;
        for place in 0..self.patterns.len() {
            let pattern = self.patterns[place];
            self.patterns[kept] = pattern;
            kept += usize::from(pattern != REMOVED);
        }
        self.patterns.truncate(kept);
        removed
    }

    /// Whoever matches on a set also matches on any part of it. So the covariates that all `sets`
    /// share can thin the entries once for all of them, and again for each half of the sets. With
    /// many covariates, a few passes then do the work of one for each set.
    fn count(&self, sieve: &Sieve, entries: &[Entry], sets: &[CovariateSet]) -> Result<Vec<Units>> {
        if entries.is_empty() || sets.is_empty() {
            return Ok(vec![[0, 0]; sets.len()]);
        }
        let entry = |&place: &u32| entries[place as usize];
        if let [set] = sets {
            return Ok(vec![sieve.count(entries, set)?]);
        }
        let mut shared = sets[0].clone();
        sets.iter().for_each(|set| shared.intersect_with(set));
        let mut thinned;
        let entries = if sets.len() > 2 && self.cells(&shared) > entries.len() as f64 {
            let places = sieve.pass(entries, &sieve.mask(&shared))?;
            thinned = memory::with_capacity(places.len(), "the unmatched patterns")?;
            thinned.extend(places.iter().map(entry));
            &thinned
        } else {
            entries
        };
        let (first, second) = sets.split_at(sets.len() / 2);
        let count = |sets| self.count(sieve, entries, sets);
        let (first, second) = if entries.len() * sets.len() < PARALLEL_FROM {
            (count(first), count(second))
        } else {
            rayon::join(|| count(first), || count(second))
        };
        Ok([first?, second?].concat())
    }

    /// How many patterns there could be on a set of covariates.
    fn cells(&self, set: &CovariateSet) -> f64 {
        let levels = |covariate: usize| f64::from(self.keys.fields[covariate].last_code) + 1.0;
        set.ones().map(levels).product()
    }
}

impl Pool for MemoryPool<'_> {
    fn unmatched(&self) -> Units {
        self.unmatched
    }

    fn count_matches(&mut self, sets: &[CovariateSet]) -> Result<Vec<Units>> {
        let mut used = CovariateSet::with_capacity(self.keys.fields.len());
        sets.iter().for_each(|set| used.union_with(set));
        let sieve = Sieve::new(self.keys, &used, self.control);
        self.count(&sieve, &sieve.entries(&self.patterns, self.units)?, sets)
    }

    fn take_matches(&mut self, set: &CovariateSet, step: usize) -> Result<Units> {
        let sieve = Sieve::new(self.keys, set, self.control);
        let entries = sieve.entries(&self.patterns, self.units)?;
        let places = sieve.matches(&entries, set)?;
        let matched = total(places.iter().map(|&place| entries[place as usize].units));
        if !places.is_empty() {
            let patterns = self.remove(&places);
            self.taken.push(Taken {
                step: step as u32,
                mask: Mask::new(&self.keys.fields, self.keys.words, set),
                patterns,
            });
        }
        self.unmatched = [0, 1].map(|arm| self.unmatched[arm] - matched[arm]);
        Ok(matched)
    }
}
