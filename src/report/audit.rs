//! What `audit` prints.

use hopcert_verify::Interval;
use hopcert_verify::rejection::Constraint;
use hopcert_verify::scenario::Scenario;
use serde_json::{Value, json};

use super::{Block, Figure, Report, cuts_line, figures};
use crate::audit::completion::Finish;
use crate::audit::losses::{Kind, Loss};
use crate::audit::{Audit, HopAudit, Settings};
use crate::exact::schedule::steps;
use crate::exact::schedule::violation::Violation;
use crate::exact::with_deadline;
use crate::quantity::{about, counted, percent, show};
use crate::verdict::Verdict;

/// An audit, and the name of its schedule or policy.
pub type Named = (String, Audit);

/// The worst verdict.
pub fn verdict(audits: &[Named]) -> Verdict {
    let worst_first = [Verdict::Infeasible, Verdict::Undecided, Verdict::Feasible];
    worst_first
        .into_iter()
        .find(|verdict| audits.iter().any(|(_, audit)| audit.verdict == *verdict))
        .unwrap_or(Verdict::Optimal)
}

pub fn json(audits: &[Named]) -> Value {
    match audits {
        [only] => one_json(only),
        _ => {
            json!({"verdict": verdict(audits), "policies": audits.iter().map(one_json).collect::<Vec<_>>()})
        }
    }
}

fn one_json((name, audit): &Named) -> Value {
    let hops =
        (1..).zip(&audit.hops).map(|(hop, HopAudit { usage, least_energy, cuts, ledger, .. })| {
            json!({
                "hop": hop,
                "energy": Interval::from(usage.energy.clone()),
                "least_energy": least_energy,
                "sent": Interval::from(usage.sent.clone()),
                "energy_overflow": usage.energy_spilled,
                "data_overflow": usage.data_spilled,
                "cuts": cuts,
                "energy_use": ledger,
            })
        });
    json!({
        "name": name,
        "verdict": audit.verdict,
        "reason": audit.reason,
        "delivered": audit.delivered,
        "optimum": audit.optimum,
        "completion_time": audit.completion_time(),
        "least_time": audit.least_time(),
        "ratio": audit.ratio(),
        "spends_least_energy": audit.spends_least,
        "hops": hops.collect::<Vec<_>>(),
        "violations": audit.violations,
        "rounding": audit.rounding,
        "losses": audit.losses,
        "warnings": audit.warnings(),
        "hint": missing_rates(audit),
        "clipped_is_optimal": audit.optimal.filter(|_| audit.verdict == Verdict::Infeasible),
    })
}

fn optional(figure: Option<&Interval>) -> String {
    figure.map(show).unwrap_or_default()
}

/// Only an optimal schedule reads as 100%.
fn share(audit: &Audit) -> String {
    let ratio =
        audit.part_and_whole().and_then(|(part, whole)| part.lower.checked_div(&whole.upper));
    match ratio {
        _ if audit.optimal == Some(true) => "100%".into(),
        Some(ratio) => percent(ratio.to_f64().min(1f64.next_down())),
        None => String::new(),
    }
}

fn headline(audit: &Audit) -> String {
    match (audit.violations.first(), &audit.reason) {
        (Some(violation), _) => violation.to_string(),
        (None, Some(reason)) => reason.clone(),
        _ if audit.verdict == Verdict::Feasible => match &audit.finish {
            Some(finish) => lateness(finish),
            None => format!("it delivers {} of the optimum", share(audit)),
        },
        _ => format!(
            "it {}{}",
            if audit.finish.is_some() {
                "is done in the least time"
            } else {
                "delivers the optimum"
            },
            match audit.spends_least {
                Some(true) => ", and no node spends more than it needs",
                Some(false) => ", but a node spends more than it needs",
                None => "",
            }
        ),
    }
}

