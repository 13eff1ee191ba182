//! Strata that a database has summed.

use almostexact_core::design::{Cell, Stratum};
use extendr_api::prelude::{List, Robj};

/// A table with a row for each stratum.
pub fn record(strata: &[Stratum]) -> List {
    let mut columns = Vec::<(String, Vec<f64>)>::new();
    for arm in [0, 1] {
        let mut add = |name: &str, value: fn(&Cell) -> f64| {
            let values = strata.iter().map(|stratum| value(&stratum.0[arm]));
            columns.push((format!("{name}{arm}"), values.collect()));
        };
        add("units", |cell| cell.units);
        add("blocks", |cell| cell.blocks);
        add("y", |cell| cell.mean.y);
        add("d", |cell| cell.mean.d);
        add("yy", |cell| cell.covariance.yy);
        add("yd", |cell| cell.covariance.yd);
        add("dd", |cell| cell.covariance.dd);
    }
    let named = columns
        .iter()
        .map(|(name, values)| (name.as_str(), Robj::from(values)));
    List::from_pairs(named.collect::<Vec<_>>())
}
