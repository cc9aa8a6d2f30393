//! The links that can be planned for, and their laws as the checker takes them.

use hopcert_verify::Number;
use hopcert_verify::curve::Curve;
use hopcert_verify::online::law::{Law, Process};
use hopcert_verify::online::{self, GAIN, HARVEST, Node};
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Gain, Goal, Hop};

use super::spending::Spending;
use crate::description::law::certain;
use crate::description::slotting::{Arrives, Slotting};
use crate::description::{Description, HopDescription, Series};
use crate::error::{Error, Result};
use crate::exact::at_most;
use crate::exact::float_formula::FloatFormula;
use crate::exact::outlines::chords;
use crate::exact::rate_points::flat_after;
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

pub struct Problem {
    pub exact: online::Problem,
    pub purpose: Purpose,
    pub hops: Vec<FloatHop>,
}

pub struct FloatHop {
    rate: FloatRate,
    duration: f64,
    /// For an unlimited battery, more than it is likely to hold.
    pub capacity: f64,
    /// Per slot, what must be left after spending for the reserve to be met in every run. Levels
    /// count from there. It has one entry if it is the same in all.
    floors: Vec<Number>,
    /// Per process, its greatest mean in any slot and state.
    pub means: [f64; 2],
    /// About the most that one slot sends.
    pub most_sent: f64,
    /// Whether no energy ever meets a gain, so that the optimum is 0.
    pub is_idle: bool,
}

/// An unlimited battery is taken never to hold more than this many times all that it expects.
const MOST_STORED: f64 = 2.0;
/// The relative error of the chords under a rate's formula.
const CHORD_ERROR: f64 = 2e-7;
/// Squares of the planner's floats must not overflow.
const FLOAT_RANGE: std::ops::Range<f64> = 1e-100..1e100;

impl Problem {
    /// Says why, if it cannot be planned for.
    pub fn new(description: &Description, purpose: Purpose) -> Result<Self> {
        let Description { goal, slots, data, hops, parameters: _ } = description;
        if purpose == Purpose::Policy && !description.is_random() {
            return Err(Error::new(
                "it plans from a scenario's laws, and this one has none; for one run of a random scenario, use --run",
            ));
        }
        let slots = slots.as_ref().ok_or_else(|| Error::new("an online optimum needs `slots`"))?;
        let cause = match purpose {
            Purpose::Policy if hops.len() > 1 || data.is_some() => {
                "it needs one hop that always has data"
            }
            _ if data.is_some() => {
                "an online optimum needs a source that always has data; leave `data` out"
            }
            Purpose::Horizon if hops.len() > 1 => {
                "an online optimum needs one hop; for a chain of full-duplex hops, use `online --long-run`"
            }
            Purpose::Horizon | Purpose::LongRun if matches!(goal, Goal::Completion { .. }) => {
                "an online optimum is what is delivered in the slots; leave `deliver` out"
            }
            _ => "",
        };
        if !cause.is_empty() {
            return Err(Error::new(cause));
        }
        let (mut nodes, mut floats) = (Vec::new(), Vec::new());
        for (index, hop) in hops.iter().enumerate() {
            let both = node(hop, index, purpose)
                .and_then(|node| Ok((FloatHop::new(&node, slots, purpose)?, node)));
            let (float, node) = both.map_err(|error| {
                if hops.len() > 1 { error.at(format!("hop {}", index + 1)) } else { error }
            })?;
            nodes.push(node);
            floats.push(float);
        }
        let arrives = match slots.arrives {
            Arrives::Start => online::Arrives::Start,
            Arrives::During => online::Arrives::During,
            Arrives::End => online::Arrives::End,
        };
        let exact = online::Problem {
            slots: slots.count,
            slot_length: slots.length.clone(),
            arrives,
            nodes,
        };
        Ok(Self { exact, purpose, hops: floats })
    }

    /// A slot's two draws, in the order of its steps.
    pub fn order(&self) -> [usize; 2] {
        if self.exact.arrives == online::Arrives::End { [GAIN, HARVEST] } else { [HARVEST, GAIN] }
    }

