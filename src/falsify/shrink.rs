//! Makes a counterexample small: few hops, few breakpoints, simple numbers.

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};

use super::generate::{Family, Generated, GeneratedRate, Increment};

/// Candidates that are tried in all. Each may run a user's program.
const MAX_TRIES: usize = 3_000;

/// Takes simpler scenarios for as long as one still fails, and returns the last with its failure.
pub(super) fn shrink<T>(
    mut generated: Generated,
    mut failure: T,
    family: &Family,
    fails: impl Fn(&Generated) -> Option<T>,
) -> (Generated, T) {
    let mut tries = 0..MAX_TRIES;
    // After a success the search goes on from the same place in the list, and wraps round.
    let mut place = 0;
    loop {
        let candidates = simpler(&generated, family);
        let in_turn = (0..candidates.len()).map(|offset| (place + offset) % candidates.len());
        let Some((index, next)) = in_turn
            .zip(&mut tries)
            .find_map(|(index, _)| Some((index, fails(&candidates[index])?)))
        else {
            return (generated, failure);
        };
        (generated, failure, place) = (candidates[index].clone(), next, index);
    }
}

fn curves(generated: &mut Generated) -> Vec<&mut Vec<Increment>> {
    generated.hops.iter_mut().map(|hop| &mut hop.energy).chain(&mut generated.data).collect()
}

fn numbers(generated: &mut Generated) -> Vec<&mut Number> {
    // With slots no time counts.
    let skipped = usize::from(generated.slots.is_some());
    fn of_curve(curve: &mut [Increment], skipped: usize) -> impl Iterator<Item = &mut Number> {
        curve.iter_mut().flat_map(move |increment| {
            [&mut increment.wait, &mut increment.amount].into_iter().skip(skipped)
        })
    }
    let mut numbers: Vec<&mut Number> =
        [&mut generated.deadline].into_iter().skip(skipped).collect();
    numbers.extend(generated.data.iter_mut().flat_map(|data| of_curve(data, skipped)));
    for hop in &mut generated.hops {
        numbers.extend(
            of_curve(&mut hop.energy, skipped)
                .chain(&mut hop.battery)
                .chain(&mut hop.buffer)
                .chain(hop.gains.iter_mut().flat_map(|step| step.iter_mut().skip(skipped)))
                .chain([&mut hop.initial, &mut hop.reserve])
                .chain(&mut hop.peak_power),
        );
        match &mut hop.rate {
            GeneratedRate::Shannon { bandwidth, gain } => numbers.extend([bandwidth, gain]),
            GeneratedRate::Pieces(pieces) => numbers.extend(pieces.iter_mut().flatten()),
        }
    }
    numbers
}

fn remove_slot(generated: &mut Generated, slot: usize) {
    for curve in curves(generated) {
        curve.remove(slot);
    }
    for hop in generated.hops.iter_mut().filter(|hop| !hop.gains.is_empty()) {
        hop.gains.remove(slot);
    }
}

/// Numbers with a smaller denominator, or the same and a smaller numerator.
fn simpler_numbers(number: &Number) -> Vec<Number> {
    let size = |number: &Number| {
        let big = number.to_big();
        (big.denom().clone(), big.numer().clone())
    };
    let half = Number::ratio(1, 2);
    let mut candidates = vec![
        Number::ZERO,
        Number::ONE,
        (number * &half).integer(Up),
        number.integer(Down),
        number.integer(Up),
        number - Number::ONE,
        half,
    ];
    candidates.retain(|candidate| !candidate.is_negative() && size(candidate) < size(number));
    candidates.sort_by_key(size);
    candidates.dedup();
    candidates
}

/// Scenarios that are one step simpler, the boldest steps first.
fn simpler(generated: &Generated, family: &Family) -> Vec<Generated> {
    let mut found = Vec::new();
    let mut propose = |change: &dyn Fn(&mut Generated)| {
        let mut changed = generated.clone();
        change(&mut changed);
        if &changed != generated {
            found.push(changed);
        }
    };
    let mut original = generated.clone();
    for hop in
        (0..generated.hops.len()).rev().filter(|_| generated.hops.len() > *family.hops.start())
    {
        propose(&|generated| drop(generated.hops.remove(hop)));
    }
    propose(&|generated| generated.data = None);
    let is_slotted = generated.slots.is_some();
    for slot in (0..generated.hops[0].energy.len()).rev().filter(|_| is_slotted) {
        propose(&|generated| remove_slot(generated, slot));
    }
    for (curve, increments) in curves(&mut original).into_iter().enumerate().filter(|_| !is_slotted)
    {
        for index in (0..increments.len()).rev() {
            propose(&|generated| drop(curves(generated)[curve].remove(index)));
            if index + 1 < increments.len() {
                propose(&|generated| {
                    let merged = curves(generated)[curve].remove(index);
                    let next = &mut curves(generated).swap_remove(curve)[index];
                    next.wait += merged.wait;
                    next.amount += merged.amount;
                });
            }
            propose(&|generated| curves(generated)[curve][index].lump = true);
        }
    }
    for (index, hop) in generated.hops.iter().enumerate() {
        propose(&|generated| generated.hops[index].battery = None);
        propose(&|generated| generated.hops[index].buffer = None);
        propose(&|generated| generated.hops[index].peak_power = None);
        if is_slotted {
            propose(&|generated| generated.hops[index].gains.clear());
        }
        for step in (0..hop.gains.len()).filter(|_| !is_slotted) {
            propose(&|generated| drop(generated.hops[index].gains.remove(step)));
        }
        if let GeneratedRate::Pieces(pieces) = &hop.rate {
            for piece in 0..pieces.len() {
                propose(&|generated| {
                    generated.hops[index].rate =
                        GeneratedRate::Pieces([&pieces[..piece], &pieces[piece + 1..]].concat())
                });
            }
        }
    }
    for (index, number) in numbers(&mut original).into_iter().enumerate() {
        for candidate in simpler_numbers(number) {
            propose(&|generated| *numbers(generated)[index] = candidate.clone());
        }
    }
    found
}
