//! The pool of a source that fits in memory: packed patterns, each with a count for each arm.

use rayon::prelude::*;

use super::sieve::{Entry, Sieve};
use super::{CovariateSet, Keys, Pool, Units};
use crate::{Control, Result, memory};

/// Groups are numbered from 1: by step, and within a step in the order of their patterns.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Groups {
    /// 0 for a pattern that found no match.
    pub of_pattern: Vec<u32>,
    /// Each group's step.
    pub steps: Vec<u32>,
}

pub struct MemoryPool<'a> {
    keys: &'a Keys,
    units: &'a [[u32; 2]],
    /// The patterns that are still unmatched, and their units.
    patterns: Vec<u32>,
    unmatched: Units,
    groups: Groups,
    control: &'a Control,
}

impl<'a> MemoryPool<'a> {
    /// `units` holds each key's count by arm. Keys may repeat; distinct, sorted ones are fastest.
    pub fn new(keys: &'a Keys, units: &'a [[u32; 2]], control: &'a Control) -> Result<Self> {
        let mut patterns = memory::with_capacity(units.len(), "the unmatched patterns")?;
        patterns.extend((0..units.len() as u32).filter(|&place| units[place as usize] != [0, 0]));
        let groups = Groups {
            of_pattern: memory::filled(0, units.len(), "the groups")?,
            steps: memory::with_capacity(units.len(), "the groups")?,
        };
        Ok(Self {
            keys,
            units,
            patterns,
            unmatched: total(units.iter().copied()),
            groups,
            control,
        })
    }

    pub fn into_groups(self) -> Groups {
        self.groups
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
            let places = sieve.matches(entries, set)?;
            return Ok(vec![total(places.iter().map(|place| entry(place).units))]);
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
        let (first, second) = rayon::join(
            || self.count(sieve, entries, first),
            || self.count(sieve, entries, second),
        );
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
        let mut places = sieve.matches(&entries, set)?;
        let (mask, entry) = (sieve.mask(set), |place: &u32| entries[*place as usize]);
        let order = |left: &u32, right: &u32| sieve.compare(entry(left), entry(right), &mask);
        places.par_sort_unstable_by(order);
        let Groups { of_pattern, steps } = &mut self.groups;
        for group in places.chunk_by(|left, right| order(left, right).is_eq()) {
            steps.push(step as u32);
            for &place in group {
                of_pattern[self.patterns[place as usize] as usize] = steps.len() as u32;
            }
        }
        (self.patterns).retain(|&pattern| of_pattern[pattern as usize] == 0);
        let matched = total(places.iter().map(|place| entry(place).units));
        self.unmatched = [0, 1].map(|arm| self.unmatched[arm] - matched[arm]);
        Ok(matched)
    }
}

fn total(units: impl Iterator<Item = [u32; 2]>) -> Units {
    units.fold([0, 0], |[zero, one], units| {
        [zero + u64::from(units[0]), one + u64::from(units[1])]
    })
}
