//! A scenario cut into slots at its breakpoints, as the solvers for stores and fading see it.
//!
//! By Jensen's inequality nothing is lost by holding the power constant within a slot. A store
//! gets a slot's lump and inflow together, and at the slot's end may hold only what leaves room
//! for the next lump. So lumps need no rule of their own.

pub mod duals;
pub mod float_rate;
pub mod flows;

use std::ops::Range;

use hopcert_verify::Number;
use hopcert_verify::curve::Polyline;
use hopcert_verify::losses::Losses;
use hopcert_verify::scenario::{Gain, Hop};
use hopcert_verify::width::{data_scale, spendable, total};

use crate::exact::rate::radio::Radio;
use crate::exact::rate::{flat_tail, is_steep, power_for};
use crate::exact::schedule::survival::{Floor, Needs};
use crate::exact::{
    Attempt, Factor, Failure, Piecewise, at_most, breakpoints, count, power_of_two_below,
    with_each_hop,
};
use crate::store::Store;
use float_rate::{FloatRate, SlotRate};

/// Uneven arrivals can take this many times the energy that even ones need.
const ENERGY_HEADROOM: Factor = Factor::two_to(4);

/// One store in one slot, exactly.
pub struct Intake {
    /// The opening lump, cut to the capacity, and the inflow.
    pub arrival: Number,
    /// The most that may be held at the slot's end; `None` if there is no limit.
    pub room: Option<Number>,
}

/// What a store takes in, for slots with the given ends. These include the supply's corners.
/// What must be `kept` at the very end is taken off the last slot's arrival, and off its room.
pub fn intakes<'a>(
    supply: &'a Polyline,
    capacity: Option<&'a Number>,
    kept: Number,
    ends: &'a [Number],
) -> impl Iterator<Item = Intake> {
    let fitting = move |lump: Number| {
        let mut store = Store::holding(Number::ZERO, capacity.cloned());
        store.lump(lump);
        store.level
    };
    let points = supply.points();
    let mut next = 0;
    let mut opening = supply.after(&Number::ZERO);
    let mut lump = fitting(opening.clone());
    ends.iter().enumerate().map(move |(slot, end)| {
        next += points[next..].iter().take_while(|point| &point.time < end).count();
        let closing = supply.between(next, end);
        let arrival = &lump + (&closing - &opening);
        let jump = points.get(next + 1).filter(|point| &point.time == end && slot + 1 < ends.len());
        lump = jump.map_or(Number::ZERO, |point| fitting(&point.total - &closing));
        opening = jump.map_or(closing, |point| point.total.clone());
        if slot + 1 == ends.len() {
            return Intake {
                arrival: arrival - &kept,
                room: capacity.map(|capacity| capacity - &kept),
            };
        }
        Intake { arrival, room: capacity.map(|capacity| capacity - &lump) }
    })
}

/// Each slot's start and end.
pub fn spans(ends: &[Number]) -> impl Iterator<Item = (&Number, &Number)> {
    static START: Number = Number::ZERO;
    [&START].into_iter().chain(ends).zip(ends)
}

/// Each slot's gain. The ends include the times at which it changes.
pub fn gains<'a>(gain: &'a Gain, ends: &'a [Number]) -> impl Iterator<Item = &'a Number> {
    static UNCHANGED: Number = Number::ONE;
    let mut changes = gain.changes().iter().peekable();
    ends.iter().scan(&UNCHANGED, move |present, end| {
        while let Some((_, gain)) = changes.next_if(|(time, _)| time < end) {
            *present = gain;
        }
        Some(*present)
    })
}

/// [`Intake`]s in floats. What a reserve needs is set aside from the last arrivals, exactly, since
/// floats would lose the little that it may leave.
#[derive(Clone, Default)]
pub struct StoreSlots {
    /// All zero for a relay's queue, which the hop before feeds.
    pub arrivals: Vec<f64>,
    /// Infinite where the store is unlimited, or could never fill.
    pub rooms: Vec<f64>,
    /// The slots that start with something set aside, in order.
    pub reserving: Vec<usize>,
    /// The part of the level that stays at each slot's end; empty if all does.
    pub keeps: Vec<f64>,
}

