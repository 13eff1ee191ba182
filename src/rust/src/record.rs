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

impl From<Record> for Robj {
    fn from(record: Record) -> Self {
        List::from_pairs(record.0).into()
    }
}
