//! The arguments and results that all IV jobs share.

use almostexact_core::Result;
use almostexact_core::design::Sample;
use almostexact_core::iv::{ConfidenceSet, Inference, Question};

use crate::{Args, Record};

/// Reads `sample = list(y, d, z, strata, clusters, covariates)`.
pub fn sample(args: &Args) -> Result<Sample<'_>> {
    let sample = args.list("sample")?;
    Ok(Sample {
        outcome: sample.column("y")?,
        treatment: sample.column("d")?,
        instrument: sample.column("z")?,
        strata: sample.optional("strata", Args::integers)?,
        clusters: sample.optional("clusters", Args::integers)?,
        covariates: (sample.optional("covariates", Args::columns)?).unwrap_or_default(),
    })
}

/// The rough nanoseconds that it takes to turn a sample into a design.
pub fn design_cost(sample: &Sample) -> usize {
    sample.outcome.len() * (2 + sample.covariates.len()).pow(2)
}

pub fn question(args: &Args) -> Result<Question> {
    Ok(Question {
        level: args.number("level")?,
        null: args.number("null")?,
    })
}

/// `list(low, high, shape)`, with an element of `low` and `high` for each piece.
pub fn set_record(set: &ConfidenceSet) -> Record {
    let (low, high): (Vec<f64>, Vec<f64>) = (set.pieces().iter())
        .map(|piece| (piece.low, piece.high))
        .unzip();
    Record::new()
        .with("low", low)
        .with("high", high)
        .with("shape", set.shape().name())
}

pub fn inference_record(inference: &Inference) -> Record {
    set_record(&inference.set)
        .with("estimate", inference.estimate)
        .with("std.error", inference.std_error)
        .with("p.value", inference.p_value)
}
