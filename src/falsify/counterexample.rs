//! What a search has found.

use hopcert_verify::Number;
use hopcert_verify::certificate::Schedule;
use serde::Serialize;

use crate::audit::Auditor;
use crate::audit::named_policy::NamedPolicy;
use crate::audit::proposal::Propose;
use crate::error::Result;
use crate::exact::schedule::steps;

/// A schedule with more rows is shown by its means.
const MOST_ROWS: usize = 24;

/// A small scenario on which a claim is certified to fail.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Counterexample {
    /// The trial from which it was shrunk, or from which the second phase set out.
    pub trial: u64,
    /// Whether the second phase found it, and not that trial itself.
    pub climbed: bool,
    /// The text of a scenario file.
    pub scenario: String,
    /// How the claim fails there.
    pub failure: String,
    /// The contender's powers beside the best ones.
    pub powers: Vec<PowerRow>,
    /// If the search found only small misses, the options at which they all pass.
    pub passes_with: Option<Leniency>,
}

/// Each hop's mean power from `time` until the next row. These floats only describe.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PowerRow {
    /// When the row starts.
    pub time: f64,
    /// The contender's. An online policy's are as they were cut.
    pub given: Vec<f64>,
    /// Those of an optimal schedule.
    pub best: Vec<f64>,
}

/// Options that are looser than those of a search.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Leniency {
    /// For `--slack`.
    pub slack: Number,
    /// For `--tolerance`.
    pub tolerance: Number,
}

pub(super) fn powers(auditor: &Auditor<'_>, policy: &dyn Propose) -> Result<Vec<PowerRow>> {
    let given = policy.propose(auditor)?.schedule;
    let best = "optimal".parse::<NamedPolicy>()?.propose(auditor)?.schedule;
    let mut ends = auditor.marks();
    let few = [&given, &best].into_iter().flat_map(|schedule| &schedule.hops);
    ends.extend(
        few.filter(|steps| steps.len() <= MOST_ROWS).flatten().map(|step| step.until.clone()),
    );
    ends.push(Number::ZERO);
    ends.sort();
    // A solver's times are floats, and so miss ours by a rounding.
    ends.dedup_by(|next, kept| &*next - &*kept < auditor.deadline.times_two_to(-20));
    let spent = |schedule: &Schedule| {
        schedule
            .hops
            .iter()
            .zip(&auditor.scenario.hops)
            .map(|(steps, hop)| Ok(steps::drawn(steps, &hop.circuit_power)?))
            .collect::<Result<Vec<_>>>()
    };
    let lines = [spent(&given)?, spent(&best)?];
    let row = |pair: &[Number]| {
        let [given, best] = lines.each_ref().map(|hops| {
            let means = hops.iter().map(|line| {
                (line.before(&pair[1]) - line.before(&pair[0])) / (&pair[1] - &pair[0])
            });
            means.map(|mean| mean.to_f64()).collect()
        });
        PowerRow { time: pair[0].to_f64(), given, best }
    };
    Ok(ends.windows(2).map(row).collect())
}