    /// Whether all slots but the first are alike for this hop, so that its tables can settle.
    pub fn is_steady(&self, hop: usize) -> bool {
        self.hops[hop].floors.len() == 1 && !has_list(&self.exact.nodes[hop])
    }
}

fn has_list(node: &Node) -> bool {
    node.processes.iter().any(|process| matches!(process, Process::List(_)))
}

fn node(described: &HopDescription, index: usize, purpose: Purpose) -> Result<Node> {
    let mut hop = described.without_series()?;
    hop.buffer.take_if(|_| index == 0);
    hop.half_duplex &= index > 0;
    let mut initial = described.initial.clone();
    let energy = process(&described.energy, |curve: &Curve| {
        let all = curve.polyline().map(|line| line.last()).filter(|last| last.time.is_zero())?;
        initial += all.total.clone();
        Some(Number::ZERO)
    })?;
    let gain = process(&described.gain, |gain: &Gain| {
        let (value, next) = gain.after(&Number::ZERO);
        next.is_none().then_some(value)
    })?;
    let node =
        Node { initial: at_most(initial, hop.battery.as_ref()), hop, processes: [energy, gain] };
    let Hop {
        battery,
        buffer,
        reserve,
        half_duplex,
        energy: _,
        rate: _,
        gain: _,
        peak_power: _,
        circuit_power: _,
    } = &node.hop;
    let cause = match purpose {
        Purpose::Policy => return Ok(node),
        _ if described.rate_points.is_some() => {
            "an online optimum cannot be proved with `hull`: a policy holds one power a slot, and so does not earn the hull"
        }
        _ if battery.is_none() => "an online optimum needs a `battery`",
        _ if reserve.is_positive() => "an online optimum cannot be proved with a `reserve`",
        _ if buffer.is_some() => "the long run of a chain cannot be proved with a finite `buffer`",
        _ if *half_duplex => "the long run of a chain cannot be proved with `half_duplex`",
        Purpose::LongRun if node.initial > described.initial => {
            "as `energy`, a number is one lump at the start, which has no long run; give a law, such as { choice = { values = [2] } } for 2 in every slot"
        }
        Purpose::LongRun if has_list(&node) => {
            "a list ends, so it has no long run; give a law, such as { choice = { values = [2] } } for 2 in every slot"
        }
        _ => return Ok(node),
    };
    Err(Error::new(cause))
}

/// `constant` gives the value in every slot of a curve or gain that has times of its own.
fn process<T>(series: &Series<T>, constant: impl FnOnce(&T) -> Option<Number>) -> Result<Process> {
    match series {
        Series::Random(law) => law.ideal(),
        Series::PerSlot(values) => Ok(Process::List(values.to_vec())),
        Series::Timed(timed) => constant(timed)
            .map(certain)
            .ok_or_else(|| Error::new("it needs `energy` and `gain` as laws, lists or numbers")),
    }
}

/// The least value in a slot, the mean in the state where that is greatest, and a large value.
fn sizes(process: &Process, slot: usize) -> (Number, f64, f64) {
    let of_atoms = |atoms: Vec<(Number, f64)>| {
        let possible = || atoms.iter().filter(|(_, chance)| *chance > 0.0);
        let mean = possible().map(|(value, chance)| value.to_f64() * chance).sum();
        let values = || possible().map(|(value, _)| value);
        (
            values().min().cloned().unwrap_or_default(),
            mean,
            values().max().map_or(0.0, Number::to_f64),
        )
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
        Process::Independent(law) => of_atoms(
            law.atoms()
                .0
                .into_iter()
                .map(|(value, chance)| (value, chance.upper.to_f64()))
                .collect(),
        ),
    }
}

/// Chords in place of a formula, since they are many times quicker to search along.
fn in_chords(rate: &Rate, usual_power: f64) -> Rate {
    let Rate::Formula(formula) = rate else { return rate.clone() };
    let usual = FloatFormula::new(formula).value(usual_power);
    flat_after(chords(formula, limits::OUTLINE_CHORDS, |rate| CHORD_ERROR * (rate + usual / 16.0)))
}