fn lateness(Finish { amount, time, least, horizon, .. }: &Finish) -> String {
    let (amount, horizon) = (about(amount), about(horizon));
    match (time, least) {
        (_, None) => format!("but no schedule can deliver {amount}"),
        (None, Some(least)) => {
            format!(
                "it has not delivered {amount} by t = {horizon}, and the least time is {}",
                show(least)
            )
        }
        (Some(time), Some(least)) => {
            format!("it is done at t = {}, and the least time is {}", show(time), show(least))
        }
    }
}

/// The names of an audit's own figure and of the best one, with their values.
fn figures_of(audit: &Audit) -> [[String; 2]; 2] {
    let named = match &audit.finish {
        Some(_) => {
            [("completion time", audit.completion_time()), ("least time", audit.least_time())]
        }
        None => [("delivered", audit.delivered()), ("optimum", audit.optimum())],
    };
    let missing = if audit.finish.is_some() { "none" } else { "" };
    named.map(|(name, figure)| [name.into(), figure.map_or(missing.into(), show)])
}

pub fn report(audits: &[Named]) -> Report {
    let [(_, audit)] = audits else {
        return comparison(audits);
    };
    let mut findings = Vec::from_iter(cuts_line(audit.cuts()));
    findings.extend(audit.violations.iter().skip(1).map(|violation| format!("also: {violation}")));
    findings.extend(audit.rounding.iter().map(Violation::as_rounding));
    findings.extend(missing_rates(audit));
    if !audit.violations.is_empty() || !audit.rounding.is_empty() {
        let is_optimal = audit.verdict == Verdict::Infeasible && audit.optimal == Some(true);
        findings.push(format!(
            "The figures below are those of the schedule clipped to what is feasible{}.",
            if is_optimal { ", which is optimal" } else { "" }
        ));
    }
    let mut totals = figures_of(audit).to_vec();
    if audit.finish.is_some() && audit.completion_time().is_none() {
        totals.push(["delivered".into(), optional(audit.delivered())]);
    }
    let spilled =
        |amount: &Interval| if amount.upper.is_zero() { String::new() } else { show(amount) };
    let hops = (1..).zip(&audit.hops).map(|(number, hop): (usize, _)| {
        let cuts = if hop.cuts > 0 { hop.cuts.to_string() } else { String::new() };
        [
            number.to_string(),
            show(&hop.usage.energy.clone().into()),
            optional(hop.least_energy.as_ref()),
            spilled(&hop.usage.energy_spilled),
            spilled(&hop.usage.data_spilled),
            cuts,
        ]
    });
    let blocks = vec![
        Block::Lines(findings),
        Block::table(["figure", "certified"], totals),
        Block::table(
            [
                "hop",
                "energy spent",
                "least energy for as much data",
                "energy overflow",
                "data overflow",
                "requests cut",
            ],
            hops,
        ),
        Block::ledgers(audit.hops.iter().map(|hop| hop.ledger)),
        Block::Lines(audit.losses.iter().map(|loss| loss_line(audit, loss)).collect()),
    ];
    Report { verdict: audit.verdict, headline: headline(audit), blocks }
}

/// Solvers often leave power to spare at a hop that is not the bottleneck, and print no rates.
fn missing_rates(audit: &Audit) -> Option<String> {
    let implied = |violation: &&Violation| {
        violation.constraint == Constraint::Data && audit.implied_rates[violation.hop - 1]
    };
    let hop = audit.violations.iter().find(implied)?.hop;
    let columns: Vec<String> =
        (1..=audit.implied_rates.len()).map(|hop| format!("rate_{hop}")).collect();
    Some(format!(
        "hint: without a rate column, hop {hop} sends at r(power) even when no data waits. If it is meant to send less, add the columns {}.",
        columns.join(",")
    ))
}

