//! Makes a counterexample small: few hops, few breakpoints, simple numbers.

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};

use super::generate::{Draft, Family, Increment, RateDraft};

/// Candidates that are tried in all. Each may run a user's program.
const MAX_TRIES: usize = 3_000;

/// Takes simpler drafts for as long as one still fails, and returns the last with its failure.
pub(super) fn shrink<T>(
    mut draft: Draft,
    mut failure: T,
    family: &Family,
    fails: impl Fn(&Draft) -> Option<T>,
) -> (Draft, T) {
    let mut tries = 0..MAX_TRIES;
    // After a success the search goes on from the same place in the list, and wraps round.
    let mut place = 0;
    loop {
        let candidates = simpler(&draft, family);
        let in_turn = (0..candidates.len()).map(|offset| (place + offset) % candidates.len());
        let Some((index, next)) = in_turn
            .zip(&mut tries)
            .find_map(|(index, _)| Some((index, fails(&candidates[index])?)))
        else {
            return (draft, failure);
        };
        (draft, failure, place) = (candidates[index].clone(), next, index);
    }
}

fn curves(draft: &mut Draft) -> Vec<&mut Vec<Increment>> {
    draft.hops.iter_mut().map(|hop| &mut hop.energy).chain(&mut draft.data).collect()
}

fn numbers(draft: &mut Draft) -> Vec<&mut Number> {
    fn of_curve(curve: &mut [Increment]) -> impl Iterator<Item = &mut Number> {
        curve.iter_mut().flat_map(|increment| [&mut increment.wait, &mut increment.amount])
    }
    let mut numbers = vec![&mut draft.deadline];
    numbers.extend(draft.data.iter_mut().flat_map(|data| of_curve(data)));
    for hop in &mut draft.hops {
        numbers.extend(
            of_curve(&mut hop.energy)
                .chain(&mut hop.battery)
                .chain(&mut hop.buffer)
                .chain(hop.gains.iter_mut().flatten()),
        );
        match &mut hop.rate {
            RateDraft::Shannon { bandwidth, gain } => numbers.extend([bandwidth, gain]),
            RateDraft::Pieces(pieces) => numbers.extend(pieces.iter_mut().flatten()),
        }
    }
    numbers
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

/// Drafts that are one step simpler, the boldest steps first.
fn simpler(draft: &Draft, family: &Family) -> Vec<Draft> {
    let mut found = Vec::new();
    let mut propose = |change: &dyn Fn(&mut Draft)| {
        let mut changed = draft.clone();
        change(&mut changed);
        if &changed != draft {
            found.push(changed);
        }
    };
    let mut original = draft.clone();
    for hop in (0..draft.hops.len()).rev().filter(|_| draft.hops.len() > *family.hops.start()) {
        propose(&|draft| drop(draft.hops.remove(hop)));
    }
    propose(&|draft| draft.data = None);
    for (curve, increments) in curves(&mut original).into_iter().enumerate() {
        for index in (0..increments.len()).rev() {
            propose(&|draft| drop(curves(draft)[curve].remove(index)));
            if index + 1 < increments.len() {
                propose(&|draft| {
                    let merged = curves(draft)[curve].remove(index);
                    let next = &mut curves(draft).swap_remove(curve)[index];
                    next.wait += merged.wait;
                    next.amount += merged.amount;
                });
            }
            propose(&|draft| curves(draft)[curve][index].lump = true);
        }
    }
    for (index, hop) in draft.hops.iter().enumerate() {
        propose(&|draft| draft.hops[index].battery = None);
        propose(&|draft| draft.hops[index].buffer = None);
        for step in 0..hop.gains.len() {
            propose(&|draft| drop(draft.hops[index].gains.remove(step)));
        }
        if let RateDraft::Pieces(pieces) = &hop.rate {
            for piece in 0..pieces.len() {
                propose(&|draft| {
                    draft.hops[index].rate =
                        RateDraft::Pieces([&pieces[..piece], &pieces[piece + 1..]].concat())
                });
            }
        }
    }
    for (index, number) in numbers(&mut original).into_iter().enumerate() {
        for candidate in simpler_numbers(number) {
            propose(&|draft| *numbers(draft)[index] = candidate.clone());
        }
    }
    found
}
