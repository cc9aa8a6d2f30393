//! What `crosscheck` prints.

use hopcert_verify::Interval;
use hopcert_verify::scenario::Feature::{Battery, Buffer, Fading, PeakPower, Reserve};
use hopcert_verify::scenario::Scenario;
use serde_json::{Value, json};

use super::{Block, Report, solution};
use crate::crosscheck::convergence::Convergence;
use crate::crosscheck::{Comparison, Crosscheck, Invariant};
use crate::quantity::{about, counted, show};
use crate::solve::Solution;
use crate::verdict::Verdict;

pub fn json(scenario: &Scenario, check: &Crosscheck, convergence: Option<&Convergence>) -> Value {
    let mut value = solution::json(scenario, &check.solution);
    value["verdict"] = json!(check.verdict());
    value["reason"] = json!(trouble(check));
    value["discretized"] = json!(check.comparison);
    value["invariants"] = json!(check.invariants);
    let lifted = check.lifted.iter().map(|(limit, other)| (limit.names[0], other));
    for (key, other) in check.unlimited.iter().map(|other| ("unlimited", other)).chain(lifted) {
        value[key] = json!({"delivered": other.delivered(), "completion_time": other.completion_time(), "cost": check.cost_against(other)});
    }
    if let Some(convergence) = convergence {
        value["convergence"] = json!(convergence);
    }
    value
}

/// The first part that keeps the verdict from being "proved".
fn trouble(check: &Crosscheck) -> Option<String> {
    let verdict = Some(check.verdict()).filter(|verdict| *verdict != Verdict::Proved)?;
    let own = check.solution.reason.clone().filter(|_| check.solution.verdict == verdict);
    let lp = check
        .comparison
        .as_ref()
        .filter(|comparison| comparison.finding.verdict == verdict)
        .map(|comparison| comparison.finding.note.clone());
    let invariant = check.invariants.iter().find(|invariant| invariant.finding.verdict == verdict);
    own.or(lp)
        .or(invariant.map(|invariant| format!("{}: {}", invariant.name, invariant.finding.note)))
}

pub fn report(
    scenario: &Scenario,
    check: &Crosscheck,
    convergence: Option<&Convergence>,
) -> Report {
    let mut report = solution::report(scenario, &check.solution);
    report.verdict = check.verdict();
    report.headline = trouble(check).unwrap_or(report.headline);
    report.blocks.push(Block::Lines(without_limits(scenario, check)));
    report.blocks.extend(check.comparison.iter().flat_map(comparison_blocks));
    let (skipped, tested): (Vec<_>, Vec<_>) = check
        .invariants
        .iter()
        .partition(|invariant| invariant.finding.verdict == Verdict::NotApplicable);
    let rows = tested.into_iter().map(|Invariant { name, finding }| {
        [name.to_string(), finding.verdict.to_string(), finding.note.clone()]
    });
    report.blocks.push(Block::table(["invariant", "verdict", "note"], rows));
    if !skipped.is_empty() {
        let names: Vec<&str> = skipped.iter().map(|invariant| invariant.name).collect();
        report.blocks.push(Block::Lines(vec![format!(
            "Not applicable here (--json says why): {}.",
            names.join(", ")
        )]));
    }
    report.blocks.extend(convergence.into_iter().flat_map(convergence_blocks));
    report
}

/// What each limit costs; and the figure in the paper's model, if that is another.
fn without_limits(scenario: &Scenario, check: &Crosscheck) -> Vec<String> {
    let figure = |other: &Solution| match check.solution.completion_time() {
        Some(_) => format!("the completion time is {}", optional(other.completion_time())),
        None => format!("the optimum is {}", optional(other.delivered())),
    };
    let costs = check.lifted.iter().map(|(limit, other)| {
        let [_, without, costs] = limit.names;
        let cost = match check.cost_against(other) {
            Some(cost) if cost.lower.is_positive() => format!(", so {costs} {}", show(&cost)),
            Some(cost) if cost.upper.is_zero() => format!(", so {costs} nothing"),
            Some(_) => format!(", so {costs} nothing, within the tolerance"),
            None => String::new(),
        };
        format!("{without} {}{cost}.", figure(other))
    });
    let limited = !scenario.has_only(&[Battery, Buffer, Fading]);
    let model = if !scenario.has_only(&[Battery, Buffer, Fading, Reserve, PeakPower]) {
        "With unlimited stores, a gain of 1, and no other limit,"
    } else if limited {
        "With unlimited stores, a gain of 1, and no reserve or peak power,"
    } else {
        "With unlimited stores and a gain of 1"
    };
    let steady = check.unlimited.iter().filter(|_| !scenario.has_only(&[Battery, Buffer]));
    costs.chain(steady.map(|other| format!("{model} {}.", figure(other)))).collect()
}

fn optional(figure: Option<&Interval>) -> String {
    figure.map_or("none".into(), show)
}

fn comparison_blocks(comparison: &Comparison) -> [Block; 2] {
    let Comparison { slots, pieces, finding, .. } = comparison;
    let coarsened = comparison
        .coarsened_from
        .map(|from| format!(" (coarsened from {from})"))
        .unwrap_or_default();
    let summary = format!(
        "On {}{coarsened} and {}, {}.",
        counted(*slots, "slot"),
        counted(*pieces, "rate piece"),
        finding.note
    );
    let energies = (1..)
        .zip(&comparison.least_energy)
        .map(|(hop, pair)| (format!("least energy, hop {hop}"), pair));
    let rows =
        [(comparison.figure.replace('_', " "), &comparison.main)].into_iter().chain(energies);
    let rows = rows.map(|(name, pair)| {
        let solver = pair.solver.as_ref().map(show);
        let analytic = pair.analytic.as_ref().filter(|_| solver.is_none()).map(show);
        [name, analytic.unwrap_or_default(), solver.unwrap_or_default(), optional(pair.lp.as_ref())]
    });
    [
        Block::Lines(vec![summary]),
        Block::table(
            ["discretised", "analytic (exact)", "solver (certified)", "LP (certified)"],
            rows,
        ),
    ]
}

fn convergence_blocks(convergence: &Convergence) -> [Block; 2] {
    let rows = convergence.rows.iter().map(|row| {
        let error = row.error.midpoint();
        let relative = error.checked_div(&convergence.optimum.upper).unwrap_or_default();
        [
            row.refines.into(),
            row.slots.to_string(),
            row.pieces.to_string(),
            about(&row.lp.lower),
            format!("{:.2e}", error.to_f64()),
            format!("{:.2e}", relative.to_f64()),
        ]
    });
    let order = |what: &str, order: Option<f64>| match order {
        Some(order) => format!("The error falls as {what}^{:.2}.", -order),
        None => format!("Too few grids have an error to fit an order for the {what}."),
    };
    let lines =
        vec![order("slots", convergence.slots_order), order("pieces", convergence.pieces_order)];
    [
        Block::table(["refining", "slots", "pieces", "LP optimum", "error", "relative"], rows),
        Block::Lines(lines),
    ]
}
