//! What `falsify` prints.

use serde_json::{Value, json};

use super::{Block, Report, cuts_line};
use crate::falsify::Falsification;
use crate::falsify::claim::Claim;
use crate::falsify::counterexample::{Leniency, PowerRow};
use crate::quantity::described;

pub fn json(seed: u64, first_trial: u64, result: &Falsification) -> Value {
    json!({
        "verdict": result.verdict(),
        "seed": seed,
        "first_trial": first_trial,
        "trials": result.trials,
        "undecided_trials": result.undecided,
        "declined_trials": result.declined,
        "climbing_tries": result.climbed,
        "cuts": result.cuts,
        "untried": result.untried,
        "untried_further": result.untried_further,
        "untried_arrives": untried_arrives(result),
        "warnings": result.warnings,
        "worst_ratio": result.worst_ratio,
        "counterexample": result.counterexample,
    })
}

/// `replay` is the command that shows the failure again.
pub fn report(claim: &Claim, seed: u64, result: &Falsification, replay: Option<String>) -> Report {
    let mut facts = Vec::from_iter(cuts_line(result.cuts));
    let describe = |ratio: f64| format!("The least ratio found is {}.", described(ratio));
    facts.extend(result.worst_ratio.map(describe));
    let Some(found) = &result.counterexample else {
        let (verdict, headline) = (result.verdict(), nothing_found(claim, seed, result));
        return Report { verdict, headline, blocks: vec![Block::Lines(facts)] };
    };
    facts.extend(found.passes_with.as_ref().map(|Leniency { slack, tolerance }| {
        format!("Every miss that the search found is as small as a solver's noise, and passes with --slack {slack} --tolerance {tolerance}.")
    }));
    facts.push(match found.climbed {
        true => format!(
            "No numbered trial shows this. Climbing from trial {} of seed {seed} leads to:",
            found.trial
        ),
        false => format!("Trial {} of seed {seed} shrinks to:", found.trial),
    });
    let blocks = vec![
        Block::Lines(facts),
        Block::Lines(
            found.scenario.lines().map(|line| format!("    {line}").trim_end().into()).collect(),
        ),
        powers(&found.powers),
        Block::Lines(Vec::from_iter(replay)),
    ];
    Report { verdict: result.verdict(), headline: found.failure.clone(), blocks }
}

fn nothing_found(claim: &Claim, seed: u64, result: &Falsification) -> String {
    let mut line =
        format!("no counterexample to `{claim}` in {} trials with seed {seed}", result.trials);
    if result.declined > 0 {
        line += &format!(", of which {} were declined", result.declined);
    }
    if result.declined == result.trials {
        return line + ", so nothing was tested";
    }
    if result.undecided > 0 {
        line += &format!(", but {} of them were undecided", result.undecided);
    } else if result.climbed > 0 {
        line += &format!(", nor in {} more extreme links; this is no proof", result.climbed);
    } else {
        line += "; this is no proof";
    }
    let options = [
        ("--with ", [&result.untried[..], &result.untried_further].concat().join(",")),
        ("--slotted --arrives ", untried_arrives(result).join(" or ")),
    ];
    let untried: Vec<String> = options
        .into_iter()
        .filter(|(_, values)| !values.is_empty())
        .map(|(flag, values)| flag.to_string() + &values)
        .collect();
    if untried.is_empty() { line } else { format!("{line}. Not tried: {}", untried.join("; ")) }
}

fn untried_arrives(result: &Falsification) -> Vec<String> {
    result.untried_arrives.iter().map(ToString::to_string).collect()
}

fn powers(rows: &[PowerRow]) -> Block {
    let hops = rows.first().map_or(0, |row| row.given.len());
    let names =
        (1..=hops).flat_map(|hop| [format!("your power_{hop}"), format!("best power_{hop}")]);
    let cells = |row: &PowerRow| {
        let pairs = row.given.iter().zip(&row.best).flat_map(|(given, best)| [given, best]);
        [&row.time].into_iter().chain(pairs).map(|value| described(*value)).collect()
    };
    let header = ["from".to_string()].into_iter().chain(names).collect();
    Block::Table([header].into_iter().chain(rows.iter().map(cells)).collect())
}