impl FloatHop {
    fn new(node: &Node, slots: &Slotting, purpose: Purpose) -> Result<Self> {
        let all_sizes = |process: &Process| {
            let distinct = if matches!(process, Process::List(_)) { slots.count } else { 2 };
            (0..distinct).map(|slot| sizes(process, slot)).collect::<Vec<_>>()
        };
        let sizes = node.processes.each_ref().map(all_sizes);
        let means = sizes
            .each_ref()
            .map(|sizes| sizes.iter().map(|(_, mean, _)| *mean).fold(0.0, f64::max));
        let harvest = |slot: usize| &sizes[HARVEST][slot.min(sizes[HARVEST].len() - 1)];
        let capacity = node.hop.battery.as_ref().map(Number::to_f64).unwrap_or_else(|| {
            let (expected, largest) = (0..slots.count)
                .map(harvest)
                .fold((0.0, 0.0), |(sum, most), (_, mean, large)| (sum + mean, large.max(most)));
            node.initial.to_f64() + MOST_STORED * expected + largest
        });
        let mut floors = vec![node.hop.reserve.clone()];
        if node.hop.reserve.is_positive()
            && sizes[HARVEST].iter().any(|(least, ..)| least.is_positive())
        {
            // The harvest that comes after a slot's spending is the next slot's, or under "end" its own.
            let later = (0..slots.count)
                .rev()
                .map(|slot| slot + usize::from(slots.arrives != Arrives::End));
            let floor = |floor: &mut Number, next: usize| {
                if next < slots.count {
                    *floor = (&*floor - &harvest(next).0).positive_part();
                }
                Some(floor.clone())
            };
            floors = later.scan(node.hop.reserve.clone(), floor).collect();
            floors.reverse();
        }
        let states = node.processes.each_ref().map(Process::states);
        let unlike_slots = if has_list(node) || floors.len() > 1 { slots.count } else { 1 };
        let terms =
            unlike_slots * states[HARVEST] * states[GAIN] * (states[HARVEST] + states[GAIN]);
        let most =
            if purpose == Purpose::Policy { limits::PLANNED_TERMS } else { limits::PROVED_TERMS };
        if terms > most {
            return Err(Error::past_limit(format!(
                "unlike slots × states × outcomes is {terms}, past the limit of {most}"
            )));
        }
        let usual = means[GAIN] * capacity.min(means[HARVEST] + node.initial.to_f64())
            / slots.length.to_f64();
        let hop = Hop { rate: in_chords(&node.hop.rate, usual), ..node.hop.clone() };
        let rate = FloatRate::new(&hop, &Number::ONE, &Number::ONE);
        let fits = |size: &f64| *size == 0.0 || FLOAT_RANGE.contains(size);
        if !rate.is_finite()
            || ![capacity, means[HARVEST], means[GAIN], slots.length.to_f64(), rate.circuit_power]
                .iter()
                .all(fits)
            || node.hop.peak_power.is_some() && !FLOAT_RANGE.contains(&rate.peak_power)
        {
            return Err(Error::past_limit(
                "the planner works in floats, and the link's numbers are past the limit of 1e±100",
            ));
        }
        let duration = slots.length.to_f64();
        let most_sent =
            Spending::new(rate.in_slot(means[GAIN], duration)).data(capacity + means[HARVEST]);
        let is_idle = match purpose {
            _ if most_sent == 0.0 || capacity == 0.0 && slots.arrives != Arrives::During => true,
            Purpose::LongRun => means[HARVEST] == 0.0,
            _ => {
                let harvested =
                    (0..slots.count).find(|slot| harvest(*slot).1 > 0.0).unwrap_or(slots.count);
                let first = if node.initial.is_positive() {
                    0
                } else {
                    harvested + usize::from(slots.arrives == Arrives::End)
                };
                (first..slots.count)
                    .all(|slot| sizes[GAIN][slot.min(sizes[GAIN].len() - 1)].1 == 0.0)
            }
        };
        Ok(Self { rate, duration, capacity, floors, means, most_sent, is_idle })
    }

    pub fn spending(&self, gain: f64) -> Spending<'_> {
        Spending::new(self.rate.in_slot(gain, self.duration))
    }

    pub fn floor(&self, slot: usize) -> &Number {
        &self.floors[slot.min(self.floors.len() - 1)]
    }
}
