//! What the user wrote: a link as its file describes it, and the scenario that this makes for the checker.

pub mod constant;
pub mod keys;
pub mod law;
pub mod online;
pub mod parameters;
pub mod slotting;
pub mod writer;

use std::ops::Deref;
use std::sync::Arc;

use hopcert_verify::Number;
use hopcert_verify::curve::{Curve, CurveError, PolylineBuilder};
use hopcert_verify::formula::Formula;
use hopcert_verify::losses::{Leak, Losses};
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Gain, Goal, Hop, Scenario};

use crate::error::{Cause, Error, Result};
use crate::exact::rate::points::RatePoints;
use crate::exact::without_idle_variants;
use law::{Law, Run};
use parameters::Parameters;
use slotting::Slotting;

/// A curve or a gain, in the form in which it was given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Series<T> {
    /// With times of its own.
    Timed(T),
    PerSlot(Arc<[Number]>),
    Random(Arc<Law>),
}

impl<T: Clone> Series<T> {
    pub fn per_slot(&self) -> Option<&[Number]> {
        if let Self::PerSlot(values) = self { Some(values) } else { None }
    }

    pub fn law(&self) -> Option<&Law> {
        if let Self::Random(law) = self { Some(law) } else { None }
    }

    fn draw(&mut self, run: Run, place: usize, slots: usize) {
        if let Self::Random(law) = self {
            *self = Self::PerSlot(law.draw(run, place as u64, slots).into());
        }
    }

    fn timed(
        &self,
        slots: Option<&Slotting>,
        convert: impl Fn(&Slotting, &[Number]) -> std::result::Result<T, CurveError>,
    ) -> Result<T> {
        match (self, slots) {
            (Self::Timed(timed), _) => Ok(timed.clone()),
            (Self::PerSlot(values), Some(slots)) => {
                convert(slots, values).map_err(|cause| cause.to_error())
            }
            (Self::Random(_), _) => Err(Error::hinted(
                "the scenario is random; {}",
                &[
                    "take one run of it with `--run N` or `hopcert sample`, or average over runs with `hopcert compare`",
                    "give `run=`, or use `compare`",
                ],
            )),
            (_, None) => Err(Error::new("a value per slot needs `slots`")),
        }
    }
}

impl Series<Curve> {
    pub fn curve(&self, slots: Option<&Slotting>) -> Result<Curve> {
        self.timed(slots, |slots, amounts| slots.curve(amounts).map(Curve::Polyline))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HopDescription {
    /// Without `initial`.
    pub energy: Series<Curve>,
    pub initial: Number,
    pub rate: Rate,
    /// With `hull = true`, what a steady power earns. `rate` is then their hull.
    pub rate_points: Option<RatePoints>,
    pub gain: Series<Gain>,
    pub battery: Option<Number>,
    pub buffer: Option<Number>,
    pub reserve: Number,
    pub peak_power: Option<Number>,
    pub circuit_power: Number,
    pub half_duplex: bool,
    pub charge_efficiency: Number,
    pub discharge_efficiency: Number,
    pub leakage: Number,
    pub idle_power: Number,
    pub store_and_forward: bool,
}

impl HopDescription {
    /// A hop without limits.
    pub fn new(energy: Series<Curve>, rate: Rate, gain: Series<Gain>) -> Self {
        let (initial, battery, buffer, reserve, peak_power, circuit_power, half_duplex) =
            Default::default();
        Self {
            energy,
            initial,
            rate,
            rate_points: None,
            gain,
            battery,
            buffer,
            reserve,
            peak_power,
            circuit_power,
            half_duplex,
            charge_efficiency: Number::ONE,
            discharge_efficiency: Number::ONE,
            leakage: Number::ZERO,
            idle_power: Number::ZERO,
            store_and_forward: false,
        }
    }

    pub fn has_losses(&self) -> bool {
        &self.charge_efficiency * &self.discharge_efficiency != Number::ONE
            || self.leakage.is_positive()
            || self.idle_power.is_positive()
    }

    /// Its rate and its limits, with no harvest and no fading.
    pub fn without_series(&self, slots: &Slotting) -> Result<Hop> {
        let nothing = Series::Timed(Curve::Polyline(PolylineBuilder::default().finish()));
        Self { energy: nothing, gain: Series::Timed(Gain::default()), ..self.clone() }
            .hop(Some(slots))
    }

    pub fn hop(&self, slots: Option<&Slotting>) -> Result<Hop> {
        let slot_length = |is_needed: bool| {
            let length = || {
                slots
                    .map(|slots| slots.length.clone())
                    .ok_or_else(|| Error::new("`leakage` and `store_and_forward` need `slots`"))
            };
            is_needed.then(length).transpose()
        };
        let losses = Losses {
            charge_efficiency: self.charge_efficiency.clone(),
            discharge_efficiency: self.discharge_efficiency.clone(),
            idle_power: self.idle_power.clone(),
            leak: slot_length(self.leakage.is_positive())?
                .map(|slot_length| Leak { kept: Number::ONE - &self.leakage, slot_length }),
            initial: self.initial.clone(),
        };
        Ok(Hop {
            losses: self.has_losses().then(|| losses.into()),
            store_and_forward: slot_length(self.store_and_forward)?,
            energy: with_initial(self.energy.curve(slots)?, &self.initial)?,
            rate: self.rate.clone(),
            battery: self.battery.clone(),
            buffer: self.buffer.clone(),
            gain: self.gain.timed(slots, Slotting::gain)?,
            reserve: self.reserve.clone(),
            peak_power: self.peak_power.clone(),
            circuit_power: self.circuit_power.clone(),
            half_duplex: self.half_duplex,
        })
    }
}

fn with_initial(harvest: Curve, initial: &Number) -> Result<Curve> {
    match harvest {
        _ if initial.is_zero() => Ok(harvest),
        Curve::Formula(formula) => {
            let sum = Formula::of_time(&format!("{initial} + ({})", formula.text()));
            sum.map(Curve::Formula).map_err(|cause| cause.to_error())
        }
        Curve::Polyline(line) => {
            let mut raised = PolylineBuilder::default();
            for point in line.points() {
                raised
                    .push(point.time.clone(), &point.total + initial)
                    .map_err(|cause| cause.to_error())?;
            }
            Ok(Curve::Polyline(raised.finish()))
        }
    }
}

/// All that a scenario file says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Description {
    pub goal: Goal,
    pub slots: Option<Slotting>,
    pub parameters: Parameters,
    pub data: Option<Series<Curve>>,
    pub hops: Vec<HopDescription>,
}

impl Description {
    pub fn laws(&self) -> impl Iterator<Item = &Law> {
        let of_hops = self.hops.iter().flat_map(|hop| [hop.energy.law(), hop.gain.law()]);
        self.data.iter().map(Series::law).chain(of_hops).flatten()
    }

