//! The jobs that R can ask for. Each converts its arguments, runs the core and builds a list.

mod balance;
mod batches;
mod binary;
mod closed_forms;
mod exact;
mod flame;
mod flame_database;
mod flame_search;
mod flame_tables;
mod inference;
mod near_far;
mod scan;
mod sensitivity;
mod telescope;
mod text;

use almostexact_core::Result;

use crate::{Args, Record, Session};

type Job = fn(&Args, &Session) -> Result<Record>;

pub fn find(name: &str) -> Option<Job> {
    Some(match name {
        "compose_text" => text::compose,
        "scan" => scan::columns,
        "near_far" => near_far::pairs,
        "balance" => balance::covariate,
        "binary" => binary::infer,
        "binary_curve" => binary::curve,
        "sensitivity" => sensitivity::bounds,
        "closed_forms" => closed_forms::infer,
        "closed_form_curve" => closed_forms::curve,
        "exact" => exact::studentized,
        "exact_curve" => exact::studentized_curve,
        "wilcoxon" => exact::wilcoxon,
        "wilcoxon_curve" => exact::wilcoxon_curve,
        "telescope" => telescope::fit,
        "telescope_usage" => telescope::usage,
        "direct_effect" => telescope::compare,
        "flame" => flame::groups,
        "flame_patterns" => flame_database::on_patterns,
        "flame_steps" => flame_database::in_steps,
        "flame_contrasts" => flame::contrasts,
        "ame" => flame::nearest,
        _ => return None,
    })
}
