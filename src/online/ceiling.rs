//! A ceiling on a chain's online policies: a search finds planes, and the checker proves them.

use std::sync::Arc;

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::ceiling::{Certificate, Flaw, check};
use hopcert_verify::online;
use hopcert_verify::outline::OutlineError;

use super::{Evidence, OnlineOptimum, Planned};
use crate::ceiling::{Found, Model, Player, on_all_cores, search};
use crate::description::Description;
use crate::error::{Error, Result};
use crate::exact::exactly;
use crate::limits;
use crate::verdict::Verdict;

/// The gap that is aimed at without a tolerance.
const AIM: f64 = 0.01;
/// A policy is good long before its ceiling is sharp.
const POLICY_AIM: f64 = 0.02;
const POLICY_WORK: usize = limits::CEILING_WORK / 5;

pub fn solve(
    description: &Description,
    long_run: bool,
    tolerance: Option<&Number>,
) -> Result<OnlineOptimum> {
    let model = Model::new(description, long_run)?;
    let Found { certificate, reached } =
        search(&model, tolerance.map_or(AIM, Number::to_f64), limits::CEILING_WORK)?;
    let found = OnlineOptimum { reached: Some(reached), ..judge(&model, certificate)? };
    let Some(tolerance) = tolerance.filter(|tolerance| {
        found.verdict == Verdict::Proved && found.gap().is_none_or(|gap| gap > tolerance.to_f64())
    }) else {
        return Ok(found);
    };
    let gap = found.gap().map(|gap| format!(", {},", exactly(gap).to_decimal(3, Up)));
    let reason = format!(
        "the ceiling is proved, but its gap to our policy's mean{} is over the tolerance of {}",
        gap.unwrap_or_default(),
        tolerance.to_decimal(3, Up)
    );
    Ok(OnlineOptimum { reason: Some(reason), ..found }
        .undecided("a finer search would pass the limits on work and size"))
}

pub fn verify(description: &Description, certificate: Certificate) -> Result<OnlineOptimum> {
    judge(&Model::new(description, certificate.long_run)?, certificate)
}

pub fn policy(model: &Model) -> Result<Option<Planned>> {
    Ok(judge(model, search(model, POLICY_AIM, POLICY_WORK)?.certificate)?.policy)
}

fn judge(model: &Model, certificate: Certificate) -> Result<OnlineOptimum> {
    let checked = check(&model.problem, &certificate, &on_all_cores);
    let (verdict, reason) = match &checked {
        Ok(_) => (Verdict::Proved, None),
        Err(
            flaw @ (Flaw::TooMuchWork
            | Flaw::Shared(online::Flaw::TooMuchWork | online::Flaw::LongNumber)),
        ) => return Err(Error::past_limit(flaw)),
        Err(flaw @ Flaw::Outline(OutlineError::Unsettled(_))) => {
            (Verdict::Undecided, Some(flaw.to_string()))
        }
        Err(flaw) => (Verdict::Refuted, Some(format!("the certificate is invalid: {flaw}"))),
    };
    let (ceiling, proved) = checked.ok().unzip();
    Ok(OnlineOptimum {
        verdict,
        reason,
        long_run: model.long_run,
        slots: model.problem.slots,
        delivered: None,
        ceiling: ceiling.map(Into::into),
        reached: None,
        policy: proved
            .and_then(|proved| Player::new(model, &certificate.parts, &proved))
            .map(|player| Planned::Planes(player.into())),
        certificate: Arc::new(Evidence::Ceiling(certificate)),
    })
}
