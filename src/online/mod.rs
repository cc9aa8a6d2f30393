//! What online policies can deliver on average. One hop's best is enclosed by tables, and any other
//! link gets a ceiling.

mod cause;
mod ceiling;
mod play;
pub mod regret;
mod tables;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;

use hopcert_verify::scenario::Goal;
use hopcert_verify::{Interval, Number};

use crate::certificate_file::Evidence;
use crate::description::Description;
use crate::error::{Error, Result};
use crate::planner::{Model, Plan, Purpose};
use crate::statistics::Estimate;
use crate::verdict::Verdict;
pub use play::Planned;

/// The result of [`online`](crate::online()) or [`verify_online`](crate::verify_online).
///
/// Its figures are true whatever the verdict: "undecided" with one means that it is not sharp enough.
#[derive(Clone)]
pub struct OnlineOptimum {
    pub(crate) verdict: Verdict,
    pub(crate) reason: Option<String>,
    pub(crate) long_run: bool,
    pub(crate) slots: usize,
    pub(crate) delivered: Option<Interval>,
    pub(crate) ceiling: Option<Interval>,
    pub(crate) reached: Option<Estimate>,
    pub(crate) certificate: Arc<Evidence>,
    /// `None` if the certificate is invalid.
    pub(crate) policy: Option<Planned>,
}

impl fmt::Debug for OnlineOptimum {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("OnlineOptimum")
            .field("verdict", &self.verdict)
            .field("delivered", &self.delivered)
            .field("ceiling", &self.ceiling)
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

    /// The most that any online policy delivers on average; `None` where only a ceiling is proved.
    pub fn delivered(&self) -> Option<&Interval> {
        self.delivered.as_ref()
    }

    /// No online policy delivers more on average. Both ends are that bound.
    pub fn ceiling(&self) -> Option<&Interval> {
        self.ceiling.as_ref()
    }

    /// Where only a ceiling is proved, an estimate of what its [policy](Self::policy) delivers. `verify` has none.
    pub fn reached(&self) -> Option<Estimate> {
        self.reached
    }

    /// By what fraction the ceiling lies above the low end of that estimate.
    pub(crate) fn gap(&self) -> Option<f64> {
        let (ceiling, low) = (self.ceiling.as_ref()?.upper.to_f64(), self.reached?.low);
        if ceiling <= low.max(0.0) { Some(0.0) } else { (low > 0.0).then(|| ceiling / low - 1.0) }
    }

    /// The certificate, as `--certificate` writes it.
    pub fn certificate_json(&self) -> Option<String> {
        self.ceiling.as_ref().and_then(|_| serde_json::to_string(&*self.certificate).ok())
    }

    fn undecided(self, cause: &str) -> Self {
        let reason = self.reason.as_ref().map(|reason| format!("{reason}: {cause}"));
        Self { verdict: Verdict::Undecided, reason, ..self }
    }
}

/// Whether tables enclose the best policy's mean from both sides.
fn has_tables(description: &Description, long_run: bool) -> Result<bool> {
    let Description { goal, data, hops, .. } = description;
    if let Goal::Completion { .. } = goal {
        return Err(Error::new(
            "an online optimum is what is delivered in the slots; leave `deliver` out",
        ));
    }
    let is_split =
        hops[1..].iter().all(|relay| long_run && relay.buffer.is_none() && !relay.half_duplex);
    Ok(data.is_none()
        && is_split
        && hops.iter().all(|hop| hop.battery.is_some() && !hop.has_losses()))
}

/// Says why, if [`solve`] does not cover the link.
pub fn check_covered(description: &Description, long_run: bool) -> Result<()> {
    match has_tables(description, long_run)? {
        true => Model::new(description, tables::purpose(long_run)).map(drop),
        false => crate::ceiling::Model::new(description, long_run).map(drop),
    }
}

pub fn solve(
    description: &Description,
    long_run: bool,
    tolerance: Option<&Number>,
) -> Result<OnlineOptimum> {
    match has_tables(description, long_run)? {
        true => tables::solve(description, long_run, tolerance),
        false => ceiling::solve(description, long_run, tolerance),
    }
}

/// No search runs.
pub fn verify(
    description: &Description,
    evidence: Evidence,
    tolerance: Option<&Number>,
) -> Result<OnlineOptimum> {
    has_tables(description, false)?;
    match evidence {
        Evidence::Tables(certificate) => tables::verify(description, certificate, tolerance),
        Evidence::Ceiling(certificate) => ceiling::verify(description, certificate),
    }
}

/// What `dynamic-programming` plays. With `only_checks` it stops before the search, and gives `None`.
pub fn policy(description: &Description, only_checks: bool) -> Result<Option<Planned>> {
    if !description.is_random() {
        return Err(Error::hinted(
            "it plans from a scenario's laws, and this one has none; for one run of a random scenario, {}",
            &["use --run", "use `run=`"],
        ));
    }
    if matches!(&description.hops[..], [hop] if !hop.has_losses()) && description.data.is_none() {
        let model = Model::new(description, Purpose::Policy)?;
        return (!only_checks)
            .then(|| Ok(Planned::Tables(Plan::for_policy(model)?.into())))
            .transpose();
    }
    let model = crate::ceiling::Model::new(description, false)?;
    if only_checks { Ok(None) } else { ceiling::policy(&model) }
}
