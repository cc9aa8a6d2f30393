//! The best online policy's mean: a planner searches, and the checker encloses it.

mod play;
pub mod regret;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;

use hopcert_verify::Round::Up;
use hopcert_verify::online::{Certificate, Flaw, GAIN, HARVEST, Job, check};
use hopcert_verify::outline::OutlineError;
use hopcert_verify::width::relative_width;
use hopcert_verify::{Interval, Number};
use rayon::prelude::*;

use crate::description::Description;
use crate::error::{Error, Result};
use crate::exact::exactly;
use crate::planner::{Plan, Problem, Purpose};
use crate::verdict::Verdict;
use crate::{limits, progress};

/// The default, as the command line shows it.
pub const TOLERANCE: &str = "1e-4";
/// Tables that come out too wide are planned again, for these shares of the tolerance.
const SHARES: [f64; 3] = [1.0, 0.5, 0.15];
/// The outline of a rate's formula gets this share of the tolerance.
const OUTLINE_SHARE: f64 = 1.0 / 32.0;

/// The result of [`online`](crate::online()) or [`verify_online`](crate::verify_online).
///
/// Its figure is true whatever the verdict: "undecided" with one means that it is too wide.
#[derive(Clone)]
pub struct OnlineOptimum {
    pub(crate) verdict: Verdict,
    pub(crate) reason: Option<String>,
    pub(crate) long_run: bool,
    pub(crate) delivered: Option<Interval>,
    pub(crate) certificate: Arc<Certificate>,
    /// `None` if the certificate is invalid.
    pub(crate) plan: Option<Arc<Plan>>,
}

impl fmt::Debug for OnlineOptimum {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("OnlineOptimum")
            .field("verdict", &self.verdict)
            .field("delivered", &self.delivered)
            .finish_non_exhaustive()
    }
}

impl OnlineOptimum {
    /// `Proved`, `Refuted` or `Undecided`.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// Why the verdict is not `Proved`.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// Whether the figure is per slot and for ever, and not for the scenario's slots together.
    pub fn is_long_run(&self) -> bool {
        self.long_run
    }

    /// The most that any online policy delivers on average.
    pub fn delivered(&self) -> Option<&Interval> {
        self.delivered.as_ref()
    }

    /// The certificate, as `--certificate` writes it.
    pub fn certificate_json(&self) -> Option<String> {
        self.delivered.as_ref().and_then(|_| serde_json::to_string(&*self.certificate).ok())
    }
}

pub fn purpose(long_run: bool) -> Purpose {
    if long_run { Purpose::LongRun } else { Purpose::Horizon }
}

pub fn solve(
    description: &Description,
    long_run: bool,
    tolerance: &Number,
) -> Result<OnlineOptimum> {
    let problem = Arc::new(Problem::new(description, purpose(long_run))?);
    let mut best: Option<OnlineOptimum> = None;
    for share in SHARES {
        let plan =
            Plan::new(Arc::clone(&problem), share * tolerance.to_f64(), limits::PLANNED_WORK)?;
        let is_last = !plan.is_as_fine_as_asked();
        let known = best.as_ref().and_then(|best| best.delivered.as_ref());
        let error = OUTLINE_SHARE * share * tolerance.to_f64() * mean_rate(&problem, known);
        let found = judge(&problem, plan.certificate(error), tolerance);
        // Our own evidence that fails shows nothing about the link.
        let found = found.map(|found| OnlineOptimum {
            verdict: if found.verdict == Verdict::Refuted {
                Verdict::Undecided
            } else {
                found.verdict
            },
            ..found
        })?;
        let width = |found: &OnlineOptimum| found.delivered.as_ref().map(|figure| -figure.width());
        let is_proved = found.verdict == Verdict::Proved;
        best = best.into_iter().chain([found]).max_by_key(width);
        if is_proved || is_last {
            break;
        }
    }
    best.ok_or_else(|| Error::new("no search was made"))
}

/// About the best policy's mean rate: from a `known` figure, or else as if each slot had the means.
fn mean_rate(problem: &Problem, known: Option<&Interval>) -> f64 {
    let slots = if problem.purpose == Purpose::LongRun { 1 } else { problem.exact.slots };
    let evenly = problem.hops.iter().zip(&problem.exact.nodes).map(|(hop, node)| {
        let energy = hop.means[HARVEST] + node.initial.to_f64() / problem.exact.slots as f64;
        hop.spending(hop.means[GAIN]).data(energy).min(hop.most_sent)
    });
    let known = known.map(|figure| figure.upper.to_f64() / slots as f64);
    evenly.chain(known).fold(f64::INFINITY, f64::min) / problem.exact.slot_length.to_f64()
}

/// No search runs.
pub fn verify(
    description: &Description,
    certificate: Certificate,
    tolerance: &Number,
) -> Result<OnlineOptimum> {
    judge(
        &Arc::new(Problem::new(description, purpose(certificate.long_run))?),
        certificate,
        tolerance,
    )
}

fn judge(
    problem: &Arc<Problem>,
    certificate: Certificate,
    tolerance: &Number,
) -> Result<OnlineOptimum> {
    let on_all_cores = |steps: usize, job: &Job<'_>| {
        let reporting = |step: usize| {
            progress::report(&|| format!("checking {steps} steps"));
            job(step)
        };
        (0..steps).into_par_iter().map(reporting).collect()
    };
    let checked = check(
        &problem.exact,
        &certificate,
        &|hop, table, gain, levels| problem.advice(hop, table, gain, levels),
        &on_all_cores,
    );
    let (verdict, reason) = match &checked {
        Err(flaw @ (Flaw::TooMuchWork | Flaw::LongNumber)) => return Err(Error::past_limit(flaw)),
        // The advice is ours, and no fault of the certificate.
        Err(flaw @ (Flaw::InfiniteProfit | Flaw::Outline(OutlineError::Unsettled(_)))) => {
            (Verdict::Undecided, Some(flaw.to_string()))
        }
        Err(flaw) => (Verdict::Refuted, Some(format!("the certificate is invalid: {flaw}"))),
        Ok(figure) => match width(problem, figure) {
            Some(width) if &width <= tolerance => (Verdict::Proved, None),
            width => {
                let size = width.map_or("reaches down to 0".into(), |width| {
                    format!("has a relative width of {}", width.to_decimal(2, Up))
                });
                (
                    Verdict::Undecided,
                    Some(format!(
                        "the enclosure {size}, and the tolerance is {}",
                        tolerance.to_decimal(3, Up)
                    )),
                )
            }
        },
    };
    let plan =
        checked.as_ref().ok().and_then(|_| Plan::of_certificate(Arc::clone(problem), &certificate));
    Ok(OnlineOptimum {
        verdict,
        reason,
        long_run: certificate.long_run,
        delivered: checked.ok(),
        certificate: certificate.into(),
        plan: plan.map(Arc::new),
    })
}

/// Against the lower end; or where a hop can send nothing, against what a full battery would.
fn width(problem: &Problem, figure: &Interval) -> Option<Number> {
    let scale = problem.hops.iter().find(|hop| hop.is_idle).map(|hop| exactly(hop.most_sent));
    (figure.lower.is_positive() || figure.upper.is_zero() || scale.is_some())
        .then(|| relative_width(figure, || scale.unwrap_or_default()))
}
