use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::RngExt;

use super::*;
use crate::Seed;

struct Table {
    instrument: Vec<f64>,
    covariates: Vec<Vec<f64>>,
    identity: Vec<i32>,
}

impl Table {
    fn new(instrument: Vec<f64>, covariates: Vec<Vec<f64>>) -> Self {
        let identity = (0..instrument.len() as i32).collect();
        Self {
            instrument,
            covariates,
            identity,
        }
    }

    /// The instrument follows the first covariate, which makes separation hard.
    fn random(count: usize, width: usize) -> Self {
        let mut stream = Seed(1).stream(count);
        let mut column = || -> Vec<f64> {
            let draws = (0..count).map(|_| stream.sample(rand_distr::StandardNormal));
            draws.collect()
        };
        let covariates: Vec<Vec<f64>> = (0..width).map(|_| column()).collect();
        let noise = column().into_iter().zip(&covariates[0]);
        Self::new(noise.map(|(e, x)| e + 0.5 * x).collect(), covariates)
    }

    fn sample(&self) -> Sample<'_> {
        Sample {
            instrument: Column::Real(&self.instrument),
            covariates: self.covariates.iter().map(|x| Column::Real(x)).collect(),
            identity: &self.identity,
        }
    }

    fn matched(&self, separation: f64, discard: f64) -> Result<Matching> {
        let options = Options {
            separation,
            discard,
        };
        near_far_match(&self.sample(), options, &Control::default())
    }

    fn units(&self, separation: f64) -> Units {
        Units::new(&self.sample(), separation, &Control::default()).unwrap()
    }
}

/// The pairs that are too close, and the total distance.
fn score(matching: &Matching) -> (usize, f64) {
    let pairs = matching.pairs.iter();
    let close = pairs.clone().filter(|pair| !pair.separated).count();
    (close, pairs.map(|pair| pair.distance).sum())
}

fn brute_force(units: &Units, free: &[usize], wanted: usize) -> Option<(usize, f64)> {
    if wanted == 0 {
        return Some((0, 0.0));
    }
    let (&first, rest) = free.split_first()?;
    let partners = rest.iter().filter(|&&other| units.can_pair(first, other));
    let paired = partners.filter_map(|&other| {
        let left: Vec<usize> = rest.iter().copied().filter(|&unit| unit != other).collect();
        let (close, distance) = brute_force(units, &left, wanted - 1)?;
        let too_close = usize::from(!units.are_separated(first, other));
        Some((close + too_close, distance + units.distance(first, other)))
    });
    (paired.chain(brute_force(units, rest, wanted))).min_by(|a, b| a.partial_cmp(b).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn small_matches_equal_brute_force(
        rows in prop::collection::vec((0..5, 0..4, -1.0..1.0), 2..10),
        separation in 0..4,
        discard in prop::sample::select(vec![0.0, 0.2, 0.5]),
    ) {
        let table = Table::new(
            rows.iter().map(|row| f64::from(row.0)).collect(),
            vec![
                rows.iter().map(|row| f64::from(row.1)).collect(),
                rows.iter().map(|row| row.2).collect(),
            ],
        );
        let (units, count) = (table.units(f64::from(separation)), rows.len());
        let all: Vec<usize> = (0..count).collect();
        let wanted = (count - (discard * count as f64).round_ties_even() as usize) / 2;
        let best = (1..=wanted).rev().find_map(|k| Some((k, brute_force(&units, &all, k)?)));
        let found = table.matched(f64::from(separation), discard).ok();
        prop_assert_eq!(found.is_some(), best.is_some());
        if let (Some(found), Some((pairs, (close, distance)))) = (found, best) {
            prop_assert_eq!((found.pairs.len(), found.lost_to_ties), (pairs, wanted - pairs));
            prop_assert_eq!(score(&found).0, close);
            prop_assert!((score(&found).1 - distance).abs() < 1e-9);
            let start = pair_by_instrument(&units, pairs).pairs;
            prop_assert!(start.iter().all(|&[a, b]| units.can_pair(a, b)));
            prop_assert!(close > 0 || start.iter().all(|&[a, b]| units.are_separated(a, b)));
        }
    }
}

#[test]
fn blocks_come_close_to_the_optimum() {
    let table = Table::random(601, 3);
    for (separation, discard) in [(0.0, 0.0), (1.0, 0.0), (1.5, 0.3), (2.0, 0.0)] {
        let found = table.matched(separation, discard).unwrap();
        assert!(!found.optimal);
        let units = table.units(separation);
        let start = pair_by_instrument(&units, found.pairs.len());
        let all = blossom::Candidates::All;
        let best = blossom::rematch(&units, &start, all, &Control::default()).unwrap();
        let pairs = best.pairs.iter();
        let close = pairs.clone().filter(|&&[a, b]| !units.are_separated(a, b));
        let distance: f64 = pairs.map(|&[a, b]| units.distance(a, b)).sum();
        assert_eq!(score(&found).0, close.count());
        let excess = score(&found).1 / distance - 1.0;
        assert!((-1e-9..0.05).contains(&excess), "{separation}: {excess}");
    }
}

#[test]
fn a_heavy_tie_at_the_median_leaves_every_pair_separated() {
    let mut table = Table::random(400, 2);
    let values = [0.0, 4.0, 5.0, 5.0, 5.0, 5.0, 10.0, 10.0, 10.0, 10.0];
    for (row, value) in values.into_iter().cycle().take(400).enumerate() {
        table.instrument[row] = value;
        table.covariates[0][row] += value;
    }
    let units = table.units(3.0);
    let start = pair_by_instrument(&units, 200).pairs;
    assert!(start.iter().all(|&[a, b]| units.are_separated(a, b)));
    assert_eq!(score(&table.matched(3.0, 0.0).unwrap()).0, 0);
}

#[test]
fn half_a_discarded_unit_rounds_as_in_r() {
    let pairs = |count| Table::random(count, 1).matched(0.0, 0.25).unwrap().pairs;
    assert_eq!([10, 14].map(|count| pairs(count).len()), [4, 5]);
}

#[test]
fn tied_rows_match_alike_in_any_order_and_on_any_threads() {
    let mut table = Table::random(900, 2);
    let columns = table.covariates.iter_mut().chain([&mut table.instrument]);
    columns.flatten().for_each(|value| *value = value.round());
    let identities = |table: &Table, threads| -> Vec<[i32; 2]> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let found = pool.unwrap().install(|| table.matched(2.0, 0.2)).unwrap();
        let rows = found.pairs.iter().map(|pair| pair.rows);
        rows.map(|rows| rows.map(|row| table.identity[row]))
            .collect()
    };
    let forward = identities(&table, 1);
    assert_eq!(forward.len(), 360);
    table.covariates.iter_mut().for_each(|x| x.reverse());
    table.instrument.reverse();
    table.identity.reverse();
    assert_eq!(identities(&table, 3), forward);
}

#[test]
fn the_limit_and_an_interrupt_end_the_work() {
    let huge = Table::new(vec![0.0; MAX_UNITS + 1], Vec::new());
    assert!(matches!(huge.matched(0.0, 0.0), Err(Error::Limit { .. })));
    let options = Options {
        separation: 0.0,
        discard: 0.0,
    };
    let after_a_round = Control::new(|progress| progress.done > 0);
    let stopped = near_far_match(&Table::random(400, 2).sample(), options, &after_a_round);
    assert!(matches!(stopped, Err(Error::Interrupted)));
}
