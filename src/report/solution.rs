//! What `solve` and `verify` print.

use hopcert_verify::check::Completion;
use hopcert_verify::scenario::{Goal, Scenario};
use hopcert_verify::{Interval, Number};
use serde_json::{Value, json};

use super::{Block, Figure, Report, figures};
use crate::exact::schedule::ledger::Ledger;
use crate::quantity::{about, show};
use crate::solve::Solution;
use crate::solve::bottleneck;
use crate::verdict::Verdict;

pub fn json(scenario: &Scenario, solution: &Solution) -> Value {
    let hops = (0..solution.proved.as_ref().map_or(0, |proved| proved.usages.len())).map(|index| {
        let energy = solution.least_energy().get(index);
        let before =
            solution.before_cut_back.as_ref().map(|spent| Interval::from(spent[index].clone()));
        json!({"hop": index + 1, "energy": energy, "energy_before_cut_back": before, "energy_use": ledger(scenario, solution, index)})
    });
    let mut value = json!({
        "verdict": solution.verdict,
        "reason": solution.reason,
        "delivered": solution.delivered(),
        "hops": hops.collect::<Vec<_>>(),
        "energy_by": solution.least_energy_by().cloned().map(Interval::from),
        "bottlenecks": bottleneck::find(scenario, solution),
    });
    if matches!(scenario.goal, Goal::Completion { .. }) {
        value["completion_time"] = json!(solution.completion_time());
        value["attained"] = json!(solution.attained());
    }
    value
}

fn ledger(scenario: &Scenario, solution: &Solution, hop: usize) -> Option<Ledger> {
    Ledger::of(&scenario.hops[hop], &solution.certificate.as_ref()?.schedule.hops[hop])
}

pub fn report(scenario: &Scenario, solution: &Solution) -> Report {
    let Some(proved) = &solution.proved else {
        let prefix =
            if solution.verdict == Verdict::Refuted { "the certificate is invalid: " } else { "" };
        return Report {
            verdict: solution.verdict,
            headline: format!("{prefix}{}", solution.reason().unwrap_or_default()),
            blocks: Vec::new(),
        };
    };
    let delivered = show(&proved.delivered);
    let (headline, mut remarks) = (statement(scenario, solution, &delivered), Vec::new());
    let mut figures = vec![["delivered".into(), delivered, String::new(), String::new()]];
    if let Some(time) = solution.completion_time() {
        figures.insert(0, ["completion time".into(), show(time), String::new(), String::new()]);
    }
    for (index, energy) in proved.energy.iter().enumerate() {
        let before = solution.before_cut_back.as_ref().map(|spent| &spent[index]);
        let saved = before.map(|before| saving(before, &proved.usages[index].energy));
        figures.push([
            format!("least energy, hop {}", index + 1),
            show(energy),
            before.map(about).unwrap_or_default(),
            saved.unwrap_or_default(),
        ]);
    }
    remarks.extend(solution.reason.clone());
    remarks.extend(bottleneck::find(scenario, solution).iter().map(|found| found.line(scenario)));
    if proved.completion == Some(Completion::OutOfReach) && solution.is_wide {
        remarks.push("wide: that the amount is out of reach is proved, but a figure above is wider than the tolerance.".into());
    }
    if proved.completion == Some(Completion::OutOfReach) && !proved.energy.is_empty() {
        remarks.push(format!(
            "The energies are for a schedule that delivers the lower figure by t = {}.",
            about(&proved.end)
        ));
    }
    if !scenario.is_paper_model() && proved.energy.len() > 1 {
        remarks.push(
            "Each least energy is that node's own minimum; one schedule need not reach them all."
                .into(),
        );
    }
    let table =
        Block::table(["figure", "certified", "before the cut-back", "the cut-back saves"], figures);
    let ledgers =
        Block::ledgers((0..scenario.hops.len()).map(|hop| ledger(scenario, solution, hop)));
    Report {
        verdict: solution.verdict,
        headline,
        blocks: vec![table, ledgers, Block::Lines(remarks)],
    }
}

fn statement(scenario: &Scenario, solution: &Solution, delivered: &str) -> String {
    let by =
        scenario.goal.deadline().map_or("ever".into(), |deadline| format!("by t = {deadline}"));
    let Goal::Completion { amount, .. } = &scenario.goal else {
        return format!("the most that can be delivered {by} is {delivered}");
    };
    let Some(time) = solution.completion_time().map(show) else {
        return format!(
            "{amount} is out of reach; the most that can be delivered {by} is {delivered}"
        );
    };
    match solution.attained() {
        Some(true) => format!("the least time to deliver {amount} is {time}"),
        Some(false) => format!(
            "{amount} can be delivered by any time after {time}, an infimum that no policy attains"
        ),
        None => format!(
            "the least time to deliver {amount} is {time}, or that is an infimum \
                 that no policy attains"
        ),
    }
}

fn saving(before: &Number, after: &Number) -> String {
    let saved = before - after;
    match saved.checked_div(before).map(|share| 100.0 * share.to_f64()) {
        Some(percent) if percent >= 0.05 => format!("{} ({percent:.1}%)", about(&saved)),
        Some(percent) if percent > 1e-3 => about(&saved),
        _ => if saved.is_zero() { "0" } else { "~0" }.into(),
    }
}

pub fn figure(scenario: &Scenario, solution: &Solution) -> Option<Figure> {
    Some(figures::of_schedule(scenario, "optimal", &solution.certificate.as_ref()?.schedule, &[]))
}
