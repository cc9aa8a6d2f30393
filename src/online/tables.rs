//! The best online policy's mean on one hop: a planner searches, and the checker encloses it.

use std::sync::Arc;

use hopcert_verify::Round::Up;
use hopcert_verify::online::{Certificate, Flaw, Job, check};
use hopcert_verify::outline::OutlineError;
use hopcert_verify::{Interval, Number};
use rayon::prelude::*;

use super::{Evidence, OnlineOptimum, Planned, cause};
use crate::description::Description;
use crate::error::{Error, Result};
use crate::planner::{Model, Plan, Planner, Purpose};
use crate::quantity::show;
use crate::verdict::Verdict;
use crate::{limits, progress};

const TOLERANCE: &str = "1e-4";

fn or_default(tolerance: Option<&Number>) -> Number {
    tolerance.cloned().unwrap_or_else(|| TOLERANCE.parse().unwrap_or_default())
}

pub fn purpose(long_run: bool) -> Purpose {
    if long_run { Purpose::LongRun } else { Purpose::Horizon }
}

/// Every round is checked, and the narrowest is kept. A tolerance below the default one first takes
/// the same rounds as that, so it never ends wider.
pub fn solve(
    description: &Description,
    long_run: bool,
    tolerance: Option<&Number>,
) -> Result<OnlineOptimum> {
    let tolerance = &or_default(tolerance);
    let model = Arc::new(Model::new(description, purpose(long_run))?);
    progress::report(&|| "round 1".into());
    let mut planner = Planner::new(&model, limits::PLANNED_WORK)?;
    let mut best = judge(&model, planner.plan.certificate(), tolerance)?;
    let (mut latest, usual) = (best.delivered.clone(), TOLERANCE.parse().unwrap_or(0.0));
    for round in 2.. {
        let (Some(figure), Some(known)) = (latest, best.delivered.clone()) else { break };
        if best.verdict == Verdict::Proved {
            return Ok(best);
        }
        progress::report(&|| format!("round {round}; so far {}", show(&known)));
        let width = width(&figure).map_or(1.0, |width| width.to_f64());
        let wanted = tolerance.to_f64().max(if width > usual { usual } else { 0.0 });
        if let Err(halt) = planner.refine(width, wanted) {
            return Ok(best.undecided(&cause::of_halt(&model, halt)));
        }
        let found = judge(&model, planner.plan.certificate(), tolerance)?;
        latest = found.delivered.clone();
        match &latest {
            Some(figure) if found.verdict == Verdict::Proved || figure.width() < known.width() => {
                best = found
            }
            Some(_) => {}
            None => {
                let cause = format!("with finer tables, {}", found.reason.unwrap_or_default());
                return Ok(best.undecided(&cause));
            }
        }
    }
    Ok(best.undecided("the search failed, which says nothing of the link"))
}

/// No search runs.
pub fn verify(
    description: &Description,
    certificate: Certificate,
    tolerance: Option<&Number>,
) -> Result<OnlineOptimum> {
    let tolerance = &or_default(tolerance);
    let model = Arc::new(Model::new(description, purpose(certificate.long_run))?);
    let found = judge(&model, certificate, tolerance)?;
    let is_wide = found.verdict == Verdict::Undecided && found.delivered.is_some();
    Ok(if is_wide { found.undecided("the certificate's tables prove no more") } else { found })
}

fn judge(
    model: &Arc<Model>,
    certificate: Certificate,
    tolerance: &Number,
) -> Result<OnlineOptimum> {
    let on_all_cores = |steps: usize, job: &Job<'_>| {
        let heeding = |step: usize| {
            progress::checkpoint();
            job(step)
        };
        (0..steps).into_par_iter().map(heeding).collect()
    };
    let checked = check(
        &model.exact,
        &certificate,
        &|hop, table, gain, levels| model.advice(hop, table, gain, levels),
        &on_all_cores,
    );
    let (verdict, reason) = match &checked {
        Err(flaw @ (Flaw::TooMuchWork | Flaw::LongNumber)) => return Err(Error::past_limit(flaw)),
        // The advice is ours, and no fault of the certificate.
        Err(flaw @ (Flaw::InfiniteProfit | Flaw::Outline(OutlineError::Unsettled(_)))) => {
            (Verdict::Undecided, Some(flaw.to_string()))
        }
        Err(flaw) => (Verdict::Refuted, Some(format!("the certificate is invalid: {flaw}"))),
        Ok(figure) => match width(figure) {
            Some(width) if &width <= tolerance => (Verdict::Proved, None),
            width => {
                let size = width.map_or("reaches down to 0".into(), |width| {
                    format!("has a relative width of {}", width.to_decimal(2, Up))
                });
                let tolerance = tolerance.to_decimal(3, Up);
                let reason = format!("the enclosure {size}, and the tolerance is {tolerance}");
                (Verdict::Undecided, Some(reason))
            }
        },
    };
    let plan =
        checked.as_ref().ok().and_then(|_| Plan::of_certificate(Arc::clone(model), &certificate));
    Ok(OnlineOptimum {
        verdict,
        reason,
        long_run: certificate.long_run,
        slots: model.exact.slots,
        ceiling: checked.as_ref().ok().map(|figure| figure.upper.clone().into()),
        delivered: checked.ok(),
        reached: None,
        certificate: Arc::new(Evidence::Tables(certificate)),
        policy: plan.map(|plan| Planned::Tables(plan.into())),
    })
}

/// Against the lower end; `None` if only that end is 0.
fn width(figure: &Interval) -> Option<Number> {
    figure.width().checked_div(&figure.lower).or(figure.upper.is_zero().then_some(Number::ZERO))
}
