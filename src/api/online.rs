//! The best online policy, proved.

use std::fmt;

use hopcert_verify::Number;

use super::{Options, Scenario};
use crate::ceiling::Glance;
use crate::certificate_file;
use crate::error::{Error, Result};
use crate::online::{OnlineOptimum, Planned};
use crate::policy::{Observation, Policy, Transmission};

/// Encloses the most that any online policy delivers on average over the scenario's slots, or with
/// [`Options::long_run`] in each slot for ever. With queues or relays it proves a
/// [ceiling](OnlineOptimum::ceiling) on that.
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
    crate::online::solve(
        scenario.description(),
        options.is_long_run(),
        settings.online_tolerance.as_ref(),
    )
}

/// Checks the certificate of an online optimum or of a ceiling, given as JSON. No search runs.
pub fn verify_online(
    scenario: &Scenario,
    certificate: &str,
    options: &Options,
) -> Result<OnlineOptimum> {
    crate::online::verify(
        scenario.description(),
        certificate_file::parse_online(certificate)?,
        options.checked()?.online_tolerance.as_ref(),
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

/// The policy that attains the lower end of an online optimum, or that plays against a ceiling's planes.
#[derive(Clone)]
pub struct BestPolicy(Planned);

impl fmt::Debug for BestPolicy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("BestPolicy").finish_non_exhaustive()
    }
}

impl OnlineOptimum {
    /// `None` if there is no figure.
    pub fn policy(&self) -> Option<BestPolicy> {
        self.policy.clone().map(BestPolicy)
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
        let Planned::Tables(plan) = &self.0 else {
            return Err(Error::new("a ceiling's policy needs to see the queues too"));
        };
        let choice = plan.choice(plan.situation(hop, time, [harvest, gain])?);
        let (share, radiated) = choice.best_share_and_radiated(spendable.max(0.0));
        let on = share * plan.model.exact.slot_length.to_f64();
        Ok((if on > 0.0 { radiated / on } else { 0.0 }, share))
    }

    /// How many hops it answers for at once; `None` if it is asked for each by itself.
    #[doc(hidden)]
    pub fn central_hops(&self) -> Option<usize> {
        if let Planned::Planes(player) = &self.0 { Some(player.hops()) } else { None }
    }

    /// Those hops' powers and shares, from the field of each hop's [`Observation`] that has a name.
    #[doc(hidden)]
    pub fn transmissions_at(
        &self,
        hops: usize,
        field: &dyn Fn(usize, &str) -> Option<f64>,
    ) -> Result<Vec<(f64, Option<f64>)>> {
        let Planned::Planes(player) = &self.0 else {
            return Err(Error::new("this policy is asked for one hop at a time"));
        };
        let glance = |hop: usize| {
            let [spendable, inflow, step, harvest, arrival, gain] =
                ["spendable", "inflow", "step", "harvest", "arrival", "gain"]
                    .map(|name| field(hop, name).unwrap_or(0.0));
            Glance {
                spendable,
                queue: field(hop, "queue").map_or(f64::INFINITY, |queue| queue + inflow * step),
                harvest,
                arrival,
                gain,
            }
        };
        player.answers(field(0, "t").unwrap_or(0.0), &(0..hops).map(glance).collect::<Vec<_>>())
    }
}

impl Policy for BestPolicy {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number> {
        (&self.0).power(seen)
    }

    fn transmission(&mut self, seen: &Observation<'_>) -> Result<Transmission> {
        (&self.0).transmission(seen)
    }

    fn transmissions(&mut self, hops: &[Observation<'_>]) -> Result<Option<Vec<Transmission>>> {
        (&self.0).transmissions(hops)
    }
}
