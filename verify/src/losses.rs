//! A real battery: it loses energy on the way in and out, it leaks, and it feeds a node that never sleeps.

use crate::curve::Polyline;
use crate::{Number, Round};

/// A level that has leaked to below two to this power is rounded to 0, or up to that.
const LEAST_LEVEL: i32 = -2000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Losses {
    pub charge_efficiency: Number,
    pub discharge_efficiency: Number,
    pub idle_power: Number,
    pub leak: Option<Leak>,
    /// The part of the lump at time 0 that is in the battery already, and so is not charged.
    pub initial: Number,
}

/// At each slot's end, before any lump, only the part `kept` of the level stays.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Leak {
    pub kept: Number,
    pub slot_length: Number,
}

impl Losses {
    pub const NONE: Self = Self {
        charge_efficiency: Number::ONE,
        discharge_efficiency: Number::ONE,
        idle_power: Number::ZERO,
        leak: None,
        initial: Number::ZERO,
    };

    pub fn is_valid(&self) -> bool {
        let Self { charge_efficiency, discharge_efficiency, idle_power, leak, initial } = self;
        let mut parts = [charge_efficiency, discharge_efficiency]
            .into_iter()
            .chain(leak.iter().map(|leak| &leak.kept));
        parts.all(|part| part.is_positive() && part <= &Number::ONE)
            && leak.iter().all(|leak| leak.slot_length.is_positive())
            && !idle_power.is_negative()
            && !initial.is_negative()
    }

    /// By how much the level changes if this much more flows in than is drawn.
    pub fn stored(&self, surplus: &Number) -> Number {
        match surplus.is_negative() {
            true => surplus / &self.discharge_efficiency,
            false => surplus * &self.charge_efficiency,
        }
    }

    /// The part of the level that stays at this instant.
    pub fn kept_at(&self, time: &Number) -> Number {
        let is_due =
            |leak: &&Leak| (time / &leak.slot_length).to_i128().is_some_and(|slots| slots > 0);
        self.leak.as_ref().filter(is_due).map_or(Number::ONE, |leak| leak.kept.clone())
    }
}

impl Leak {
    /// What stays of a level. It is rounded once it is no longer short, so that its digits do not grow.
    pub fn left_of(&self, level: &Number, round: Round) -> Number {
        let left = (level * &self.kept).shortened(round);
        match (left.floor_log2().is_some_and(|size| size < LEAST_LEVEL.into()), round) {
            (false, _) => left,
            (true, Round::Down) => Number::ZERO,
            (true, Round::Up) => Number::ONE.times_two_to(LEAST_LEVEL),
        }
    }
}

/// A time with an even inflow. At its start the battery may leak, and then it gets a lump.
pub struct Stretch<'a> {
    pub leak: Option<&'a Leak>,
    /// What charging leaves of the lump. It is not yet cut to the capacity.
    pub lump: Number,
    /// All that flows in, less the idle draw.
    pub surplus: Number,
    pub duration: Number,
}

/// Cuts time at the harvest's points and at each leak.
pub struct Stretches<'a> {
    harvest: &'a Polyline,
    losses: &'a Losses,
    pub time: Number,
    /// What has arrived before `time`, and the first point that has not been passed.
    arrived: Number,
    next_point: usize,
    next_leak: Option<Number>,
}

impl<'a> Stretches<'a> {
    pub fn new(harvest: &'a Polyline, losses: &'a Losses) -> Self {
        let next_leak = losses.leak.as_ref().map(|leak| leak.slot_length.clone());
        Self {
            harvest,
            losses,
            time: Number::ZERO,
            arrived: Number::ZERO,
            next_point: 0,
            next_leak,
        }
    }

    /// The next one, which ends no later than `until`; `None` once that is reached.
    pub fn next_until(&mut self, until: &Number) -> Option<Stretch<'a>> {
        if &self.time >= until {
            return None;
        }
        let (Losses { charge_efficiency, idle_power, initial, .. }, points) =
            (self.losses, self.harvest.points());
        let leak =
            self.losses.leak.as_ref().filter(|_| self.next_leak.as_ref() == Some(&self.time));
        leak.inspect(|leak| self.next_leak = Some(&self.time + &leak.slot_length));
        let mut opening = &self.arrived;
        while let Some(point) = points.get(self.next_point).filter(|point| point.time <= self.time)
        {
            (opening, self.next_point) = (&point.total, self.next_point + 1);
        }
        let mut lump = (opening - &self.arrived) * charge_efficiency;
        if self.time.is_zero() {
            lump += initial * (Number::ONE - charge_efficiency);
        }
        let corners =
            points.get(self.next_point).map(|point| &point.time).into_iter().chain(&self.next_leak);
        let end = corners.fold(until, Ord::min).clone();
        let (closing, duration) = (self.harvest.between(self.next_point, &end), &end - &self.time);
        let surplus = &closing - opening - idle_power * &duration;
        (self.time, self.arrived) = (end, closing);
        Some(Stretch { leak, lump, surplus, duration })
    }
}
