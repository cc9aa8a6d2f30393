//! Makes a counterexample small: few hops, few breakpoints, simple numbers. It stays one that the
//! search could draw, since nearly every solver fails on a battery or a rate of 0.

use std::ops::Range;

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};

use super::family::Family;
use super::generated::{Generated, GeneratedRate, MOST_AMOUNT, MOST_WAIT, Role};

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
        let changes = simplifications(&generated, family);
        let in_turn = (0..changes.len()).map(|offset| (place + offset) % changes.len());
        let candidates = in_turn.filter_map(|index| {
            let mut changed = generated.clone();
            changes[index](&mut changed);
            (changed != generated).then_some((index, changed))
        });
        let found = candidates
            .zip(&mut tries)
            .find_map(|((index, changed), _)| Some((fails(&changed)?, changed, index)));
        let Some(found) = found else { return (generated, failure) };
        (failure, generated, place) = found;
    }
}

/// Stretches of a list to drop, the longest and the latest first. None is the whole list.
fn stretches(length: usize) -> impl Iterator<Item = Range<usize>> {
    let sizes = std::iter::successors(Some(length / 2), |size| Some(size / 2));
    sizes
        .take_while(|size| *size > 0)
        .flat_map(move |size| (size..=length).rev().step_by(size).map(move |end| end - size..end))
}

fn remove_slots(generated: &mut Generated, slots: Range<usize>) {
    for curve in generated.curves() {
        curve.drain(slots.clone());
    }
    for hop in generated.hops.iter_mut().filter(|hop| !hop.gains.is_empty()) {
        hop.gains.drain(slots.clone());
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

type Change = Box<dyn Fn(&mut Generated)>;

/// The changes that make it one step simpler, the boldest first.
fn simplifications(generated: &Generated, family: &Family) -> Vec<Change> {
    let mut changes: Vec<Change> = Vec::new();
    macro_rules! propose {
        (|$generated:ident| $change:expr) => {
            changes.push(Box::new(move |$generated: &mut Generated| {
                $change;
            }))
        };
    }
    let (mut original, is_slotted) = (generated.clone(), generated.slots.is_some());
    for hop in
        (0..generated.hops.len()).rev().filter(|_| generated.hops.len() > *family.hops.start())
    {
        propose!(|generated| generated.hops.remove(hop));
    }
    propose!(|generated| generated.data.take());
    for unit in 0..2 {
        propose!(|generated| generated.units[unit] -= generated.units[unit].signum());
    }
    propose!(|generated| generated.slot_length = Number::ONE);
    for (index, hop) in generated.hops.iter().enumerate() {
        for flag in hop.flags.iter().copied() {
            propose!(|generated| generated.hops[index].flags.remove(flag));
        }
        for name in hop.limits.keys().copied() {
            propose!(|generated| generated.hops[index].limits.remove(name));
        }
        propose!(|generated| generated.hops[index]
            .gains
            .iter_mut()
            .for_each(|step| step[1] = Number::ONE));
        for steps in stretches(hop.gains.len()).filter(|_| !is_slotted) {
            propose!(|generated| generated.hops[index].gains.drain(steps.clone()));
        }
        if let GeneratedRate::Pieces(pieces) = &hop.rate {
            for piece in 0..pieces.len() {
                let rest = [&pieces[..piece], &pieces[piece + 1..]].concat();
                if rest.iter().any(|[_, slope]| slope.is_positive()) {
                    propose!(|generated| generated.hops[index].rate =
                        GeneratedRate::Pieces(rest.clone()));
                }
            }
        }
    }
    for slots in stretches(generated.hops[0].energy.len()).filter(|_| is_slotted) {
        propose!(|generated| remove_slots(generated, slots.clone()));
    }
    for (curve, increments) in original.curves().into_iter().enumerate().filter(|_| !is_slotted) {
        for stretch in stretches(increments.len()) {
            propose!(|generated| generated.curves().swap_remove(curve).drain(stretch.clone()));
        }
        for index in (1..increments.len()).rev() {
            let mut merged = increments[index].clone();
            merged.wait += increments[index - 1].wait.clone();
            merged.amount += increments[index - 1].amount.clone();
            if merged.wait <= MOST_WAIT.into() && merged.amount <= MOST_AMOUNT.into() {
                propose!(|generated| generated
                    .curves()
                    .swap_remove(curve)
                    .splice(index - 1..=index, [merged.clone()]));
            }
        }
        for index in 0..increments.len() {
            propose!(|generated| generated.curves()[curve][index].lump = true);
        }
        propose!(|generated| generated.curves()[curve][0].wait = Number::ZERO);
    }
    for length in simpler_numbers(&generated.slot_length).into_iter().filter(Number::is_positive) {
        propose!(|generated| generated.slot_length = length.clone());
    }
    for (index, (number, role)) in original.numbers().into_iter().enumerate() {
        for simpler in simpler_numbers(number) {
            if simpler.is_positive() || role == Role::Amount {
                propose!(|generated| *generated.numbers()[index].0 = simpler.clone());
            }
        }
    }
    changes
}
