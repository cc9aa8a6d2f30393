//! A scenario as slots of floats, in units that make joules, microjoules and gigabits solve alike.
//!
//! Slots end at the curves' breakpoints. By Jensen's inequality nothing is lost by holding the
//! power constant within one.

use hopcert_verify::Number;
use hopcert_verify::curve::Polyline;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::Hop;
use hopcert_verify::width::{data_scale, usable};

use crate::model::rates::{peak, power_for};
use crate::model::{Attempt, Factor, Piecewise, breakpoints, count, power_of_two_below};

/// Uneven arrivals can take this many times the energy that even ones need.
const ENERGY_HEADROOM: Factor = Factor::two_to(4);

/// What reaches a store in one slot: a lump at its start, and an even inflow during it.
#[derive(Clone, Copy, Default)]
pub struct Arrival {
    pub lump: f64,
    pub inflow: f64,
}

pub struct StoreGrid {
    /// All zero for a relay's queue, which the hop before feeds.
    pub arrivals: Vec<Arrival>,
    /// `None` also where the store could never fill.
    pub capacity: Option<f64>,
}

pub struct HopGrid {
    pub energy_unit: Number,
    pub battery: StoreGrid,
    /// `None` for a source that always has data.
    pub queue: Option<StoreGrid>,
    pub gains: Vec<Number>,
}

/// `data <= slope * energy + intercept * duration`, in the grid's units.
#[derive(Clone, Copy)]
pub struct Line {
    pub slope: f64,
    pub intercept: f64,
}

pub struct Grid {
    pub scenario: Piecewise,
    pub ends: Vec<Number>,
    pub durations: Vec<f64>,
    pub time_unit: Number,
    pub data_unit: Number,
    pub hops: Vec<HopGrid>,
}

/// A power of two near the amount per slot, so that scaling is exact.
fn unit(total: &Number, slots: usize) -> Number {
    if total.is_positive() { power_of_two_below(&(total / count(slots))) } else { Number::ONE }
}

impl Grid {
    pub fn new(scenario: &Piecewise, end: &Number) -> Attempt<Self> {
        let ends = breakpoints(scenario, end);
        let starts: Vec<&Number> =
            [&Number::ZERO].into_iter().chain(&ends).take(ends.len()).collect();
        let time_unit = unit(end, ends.len());
        let most_data = data_scale(scenario, end);
        let data_unit = unit(&most_data, ends.len());
        let durations = starts
            .iter()
            .zip(&ends)
            .map(|(start, end)| ((end - *start) / &time_unit).to_f64())
            .collect();
        let store =
            |supply: &Polyline, capacity: Option<&Number>, unit: &Number| -> Attempt<StoreGrid> {
                let capacity = capacity.filter(|capacity| *capacity < &supply.before(end));
                let supply = capacity
                    .map_or(Ok(supply.clone()), |capacity| supply.with_lumps_capped(capacity))?;
                let arrivals = starts.iter().zip(&ends).map(|(start, end)| {
                    let opening = supply.after(start);
                    let [lump, inflow] =
                        [&opening - supply.before(start), supply.before(end) - &opening]
                            .map(|amount| (amount / unit).to_f64());
                    Arrival { lump, inflow }
                });
                Ok(StoreGrid {
                    arrivals: arrivals.collect(),
                    capacity: capacity.map(|capacity| (capacity / unit).to_f64()),
                })
            };
        let mut hops = Vec::new();
        for (index, hop) in scenario.hops.iter().enumerate() {
            let energy_unit = unit(&energy_scale(hop, end, &most_data), ends.len());
            let queue = match scenario.arrivals() {
                _ if index > 0 => {
                    // An optimum need not pass on more than can be delivered.
                    let capacity =
                        hop.buffer.as_ref().filter(|buffer| *buffer < &most_data.times_two_to(1));
                    let capacity = capacity.map(|buffer| (buffer / &data_unit).to_f64());
                    Some(StoreGrid { arrivals: vec![Arrival::default(); ends.len()], capacity })
                }
                Some(data) => Some(store(data, hop.buffer.as_ref(), &data_unit)?),
                None => None,
            };
            let battery = store(&scenario.harvests()[index], hop.battery.as_ref(), &energy_unit)?;
            let gains = starts.iter().map(|start| hop.gain.after(start).0).collect();
            hops.push(HopGrid { energy_unit, battery, queue, gains });
        }
        Ok(Self { scenario: scenario.clone(), ends, durations, time_unit, data_unit, hops })
    }

    pub fn end(&self) -> &Number {
        &self.ends[self.ends.len() - 1]
    }

    /// The line of the given slope and intercept, in real units, at the slot's gain.
    pub fn line(&self, hop: usize, slot: usize, slope: &Number, intercept: &Number) -> Line {
        let grid = &self.hops[hop];
        Line {
            slope: (slope * &grid.gains[slot] * &grid.energy_unit / &self.data_unit).to_f64(),
            intercept: (intercept * &self.time_unit / &self.data_unit).to_f64(),
        }
    }

    /// The lines of a piecewise-linear rate; none for the Shannon rate.
    pub fn piece_lines(&self, hop: usize, slot: usize) -> Vec<Line> {
        let Rate::Pieces(pieces) = &self.scenario.hops[hop].rate else {
            return Vec::new();
        };
        let lines = pieces.all().iter().map(|piece| {
            self.line(hop, slot, &piece.slope, &(&piece.rate - &piece.slope * &piece.power))
        });
        lines.collect()
    }
}

/// The energy that the hop is likely to use: its harvest, unless far less would send all the data.
fn energy_scale(hop: &Hop, end: &Number, most_data: &Number) -> Number {
    let harvest = usable(&hop.energy, hop.battery.as_ref(), end);
    let power = power_for(&hop.rate, &(most_data / end))
        .or(peak(&hop.rate).map(|(power, _)| power.clone()));
    let needed = power
        .and_then(|power| (power * end).checked_div(&hop.gain.best_before(end)))
        .filter(Number::is_positive);
    match needed {
        Some(needed) if harvest.is_zero() => needed,
        Some(needed) => harvest.min(ENERGY_HEADROOM.of(&needed)),
        None => harvest,
    }
}
