//! Example 1 with its curves held constant through each step, as the paper discretises them.

use hopcert_verify::Number;
use hopcert_verify::curve::{Curve, PolylineBuilder};
use hopcert_verify::scenario::{Hop, Scenario};

use crate::crosscheck::theorems::rivals::relays_after;
use crate::exact::schedule::steps;
use crate::exact::{Attempt, Failure, count, first_hops};

use super::{Scheduled, forward_pass};

/// The grid that reproduces the paper's discretised result, which it does not state.
pub const HELD_STEPS: usize = 6;

/// The curve held, through each step, at its value at the step's start.
fn held(curve: &Curve, deadline: &Number) -> Attempt<Curve> {
    let mut line = PolylineBuilder::default();
    for step in 0..HELD_STEPS {
        let time = deadline * count(step) / count(HELD_STEPS);
        let value = match curve {
            Curve::Polyline(line) => line.after(&time),
            Curve::Formula(formula) => {
                formula.sample(&time).ok_or(Failure::NoSolution)?.value.lower
            }
        };
        let lump = value - &line.last().total;
        line.push_lump(time, &lump)?;
    }
    Ok(Curve::Polyline(line.finish()))
}

pub fn all_held(scenario: &Scenario) -> Attempt<Scenario> {
    let deadline = scenario.goal.deadline().ok_or(Failure::NoSolution)?;
    let hop = |hop: &Hop| Ok(Hop::new(held(&hop.energy, deadline)?, hop.rate.clone()));
    let data = scenario.data.as_ref().map(|data| held(data, deadline)).transpose()?;
    Ok(Scenario {
        goal: scenario.goal.clone(),
        data,
        hops: scenario.hops.iter().map(hop).collect::<Attempt<_>>()?,
    })
}

/// The source alone, and then the relay alone, with all that reaches each of them held.
pub fn held_hops(scenario: &Scenario) -> Attempt<[Scheduled; 2]> {
    let source = forward_pass(&all_held(&first_hops(scenario, 1))?)?;
    let relay = relays_after(scenario, steps::sent(&source.schedule.hops[0])?);
    Ok([source, forward_pass(&all_held(&relay)?)?])
}
