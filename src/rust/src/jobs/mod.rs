//! The jobs that R can ask for. Each converts its arguments, runs the core and builds a list.

mod balance;
mod closed_forms;
mod inference;
mod scan;

use almostexact_core::Result;

use crate::{Args, Record, Session};

type Job = fn(&Args, &Session) -> Result<Record>;

pub fn find(name: &str) -> Option<Job> {
    Some(match name {
        "scan" => scan::columns,
        "balance" => balance::covariate,
        "closed_forms" => closed_forms::infer,
        "closed_form_curve" => closed_forms::curve,
        _ => return None,
    })
}