/// Where an inflow meets the radio. What is not used at once goes to the battery, and only the part
/// `round_trip` of it can be used later.
pub struct Terminals {
    pub inflows: StoreSlots,
    pub round_trip: f64,
}

impl StoreSlots {
    fn new(
        supply: &Polyline,
        capacity: Option<&Number>,
        kept: Number,
        ends: &[Number],
        unit: &Number,
    ) -> Self {
        let offered = supply.before(&ends[ends.len() - 1]);
        let capacity = capacity.filter(|capacity| *capacity < &offered);
        let scale = Number::ONE / unit;
        let float = |amount: Number| (amount * &scale).to_f64();
        let floats =
            |intake: Intake| (float(intake.arrival), intake.room.map_or(f64::INFINITY, float));
        if kept.is_zero() {
            let (arrivals, rooms) = intakes(supply, capacity, kept, ends).map(floats).unzip();
            return Self { arrivals, rooms, ..Self::default() };
        }
        let mut intakes: Vec<Intake> = intakes(supply, capacity, kept, ends).collect();
        let (mut aside, mut reserving) = (Number::ZERO, 0);
        for Intake { arrival, room } in intakes.iter_mut().rev() {
            reserving += usize::from(aside.is_positive());
            *room = room.as_ref().map(|room| room - &aside);
            let left = &*arrival - aside;
            (aside, *arrival) = ((-&left).positive_part(), left.positive_part());
        }
        let (arrivals, rooms) = intakes.into_iter().map(floats).unzip();
        let reserving = (ends.len() - reserving..ends.len()).collect();
        Self { arrivals, rooms, reserving, keeps: Vec::new() }
    }

    /// A store that gets these amounts and holds nothing.
    pub fn passing(arrivals: Vec<f64>) -> Self {
        Self { rooms: vec![0.0; arrivals.len()], arrivals, ..Self::default() }
    }

    /// A real battery, whose level counts as what can be drawn of it. What the node needs to live on is set
    /// aside, so an arrival is negative where an inflow must be stored.
    fn real(
        hop: &Hop,
        harvest: &Polyline,
        losses: &Losses,
        ends: &[Number],
        unit: &Number,
    ) -> (Self, Option<Terminals>) {
        let floors = Needs::new(hop, harvest, losses, ends).floors;
        let offered = harvest.before(&ends[ends.len() - 1]);
        let capacity = hop.battery.as_ref().filter(|capacity| *capacity < &offered);
        let scale = &losses.discharge_efficiency / unit;
        let float = |level: Number| (level * &scale).to_f64();
        let round_trip = (&losses.charge_efficiency * &losses.discharge_efficiency).to_f64();
        let has_terminals =
            round_trip < 1.0 && floors.iter().any(|floor| floor.stretch.surplus.is_positive());
        let (mut store, mut inflows) = (Self::default(), Vec::new());
        for (slot, Floor { stretch, level, .. }) in floors.iter().enumerate() {
            let (next, stored) =
                (floors.get(slot + 1).map(|next| &next.stretch), losses.stored(&stretch.surplus));
            let is_reserving = slot > 0 && floors[slot - 1].level.is_positive();
            let free = match is_reserving {
                true => Number::ZERO,
                false => {
                    (at_most(stretch.lump.clone(), capacity) + &stored - level).positive_part()
                }
            };
            let arrival = if has_terminals { free - stored.positive_part() } else { free };
            store.arrivals.push(float(arrival));
            inflows.extend(
                has_terminals.then(|| (stretch.surplus.clone().positive_part() / unit).to_f64()),
            );
            let kept = next.and_then(|next| next.leak).map_or(&Number::ONE, |leak| &leak.kept);
            let room = |capacity: &Number| {
                let before_lump = (capacity - next.map_or(&Number::ZERO, |next| &next.lump)) / kept;
                float((before_lump.min(capacity.clone()) - level).positive_part())
            };
            store.rooms.push(capacity.map_or(f64::INFINITY, room));
            store.keeps.extend(losses.leak.is_some().then(|| kept.to_f64()));
            store.reserving.extend(is_reserving.then_some(slot));
        }
        (store, has_terminals.then(|| Terminals { inflows: Self::passing(inflows), round_trip }))
    }

