//! The invariants that a certificate proves, on the scenario as it was written.

use hopcert_verify::certificate::Schedule;
use hopcert_verify::check::{Completion, Proved};
use hopcert_verify::feasibility::{self, Usage};
use hopcert_verify::scenario::Scenario;
use hopcert_verify::width::{data_scale, relative_width, total};
use hopcert_verify::{Interval, Number};

use crate::crosscheck::Finding;
use crate::solve::Solution;
use crate::verdict::Verdict;

/// The findings for `CERTIFIED`, in that order.
pub fn all(scenario: &Scenario, solution: &Solution, tolerance: &Number) -> [Finding; 4] {
    match solution.proved.as_ref().zip(solution.certificate.as_ref()) {
        Some((proved, certificate)) => judge(scenario, &certificate.schedule, proved, tolerance),
        None => std::array::from_fn(|_| Finding::undecided("there is no certificate")),
    }
}

/// Holds a policy's schedule against the figures that are proved.
pub fn judge(
    scenario: &Scenario,
    schedule: &Schedule,
    proved: &Proved,
    tolerance: &Number,
) -> [Finding; 4] {
    let usages = match feasibility::check(scenario, schedule, &proved.end) {
        Ok(usages) => usages,
        Err(rejection) => {
            return std::array::from_fn(|_| {
                Finding::new(Solution::rejected(&rejection).verdict, rejection.to_string())
            });
        }
    };
    let energy = |nodes: std::ops::Range<usize>| match () {
        () if !scenario.is_paper_model() => Finding::not_applicable(
            "here the nodes need not reach their least energies in one schedule",
        ),
        () if proved.completion == Some(Completion::OutOfReach) => {
            Finding::not_applicable("the amount is out of reach")
        }
        () if nodes.is_empty() => Finding::not_applicable("there is no relay"),
        () => energy_minimal(scenario, &usages, proved, nodes, tolerance),
    };
    [
        Finding::new(
            Verdict::Proved,
            "no node uses energy or data before it arrives, at any instant",
        ),
        throughput_optimal(scenario, &usages, proved, tolerance),
        energy(0..1),
        energy(1..usages.len()),
    ]
}

/// `Proved` if the first range is within the tolerance, `Refuted` if the second is not.
fn closeness(gaps: [Interval; 2], scale: &Number, tolerance: &Number) -> Verdict {
    match gaps.map(|gap| &relative_width(&gap, || scale.clone()) <= tolerance) {
        [true, _] => Verdict::Proved,
        [_, true] => Verdict::Undecided,
        _ => Verdict::Refuted,
    }
}

fn throughput_optimal(
    scenario: &Scenario,
    usages: &[Usage],
    proved: &Proved,
    tolerance: &Number,
) -> Finding {
    if proved.completion.is_some() {
        return Finding::not_applicable("the goal is a completion time");
    }
    let up_to = |end: &Number| Interval::new(feasibility::delivered(usages), end.clone());
    let gaps = [&proved.delivered.upper, &proved.delivered.lower].map(up_to);
    match closeness(gaps, &data_scale(scenario, &proved.end), tolerance) {
        Verdict::Refuted => Finding::refuted("another policy delivers more"),
        verdict => Finding::new(verdict, "no policy delivers more"),
    }
}

fn energy_minimal(
    scenario: &Scenario,
    usages: &[Usage],
    proved: &Proved,
    nodes: std::ops::Range<usize>,
    tolerance: &Number,
) -> Finding {
    let verdicts = nodes.map(|node| {
        let from = |least: &Number| Interval::new(least.clone(), usages[node].energy.clone());
        let gaps = [&proved.energy[node].lower, &proved.energy[node].upper].map(from);
        closeness(gaps, &total(&scenario.hops[node].energy, &proved.end), tolerance)
    });
    match Verdict::overall(verdicts, Verdict::Proved) {
        Verdict::Refuted => Finding::refuted("less energy delivers as much"),
        verdict => Finding::new(verdict, "Theorem III.2: no less energy delivers as much"),
    }
}
