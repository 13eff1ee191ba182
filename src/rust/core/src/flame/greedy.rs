//! FLAME: drop the covariate that is missed least, match, and repeat.

use super::gram::{OUTCOME, TREATMENT};
use super::pool::without;
use super::search::{Search, TIED, balancing_factor};
use super::{CovariateSet, Ranking, Ridge, Stop};
use crate::Result;

struct Choice {
    kept: CovariateSet,
    error: Option<f64>,
    may_match: bool,
}

pub(super) fn run(
    search: &mut Search,
    mut kept: CovariateSet,
    ranking: &mut Ranking,
) -> Result<Stop> {
    loop {
        if search.has_matched_an_arm() {
            return Ok(Stop::ArmMatched);
        }
        let droppable = search.droppable(&kept);
        let choice = match ranking {
            Ranking::Fixed(weights) => lightest(&kept, &droppable, weights),
            Ranking::Learned(ridge) => {
                ridge.restrict(&kept, search.control)?;
                best_quality(search, &kept, &droppable, ridge)?
            }
        };
        let Some(choice) = choice else {
            return Ok(match droppable.is_empty() {
                true => Stop::Exhausted,
                false => Stop::PredictorsLeft,
            });
        };
        if let Some(stop) = search.early_stop(&choice.kept, choice.error) {
            return Ok(stop);
        }
        kept = choice.kept;
        search.step(kept.clone(), choice.error, choice.may_match, ranking)?;
    }
}

fn lightest(kept: &CovariateSet, droppable: &[usize], weights: &[f64]) -> Option<Choice> {
    let lighter = |best: usize, next: usize| {
        if weights[next] < weights[best] {
            next
        } else {
            best
        }
    };
    Some(Choice {
        kept: without(kept, droppable.iter().copied().reduce(lighter)?),
        error: None,
        may_match: true,
    })
}

/// What is left after each drop that spares the treatment's predictors.
fn allowed_sets(
    search: &mut Search,
    kept: &CovariateSet,
    droppable: &[usize],
    ridge: &Ridge,
) -> Result<Vec<CovariateSet>> {
    let sets: Vec<_> = (droppable.iter().map(|&drop| without(kept, drop))).collect();
    let base = ridge.error(TREATMENT, kept, search.control)?;
    let errors = ridge.errors(TREATMENT, &sets, search.control)?;
    search.protected.clear();
    for (&drop, error) in droppable.iter().zip(errors) {
        (search.protected).set(drop, search.options.is_too_high(error, base));
    }
    Ok((sets.into_iter().zip(droppable))
        .filter_map(|(set, &drop)| (!search.protected[drop]).then_some(set))
        .collect())
}

/// The allowed drop with the highest MQ = C·BF − PE.
fn best_quality(
    search: &mut Search,
    kept: &CovariateSet,
    droppable: &[usize],
    ridge: &Ridge,
) -> Result<Option<Choice>> {
    let sets = allowed_sets(search, kept, droppable, ridge)?;
    let errors = ridge.errors(OUTCOME, &sets, search.control)?;
    // BF lies between 0 and 2, so a set with a larger error than this cannot win.
    let trade_off = search.options.trade_off;
    let reach = errors.iter().copied().fold(f64::INFINITY, f64::min) + 2.0 * trade_off + TIED;
    let (mut sets, errors): (Vec<_>, Vec<_>) = (sets.into_iter().zip(errors))
        .filter(|&(_, error)| error <= reach)
        .unzip();
    if sets.len() <= 1 {
        return Ok(sets.pop().map(|kept| Choice {
            kept,
            error: Some(errors[0]),
            may_match: true,
        }));
    }
    let unmatched = search.pool.unmatched();
    let matches = search.pool.count_matches(&sets)?;
    let qualities: Vec<f64> = (matches.iter().zip(&errors))
        .map(|(&matched, error)| trade_off * balancing_factor(matched, unmatched) - error)
        .collect();
    let highest = qualities.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let winner = qualities.iter().position(|&mq| mq >= highest - TIED);
    Ok(winner.map(|place| Choice {
        kept: sets.swap_remove(place),
        error: Some(errors[place]),
        may_match: matches[place] != [0, 0],
    }))
}
