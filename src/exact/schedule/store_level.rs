//! A battery or a queue, followed exactly along the curve that feeds it.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::curve::{Point, Polyline};

use crate::exact::Factor;
use crate::exact::rate::BITS;
use crate::store::Store;

/// A rounded amount keeps no bit that lies this far below all that was drawn, or this far below the
/// latest arrival. Tiny flows would else make the totals too long for machine words.
const TOTAL_BITS: i64 = 64;
const ARRIVAL_BITS: i32 = 48;
/// A policy that works in floats may leave this much of what it means to empty.
const DUST: Factor = Factor::two_to(-46);

/// A store fed by a polyline, or by what it [receives](Self::receive).
pub struct StoreLevel<'a> {
    store: Store<Number>,
    supply: Option<&'a Polyline>,
    /// All that has reached it, what spilled included, and what else comes during the next draw.
    offered: Number,
    coming: Number,
    time: Number,
    /// The first point of the supply after `time`.
    next: usize,
    drawn: Number,
    last_rise: Number,
    /// The latest amount that was drawn, other than 0.
    last_drawn: Number,
    /// A lump at this time is left out.
    end: Option<&'a Number>,
}

impl<'a> StoreLevel<'a> {
    pub fn new(supply: Option<&'a Polyline>, capacity: Option<&Number>) -> Self {
        let (offered, coming, time, drawn, last_rise, last_drawn) = Default::default();
        let store = Store::holding(Number::ZERO, capacity.cloned());
        let mut level = Self {
            store,
            supply,
            offered,
            coming,
            time,
            next: 1,
            drawn,
            last_rise,
            last_drawn,
            end: None,
        };
        level.draw(&Number::ZERO, &Number::ZERO);
        level
    }

    pub fn ending_at(self, end: &'a Number) -> Self {
        Self { end: Some(end), ..self }
    }

    /// The level, or 0 if that is only what rounding has left of the latest draw.
    pub fn level_without_dust(&self) -> Number {
        if self.store.level < DUST.of(&self.last_drawn) { Number::ZERO } else { self.level() }
    }

    /// What is in store now, a lump of this instant included. It is negative if overdrawn.
    pub fn level(&self) -> Number {
        self.store.level.clone()
    }

    pub fn drawn(&self) -> &Number {
        &self.drawn
    }

    pub fn spilled(&self) -> &Number {
        &self.store.spilled
    }

    pub fn offered(&self) -> &Number {
        &self.offered
    }

    fn points(&self) -> &'a [Point] {
        self.supply.map_or(&[], Polyline::points)
    }

    /// Takes in what comes evenly during the next draw.
    pub fn receive(&mut self, amount: Number) {
        self.coming = amount;
    }

    /// What a flow from it is [rounded](rounded_flow) beside.
    pub fn size(&self) -> Number {
        self.last_rise
            .times_two_to(TOTAL_BITS as i32 - ARRIVAL_BITS)
            .min(self.drawn.rounded(1, Down))
    }

    /// When the supply next bends or jumps.
    pub fn next_corner(&self) -> Option<&'a Number> {
        self.points().get(self.next).map(|point| &point.time)
    }

    /// What flows in by `until`, which is not past the next corner.
    fn inflow(&self, until: &Number) -> Number {
        self.supply.map_or_else(
            || self.coming.clone(),
            |supply| supply.between(self.next, until) - &self.offered,
        )
    }

    /// What can be drawn at an even flow until then.
    pub fn available_until(&self, until: &Number) -> Number {
        self.store.spendable(self.inflow(until))
    }

    /// The level just before any lump at `until`, if `flow` is drawn until then.
    pub fn level_before(&self, flow: &Number, until: &Number) -> Number {
        let mut store = self.store.clone();
        store.flow(self.inflow(until), flow * (until - &self.time));
        store.level
    }

    pub fn draw(&mut self, flow: &Number, until: &Number) {
        while let Some(point) = self.points().get(self.next).filter(|point| &point.time <= until) {
            let before = &self.points()[self.next - 1];
            if before.time == point.time {
                if self.end == Some(until) && &point.time == until {
                    break;
                }
                self.store.lump(&point.total - &self.offered);
                self.offered = point.total.clone();
            } else {
                self.flow_until(&point.total - &self.offered, flow, &point.time);
            }
            if before.total < point.total {
                self.last_rise = &point.total - &before.total;
            }
            self.next += 1;
        }
        if &self.time < until {
            self.flow_until(self.inflow(until), flow, until);
        }
    }

    fn flow_until(&mut self, inflow: Number, flow: &Number, until: &Number) {
        let drawn = flow * (until - &self.time);
        (self.offered, self.drawn) = (&self.offered + &inflow, &self.drawn + &drawn);
        if drawn.is_positive() {
            self.last_drawn = drawn.clone();
        }
        self.store.flow(inflow, drawn);
        (self.time, self.coming) = (until.clone(), Number::ZERO);
    }
}

/// `flow`, rounded down unless the total after `duration` is a short number. Exact values stay
/// exact, and the digits of a long schedule's totals do not grow.
pub fn shortened_flow(flow: Number, total: &Number, size: &Number, duration: &Number) -> Number {
    let next = total + &flow * duration;
    if next.shortened(Down) == next { flow } else { rounded_flow(&flow, size, duration) }
}

/// `flow` rounded down, and to fewer bits the smaller its amount over `duration` is beside `size`.
pub fn rounded_flow(flow: &Number, size: &Number, duration: &Number) -> Number {
    let magnitudes = (flow * duration).floor_log2().zip(size.floor_log2());
    match magnitudes.map_or(BITS.into(), |(amount, size)| TOTAL_BITS + amount - size) {
        ..=0 => Number::ZERO,
        bits => flow.rounded(bits.min(BITS.into()) as u32, Down),
    }
}