    #[inline]
    pub fn keep(&self, slot: usize) -> f64 {
        self.keeps.get(slot).copied().unwrap_or(1.0)
    }

    /// Per slot, whether it is sure to have nothing to give.
    fn empty_slots(&self, terminals: Option<&Terminals>) -> Vec<bool> {
        let slots = self.arrivals.iter().zip(&self.rooms).enumerate();
        let empty = slots.scan(true, |starts_empty, (slot, (arrival, room))| {
            let is_empty = *starts_empty
                && *arrival == 0.0
                && terminals.is_none_or(|own| own.inflows.arrivals[slot] == 0.0);
            *starts_empty = is_empty || *room == 0.0;
            Some(is_empty)
        });
        empty.collect()
    }

    pub fn is_unlimited(&self) -> bool {
        self.rooms[0].is_infinite()
    }
}

pub struct HopSlots {
    pub energy_unit: Number,
    /// Whether it has no energy to spend at all.
    pub is_starved: bool,
    pub battery: StoreSlots,
    /// Only a battery with an inflow and efficiencies has them.
    pub terminals: Option<Terminals>,
    /// At a store-and-forward relay, whether each slot ends one of the scenario's own; else empty.
    pub forwards: Vec<bool>,
    /// `None` for a source that always has data.
    pub queue: Option<StoreSlots>,
    pub rate: FloatRate,
    pub gains: Vec<f64>,
    /// Per slot, whether its gain is taken as 0 because it has no energy, whose price would be infinite.
    /// Empty unless the rate's first slope is.
    pub unpowered: Vec<bool>,
}

impl HopSlots {
    /// Whether the slot is the last of its [group](Self::groups). Only there does a queue's room count.
    #[inline]
    pub fn ends_group(&self, slot: usize) -> bool {
        self.forwards.get(slot) != Some(&false)
    }

    /// The slots, in the groups within which a relay's data prices hold.
    pub fn groups(&self) -> impl DoubleEndedIterator<Item = Range<usize>> {
        let is_last = move |slot: &usize| self.ends_group(*slot);
        let first = move |last: usize| (0..last).rfind(is_last).map_or(0, |before| before + 1);
        (0..self.gains.len()).filter(is_last).map(move |last| first(last)..last + 1)
    }

    #[inline]
    pub fn inflow(&self, slot: usize) -> f64 {
        self.terminals.as_ref().map_or(0.0, |own| own.inflows.arrivals[slot])
    }
}

/// The slots in floats, in units that make joules, microjoules and gigabits solve alike: an
/// average slot lasts about 1, and sends up to about 1 for about 1 of energy.
pub struct Slots {
    pub scenario: Piecewise,
    pub ends: Vec<Number>,
    pub durations: Vec<f64>,
    pub time_unit: Number,
    pub data_unit: Number,
    pub hops: Vec<HopSlots>,
    pub has_shares: bool,
}

