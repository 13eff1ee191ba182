//! Building the named lists that jobs return.

use extendr_api::prelude::*;

#[derive(Default)]
pub struct Record(Vec<(&'static str, Robj)>);

impl Record {
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an entry. `None::<f64>` becomes `NA`.
    pub fn with(mut self, name: &'static str, value: impl Into<Robj>) -> Self {
        self.0.push((name, value.into()));
        self
    }
}

/// A count as an integer, unless a database holds more rows than that type can.
pub fn count(count: f64) -> Robj {
    i32::try_from(count as i64).map_or(count.into(), Robj::from)
}

impl From<Record> for Robj {
    fn from(record: Record) -> Self {
        List::from_pairs(record.0).into()
    }
}