fn loss_line(audit: &Audit, Loss { hop, kind, time, count, amount }: &Loss) -> String {
    let gap = audit.optimum().zip(audit.delivered()).map(|(best, own)| &best.upper - &own.lower);
    // In a chain, what one hop sends less need not be missed at the receiver.
    let part = gap.and_then(|gap| amount.lower.checked_div(&gap)).map_or(String::new(), |part| {
        let bound = if audit.hops.len() > 1 { "up to " } else { "" };
        format!(", which is {bound}{:.0}% of the gap", 100.0 * part.to_f64().min(1.0))
    });
    let (time, amount, times) = (about(&time.lower), about(&amount.lower), counted(*count, "time"));
    match kind {
        Kind::EnergyLeftOver if audit.completion_time().is_some() => {
            format!("loss: hop {hop} is done with {amount} of energy left over")
        }
        Kind::EnergyLeftOver => {
            format!("loss: hop {hop} ends with {amount} of energy left over while data waits")
        }
        Kind::BelowHull => format!(
            "loss: hop {hop} stays below the hull {times}, first at t = {time}. Switching between its points would send {amount} more{part}"
        ),
        Kind::PowerFalls => format!(
            "loss: the power of hop {hop} falls {times}, first at t = {time}, by up to {amount}"
        ),
        Kind::RiseWithNothingTight => format!(
            "loss: the power of hop {hop} rises {times} with nothing tight, first at t = {time}"
        ),
    }
}

fn comparison(audits: &[Named]) -> Report {
    let known = audits.iter().find(|(_, audit)| audit.optimum().is_some()).unwrap_or(&audits[0]);
    let [[own_name, _], [best_name, best]] = figures_of(&known.1);
    let rows = (1..).zip(audits).map(|(number, (name, audit)): (usize, _)| {
        let energies: Vec<String> = audit.hops.iter().map(|hop| about(&hop.usage.energy)).collect();
        [
            number.to_string(),
            name.clone(),
            audit.verdict.to_string(),
            figures_of(audit)[0][1].clone(),
            share(audit),
            energies.join(", "),
            audit.cuts().to_string(),
        ]
    });
    let troubled = audits
        .iter()
        .filter(|(_, audit)| matches!(audit.verdict, Verdict::Infeasible | Verdict::Undecided));
    let blocks = vec![
        Block::Lines(Vec::from_iter(cuts_line(audits.iter().map(|(_, audit)| audit.cuts()).sum()))),
        Block::table(
            [
                "",
                "policy",
                "verdict",
                &own_name,
                if known.1.finish.is_some() {
                    "least time over its own"
                } else {
                    "share of optimum"
                },
                "energy per hop",
                "requests cut",
            ],
            rows,
        ),
        Block::Lines(
            troubled.map(|(name, audit)| format!("{name}: {}", headline(audit))).collect(),
        ),
    ];
    Report {
        verdict: verdict(audits),
        headline: match &known.1.finish {
            Some(Finish { least: None, .. }) => {
                format!("{} policies, and no least time to hold them against", audits.len())
            }
            _ => format!("{} policies against the {best_name} of {best}", audits.len()),
        },
        blocks,
    }
}

/// The first schedule beside the optimum and the others, which go by their number in the table.
pub fn figure(scenario: &Scenario, settings: &Settings, audits: &[Named]) -> Option<Figure> {
    let first = &audits[0].1;
    let end = audits.iter().map(|(_, audit)| audit.schedule.end()).max()?;
    let goal = if first.finish.is_some() { scenario } else { &with_deadline(scenario, &end) };
    let optimal = crate::solve::solve(goal, &settings.request()).ok()?.certificate?.schedule;
    let scenario = &with_deadline(scenario, &end);
    let [own, optimal] = [&first.schedule, &optimal].map(|schedule| steps::until(schedule, &end));
    let rest: Vec<_> =
        audits[1..].iter().map(|(_, audit)| steps::until(&audit.schedule, &end)).collect();
    let rest = (2..).zip(&rest).map(|(number, own): (usize, _)| (format!("policy {number}"), own));
    let others: Vec<_> = [("optimal".to_string(), &optimal)].into_iter().chain(rest).collect();
    let label = match () {
        () if audits.len() > 1 => "policy 1",
        () if first.violations.is_empty() => "audited",
        () => "audited, clipped",
    };
    (!first.schedule.hops.is_empty()).then(|| figures::of_schedule(scenario, label, &own, &others))
}
