//! The cross-check: the certified optimum against the LP reference and the paper's theorems.

mod comparison;
pub mod convergence;
pub mod discretized;
mod finding;
#[cfg(test)]
mod tests;
pub mod theorems;

use hopcert_verify::check::Completion;
use hopcert_verify::scenario::{Hop, Scenario};
use hopcert_verify::{Interval, Number};
use serde::Serialize;

use crate::analytic::Chain;
use crate::error::Result;
use crate::exact::{Attempt, Piecewise, with_each_hop, without_variants};
use crate::solve::{Request, Solution, solve};
use crate::verdict::Verdict;
pub use comparison::Comparison;
use discretized::{Discretized, Resolution};
pub use finding::Finding;
use theorems::{certified, deadlines, online, rivals, shape, water_level};

#[derive(Clone, Debug, Serialize)]
pub struct Invariant {
    pub name: &'static str,
    #[serde(flatten)]
    pub finding: Finding,
}

const CERTIFIED: [&str; 4] =
    ["causality", "throughput_optimal", "source_energy_minimal", "relay_energy_minimal"];
const SAMPLED: [&str; 11] = [
    "relay_dominance",
    "power_nondecreasing",
    "power_changes_only_when_tight",
    "lemma_a1",
    "lemma_a2",
    "lemma_iii_3",
    "theorem_iii_4",
    "lemma_iv_1",
    "lemma_iv_2",
    "theorem_iv_3",
    "water_level",
];

/// A limit whose cost is shown.
pub struct Limit {
    /// Its key in the JSON, the words for a link without it, and those for its cost.
    pub names: [&'static str; 3],
    lift: fn(Hop) -> Hop,
}

static LIMITS: &[Limit] = &[
    Limit {
        names: ["unlimited_stores", "With unlimited stores", "the stores cost"],
        lift: |hop| Hop { battery: None, buffer: None, ..hop },
    },
    Limit {
        names: ["full_duplex", "With full duplex", "half duplex costs"],
        lift: |hop| Hop { half_duplex: false, ..hop },
    },
    Limit {
        names: ["no_circuit_power", "Without circuit power", "the circuit costs"],
        lift: |hop| Hop { circuit_power: Number::ZERO, ..hop },
    },
    Limit {
        names: ["no_losses", "With ideal batteries and no idle draw", "the losses cost"],
        lift: |hop| Hop { losses: None, ..hop },
    },
    Limit {
        names: ["no_store_and_forward", "With relays that forward at once", "storing first costs"],
        lift: |hop| Hop { store_and_forward: None, ..hop },
    },
];

pub struct Crosscheck {
    pub solution: Solution,
    /// `None` if there is no solution to compare with.
    pub comparison: Option<Comparison>,
    pub invariants: Vec<Invariant>,
    /// For a scenario with finite stores or fading, the same link in the paper's model.
    pub unlimited: Option<Solution>,
    /// The same link with each of the [`LIMITS`] lifted that it has.
    pub lifted: Vec<(&'static Limit, Solution)>,
}

impl Crosscheck {
    pub fn run(scenario: &Scenario, resolution: &Resolution, tolerance: &Number) -> Result<Self> {
        let solution = solve(scenario, &Request::within(tolerance))?;
        let figure_of = |link: Scenario| {
            solve(&link, &Request { tolerance: tolerance.clone(), least_energy: false })
        };
        let unlimited = (!scenario.is_paper_model())
            .then(|| figure_of(without_variants(scenario)))
            .transpose()?;
        let others = LIMITS.iter().map(|limit| (limit, with_each_hop(scenario, limit.lift)));
        let lifted = others
            .filter(|(_, other)| other != scenario)
            .map(|(limit, other)| Ok((limit, figure_of(other)?)))
            .collect::<Result<_>>()?;
        let mut check =
            Self { solution, comparison: None, invariants: Vec::new(), unlimited, lifted };
        let mut findings = certified::all(scenario, &check.solution, tolerance).to_vec();
        let sampled = match check.compare(scenario, resolution) {
            Ok(sampled) => sampled,
            Err(failure) if failure.is_past_limit() => return Err(failure.into()),
            Err(failure) => vec![Finding::undecided(failure); SAMPLED.len()],
        };
        findings.extend(sampled);
        check.invariants = CERTIFIED
            .into_iter()
            .chain(SAMPLED)
            .zip(findings)
            .map(|(name, finding)| Invariant { name, finding })
            .collect();
        Ok(check)
    }

    /// Runs the LP, and returns the findings for [`SAMPLED`], in that order.
    fn compare(&mut self, scenario: &Scenario, resolution: &Resolution) -> Attempt<Vec<Finding>> {
        let discretized = Discretized::new(scenario, &self.solution, resolution)?;
        let (comparison, lp_schedule) = Comparison::new(&discretized, &self.solution)?;
        self.comparison = Some(comparison);
        let real_rates = discretized.with_rates_of(scenario)?;
        let real = Piecewise::new(scenario.clone());
        let water_level =
            water_level::of_optimum(real.as_ref().unwrap_or(&real_rates), &discretized.end);
        if !scenario.is_paper_model() {
            let note = "it needs unlimited stores, a constant channel, and no other limit";
            let mut findings = vec![Finding::not_applicable(note); SAMPLED.len() - 1];
            findings.push(water_level.unwrap_or_else(Finding::undecided));
            return Ok(findings);
        }
        let Discretized { scenario: exact, end, .. } = &discretized;
        let chain = Chain::forward(exact, end)?;
        let (forward, (cut_back, _)) = (chain.schedule(), chain.cut_back(&chain.delivered()));
        let rivals = rivals::all(exact, end, lp_schedule.as_ref())?;
        let mut findings = vec![
            rivals::relay_dominance(&forward, &rivals),
            Ok(shape::power_nondecreasing(&[&forward, &cut_back])),
            shape::power_changes_only_when_tight(exact, &[&forward, &cut_back]),
            rivals::lemma_a1(&forward, &rivals),
            rivals::lemma_a2(exact, &forward, &rivals),
            deadlines::lemma_iii_3(exact, end, &deadlines::delivered(exact)),
            deadlines::theorem_iii_4(exact, end, &deadlines::completion_time(exact)),
        ];
        findings.extend(online::all(&real_rates, end));
        findings.push(water_level);
        Ok(findings.into_iter().map(|finding| finding.unwrap_or_else(Finding::undecided)).collect())
    }

    pub fn verdict(&self) -> Verdict {
        let lp = self
            .comparison
            .as_ref()
            .map_or(Verdict::Undecided, |comparison| comparison.finding.verdict);
        let parts = [self.solution.verdict, lp]
            .into_iter()
            .chain(self.invariants.iter().map(|invariant| invariant.finding.verdict));
        Verdict::overall(parts, Verdict::Proved)
    }

    /// How much less is delivered, or how much more time is needed, than on another link.
    pub fn cost_against(&self, unlimited: &Solution) -> Option<Interval> {
        let (larger, smaller) = match self.solution.completion() {
            Some(Completion::OutOfReach) => return None,
            Some(Completion::At { time, .. }) => (time, unlimited.completion_time()?),
            None => (unlimited.delivered()?, self.solution.delivered()?),
        };
        Some(Interval::new(&larger.lower - &smaller.upper, &larger.upper - &smaller.lower))
    }
}
