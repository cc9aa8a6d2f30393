use std::collections::BTreeSet;
use std::sync::Mutex;

use hopcert_verify::certificate::{Certificate, Claim, Step};
use hopcert_verify::check::check;
use hopcert_verify::curve::Polyline;
use hopcert_verify::rate::Rate;
use hopcert_verify::{Interval, Round};

use super::*;
use crate::exact::rate::{flat_tail, power_for};
use crate::exact::schedule::steps;
use crate::testing::{deadline, for_random, rational_chains};

/// The one-hop step as the paper writes it: at each state, look at every later breakpoint.
fn quadratic_hop(
    rate: &Rate,
    energy: &Polyline,
    data: Option<&Polyline>,
    end: &Number,
) -> Vec<Step> {
    let corners = steps::corners([energy].into_iter().chain(data));
    let (mut time, mut spent, mut sent) = (Number::ZERO, Number::ZERO, Number::ZERO);
    let mut result = Vec::new();
    while &time < end {
        let allowed = |until: &Number| {
            let by_energy = (energy.before(until) - &spent) / (until - &time);
            let by_data = data.and_then(|data| {
                power_for(rate, &((data.before(until) - &sent) / (until - &time)))
            });
            by_data
                .into_iter()
                .chain(flat_tail(rate).map(|(power, _)| power))
                .fold(by_energy, Ord::min)
        };
        let later =
            corners.iter().copied().filter(|corner| *corner > &time && *corner < end).chain([end]);
        let (power, until) = later.map(|until| (allowed(until), until.clone())).min().unwrap();
        let step = Step { rate: rate.at(&power, Round::Down), power, until, share: None };
        spent += &step.power * (&step.until - &time);
        sent += &step.rate * (&step.until - &time);
        time = step.until.clone();
        steps::extend(&mut result, step);
    }
    result
}

fn merged(steps: &[Step]) -> Vec<Step> {
    let mut merged = Vec::new();
    steps.iter().for_each(|step| steps::extend(&mut merged, step.clone()));
    merged
}

#[test]
fn the_linear_pass_equals_the_quadratic_one() {
    for_random(&rational_chains(), 1500, |scenario, _| {
        let end = deadline(scenario);
        let mut arrivals = scenario.arrivals().cloned();
        for ((hop, harvest), fast) in scenario
            .hops
            .iter()
            .zip(scenario.harvests())
            .zip(Chain::forward(scenario, end).unwrap().schedule().hops)
        {
            let plain = quadratic_hop(&hop.rate, harvest, arrivals.as_ref(), end);
            assert_eq!(merged(&fast), plain);
            arrivals = Some(steps::sent(&plain).unwrap());
        }
    });
}

#[test]
fn the_dual_bound_meets_the_schedule_exactly_for_any_amount() {
    for_random(&rational_chains(), 1500, |scenario, trial| {
        let chain = Chain::forward(scenario, deadline(scenario)).unwrap();
        for amount in [chain.delivered(), chain.delivered() * Number::ratio(trial as i64 % 7, 7)] {
            let (schedule, proofs) = chain.cut_back(&amount);
            let proved = check(
                scenario,
                &Certificate::new(Claim::Throughput, schedule, chain.prices(), proofs),
            )
            .unwrap();
            assert_eq!(proved.delivered, Interval::new(amount, chain.delivered()));
            assert!(
                proved.energy.iter().all(|energy| energy.exact().is_some()),
                "{:?}",
                proved.energy
            );
        }
    });
}

#[test]
fn the_random_chains_hold_every_hard_case() {
    let seen = Mutex::new(BTreeSet::new());
    for_random(&rational_chains(), 200, |scenario, _| {
        let end = deadline(scenario);
        let chain = Chain::forward(scenario, end).unwrap();
        let harvests = || scenario.harvests().iter();
        let cases = [
            ("six hops", scenario.hops.len() == 6),
            ("one hop", scenario.hops.len() == 1),
            ("a jump", harvests().any(|line| line.lumps().any(Number::is_positive))),
            (
                "an empty battery at the start",
                harvests().any(|line| line.after(&Number::ZERO).is_zero()),
            ),
            (
                "the peak power",
                chain
                    .passes
                    .iter()
                    .flat_map(|pass| &pass.segments)
                    .any(|segment| segment.slope.is_zero()),
            ),
            ("unlimited data", scenario.data.is_none()),
            ("no data", scenario.arrivals().is_some_and(|data| data.before(end).is_zero())),
            ("nothing deliverable", chain.delivered().is_zero()),
            ("a lump at the deadline", harvests().any(|line| line.lumps().any(|time| time == end))),
            ("a breakpoint past the deadline", harvests().any(|line| &line.last().time > end)),
        ];
        seen.lock()
            .unwrap()
            .extend(cases.into_iter().filter(|(_, found)| *found).map(|(name, _)| name));
    });
    assert_eq!(seen.lock().unwrap().len(), 10, "{seen:?}");
}
