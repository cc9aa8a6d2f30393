//! What `falsify` prints.

use serde_json::{Value, json};

use super::{Block, Report};
use crate::falsify::Falsification;
use crate::falsify::claim::Claim;

pub fn json(seed: u64, first_trial: u64, result: &Falsification) -> Value {
    json!({
        "verdict": result.verdict(),
        "seed": seed,
        "first_trial": first_trial,
        "trials": result.trials,
        "undecided_trials": result.undecided,
        "declined_trials": result.declined,
        "counterexample": result.counterexample,
    })
}

/// `replay` is the command that shows the failure again.
pub fn report(claim: &Claim, seed: u64, result: &Falsification, replay: Option<String>) -> Report {
    let Some(found) = &result.counterexample else {
        let declined = if result.declined > 0 {
            format!(", of which {} were declined", result.declined)
        } else {
            String::new()
        };
        let open = if result.declined == result.trials {
            ", so nothing was tested".into()
        } else if result.undecided > 0 {
            format!(", but {} of them were undecided", result.undecided)
        } else {
            "; this is no proof".into()
        };
        return Report {
            verdict: result.verdict(),
            headline: format!(
                "no counterexample to `{claim}` in {} trials with seed {seed}{declined}{open}",
                result.trials
            ),
            blocks: Vec::new(),
        };
    };
    let blocks = vec![
        Block::Lines(vec![format!("Trial {} of seed {seed} shrinks to:", found.trial)]),
        Block::Lines(
            found.scenario.lines().map(|line| format!("    {line}").trim_end().into()).collect(),
        ),
        Block::Lines(Vec::from_iter(replay)),
    ];
    Report { verdict: result.verdict(), headline: found.failure.clone(), blocks }
}
