//! The problem as the user wrote it.

use std::sync::Arc;

use crate::Number;
use crate::curve::{Curve, CurveError, Polyline};
use crate::losses::Losses;
use crate::outline::Outline;
use crate::rate::Rate;
use crate::rejection::{Rejection, check_hop_count};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scenario {
    pub goal: Goal,
    /// `None`: the source always has data.
    pub data: Option<Curve>,
    /// One per transmitter, source first.
    pub hops: Vec<Hop>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Goal {
    /// Deliver as much as possible by the deadline.
    Throughput { deadline: Number },
    /// Deliver the amount as soon as possible, and by the deadline if there is one.
    Completion { amount: Number, deadline: Option<Number> },
}

impl Goal {
    pub fn amount(&self) -> Option<&Number> {
        if let Self::Completion { amount, .. } = self { Some(amount) } else { None }
    }

    pub fn deadline(&self) -> Option<&Number> {
        match self {
            Self::Throughput { deadline } => Some(deadline),
            Self::Completion { deadline, .. } => deadline.as_ref(),
        }
    }
}

/// What a hop can have beyond the paper's model. A rule or a solver lists those that it covers, and so
/// refuses a new one until it has been taught.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    Battery,
    Reserve,
    Buffer,
    Fading,
    PeakPower,
    CircuitPower,
    HalfDuplex,
    Losses,
    StoreAndForward,
}

/// The rules for the other features hold only at a fixed deadline.
pub const AT_ANY_DEADLINE: &[Feature] = {
    use Feature::*;
    &[Battery, Buffer, Fading, PeakPower, CircuitPower, HalfDuplex]
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hop {
    pub energy: Curve,
    pub rate: Rate,
    /// The most energy that the node can hold.
    pub battery: Option<Number>,
    /// The most data that the node can hold.
    pub buffer: Option<Number>,
    pub gain: Gain,
    /// The least that the battery must hold just after the deadline.
    pub reserve: Number,
    /// The most power while the radio is on.
    pub peak_power: Option<Number>,
    /// Drawn on top of the power while the radio is on.
    pub circuit_power: Number,
    /// Whether the node cannot receive while it sends. It has no effect at the source.
    pub half_duplex: bool,
    /// `None` if the battery is ideal.
    pub losses: Option<Arc<Losses>>,
    /// The length of a slot, if the relay sends only what it held at the slot's start.
    pub store_and_forward: Option<Number>,
}

impl Hop {
    /// A hop of the paper's model: unlimited stores, a constant channel, and no other limit.
    pub fn new(energy: Curve, rate: Rate) -> Self {
        Self {
            energy,
            rate,
            battery: None,
            buffer: None,
            gain: Gain::default(),
            reserve: Number::ZERO,
            peak_power: None,
            circuit_power: Number::ZERO,
            half_duplex: false,
            losses: None,
            store_and_forward: None,
        }
    }

    /// The first of its features that is not `covered`, with its name in messages.
    pub fn beyond(&self, covered: &[Feature]) -> Option<(Feature, &'static str)> {
        // Every field is named, so that a new one does not compile until it is a feature.
        let Self {
            energy: _,
            rate: _,
            battery,
            buffer,
            gain,
            reserve,
            peak_power,
            circuit_power,
            half_duplex,
            losses,
            store_and_forward,
        } = self;
        let features = [
            (Feature::Battery, "a `battery`", battery.is_some()),
            (Feature::Reserve, "a `reserve`", !reserve.is_zero()),
            (Feature::Buffer, "a finite `buffer`", buffer.is_some()),
            (Feature::Fading, "a `gain`", !gain.changes.is_empty()),
            (Feature::PeakPower, "a `peak_power`", peak_power.is_some()),
            (Feature::CircuitPower, "a `circuit_power`", !circuit_power.is_zero()),
            (Feature::HalfDuplex, "`half_duplex`", *half_duplex),
            (Feature::Losses, "losses", losses.is_some()),
            (Feature::StoreAndForward, "`store_and_forward`", store_and_forward.is_some()),
        ];
        let mut present = features.into_iter().filter(|(.., is_present)| *is_present);
        present.find(|(own, ..)| !covered.contains(own)).map(|(own, name, _)| (own, name))
    }

    /// Whether its numbers are in range and fit together. Every rule demands this.
    pub fn is_valid(&self) -> bool {
        let sizes = [&self.battery, &self.buffer, &self.peak_power].into_iter().flatten();
        !sizes.chain([&self.reserve, &self.circuit_power]).any(Number::is_negative)
            && self.losses.iter().all(|own| own.is_valid() && self.energy.polyline().is_some())
            && self.store_and_forward.iter().all(Number::is_positive)
            && self.battery.iter().all(|capacity| &self.reserve <= capacity)
    }

    /// What the battery must hold just before `end`: the reserve, less a lump at that instant, and what leaks then.
    pub fn reserve_before(&self, end: &Number) -> Number {
        let lump =
            self.energy.polyline().map_or(Number::ZERO, |line| line.after(end) - line.before(end));
        let Some(losses) = &self.losses else { return (&self.reserve - lump).positive_part() };
        (&self.reserve - lump * &losses.charge_efficiency).positive_part() / losses.kept_at(end)
    }

    /// What reaches a relay's queue, when the hop before has `sent` this.
    pub fn received(&self, sent: Polyline) -> Result<Polyline, CurveError> {
        self.store_and_forward.as_ref().map_or(Ok(sent.clone()), |length| sent.in_lumps(length))
    }
}

/// A step function of time: from each listed time on, the hop's rate is r(gain * power).
/// Before the first the gain is 1.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Gain {
    changes: Arc<Vec<(Number, Number)>>,
}

