//! What can happen to the ranks between two values of τ, learnt from the orders at its ends.
//!
//! Two lines cross at most once, so the pairs that cross within a stretch are those whose order
//! differs at its ends. They can be counted in n·log(n) steps without being listed.

use super::lines::Lines;
use super::scores::{Ranked, Scores};
use super::search::{self, Run};
use crate::iv::rounding::Point;

/// An open interval of τ, or a single point.
pub struct Stretch {
    /// The lines' ranks at the start.
    pub ranks: Vec<f64>,
    pub scores: Scores,
    /// How far each line's rank can fall and rise from there. Empty if nothing crosses.
    moves: Vec<[u32; 2]>,
    /// The sum, over the pairs of lines that cross, of their units. Zero if nothing changes.
    pub crossings: f64,
    /// Bounds on the statistic.
    pub lowest: f64,
    pub highest: f64,
}

impl Stretch {
    pub fn still(ranked: &Ranked, ranks: Vec<f64>) -> Self {
        let scores = ranked.scores(&ranks);
        Self {
            moves: Vec::new(),
            crossings: 0.0,
            lowest: scores.statistic,
            highest: scores.statistic,
            ranks,
            scores,
        }
    }

    pub fn between(ranked: &Ranked, first: &[u32], last: &[u32]) -> Self {
        let lines = &ranked.lines;
        let mut stretch = Self::still(ranked, lines.ranks(first, &[]));
        if first == last {
            return stretch;
        }
        let (mut moves, last_ranks) = (passed_by(ranked, first, last), lines.ranks(last, &[]));
        // A crossing moves the statistic by the difference of two units' weights: 1 between arms,
        // give or take how far each weight is from its arm's usual one.
        let (mut net, mut travel) = (0.0, 0.0);
        for (line, counts) in moves.iter_mut().enumerate() {
            let (units, weight) = (lines.units[line], ranked.weights[line]);
            let (arm, change) = (ranked.arm_of(line), last_ranks[line] - stretch.ranks[line]);
            // Rounding can put a pair out of order at the start; the line still falls that far.
            let falls = (counts[0] + counts[1]).max(-change as u32);
            let crossed = change + 2.0 * f64::from(falls);
            stretch.crossings += crossed;
            net += weight * change;
            travel += units * f64::from(counts[1 - arm])
                + (weight - units * ranked.usual_weights[arm]).abs() * crossed;
            *counts = [falls, falls.saturating_add_signed(change as i32)];
        }
        stretch.moves = moves;
        let middle = stretch.scores.statistic + 0.5 * net;
        let half = 0.5 * travel * (1.0 + 1e-9) + ranked.tolerance;
        (stretch.lowest, stretch.highest) = (middle - half, middle + half);
        stretch
    }

    /// Bounds on the sum and on the length of the scores' distance, anywhere in the stretch, from
    /// those of the ranks `reference`.
    pub fn distance(&self, ranked: &Ranked, reference: &[f64]) -> (f64, f64) {
        let (mut total, mut squares) = (0.0, 0.0);
        for (line, (rank, reference)) in self.ranks.iter().zip(reference).enumerate() {
            let [falls, rises] = self
                .moves
                .get(line)
                .map_or([0.0; 2], |both| both.map(f64::from));
            let distance = (rank + rises - reference).max(reference - rank + falls);
            total += ranked.lines.units[line] * distance;
            squares += ranked.masses[line] * distance * distance;
        }
        (total, squares.sqrt())
    }

    /// Bounds on the statistic's absolute value.
    pub fn magnitude(&self) -> (f64, f64) {
        let least = self.lowest.max(-self.highest).max(0.0);
        (least, self.highest.max(-self.lowest))
    }
}

/// For each line, the units of each arm that pass it from below.
fn passed_by(ranked: &Ranked, first: &[u32], last: &[u32]) -> Vec<[u32; 2]> {
    let mut passed = vec![[0; 2]; first.len()];
    let Some(doses) = &ranked.lines.doses else {
        let place = places(last);
        let from_top = |line: usize| last.len() - 1 - place[line] as usize;
        count_below(ranked, first, from_top, last.len(), |line, below| {
            passed[line] = below
        });
        return passed;
    };
    // Only a lower dose can pass a line, and counting by dose needs a far smaller tree.
    let dose = |line: usize| usize::from(doses[line]);
    let count = dose(doses.len() - 1) + 1;
    count_below(ranked, first, dose, count, |line, below| {
        passed[line] = below
    });
    count_below(ranked, last, dose, count, |line, still| {
        let [a, b] = passed[line];
        passed[line] = [a.saturating_sub(still[0]), b.saturating_sub(still[1])];
    });
    passed
}

/// Gives `found` each line, with the units of each arm that are lower in both `order` and `key`.
fn count_below(
    ranked: &Ranked,
    order: &[u32],
    key: impl Fn(usize) -> usize,
    keys: usize,
    mut found: impl FnMut(usize, [u32; 2]),
) {
    let mut seen = [PrefixSums::new(keys), PrefixSums::new(keys)];
    for line in order.iter().map(|&line| line as usize) {
        let key = key(line);
        found(line, [seen[0].before(key), seen[1].before(key)]);
        seen[ranked.arm_of(line)].add(key, ranked.lines.units[line] as u32);
    }
}

fn places(order: &[u32]) -> Vec<u32> {
    let mut place = vec![0; order.len()];
    (order.iter().zip(0..)).for_each(|(&line, number)| place[line as usize] = number);
    place
}

/// Running sums in a tree with 16 branches at each node. Unlike Fenwick's tree it has no
/// unpredictable branch, and a node's update is a few vector instructions.
struct PrefixSums(Vec<Vec<[u32; 16]>>);

