//! Helpers for the unit tests.

use hopcert_verify::Number;
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::scenario::{Goal, Scenario};
use rayon::prelude::*;

use crate::description::Link;
use crate::description::writer::to_toml;
use crate::exact::Piecewise;
use crate::falsify::family::{Family, Rates};
use crate::falsify::generate::draw;
use crate::scenario_file::Source;

pub fn number(text: &str) -> Number {
    text.parse().unwrap()
}

pub fn tolerance() -> Number {
    number("1e-6")
}

pub fn link_of(text: &str) -> Link {
    Link::new(Source::from_text("test", text).read(&[]).unwrap().0).unwrap()
}

pub fn scenario(text: &str) -> Scenario {
    Scenario::clone(&link_of(text))
}

pub fn piecewise(text: &str) -> Piecewise {
    Piecewise::new(scenario(text)).unwrap()
}

pub fn deadline(scenario: &Scenario) -> &Number {
    scenario.goal.deadline().unwrap()
}

pub fn delivering(scenario: &Scenario, amount: &Number, deadline: Option<&Number>) -> Scenario {
    Scenario {
        goal: Goal::Completion { amount: amount.clone(), deadline: deadline.cloned() },
        ..scenario.clone()
    }
}

/// Per hop, steps written as "until power rate" and divided by commas.
pub fn schedule(hops: &[&str]) -> Schedule {
    let step = |text: &str| {
        Step::try_from(text.split_whitespace().map(number).collect::<Vec<_>>()).unwrap()
    };
    Schedule::new(hops.iter().map(|steps| steps.split(',').map(step).collect()).collect())
}

pub fn rational_chains() -> Family {
    Family { hops: 1..=6, rates: Rates::Points, ..Family::default() }
}

pub fn with_variants(family: Family) -> Family {
    family.with(&["battery", "buffer", "gain"])
}

pub fn with_limits(family: Family) -> Family {
    family.with(&["initial", "reserve", "peak_power"])
}

pub fn with_shares(family: Family) -> Family {
    family.with(&["circuit_power", "half_duplex"])
}

/// Runs the property on seeded random scenarios, and prints those on which it fails.
/// `HOPCERT_TRIALS=100` runs a hundred times as many.
pub fn for_random(family: &Family, trials: u64, property: impl Fn(&Piecewise, u64) + Sync) {
    for_random_links(family, trials, |link, trial| {
        property(&Piecewise::new(Scenario::clone(link)).unwrap(), trial)
    });
}

pub fn random_link(family: &Family, trial: u64) -> Link {
    draw(family, 2024, trial).build().unwrap()
}

pub fn for_random_links(family: &Family, trials: u64, property: impl Fn(&Link, u64) + Sync) {
    let draw = |trial: u64| random_link(family, trial);
    for_each_trial(trials, |trial| property(&draw(trial), trial), |trial| to_toml(&draw(trial)));
}

pub fn for_each_trial(
    trials: u64,
    property: impl Fn(u64) + Sync,
    describe: impl Fn(u64) -> String + Sync,
) {
    let factor = std::env::var("HOPCERT_TRIALS").map_or(1, |factor| factor.parse().unwrap());
    let fails = |&trial: &u64| {
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| property(trial)));
        outcome.inspect_err(|_| eprintln!("in trial {trial}:\n{}", describe(trial))).is_err()
    };
    let failed: Vec<u64> = (0..trials * factor).into_par_iter().filter(fails).collect();
    assert!(failed.is_empty(), "{} trials failed: {failed:?}", failed.len());
}