    /// The curves that have times of their own, with what to call them.
    pub fn timed_curves(&self) -> impl Iterator<Item = (String, &Curve)> {
        let harvests = (1..)
            .zip(&self.hops)
            .map(|(number, hop): (usize, _)| (format!("the energy of hop {number}"), &hop.energy));
        let curves = self.data.iter().map(|data| ("the data".to_string(), data)).chain(harvests);
        curves.filter_map(|(name, series)| match series {
            Series::Timed(curve) => Some((name, curve)),
            _ => None,
        })
    }

    /// Whether nothing changes within a slot.
    pub fn is_per_slot(&self) -> bool {
        let is_timed = |hop: &HopDescription| matches!(&hop.gain, Series::Timed(gain) if gain.after(&Number::ZERO).1.is_some());
        self.slots.is_some()
            && self.timed_curves().next().is_none()
            && !self.hops.iter().any(is_timed)
    }

    pub fn is_random(&self) -> bool {
        self.laws().next().is_some()
    }

    /// The same with a list in place of each law. The places must never change, as draws depend on them.
    pub fn sample(&self, run: Run) -> Self {
        let (mut sample, slots) =
            (self.clone(), self.slots.as_ref().map_or(0, |slots| slots.count));
        sample.data.iter_mut().for_each(|data| data.draw(run, 0, slots));
        for (index, hop) in sample.hops.iter_mut().enumerate() {
            hop.energy.draw(run, 2 * index + 1, slots);
            hop.gain.draw(run, 2 * index + 2, slots);
        }
        sample
    }
}

/// A description with its scenario. Solvers need only that; policies also see the slots.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub description: Arc<Description>,
    /// The description that it is a run of, with its laws.
    pub origin: Arc<Description>,
    scenario: Scenario,
}

impl Link {
    /// Refuses a description with laws.
    pub fn new(description: impl Into<Arc<Description>>) -> Result<Self> {
        let description = description.into();
        let slots = description.slots.as_ref();
        let scenario = Scenario {
            goal: description.goal.clone(),
            data: description.data.as_ref().map(|data| data.curve(slots)).transpose()?,
            hops: description.hops.iter().map(|hop| hop.hop(slots)).collect::<Result<_>>()?,
        };
        Ok(Self {
            origin: Arc::clone(&description),
            description,
            scenario: without_idle_variants(scenario),
        })
    }

    pub fn of_run(origin: &Arc<Description>, run: Run) -> Result<Self> {
        Self::of_draws(origin, origin.sample(run).into())
    }

    pub fn of_draws(origin: &Arc<Description>, draws: Arc<Description>) -> Result<Self> {
        Ok(Self { origin: Arc::clone(origin), ..Self::new(draws)? })
    }

    pub fn slots(&self) -> Option<&Slotting> {
        self.description.slots.as_ref()
    }
}

impl Deref for Link {
    type Target = Scenario;

    fn deref(&self) -> &Scenario {
        &self.scenario
    }
}