impl Gain {
    /// Appends a step. Times must rise strictly from 0, and no gain may be negative.
    pub fn push(&mut self, time: Number, gain: Number) -> Result<(), CurveError> {
        if time.is_negative() || self.changes.last().is_some_and(|(last, _)| last >= &time) {
            return Err(CurveError::Backwards);
        }
        if gain.is_negative() {
            return Err(CurveError::Falls);
        }
        Arc::make_mut(&mut self.changes).push((time, gain));
        Ok(())
    }

    pub fn changes(&self) -> &[(Number, Number)] {
        &self.changes
    }

    /// The greatest gain before `end`.
    pub fn best_before(&self, end: &Number) -> Number {
        let earlier = self.changes.iter().take_while(|(start, _)| start < end);
        earlier.map(|(_, gain)| gain.clone()).fold(self.after(&Number::ZERO).0, Ord::max)
    }

    /// The gain just after `time`, and when it next changes.
    pub fn after(&self, time: &Number) -> (Number, Option<&Number>) {
        let next = self.changes.partition_point(|(start, _)| start <= time);
        let gain = self.changes[..next].last().map_or(Number::ONE, |(_, gain)| gain.clone());
        (gain, self.changes.get(next).map(|(start, _)| start))
    }
}

impl Scenario {
    pub fn curves(&self) -> impl Iterator<Item = &Curve> {
        self.hops.iter().map(|hop| &hop.energy).chain(&self.data)
    }

    /// Whether a curve is a formula.
    pub fn has_formula(&self) -> bool {
        self.curves().any(|curve| curve.polyline().is_none())
    }

    pub fn has_formula_rate(&self) -> bool {
        self.hops.iter().any(|hop| matches!(hop.rate, Rate::Formula(_)))
    }

    /// The same scenario, once each rate that is a formula is proved to keep to its hop's outline.
    pub fn outlined(&self, outlines: &[Option<Outline>]) -> Result<Self, Rejection> {
        if !outlines.is_empty() {
            check_hop_count("outlines", outlines.len(), self.hops.len())?;
        }
        let mut scenario = self.clone();
        for (index, hop) in scenario.hops.iter_mut().enumerate() {
            let rate = hop.rate.outlined(outlines.get(index).and_then(Option::as_ref));
            hop.rate = rate.map_err(|cause| Rejection::Outline { hop: index + 1, cause })?;
        }
        Ok(scenario)
    }

    /// Whether every curve and rate is piecewise linear, so that all figures are rational.
    pub fn is_rational(&self) -> bool {
        !self.has_formula() && self.hops.iter().all(|hop| matches!(hop.rate, Rate::Pieces(_)))
    }

    pub fn has_only(&self, covered: &[Feature]) -> bool {
        self.hops.iter().all(|hop| hop.beyond(covered).is_none())
    }

    /// Whether the stores are unlimited and the channel constant, with no other limit.
    pub fn is_paper_model(&self) -> bool {
        self.has_only(&[])
    }

    /// Whether it can pay to have a radio on for only a share of the time.
    pub fn has_shares(&self) -> bool {
        self.hops.iter().any(|hop| hop.half_duplex || hop.circuit_power.is_positive())
    }

    /// The time after which nothing arrives and no gain changes; `None` with a formula.
    pub fn last_change(&self) -> Option<Number> {
        let gains = self.hops.iter().filter_map(|hop| hop.gain.changes.last());
        let polylines: Vec<&Polyline> =
            self.curves().map(Curve::polyline).collect::<Option<_>>()?;
        polylines
            .iter()
            .map(|line| &line.last().time)
            .chain(gains.map(|(time, _)| time))
            .max()
            .cloned()
    }

    /// The times of lumps and of changes in gain, in no order. Only just after one of them can
    /// the most that is deliverable jump.
    pub fn jump_times(&self) -> impl Iterator<Item = &Number> {
        static START: Number = Number::ZERO;
        let lumps = self.curves().filter_map(Curve::polyline).flat_map(Polyline::lumps);
        let gains = self.hops.iter().flat_map(|hop| hop.gain.changes.iter().map(|(time, _)| time));
        lumps.chain(gains).chain(self.has_formula().then_some(&START))
    }
}
