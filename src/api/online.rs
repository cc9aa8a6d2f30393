//! The best online policy, proved.

use std::fmt;
use std::sync::Arc;

use hopcert_verify::Number;

use super::{Options, Scenario};
use crate::certificate_file;
use crate::error::Result;
use crate::online::OnlineOptimum;
use crate::planner::Plan;
use crate::policy::{Observation, Policy, Transmission};

/// Encloses the most that any online policy delivers on average over the scenario's slots, or with
/// [`Options::long_run`] in each slot for ever.
///
/// ```
/// use hopcert::{Options, Scenario, Verdict};
///
/// let text = "slots = 1\n[[hop]]\nenergy = { choice = { values = [0, 4] } }\nbattery = 4";
/// let best = hopcert::online(&Scenario::from_toml(text)?, &Options::default().long_run())?;
/// assert_eq!(best.verdict(), Verdict::Proved);
/// assert!(best.delivered().is_some_and(|rate| rate.contains(&"1.25".parse().unwrap())));
/// # Ok::<(), hopcert::Error>(())
/// ```
pub fn online(scenario: &Scenario, options: &Options) -> Result<OnlineOptimum> {
    let settings = options.checked()?;
    crate::online::solve(scenario.description(), options.is_long_run(), &settings.online_tolerance)
}

/// Checks the certificate of an online optimum, given as JSON. No search runs.
pub fn verify_online(
    scenario: &Scenario,
    certificate: &str,
    options: &Options,
) -> Result<OnlineOptimum> {
    crate::online::verify(
        scenario.description(),
        certificate_file::parse_online(certificate)?,
        &options.checked()?.online_tolerance,
    )
}

/// Whether a certificate is for [`verify_online`], and not for [`verify`](crate::verify).
pub fn is_online_certificate(certificate: &str) -> bool {
    certificate_file::is_online(certificate)
}

impl Scenario {
    pub(crate) fn note_on_lump(&self) -> Option<&'static str> {
        let mut lines = self.description().timed_curves().filter_map(|(_, curve)| curve.polyline());
        lines.any(|line| line.last().time.is_zero() && line.last().total.is_positive()).then_some(
            "as `energy`, a number is one lump at the start; for 2 in every slot, write { choice = { values = [2] } }",
        )
    }
}

/// The policy that attains the lower end of an online optimum.
#[derive(Clone)]
pub struct BestPolicy(Arc<Plan>);

impl fmt::Debug for BestPolicy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("BestPolicy").finish_non_exhaustive()
    }
}

impl OnlineOptimum {
    /// `None` if there is no figure.
    pub fn policy(&self) -> Option<BestPolicy> {
        self.plan.clone().map(BestPolicy)
    }
}

impl BestPolicy {
    /// Its power and its share in floats, from those fields of an [`Observation`].
    pub fn transmission_at(
        &self,
        hop: usize,
        time: f64,
        spendable: f64,
        harvest: f64,
        gain: f64,
    ) -> Result<(f64, f64)> {
        let choice = self.0.choice(self.0.situation(hop, time, [harvest, gain])?);
        let (share, radiated) = choice.best_share_and_radiated(spendable.max(0.0));
        let on = share * self.0.model.exact.slot_length.to_f64();
        Ok((if on > 0.0 { radiated / on } else { 0.0 }, share))
    }
}

impl Policy for BestPolicy {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number> {
        (&*self.0).power(seen)
    }

    fn transmission(&mut self, seen: &Observation<'_>) -> Result<Transmission> {
        (&*self.0).transmission(seen)
    }
}
