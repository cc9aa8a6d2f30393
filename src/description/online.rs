//! The link as the online rules take it. A proof is about what this returns, so it is trusted.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::curve::Curve;
use hopcert_verify::online::law::Process;
use hopcert_verify::online::{Node, Problem};
use hopcert_verify::scenario::Gain;

use super::law::certain;
use super::slotting::Slotting;
use super::{Description, HopDescription, Series};
use crate::error::{Error, Result};
use crate::exact::at_most;

/// It keeps every limit of the link. Each rule refuses those that it does not cover.
pub fn problem(description: &Description) -> Result<Problem> {
    let Description { slots, data, hops, goal: _, parameters: _ } = description;
    let slots = slots.as_ref().ok_or_else(|| Error::new("an online optimum needs `slots`"))?;
    let node = |(index, hop)| {
        let mut node = node(hop, slots).map_err(|error| at_hop(error, index, hops.len()))?;
        // The source hears no one, and has a queue only if it has `data`.
        node.hop.half_duplex &= index > 0;
        node.hop.buffer.take_if(|_| index == 0 && data.is_none());
        Ok(node)
    };
    Ok(Problem {
        slots: slots.count,
        slot_length: slots.length.clone(),
        arrives: slots.arrives,
        data: data.as_ref().map(arrivals).transpose()?,
        nodes: hops.iter().enumerate().map(node).collect::<Result<_>>()?,
    })
}

pub fn at_hop(error: Error, index: usize, hops: usize) -> Error {
    if hops > 1 { error.at(format!("hop {}", index + 1)) } else { error }
}

/// Why a node has no long run, if it has none. `initial` is the value of that key.
pub fn without_long_run(node: &Node, initial: &Number) -> Option<&'static str> {
    match node.has_list() {
        _ if &node.initial > initial => Some(
            "as `energy`, a number is one lump at the start, which has no long run; give a law, such as { choice = { values = [2] } } for 2 in every slot",
        ),
        true => Some(
            "a list ends, so it has no long run; give a law, such as { choice = { values = [2] } } for 2 in every slot",
        ),
        false => None,
    }
}

fn node(described: &HopDescription, slots: &Slotting) -> Result<Node> {
    let hop = described.without_series(slots)?;
    let mut points = described.rate_points.iter().flat_map(|points| points.all());
    if points.any(|(power, rate)| rate != &hop.rate.at(power, Down)) {
        return Err(Error::new(
            "online, a rate's points must lie on their `hull`: a policy holds one power a slot, and so does not earn the hull",
        ));
    }
    let (harvest, lump) = arrivals(&described.energy)?;
    let gain = process(&described.gain, |gain: &Gain| {
        let (value, next) = gain.after(&Number::ZERO);
        next.is_none().then_some(value)
    })?;
    let initial =
        at_most(&described.initial + lump * &described.charge_efficiency, hop.battery.as_ref());
    Ok(Node { initial, hop, processes: [harvest, gain] })
}

/// What comes in each slot, and what comes in one lump at the start.
fn arrivals(series: &Series<Curve>) -> Result<(Process, Number)> {
    let mut lump = Number::ZERO;
    let process = process(series, |curve| {
        lump = curve
            .polyline()
            .map(|line| line.last())
            .filter(|last| last.time.is_zero())?
            .total
            .clone();
        Some(Number::ZERO)
    })?;
    Ok((process, lump))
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