impl Slots {
    pub fn new(scenario: &Piecewise, end: &Number) -> Attempt<Self> {
        let mut scale = data_scale(scenario, end);
        if scale.is_zero() {
            // Reserves may leave nothing to send, but the rates still need units of their size.
            let unreserved = with_each_hop(scenario, |hop| Hop { reserve: Number::ZERO, ..hop });
            scale = data_scale(&unreserved, end);
        }
        let most_data = &scale;
        let ends = breakpoints(scenario, end);
        // Units are powers of two, so that scaling is exact.
        let unit = |total: &Number| match total.is_positive() {
            true => power_of_two_below(&(total / count(ends.len()))),
            false => Number::ONE,
        };
        let (time_unit, data_unit) = (unit(end), unit(most_data));
        let durations =
            spans(&ends).map(|(start, end)| ((end - start) / &time_unit).to_f64()).collect();
        let mut hops = Vec::new();
        for (index, (hop, harvest)) in scenario.hops.iter().zip(scenario.harvests()).enumerate() {
            let spendable = spendable(hop, end);
            let is_starved = spendable.is_zero();
            let energy_unit = unit(&energy_scale(hop, spendable, end, most_data));
            let queue = match scenario.arrivals() {
                _ if index > 0 => {
                    // An optimum need not pass on more than can be delivered.
                    let buffer =
                        hop.buffer.as_ref().filter(|buffer| &Factor::HALF.of(buffer) < most_data);
                    let room =
                        buffer.map_or(f64::INFINITY, |buffer| (buffer / &data_unit).to_f64());
                    let rooms = vec![room; ends.len()];
                    Some(StoreSlots { rooms, ..StoreSlots::passing(vec![0.0; ends.len()]) })
                }
                data => data.map(|data| {
                    StoreSlots::new(data, hop.buffer.as_ref(), Number::ZERO, &ends, &data_unit)
                }),
            };
            let (battery, terminals) = match &hop.losses {
                Some(losses) => StoreSlots::real(hop, harvest, losses, &ends, &energy_unit),
                None => {
                    let (capacity, kept) = (hop.battery.as_ref(), hop.reserve_before(end));
                    (StoreSlots::new(harvest, capacity, kept, &ends, &energy_unit), None)
                }
            };
            let forwards = hop.store_and_forward.as_ref().map_or(Vec::new(), |length| {
                ends.iter().map(|own| own == end || (own / length).to_i128().is_some()).collect()
            });
            let rate =
                FloatRate::new(hop, &(&energy_unit / &time_unit), &(&data_unit / &time_unit));
            let unpowered = if is_steep(&hop.rate) {
                battery.empty_slots(terminals.as_ref())
            } else {
                Vec::new()
            };
            let mut gains: Vec<f64> = gains(&hop.gain, &ends).map(Number::to_f64).collect();
            gains
                .iter_mut()
                .zip(&unpowered)
                .filter(|(_, is)| **is)
                .for_each(|(gain, _)| *gain = 0.0);
            hops.push(HopSlots {
                energy_unit,
                is_starved,
                battery,
                terminals,
                forwards,
                queue,
                rate,
                gains,
                unpowered,
            });
        }
        let slots = Self {
            scenario: scenario.clone(),
            ends,
            durations,
            time_unit,
            data_unit,
            hops,
            has_shares: scenario.has_shares(),
        };
        if slots.fit_in_floats() { Ok(slots) } else { Err(Failure::BeyondFloats) }
    }

    fn fit_in_floats(&self) -> bool {
        let finite = |values: &[f64]| values.iter().all(|value| value.is_finite());
        self.durations.iter().all(|duration| duration.is_normal())
            && self.hops.iter().all(|hop| {
                let inflows = hop.terminals.iter().map(|own| &own.inflows);
                let mut stores = hop.queue.iter().chain([&hop.battery]).chain(inflows);
                hop.rate.is_finite()
                    && finite(&hop.gains)
                    && stores.all(|store| finite(&store.arrivals))
            })
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn end(&self) -> &Number {
        &self.ends[self.ends.len() - 1]
    }

    #[inline]
    pub fn rate(&self, hop: usize, slot: usize) -> SlotRate<'_> {
        self.hops[hop].rate.in_slot(self.hops[hop].gains[slot], self.durations[slot])
    }

    /// An amount of data in these units.
    pub fn scaled(&self, data: &Number) -> f64 {
        (data / &self.data_unit).to_f64()
    }
}

/// The energy that the hop is likely to use: its harvest, unless far less would send all the data.
fn energy_scale(hop: &Hop, harvest: Number, end: &Number, most_data: &Number) -> Number {
    let power =
        power_for(&hop.rate, &(most_data / end)).or(flat_tail(&hop.rate).map(|(power, _)| power));
    let gain = hop.gain.best_before(end);
    let needed =
        power.and_then(|power| (power * end).checked_div(&gain)).filter(Number::is_positive);
    // No data comes cheaper than at the efficient power.
    let least = || most_data.checked_div(&Radio::new(hop, gain).prohibitive_price());
    let least = hop.circuit_power.is_positive().then(least).flatten().unwrap_or_default();
    let needed = needed.map(|needed| needed.max(least));
    match needed {
        Some(needed) if harvest.is_zero() => needed,
        Some(needed) => harvest.min(ENERGY_HEADROOM.of(&needed)),
        // A reserve may take all of it.
        None if harvest.is_zero() => total(&hop.energy, end),
        None => harvest,
    }
}
