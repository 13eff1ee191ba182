//! Near/far pairs for a multi-valued instrument (Baiocchi and others 2010): near in the
//! covariates, far in the instrument.
//!
//! Of all ways to form the wanted number of pairs, the best has the fewest pairs whose instruments
//! are closer than the separation, and then the least total Mahalanobis distance. Units with equal
//! instruments are never paired, since neither would be the encouraged one.

mod blocks;
mod blossom;
mod units;

use crate::{Column, Control, Error, Result};
use units::{Pairing, Units};

/// The most units that are matched on the complete graph. A blossom call cannot be interrupted,
/// and its time grows with the cube of this number.
pub const MAX_OPTIMAL_UNITS: usize = 300;
pub const MAX_UNITS: usize = 1_000_000;

#[derive(Debug, thiserror::Error)]
pub enum NearFarError {
    #[error("No two units differ in the instrument, so no pair has an encouraged unit.")]
    ConstantInstrument,
    #[error("Discarding {discarded} of {units} units leaves no pair. Lower `discard`.")]
    NothingLeft { discarded: usize, units: usize },
}

/// Finite columns of one length.
#[derive(Debug, Clone)]
pub struct Sample<'a> {
    pub instrument: Column<'a>,
    pub covariates: Vec<Column<'a>>,
    /// Tells apart rows that are equal in all of the above, and must not follow the rows' order.
    pub identity: &'a [i32],
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Options {
    /// The gap in the instrument that a pair should reach; 0 for any gap.
    pub separation: f64,
    /// The share of units to leave out, from 0 and below 1.
    pub discard: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MatchedPair {
    /// The row with the lower instrument, then the row with the higher.
    pub rows: [usize; 2],
    pub distance: f64,
    pub separated: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Matching {
    /// In rising order of the lower instrument.
    pub pairs: Vec<MatchedPair>,
    /// How many more pairs there would be if no instruments were tied.
    pub lost_to_ties: usize,
    /// False when the pairs come from blocks, and may fall short of the optimum.
    pub optimal: bool,
}

pub fn near_far_match(sample: &Sample, options: Options, control: &Control) -> Result<Matching> {
    let count = sample.instrument.len();
    if count > MAX_UNITS {
        return Err(Error::Limit {
            what: "The number of units to pair",
            requested: count as u64,
            limit: MAX_UNITS as u64,
            remedy: "Split the data by a covariate, and match each part.",
        });
    }
    let units = Units::new(sample, options.separation, control)?;
    let possible = count - longest_tie(&units);
    if possible == 0 {
        return Err(Error::input(NearFarError::ConstantInstrument));
    }
    // Halves go to the even number, as in R's `round()`.
    let discarded = ((options.discard * count as f64).round_ties_even() as usize).min(count);
    let wanted = (count - discarded) / 2;
    if wanted == 0 {
        let units = count;
        return Err(Error::input(NearFarError::NothingLeft { discarded, units }));
    }
    let start = pair_by_instrument(&units, wanted.min(possible));
    let optimal = count <= MAX_OPTIMAL_UNITS;
    let mut best = if optimal {
        blossom::rematch(&units, &start, blossom::Candidates::All, control)?
    } else {
        blocks::improve(&units, start, control)?
    };
    best.pairs.sort_unstable();
    let pairs = best.pairs.iter().map(|&[low, high]| MatchedPair {
        rows: [units.row(low), units.row(high)],
        distance: units.distance(low, high),
        separated: units.are_separated(low, high),
    });
    Ok(Matching {
        pairs: pairs.collect(),
        lost_to_ties: wanted.saturating_sub(possible),
        optimal,
    })
}

fn longest_tie(units: &Units) -> usize {
    let runs = units.instruments().chunk_by(|a, b| a == b);
    runs.map(<[f64]>::len).max().unwrap_or(0)
}

/// A first pairing that ignores the covariates. If any pairing separates all its pairs, this does.
///
/// The lowest units take the highest, in order, for as many pairs as that keeps separated without
/// leaving too many ties in the middle. The middle is then paired in the same way.
fn pair_by_instrument(units: &Units, wanted: usize) -> Pairing {
    let count = units.len();
    let ends = |margin: usize, pairs: usize| {
        (0..pairs).map(move |place| [margin + place, count - margin - pairs + place])
    };
    let sizes: Vec<usize> = (1..=wanted).collect();
    let separated = sizes
        .partition_point(|&outer| ends(0, outer).all(|[low, high]| units.are_separated(low, high)));
    // Only the median's ties can be too many. They may rule out one size and allow a larger one,
    // so sizes are tried in turn.
    let instruments = units.instruments();
    let first_tied = instruments.partition_point(|&value| value < instruments[count / 2]);
    let past_tied = instruments.partition_point(|&value| value <= instruments[count / 2]);
    let middle_can_pair = |&outer: &usize| {
        (first_tied.max(outer)..past_tied.min(count - outer)).len() <= count - outer - wanted
    };
    let outer = (1..=separated).rfind(middle_can_pair).unwrap_or(0);
    let inner = wanted - outer;
    Pairing {
        pairs: ends(0, outer).chain(ends(outer, inner)).collect(),
        singles: (wanted..count - wanted).collect(),
    }
}

#[cfg(test)]
mod tests;
