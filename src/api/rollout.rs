//! A run that its caller steps through, as a learning loop does.

use std::fmt;

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::curve::Curve;
use hopcert_verify::width::total;

use super::contender::Episode;
use super::{Scenario, Stop};
use crate::audit::{Auditor, Settings};
use crate::description::law::most;
use crate::description::slotting::Arrives;
use crate::description::{Description, HopDescription, Series};
use crate::error::{Error, Result};
use crate::exact::exactly;
use crate::policy::simulate::Simulation;
use crate::policy::{Central, Observation, Transmission};

self_cell::self_cell!(
    struct Playing {
        owner: Episode,
        #[covariant]
        dependent: Simulation,
    }
);

/// One run of a slotted link, on the simulator that [`audit`](crate::audit()) uses.
///
/// ```
/// use hopcert::{Number, Rollout, Scenario, Transmission};
///
/// let mut rollout = Rollout::new(&Scenario::from_toml("slots = 2\n[[hop]]\nenergy = [3, 1]")?)?;
/// let mut delivered = Number::ZERO;
/// while let Some(power) = rollout.seen().map(|seen| seen.spendable) {
///     delivered += rollout.send(Transmission { power, share: None })?;
/// }
/// assert_eq!(delivered, Number::from(3));
/// # Ok::<(), hopcert::Error>(())
/// ```
pub struct Rollout {
    playing: Playing,
    /// Per hop, its totals and its cut requests after the latest slot.
    so_far: Vec<([Number; 5], usize)>,
}

/// What one hop does in one slot of a [`Rollout`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flows {
    /// The data that it sends.
    pub sent: Number,
    /// The energy that it asks for and does not get.
    pub cut: Number,
    /// The data that does not fit its buffer, up to the start of the next slot.
    pub dropped: Number,
    /// The energy that does not fit its battery, likewise.
    pub spilled: Number,
    /// For how long it cannot pay its idle draw. An audit calls any such run infeasible.
    pub outage: Number,
}

impl fmt::Debug for Rollout {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Rollout").finish_non_exhaustive()
    }
}

impl Rollout {
    /// For a scenario without laws, such as a [run](Scenario::sample) of one.
    pub fn new(scenario: &Scenario) -> Result<Self> {
        if scenario.slots().is_none() {
            return Err(Error::new(
                "a run can be stepped through only with `slots`, on one hop or on a chain",
            ));
        }
        let episode =
            || Ok(Episode::new(&Auditor::of_any_goal(scenario.link()?, &Settings::default())?));
        // Chords are made on threads. Those of the global pool would be missing in a forked process.
        let episode = match scenario.link()?.has_formula() {
            true => Stop::default().run(1, episode)?.ok_or_else(|| Error::new("it was stopped"))?,
            false => episode()?,
        };
        Ok(Self {
            playing: Playing::new(episode, Episode::simulation),
            so_far: vec![Default::default(); scenario.hops()],
        })
    }

    /// What the source knows at the start of the next slot; `None` after the last.
    pub fn seen(&self) -> Option<Observation<'_>> {
        self.hops().first().cloned()
    }

    /// What each hop knows then, as a [`Central`] policy is shown it; nothing after the last slot.
    pub fn hops(&self) -> &[Observation<'_>] {
        self.playing.borrow_dependent().shown()
    }

    /// Plays the next slot of one hop, and returns what it delivers. A request is cut as a policy's is.
    pub fn send(&mut self, request: Transmission) -> Result<Number> {
        Ok(self.send_all(&[request])?.swap_remove(0).sent)
    }

    /// Plays the next slot, with one request for each hop.
    pub fn send_all(&mut self, requests: &[Transmission]) -> Result<Vec<Flows>> {
        let wanted = |(seen, Transmission { power, share }): (&Observation<'_>, &Transmission)| {
            (power + seen.circuit_power) * share.as_ref().unwrap_or(&Number::ONE) * &seen.step
        };
        let wanted: Vec<Number> = self.hops().iter().zip(requests).map(wanted).collect();
        self.playing.with_dependent_mut(|_, simulation| {
            if simulation.shown().is_empty() {
                return Err(Error::new("the run is over"));
            }
            simulation.advance(&mut Central(|_: &[Observation<'_>]| Ok(requests.into())))?;
            let flows = simulation.nodes.iter().zip(&mut self.so_far).zip(wanted).map(
                |((node, so_far), wanted)| {
                    let (before, cuts) =
                        std::mem::replace(so_far, (node.totals().map(Number::clone), node.cuts));
                    let [sent, drawn, dropped, spilled, outage] =
                        std::array::from_fn(|part| &so_far.0[part] - &before[part]);
                    Flows {
                        sent,
                        cut: if node.cuts > cuts { wanted - drawn } else { Number::ZERO },
                        dropped,
                        spilled,
                        outage,
                    }
                },
            );
            Ok(flows.collect())
        })
    }

    /// Per hop, the most that some of the fields of an [`Observation`] can be, in any run of a slotted scenario.
    #[doc(hidden)]
    pub fn bounds(scenario: &Scenario) -> Vec<[(&'static str, f64); 6]> {
        let Description { slots: Some(slots), data, hops, .. } = scenario.description() else {
            return Vec::new();
        };
        let (length, end) = (slots.length.to_f64(), slots.deadline());
        let amounts = |series: &Series<Curve>| match series {
            Series::Timed(curve) => [total(curve, &end).to_f64(); 2],
            Series::PerSlot(values) => [most(values), values.iter().map(Number::to_f64).sum()],
            Series::Random(law) => [law.most(), law.most() * slots.count as f64],
        };
        let [mut inflow, mut arrived] = data.as_ref().map_or([0.0, f64::INFINITY], amounts);
        let of_hop = |hop: &HopDescription| {
            let held = |all: f64, capacity: &Option<Number>| {
                capacity.iter().map(Number::to_f64).fold(all, f64::min)
            };
            let [harvest, harvested] = amounts(&hop.energy);
            let gain = match &hop.gain {
                Series::Timed(gain) => gain.best_before(&end).to_f64(),
                Series::PerSlot(values) => most(values),
                Series::Random(law) => law.most(),
            };
            let energy = harvested + hop.initial.to_f64();
            let coming = if slots.arrives == Arrives::During { harvest } else { 0.0 };
            let bounds = [
                ("spendable", energy.min(held(energy, &hop.battery) + coming)),
                ("harvest", harvest),
                ("gain", gain),
                ("left", end.to_f64()),
                ("queue", held(arrived, &hop.buffer)),
                ("inflow", std::mem::take(&mut inflow) / length),
            ];
            // No hop sends more than with all its energy spread evenly, at its best gain.
            arrived =
                arrived.min((hop.rate.at(&(exactly(energy * gain) / &end), Up) * &end).to_f64());
            bounds
        };
        hops.iter().map(of_hop).collect()
    }
}
