//! A battery or a queue, followed exactly along the curve that feeds it.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::curve::{Point, Polyline};
use hopcert_verify::losses::Losses;
use hopcert_verify::scenario::Hop;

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
    pub store: Store<Number>,
    pub supply: Option<&'a Polyline>,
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
    losses: Option<&'a Losses>,
    /// If something happens at each slot's end: the next of those, and a slot's length.
    slot: Option<(Number, &'a Number)>,
    /// At a store-and-forward relay, what it has received in this slot.
    waiting: Number,
    /// For how long it has been dry; `None` if it runs into debt instead.
    outage: Option<Number>,
}

impl<'a> StoreLevel<'a> {
    /// The battery of a hop whose harvest is no formula.
    pub fn battery(hop: &'a Hop) -> Self {
        let (mut store, losses) = (Store::battery(hop, Number::clone), hop.losses.as_deref());
        if let Some(Losses { charge_efficiency, initial, .. }) = losses {
            // It comes with the first lump, but loses nothing in charging.
            store.level = initial * (Number::ONE - charge_efficiency);
        }
        Self::new(store, hop.energy.polyline(), losses)
    }

    pub fn queue(hop: &Hop, arrivals: Option<&'a Polyline>) -> Self {
        Self::new(Store::queue(hop, Number::clone), arrivals, None)
    }

    fn new(store: Store<Number>, supply: Option<&'a Polyline>, losses: Option<&'a Losses>) -> Self {
        let (offered, coming, time, drawn, last_rise, last_drawn) = Default::default();
        let leak = losses.and_then(|losses| losses.leak.as_ref());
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
            losses,
            slot: leak.map(|leak| (leak.slot_length.clone(), &leak.slot_length)),
            waiting: Number::ZERO,
            outage: None,
        };
        level.draw(&Number::ZERO, &Number::ZERO);
        level
    }

    pub fn ending_at(self, end: &'a Number) -> Self {
        Self { end: Some(end), ..self }
    }

    /// A queue in which what is received counts only from the end of its slot on.
    pub fn delayed(self, slot_length: Option<&'a Number>) -> Self {
        Self { slot: slot_length.map(|length| (length.clone(), length)), ..self }
    }

    /// A battery whose node is off while it cannot pay its idle draw.
    pub fn with_outages(self) -> Self {
        let has_idle_power = self.losses.is_some_and(|losses| losses.idle_power.is_positive());
        Self { outage: has_idle_power.then_some(Number::ZERO), ..self }
    }

    pub fn outage(&self) -> Option<&Number> {
        self.outage.as_ref()
    }

    /// The level, or the floor if all above that is only what rounding has left of the latest draw.
    pub fn level_without_dust(&self) -> Number {
        let is_dust = self.store.free() < DUST.of(&self.last_drawn);
        if is_dust { self.store.floor.clone() } else { self.level() }
    }

    /// What is in store now, a lump of this instant included.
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
        match self.slot {
            Some(_) => self.waiting += amount,
            None => self.coming = amount,
        }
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

    fn less_idle(&self, inflow: Number, duration: &Number) -> Number {
        self.losses
            .into_iter()
            .fold(inflow, |inflow, losses| inflow - &losses.idle_power * duration)
    }

    /// What the radio may draw of this `level` and `inflow`, over this `duration`.
    pub fn spendable(&self, level: Number, inflow: Number, duration: &Number) -> Number {
        self.store.spendable_at(level, self.less_idle(inflow, duration)).positive_part()
    }

    /// What can be drawn at an even flow until then.
    pub fn available_until(&self, until: &Number) -> Number {
        self.spendable(self.level(), self.inflow(until), &(until - &self.time))
    }

    /// What is free just before any leak or lump at `until`, if `flow` is drawn until then.
    pub fn free_before(&self, flow: &Number, until: &Number) -> Number {
        let (mut store, duration) = (self.store.clone(), until - &self.time);
        store.flow(self.less_idle(self.inflow(until), &duration), flow * &duration);
        store.free()
    }

    pub fn draw(&mut self, flow: &Number, until: &Number) {
        while let Some((slot_end, length)) = self.slot.take_if(|(slot_end, _)| &*slot_end <= until)
        {
            self.follow(flow, &slot_end, false);
            match self.losses.and_then(|losses| losses.leak.as_ref()) {
                Some(leak) => self.store.leak(|level| leak.left_of(level, Down)),
                None if self.end == Some(&slot_end) => {}
                None => self.store.lump(std::mem::take(&mut self.waiting)),
            }
            self.slot = Some((slot_end + length, length));
        }
        self.follow(flow, until, self.end != Some(until));
    }

    fn follow(&mut self, flow: &Number, until: &Number, takes_last_lump: bool) {
        while let Some(point) = self.points().get(self.next).filter(|point| &point.time <= until) {
            let before = &self.points()[self.next - 1];
            if before.time == point.time {
                if !takes_last_lump && &point.time == until {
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
        let duration = until - &self.time;
        let drawn = flow * &duration;
        (self.offered, self.drawn) = (&self.offered + &inflow, &self.drawn + &drawn);
        if drawn.is_positive() {
            self.last_drawn = drawn.clone();
        }
        let before = self.outage.as_ref().map(|_| self.store.free());
        self.store.flow(self.less_idle(inflow, &duration), drawn);
        if let Some((outage, before)) = self.outage.as_mut().zip(before)
            && let Some(lack) = self.store.cancel_debt()
        {
            *outage = (&*outage + duration * &lack / (before + &lack)).shortened(Down);
        }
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
