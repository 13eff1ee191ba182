//! The almost exact, delta and Bloom methods.

use almostexact_core::design::{Contrasts, Design};
use almostexact_core::iv::closed_form::{self, ClosedForm, Quadratic};
use almostexact_core::{Result, normal};

use super::inference::{design_cost, inference_record, question, sample};
use crate::{Args, Record, Session};

const METHODS: [(&str, ClosedForm); 3] = [
    ("almost_exact", ClosedForm::AlmostExact),
    ("delta", ClosedForm::Delta),
    ("bloom", ClosedForm::Bloom),
];

/// The design's summary, and an inference for each method.
pub fn infer(args: &Args, session: &Session) -> Result<Record> {
    let (contrasts, question) = (contrasts(args, session)?, question(args)?);
    let quadratic = Quadratic::almost_exact(&contrasts, normal::critical_value(question.level));
    let summary = Record::new()
        .with("n", contrasts.units[0] + contrasts.units[1])
        .with("n1", contrasts.units[1])
        .with("n0", contrasts.units[0])
        .with("itt_y", contrasts.itt.y)
        .with("itt_d", contrasts.itt.d)
        .with("first_stage_t", closed_form::first_stage_t(&contrasts))
        .with("a", quadratic.a)
        .with("b", quadratic.b)
        .with("c", quadratic.c)
        .with("variance_ratio", closed_form::variance_ratio(&contrasts));
    let reply = Record::new()
        .with("summary", summary)
        .with("strata", contrasts.strata as f64)
        .with("thin_strata", contrasts.thin_strata as f64);
    Ok(METHODS.iter().fold(reply, |reply, &(name, method)| {
        reply.with(name, inference_record(&method.infer(&contrasts, question)))
    }))
}

/// Each method's p-values at the values `tau`.
pub fn curve(args: &Args, session: &Session) -> Result<Record> {
    let (contrasts, taus) = (contrasts(args, session)?, args.reals("tau")?);
    Ok(METHODS
        .iter()
        .fold(Record::new(), |reply, &(name, method)| {
            let p_values = taus.iter().map(|&tau| method.p_value(&contrasts, tau));
            reply.with(name, p_values.collect::<Vec<f64>>())
        }))
}

fn contrasts(args: &Args, session: &Session) -> Result<Contrasts> {
    let sample = sample(args)?;
    session.run(design_cost(&sample), |control| {
        Design::new(&sample, control)?.contrasts()
    })
}
