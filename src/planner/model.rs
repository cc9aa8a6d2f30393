//! The links that can be planned for, in floats. Nothing here is trusted.

use hopcert_verify::Number;
use hopcert_verify::online::law::{Law, Process};
use hopcert_verify::online::{Arrives, COVERED, GAIN, HARVEST, Node, Problem};
use hopcert_verify::scenario::{Feature, Hop};

use super::spending::Spending;
use crate::description::{Description, online};
use crate::error::{Error, Result};
use crate::exact::chances;
use crate::exact::rate::outlines::in_chords;
use crate::limits;
use crate::slots::float_rate::FloatRate;

/// What a plan is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Only to be played, which needs no battery and allows a reserve.
    Policy,
    Horizon,
    LongRun,
}

pub struct Model {
    pub exact: Problem,
    pub purpose: Purpose,
    pub hops: Vec<FloatHop>,
}

pub struct FloatHop {
    rate: FloatRate,
    duration: f64,
    /// The last level of its tables; `None` for an unlimited battery.
    pub top: Option<Number>,
    /// For an unlimited battery, more than it is likely to hold.
    pub capacity: f64,
    /// Per slot, what must be left after spending for the reserve to be met in every run. Levels
    /// count from there. It has one entry if it is the same in all.
    pub floors: Vec<Number>,
    /// Per process, its greatest mean in any slot and state.
    pub means: [f64; 2],
    /// About the most that one slot sends; or, if that is nothing, the most that its radio can.
    pub most_sent: f64,
}

/// An unlimited battery is taken never to hold more than this many times all that it expects.
const MOST_STORED: f64 = 2.0;
/// The relative error of the chords under a rate's formula.
const CHORD_ERROR: f64 = 2e-7;
/// Squares of the planner's floats must not overflow.
const FLOAT_RANGE: std::ops::Range<f64> = 1e-100..1e100;

impl Model {
    /// Says why, if it cannot be planned for.
    pub fn new(description: &Description, purpose: Purpose) -> Result<Self> {
        let hops = &description.hops;
        let exact = online::problem(description)?;
        if exact.data.is_some() || hops.len() > 1 && purpose != Purpose::LongRun {
            return Err(Error::new(
                "tables are for a source without `data`, and over a number of slots for one hop",
            ));
        }
        let in_floats = |(index, node): (usize, &Node)| {
            let hop = demand_covered(node, &hops[index].initial, purpose);
            hop.and_then(|()| FloatHop::new(node, &exact, purpose))
                .map_err(|error| online::at_hop(error, index, hops.len()))
        };
        let hops = exact.nodes.iter().enumerate().map(in_floats).collect::<Result<_>>()?;
        Ok(Self { exact, purpose, hops })
    }

    /// The slots that a figure is for.
    pub fn slots(&self) -> usize {
        if self.purpose == Purpose::LongRun { 1 } else { self.exact.slots }
    }

    /// A slot's two draws, in the order of its steps.
    pub fn order(&self) -> [usize; 2] {
        if self.exact.arrives == Arrives::End { [GAIN, HARVEST] } else { [HARVEST, GAIN] }
    }
}

/// The checker refuses these limits too, but cannot say what to write instead.
fn demand_covered(node: &Node, initial: &Number, purpose: Purpose) -> Result<()> {
    Err(Error::new(match node.hop.beyond(COVERED) {
        _ if purpose == Purpose::Policy => return Ok(()),
        _ if node.hop.battery.is_none() => "an online optimum needs a `battery`".into(),
        Some((Feature::Buffer | Feature::HalfDuplex, name)) => {
            format!("the long run of a chain cannot be proved with {name}")
        }
        // A link with losses gets a ceiling, so only its certificate can be at fault.
        Some((feature, name)) if feature != Feature::Losses => {
            format!("an online optimum cannot be proved with {name}")
        }
        _ => match online::without_long_run(node, initial) {
            Some(cause) if purpose == Purpose::LongRun => cause.into(),
            _ => return Ok(()),
        },
    }))
}

/// The least value in a slot, the mean in the state where that is greatest, and a large value.
fn sizes(process: &Process, slot: usize) -> (Number, f64, f64) {
    let of_atoms = |atoms: Vec<(Number, f64)>| {
        let possible = || atoms.iter().filter(|(_, chance)| *chance > 0.0);
        let mean = possible().map(|(value, chance)| value.to_f64() * chance).sum();
        let values = || possible().map(|(value, _)| value);
        let least = values().min().cloned().unwrap_or_default();
        (least, mean, values().max().map_or(0.0, Number::to_f64))
    };
    match process {
        Process::List(values) => of_atoms(vec![(values[slot].clone(), 1.0)]),
        Process::Markov { values, first, .. } if slot == 0 => of_atoms(
            values.iter().cloned().zip(first.iter().map(|chance| chance.upper.to_f64())).collect(),
        ),
        Process::Markov { values, .. } => {
            let (least, _, most) =
                of_atoms(values.iter().map(|value| (value.clone(), 1.0)).collect());
            (least, most, most)
        }
        Process::Independent(Law::Uniform { low, high }) => {
            (low.clone(), (low + high).to_f64() / 2.0, high.to_f64())
        }
        Process::Independent(Law::Exponential { mean }) => {
            (Number::ZERO, mean.to_f64(), 8.0 * mean.to_f64())
        }
        Process::Independent(law) => of_atoms(chances(law)),
    }
}

