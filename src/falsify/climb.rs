//! The scenarios of a search's second phase. Worst cases tend to be extreme, which random draws
//! hardly ever are.

use hopcert_verify::Number;

use super::family::{Family, LONG};
use super::generate::{Generator, MOST_IF_LONG, MOST_SLOTS, faded};
use super::generated::{Generated, Increment, MOST_AMOUNT, MOST_FACTOR, Role};
use crate::exact::count;

/// From 0 to 1, over the slots: only the first, only the last, rising, falling and even.
fn shape(generator: &mut Generator, length: usize) -> Vec<Number> {
    let height = |kind: usize, slot: usize| match kind {
        0 => count(usize::from(slot == 0)),
        1 => count(usize::from(slot + 1 == length)),
        2 => count(slot + 1) / count(length),
        3 => count(length - slot) / count(length),
        _ => Number::ONE,
    };
    let kind = generator.below(5);
    (0..length).map(|slot| height(kind, slot)).collect()
}

/// A trial's scenario with sparse or monotone harvests, data and gains.
pub fn shaped(mut drawn: Generated, family: &Family, generator: &mut Generator) -> Generated {
    let usual = if drawn.slots.is_some() { MOST_SLOTS as usize } else { 5 };
    let is_long = family.has(LONG) && generator.chance(50);
    // One lump may then be all that a long scenario harvests.
    let (length, scale) = match is_long {
        true => (MOST_IF_LONG as usize, count(1 + generator.below(MOST_IF_LONG as usize))),
        false => (usual, Number::ONE),
    };
    if generator.chance(50) {
        drawn.hops.truncate(*family.hops.start());
        drawn.data = None;
    }
    drawn.deadline = count(length);
    for curve in drawn.curves() {
        let top = extreme(generator, Role::Positive(MOST_AMOUNT)) * &scale;
        let increment = |(slot, height): (usize, Number)| Increment {
            wait: count(slot.min(1)),
            amount: height * &top,
            lump: true,
        };
        *curve = shape(generator, length).into_iter().enumerate().map(increment).collect();
    }
    for hop in drawn.hops.iter_mut().filter(|_| family.has("gain")) {
        let step =
            |height: Number| [Number::ONE, (height * Number::from(MOST_FACTOR)).max(faded())];
        hop.gains = shape(generator, length).into_iter().map(step).collect();
    }
    drawn
}

/// The same with a few of its numbers drawn anew.
pub fn neighbour(mut drawn: Generated, generator: &mut Generator) -> Generated {
    let mut numbers = drawn.numbers();
    for _ in 0..=generator.below(3) {
        let index = generator.below(numbers.len());
        let (number, role) = &mut numbers[index];
        **number = extreme(generator, *role);
    }
    drawn
}

/// Often one of the ends of its range.
fn extreme(generator: &mut Generator, role: Role) -> Number {
    let (least, most) = match role {
        Role::Positive(most) => (Number::ratio(1, 5), most),
        Role::Amount => (Number::ZERO, MOST_AMOUNT),
        Role::Gain => (faded(), MOST_FACTOR),
    };
    match generator.below(5) {
        0 | 1 => least,
        2 => most.into(),
        _ => generator.number(most),
    }
}
