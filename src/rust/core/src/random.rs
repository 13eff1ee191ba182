//! Random streams that repeat for any number of threads.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

pub type Stream = Xoshiro256PlusPlus;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Seed(pub u64);

impl Seed {
    /// The stream of one chunk of work. Number chunks by their place in the job, never by thread.
    pub fn stream(self, chunk: usize) -> Stream {
        // Scrambled first, so that neighbouring seeds share no streams.
        let base = Stream::seed_from_u64(self.0).next_u64();
        Stream::seed_from_u64(base.wrapping_add(chunk as u64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn streams_repeat_and_differ() {
        let first = |seed, chunk| Seed(seed).stream(chunk).next_u64();
        assert_eq!(first(1, 2), first(1, 2));
        assert_ne!(first(1, 2), first(1, 3));
        assert_ne!(first(1, 2), first(2, 1));
    }
}