impl FloatHop {
    fn new(node: &Node, exact: &Problem, purpose: Purpose) -> Result<Self> {
        let all_sizes = |process: &Process| {
            let distinct = if matches!(process, Process::List(_)) { exact.slots } else { 2 };
            (0..distinct).map(|slot| sizes(process, slot)).collect::<Vec<_>>()
        };
        let sizes = node.processes.each_ref().map(all_sizes);
        let means = sizes
            .each_ref()
            .map(|sizes| sizes.iter().map(|(_, mean, _)| *mean).fold(0.0, f64::max));
        let harvest = |slot: usize| &sizes[HARVEST][slot.min(sizes[HARVEST].len() - 1)];
        let drains =
            purpose == Purpose::Horizon && node.initial.is_positive() && exact.only_drains(node);
        let top = if drains { Some(node.initial.clone()) } else { node.hop.battery.clone() };
        let capacity = top.as_ref().map(Number::to_f64).unwrap_or_else(|| {
            let (expected, largest) = (0..exact.slots)
                .map(harvest)
                .fold((0.0, 0.0), |(sum, most), (_, mean, large)| (sum + mean, large.max(most)));
            node.initial.to_f64() + MOST_STORED * expected + largest
        });
        let mut floors = vec![node.hop.reserve.clone()];
        if node.hop.reserve.is_positive()
            && sizes[HARVEST].iter().any(|(least, ..)| least.is_positive())
        {
            // The harvest that comes after a slot's spending is the next slot's, or under "end" its own.
            let later = (0..exact.slots)
                .rev()
                .map(|slot| slot + usize::from(exact.arrives != Arrives::End));
            let floor = |floor: &mut Number, next: usize| {
                if next < exact.slots {
                    *floor = (&*floor - &harvest(next).0).positive_part();
                }
                Some(floor.clone())
            };
            floors = later.scan(node.hop.reserve.clone(), floor).collect();
            floors.reverse();
        }
        let states = node.processes.each_ref().map(Process::states);
        let unlike_slots = if node.has_list() || floors.len() > 1 { exact.slots } else { 1 };
        let terms =
            unlike_slots * states[HARVEST] * states[GAIN] * (states[HARVEST] + states[GAIN]);
        let most =
            if purpose == Purpose::Policy { limits::PLANNED_TERMS } else { limits::PROVED_TERMS };
        if terms > most {
            return Err(Error::past_limit(format!(
                "unlike slots × states × outcomes is {terms}, past the limit of {most}"
            )));
        }
        let duration = exact.slot_length.to_f64();
        let usual = means[GAIN] * capacity.min(means[HARVEST] + node.initial.to_f64()) / duration;
        let usual = if usual > 0.0 { usual } else { f64::INFINITY };
        let hop = Hop { rate: in_chords(&node.hop.rate, usual, CHORD_ERROR), ..node.hop.clone() };
        let rate = FloatRate::new(&hop, &Number::ONE, &Number::ONE);
        let fits = |size: &f64| *size == 0.0 || FLOAT_RANGE.contains(size);
        let numbers = [capacity, means[HARVEST], means[GAIN], duration, rate.circuit_power];
        if !rate.is_finite()
            || !numbers.iter().all(fits)
            || node.hop.peak_power.is_some() && !FLOAT_RANGE.contains(&rate.peak_power)
        {
            return Err(Error::past_limit(
                "the planner works in floats, and the link's numbers are past the limit of 1e±100",
            ));
        }
        let sent = |gain, energy| Spending::new(rate.in_slot(gain, duration)).data(energy);
        let most_sent =
            Some(sent(means[GAIN], capacity + means[HARVEST])).filter(|sent| *sent > 0.0);
        let most_sent = most_sent.unwrap_or_else(|| sent(1.0, FLOAT_RANGE.end));
        Ok(Self { rate, duration, top, capacity, floors, means, most_sent })
    }

    pub fn spending(&self, gain: f64) -> Spending<'_> {
        Spending::new(self.rate.in_slot(gain, self.duration))
    }

    pub fn floor(&self, slot: usize) -> &Number {
        &self.floors[slot.min(self.floors.len() - 1)]
    }
}
