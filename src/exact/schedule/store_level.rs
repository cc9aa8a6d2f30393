//! A battery or a queue, followed forwards in time.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::curve::{Point, Polyline};

use crate::exact::Factor;
use crate::exact::rate::BITS;

const DUST: Factor = Factor::two_to(-54);

/// A store fed by a polyline, or by what it [receives](Self::receive). What does not fit is lost on arrival.
pub struct StoreLevel<'a> {
    supply: Option<&'a Polyline>,
    received: Number,
    capacity: Option<&'a Number>,
    time: Number,
    /// The first point of the supply after `time`.
    next: usize,
    drawn: Number,
    spilled: Number,
    last_rise: Number,
}

impl<'a> StoreLevel<'a> {
    pub fn new(supply: Option<&'a Polyline>, capacity: Option<&'a Number>) -> Self {
        let (time, drawn, spilled, last_rise, received) = Default::default();
        let mut store =
            Self { supply, received, capacity, time, next: 0, drawn, spilled, last_rise };
        store.draw(&Number::ZERO, &Number::ZERO);
        store
    }

    /// What is in store now, a lump of this instant included. It is negative if overdrawn.
    pub fn level(&self) -> Number {
        self.available_until(&self.time)
    }

    pub fn drawn(&self) -> &Number {
        &self.drawn
    }

    /// All that has reached it so far, what spilled included.
    pub fn offered(&self) -> Number {
        self.offered_by(&self.time)
    }

    fn offered_by(&self, time: &Number) -> Number {
        self.supply.map_or_else(|| self.received.clone(), |supply| supply.between(self.next, time))
    }

    fn points(&self) -> &'a [Point] {
        self.supply.map_or(&[], Polyline::points)
    }

    /// Takes in what comes evenly during the next draw.
    pub fn receive(&mut self, amount: Number) {
        self.received += amount;
    }

    /// What dust is measured by: the latest rise of the supply, or all that was drawn if that is less.
    pub fn size(&self) -> &Number {
        (&self.last_rise).min(&self.drawn)
    }

    /// All that has been drawn or has spilled.
    pub fn gone(&self) -> Number {
        &self.drawn + &self.spilled
    }

    /// When the supply next bends or jumps.
    pub fn next_corner(&self) -> Option<&'a Number> {
        self.points().get(self.next).map(|point| &point.time)
    }

    /// What can be drawn at an even flow until `until`, which is not past the next corner.
    pub fn available_until(&self, until: &Number) -> Number {
        self.offered_by(until) - &self.drawn - &self.spilled
    }

    pub fn draw(&mut self, flow: &Number, until: &Number) {
        let drawn_by = |time: &Number| &self.drawn + flow * (time - &self.time);
        let mut spilled = std::mem::take(&mut self.spilled);
        while let Some(point) = self.points().get(self.next).filter(|point| &point.time <= until) {
            if let Some(capacity) = self.capacity {
                spilled = spilled.max(&point.total - drawn_by(&point.time) - capacity);
            }
            let before = &self.points()[self.next.saturating_sub(1)].total;
            if before < &point.total {
                self.last_rise = &point.total - before;
            }
            self.next += 1;
        }
        self.drawn = drawn_by(until);
        self.time = until.clone();
        self.spilled = match self.capacity {
            Some(capacity) => spilled.max(self.offered_by(until) - &self.drawn - capacity),
            None => spilled,
        };
    }
}

/// `flow`, rounded down unless the total after `duration` is a short number. Exact values stay
/// exact, and the digits of a long schedule's totals do not grow.
pub fn shortened_flow(flow: Number, total: &Number, size: &Number, duration: &Number) -> Number {
    let next = total + &flow * duration;
    if next.shortened(Down) == next { flow } else { rounded_flow(&flow, size, duration) }
}

/// `flow` rounded down, and 0 if over `duration` it is only dust beside `size`.
///
/// Rounding leaves a remainder in store. Were that drawn next, and then its own remainder, each
/// step would add digits.
pub fn rounded_flow(flow: &Number, size: &Number, duration: &Number) -> Number {
    if flow * duration < DUST.of(size) { Number::ZERO } else { flow.rounded(BITS, Down) }
}