impl PrefixSums {
    fn new(len: usize) -> Self {
        let sizes = std::iter::successors(Some(len.div_ceil(16)), |&nodes| {
            (nodes > 1).then(|| nodes.div_ceil(16))
        });
        Self(sizes.map(|nodes| vec![[0; 16]; nodes]).collect())
    }

    /// The sum at lower places.
    #[inline]
    fn before(&self, place: usize) -> u32 {
        let branches = (self.0.iter().zip(0..))
            .map(|(level, depth)| level.as_flattened()[place >> (4 * depth)]);
        branches.sum()
    }

    #[inline(always)]
    fn add(&mut self, mut place: usize, amount: u32) {
        const LATER: [[u32; 16]; 2] = [[0; 16], [u32::MAX; 16]];
        for level in &mut self.0 {
            let later = &LATER.as_flattened()[15 - place % 16..][..16];
            place /= 16;
            (level[place].iter_mut().zip(later)).for_each(|(sum, later)| *sum += amount & later);
        }
    }
}

/// A crossing strictly between `from` and `to` that has about half of the others on each side.
pub fn middle_crossing(
    lines: &Lines,
    (first, last): (&[u32], &[u32]),
    from: f64,
    to: f64,
) -> Option<Point> {
    const SAMPLES: usize = 200;
    let place = places(last);
    let goal = |start: usize| place[first[start] as usize] as usize;
    let inside = |(a, b): (usize, usize)| {
        let crossing =
            ((a < b) == (goal(a) > goal(b)) && a != b).then(|| lines.crossing(first[a], first[b]));
        crossing.filter(|point| from < point.at && point.at < to)
    };
    // Evenly spaced steps along the lines' journeys, each paired with the line that was there.
    let distance: usize = (0..first.len())
        .map(|start| start.abs_diff(goal(start)))
        .sum();
    let (stride, mut step) = (distance / SAMPLES + 1, distance / SAMPLES / 2);
    let mut found = Vec::new();
    for start in 0..first.len() {
        let journey = start.abs_diff(goal(start));
        while step < journey {
            let passed = if goal(start) > start {
                start + 1 + step
            } else {
                start - 1 - step
            };
            found.extend(inside((start, passed)));
            step += stride;
        }
        step -= journey;
    }
    if found.is_empty() {
        found.extend((1..first.len()).filter_map(|start| inside((start - 1, start))));
    }
    found.sort_unstable_by(|a, b| a.at.total_cmp(&b.at));
    found.get(found.len() / 2).copied()
}

/// The crossings of a short stretch, listed in order.
pub struct Sweep {
    /// The line that rises, and the line that it passes.
    crossings: Vec<(u32, u32)>,
    /// Each value of τ at which lines cross, with how many pairs do.
    events: Vec<(Point, usize)>,
}

impl Sweep {
    pub fn new(lines: &Lines, (first, last): (&[u32], &[u32]), from: f64, to: f64) -> Self {
        // An insertion sort swaps each pair that is out of order exactly once.
        let (place, mut order, mut found) = (places(last), first.to_vec(), Vec::new());
        for mut slot in 1..order.len() {
            while slot > 0 && place[order[slot - 1] as usize] > place[order[slot] as usize] {
                let pair = (order[slot - 1], order[slot]);
                found.push((lines.crossing(pair.0, pair.1), pair));
                order.swap(slot - 1, slot);
                slot -= 1;
            }
        }
        Self::from_crossings(found, from, to)
    }

    pub fn from_crossings(mut found: Vec<(Point, (u32, u32))>, from: f64, to: f64) -> Self {
        (found.iter_mut()).for_each(|(point, _)| point.at = point.at.clamp(from, to));
        found.sort_unstable_by(|a, b| a.0.at.total_cmp(&b.0.at));
        let mut events: Vec<(Point, usize)> = Vec::new();
        for &(point, _) in &found {
            match events.last_mut() {
                Some((event, pairs)) if point.low() <= event.high() => {
                    *pairs += 1;
                    if point.radius < event.radius {
                        *event = point;
                    }
                }
                _ => events.push((point, 1)),
            }
        }
        let crossings = found.into_iter().map(|(_, pair)| pair).collect();
        Self { crossings, events }
    }

    /// The crossings that lead to each state after the first: to an event, past it, to the next.
    /// At an event the lines are tied, so each step is half of the way.
    pub fn steps(&self) -> impl Iterator<Item = &[(u32, u32)]> {
        let mut rest = &self.crossings[..];
        let events = self.events.iter();
        events.flat_map(move |&(_, pairs)| [rest.split_off(..pairs).unwrap_or_default(); 2])
    }

    /// Joins the labels of the states into runs.
    pub fn runs<L: PartialEq>(
        &self,
        from: Point,
        to: Point,
        labels: impl IntoIterator<Item = L>,
    ) -> Vec<Run<L>> {
        let events = self.events.iter().flat_map(|&(point, _)| [point; 2]);
        let spans = ([from].into_iter().chain(events.clone())).zip(events.chain([to]));
        search::joined((spans.zip(labels)).map(|((from, to), label)| Run { label, from, to }))
    }

    /// The statistic in each state, for an assignment whose lines have these `weights`.
    pub fn path(&self, units: &[f64], weights: &[f64], start: f64) -> Vec<f64> {
        let mut path = Vec::with_capacity(2 * self.events.len() + 1);
        let mut moved = 0.0;
        path.push(start);
        for crossings in self.steps().step_by(2) {
            let pairs = crossings.iter().map(|&(a, b)| (a as usize, b as usize));
            let change: f64 = pairs
                .map(|(a, b)| weights[a] * units[b] - weights[b] * units[a])
                .sum();
            path.extend([start + (moved + 0.5 * change), start + (moved + change)]);
            moved += change;
        }
        path
    }
}
