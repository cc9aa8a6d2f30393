//! A link as its file describes it, and the scenario that this makes for the checker.

use std::ops::Deref;
use std::sync::Arc;

use hopcert_verify::Number;
use hopcert_verify::curve::{Curve, CurveError, PolylineBuilder};
use hopcert_verify::formula::Formula;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Gain, Goal, Hop, Scenario};

use super::parameters::Parameters;
use super::slotting::Slotting;
use super::without_idle_variants;
use crate::error::{Cause, Error, Result};

/// A curve or a gain, in the form in which it was given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Series<T> {
    /// With times of its own.
    Timed(T),
    PerSlot(Arc<[Number]>),
}

impl<T: Clone> Series<T> {
    pub fn per_slot(&self) -> Option<&[Number]> {
        if let Self::PerSlot(values) = self { Some(values) } else { None }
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
    pub gain: Series<Gain>,
    pub battery: Option<Number>,
    pub buffer: Option<Number>,
    pub reserve: Number,
    pub peak_power: Option<Number>,
}

impl HopDescription {
    pub fn hop(&self, slots: Option<&Slotting>) -> Result<Hop> {
        Ok(Hop {
            energy: with_initial(self.energy.curve(slots)?, &self.initial)?,
            rate: self.rate.clone(),
            battery: self.battery.clone(),
            buffer: self.buffer.clone(),
            gain: self.gain.timed(slots, Slotting::gain)?,
            reserve: self.reserve.clone(),
            peak_power: self.peak_power.clone(),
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

/// A description with its scenario. Solvers need only that; policies also see the slots.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub description: Arc<Description>,
    scenario: Scenario,
}

impl Link {
    pub fn new(description: Description) -> Result<Self> {
        let slots = description.slots.as_ref();
        let scenario = Scenario {
            goal: description.goal.clone(),
            data: description.data.as_ref().map(|data| data.curve(slots)).transpose()?,
            hops: description.hops.iter().map(|hop| hop.hop(slots)).collect::<Result<_>>()?,
        };
        Ok(Self { description: Arc::new(description), scenario: without_idle_variants(scenario) })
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
