//! Every number, lemma and theorem of the paper, beside what we compute from the bundled scenarios.

use hopcert_verify::Round::{Down, Up};
use hopcert_verify::certificate::Schedule;
use hopcert_verify::curve::{Curve, PolylineBuilder};
use hopcert_verify::feasibility::{self, Usage};
use hopcert_verify::scenario::{Goal, Hop, Scenario};
use hopcert_verify::{Interval, Number};
use rayon::prelude::*;
use serde::Serialize;

use super::discretized::Resolution;
use super::{Crosscheck, Finding, online};
use crate::Verdict;
use crate::analytic::Chain;
use crate::error::{Error, Result};
use crate::input::bundled;
use crate::model::{Attempt, Failure, count, discretize, first_hops, steps};
use crate::policy::builtin::Builtin;
use crate::policy::sampling::Sampling;
use crate::quantity::{about, show};
use crate::solve::{Solution, solve};

/// The grid that reproduces the paper's discretised result, which it does not state.
const HELD_STEPS: usize = 6;

#[derive(Clone, Debug, Serialize)]
pub struct PaperClaim {
    pub name: &'static str,
    pub printed: &'static str,
    pub computed: Option<Interval>,
    #[serde(flatten)]
    pub finding: Finding,
}

/// A scenario with a schedule on it, for a figure.
pub struct Scene {
    pub scenario: Scenario,
    pub schedule: Schedule,
}

pub struct Paper {
    pub claims: Vec<PaperClaim>,
    /// The forward pass of Example 1, and of each of its hops after discretising.
    pub example1: Scene,
    pub held: [Scene; 2],
    /// Example 2 before and after the cut-back.
    pub example2: Scene,
    pub cut_back: Schedule,
    /// Example 3 under the online algorithm, and under the benchmark.
    pub example3: Scene,
    pub benchmark: Schedule,
}

impl Paper {
    pub fn reproduce(tolerance: &Number) -> Result<Self> {
        let names = ["example1", "example2", "example3", "three-hops", "example1-completion"];
        let check = |name: &str| {
            let scenario = bundled::scenario(name)?;
            let check = Crosscheck::run(&scenario, &Resolution::default(), tolerance)?;
            Ok((scenario, check))
        };
        let (scenarios, checks): (Vec<_>, Vec<_>) =
            names.into_par_iter().map(check).collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let forward = |scenario: &Scenario| forward_pass(scenario).map_err(Error::new);
        let (example1, example2) = (forward(&scenarios[0])?, forward(&scenarios[1])?);
        let held = held_hops(&scenarios[0]).map_err(Error::new)?;
        let run = |policy: Builtin| online_run(&scenarios[2], &policy);
        let (online, benchmark) =
            rayon::join(|| run(Builtin::PaperOnline), || run(Builtin::PaperBenchmark));
        let ((online, online_usages), (benchmark, benchmark_usages)) = (online?, benchmark?);
        let cut_back = checks[1]
            .solution
            .certificate
            .as_ref()
            .ok_or_else(|| Error::new(Failure::NoSolution))?
            .schedule
            .clone();
        let mut claims = numbers(&scenarios, &checks, &held[1].scenario, tolerance)?;
        let runs = Runs {
            online: online_usages,
            benchmark: benchmark_usages,
            tangent_point: tangent_point(&cut_back),
        };
        claims.extend(theorems(&scenarios, &checks, &runs, tolerance)?);
        let example3 = Scene { scenario: scenarios[2].clone(), schedule: online };
        Ok(Self { claims, example1, held, example2, cut_back, example3, benchmark })
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::overall(self.claims.iter().map(|claim| claim.finding.verdict), Verdict::Reproduced)
    }
}

/// T1 of Theorem III.2: where the source's last step, the tangent, begins.
pub fn tangent_point(cut_back: &Schedule) -> Number {
    cut_back.hops[0].iter().rev().nth(1).map_or(Number::ZERO, |step| step.until.clone())
}

fn with_chords(scenario: &Scenario) -> Attempt<(Scenario, &Number)> {
    let deadline = scenario.goal.deadline().ok_or(Failure::NoSolution)?;
    Ok((
        discretize::from_below(
            scenario,
            deadline,
            &discretize::within(&Number::ONE.times_two_to(-24)),
        )?,
        deadline,
    ))
}

fn forward_pass(scenario: &Scenario) -> Attempt<Scene> {
    let (model, deadline) = with_chords(scenario)?;
    Ok(Scene { scenario: scenario.clone(), schedule: Chain::forward(&model, deadline)?.schedule() })
}

fn online_run(scenario: &Scenario, policy: &Builtin) -> Result<(Schedule, Vec<Usage>)> {
    let run = || -> Attempt<_> {
        let (model, deadline) = with_chords(scenario)?;
        let schedule = online::run(&model, deadline, policy, &Sampling::default())?.schedule;
        let usages = feasibility::check(scenario, &schedule, deadline)?;
        Ok((schedule, usages))
    };
    run().map_err(Error::new)
}

/// The curve held, through each step, at its value at the step's start.
fn held(curve: &Curve, deadline: &Number) -> Attempt<Curve> {
    let mut line = PolylineBuilder::default();
    for step in 0..HELD_STEPS {
        let time = deadline * count(step) / count(HELD_STEPS);
        let value = match curve {
            Curve::Polyline(line) => line.after(&time),
            Curve::Formula(formula) => {
                formula.sample(&time).ok_or(Failure::NoSolution)?.value.lower
            }
        };
        let lump = value - &line.last().total;
        line.push_lump(time, &lump)?;
    }
    Ok(Curve::Polyline(line.finish()))
}

fn all_held(scenario: &Scenario) -> Attempt<Scenario> {
    let deadline = scenario.goal.deadline().ok_or(Failure::NoSolution)?;
    let hop = |hop: &Hop| Ok(Hop::new(held(&hop.energy, deadline)?, hop.rate.clone()));
    let data = scenario.data.as_ref().map(|data| held(data, deadline)).transpose()?;
    Ok(Scenario {
        goal: scenario.goal.clone(),
        data,
        hops: scenario.hops.iter().map(hop).collect::<Attempt<_>>()?,
    })
}

/// The source alone, and then the relay alone, with all that reaches each of them held.
fn held_hops(scenario: &Scenario) -> Attempt<[Scene; 2]> {
    let source = forward_pass(&all_held(&first_hops(scenario, 1))?)?;
    let data = Some(Curve::Polyline(steps::sent(&source.schedule.hops[0])?));
    let relay = forward_pass(&all_held(&Scenario {
        data,
        hops: scenario.hops[1..].to_vec(),
        ..scenario.clone()
    })?)?;
    Ok([source, relay])
}

/// Reproduced if the whole enclosure rounds, or truncates, to the printed digits.
fn number(
    name: &'static str,
    printed: &'static str,
    computed: Option<&Interval>,
    remark: &str,
) -> PaperClaim {
    let value: Number = printed.parse().unwrap_or_default();
    let places = printed.split_once('.').map_or(0, |(_, decimals)| decimals.len() as u32);
    let unit = Number::ratio(1, 10i64.pow(places));
    let (rounds_from, half_up, next) =
        (&value - unit.times_two_to(-1), &value + unit.times_two_to(-1), &value + &unit);
    let (verdict, how) = match computed {
        Some(figure) if figure.lower >= rounds_from && figure.upper < half_up => {
            (Verdict::Reproduced, "rounded")
        }
        Some(figure) if figure.lower >= value && figure.upper < next => {
            (Verdict::Reproduced, "truncated, not rounded")
        }
        Some(figure) if figure.upper < rounds_from || figure.lower >= next => {
            (Verdict::Refuted, "neither rounded nor truncated")
        }
        _ => (Verdict::Undecided, "not enclosed closely enough"),
    };
    let note = if remark.is_empty() { how.into() } else { format!("{how}; {remark}") };
    PaperClaim { name, printed, computed: computed.cloned(), finding: Finding::new(verdict, note) }
}

fn shown(figure: Option<&Interval>) -> String {
    figure.map_or("undecided".into(), show)
}

fn numbers(
    scenarios: &[Scenario],
    checks: &[Crosscheck],
    held_relay: &Scenario,
    tolerance: &Number,
) -> Result<Vec<PaperClaim>> {
    let solved = |scenario: &Scenario| solve(scenario, tolerance);
    let remark1 = solved(&bundled::scenario("remark1")?)?;
    let powers = remark1.certificate.iter().flat_map(|certificate| &certificate.schedule.hops[0]);
    let duration = remark1.proved.as_ref().map_or(Number::ONE, |proved| proved.end.clone());
    let highest = powers.map(|step| &step.power).max();
    let power = remark1
        .least_energy()
        .first()
        .zip(highest)
        .map(|(energy, highest)| Interval::new(&energy.lower / duration, highest.clone()));
    let fully_held = solved(&all_held(&scenarios[0]).map_err(Error::new)?)?;
    let reconstruction = format!(
        "our reconstruction, as the paper gives no grid: {HELD_STEPS} equal \
             steps, each curve held at its value at the step's start, and the relay's \
             incoming data held too (without that, {})",
        fully_held.delivered().map_or("undecided".into(), |figure| about(&figure.lower)),
    );
    let (example2, source_alone) = (&checks[1].solution, solved(&first_hops(&scenarios[1], 1))?);
    Ok(vec![
        number(
            "Remark 1: constant power",
            "5",
            power.as_ref(),
            "from the mean power to the highest",
        ),
        number("Remark 1: bits delivered", "2.58", remark1.delivered(), ""),
        number("Example 1: bits delivered", "2.88", checks[0].solution.delivered(), ""),
        number(
            "Example 1: bits after discretising",
            "1.68",
            solved(held_relay)?.delivered(),
            &reconstruction,
        ),
        number(
            "Example 2: source's J without the cut-back",
            "5.5",
            source_alone.least_energy().first(),
            "",
        ),
        number(
            "Example 2: source's bits without the cut-back",
            "3.1",
            source_alone.delivered(),
            "",
        ),
        number("Example 2: bits delivered", "2.8", example2.delivered(), ""),
        number("Example 2: source's least J", "3.8", example2.least_energy().first(), ""),
    ])
}

struct Runs {
    online: Vec<Usage>,
    benchmark: Vec<Usage>,
    tangent_point: Number,
}

/// The weakest verdict that the named invariants get where they apply.
fn weakest(checks: &[Crosscheck], names: &[&str]) -> Verdict {
    let invariants = checks
        .iter()
        .flat_map(|check| &check.invariants)
        .filter(|invariant| names.contains(&invariant.name));
    let verdicts: Vec<Verdict> = invariants.map(|invariant| invariant.finding.verdict).collect();
    let best = [Verdict::Unrefuted, Verdict::Proved]
        .into_iter()
        .find(|verdict| verdicts.contains(verdict));
    let troubles =
        checks.iter().map(Crosscheck::verdict).filter(|_| names.contains(&"throughput_optimal"));
    Verdict::overall(
        verdicts.iter().copied().chain(troubles),
        best.unwrap_or(Verdict::NotApplicable),
    )
}

fn theorems(
    scenarios: &[Scenario],
    checks: &[Crosscheck],
    runs: &Runs,
    tolerance: &Number,
) -> Result<Vec<PaperClaim>> {
    let (examples, three_hops) = (&checks[..3], &checks[3..4]);
    let claim = |name, printed, computed: Option<&Interval>, verdict, note: String| PaperClaim {
        name,
        printed,
        computed: computed.cloned(),
        finding: Finding::new(verdict, note),
    };
    let on_examples = |name: &str| weakest(examples, &[name]);
    let unattained = solve(&bundled::scenario("unattained")?, tolerance)?;
    let amount = checks[3]
        .solution
        .delivered()
        .map_or(Number::ONE, |most| (&most.lower * Number::ratio(2, 3)).integer(Up));
    let relayed: Solution = solve(
        &Scenario {
            goal: Goal::Completion { amount: amount.clone(), deadline: None },
            ..scenarios[3].clone()
        },
        tolerance,
    )?;
    let harvested = scenarios[2].goal.deadline().map_or(Number::ZERO, |end| {
        hopcert_verify::width::total(&scenarios[2].hops[1].energy, end)
    });
    let rounded = |value: &Number| Interval::new(value.rounded(40, Down), value.rounded(40, Up));
    let energies = ["source_energy_minimal", "relay_energy_minimal"];
    Ok(vec![
        claim(
            "Theorem III.1",
            "hop by hop is optimal",
            None,
            weakest(examples, &["throughput_optimal", "relay_dominance"]),
            "by certificate on Examples 1 to 3; dominance at every time is tried \
             against rival source schedules"
                .into(),
        ),
        claim(
            "Theorem III.2",
            "the tangent spends least",
            checks[1].solution.least_energy().first(),
            weakest(examples, &energies),
            format!(
                "by certificate on Examples 1 to 3; computed: the source's J in Example \
             2, with the tangent from T1 = {}",
                about(&runs.tangent_point.rounded(14, Down))
            ),
        ),
        claim(
            "Corollary 1",
            "so for n relays",
            checks[3].solution.delivered(),
            weakest(three_hops, &["throughput_optimal", energies[0], energies[1]]),
            "by certificate on the bundled three-hops scenario; computed: what it \
             delivers"
                .into(),
        ),
        claim(
            "Lemma III.3",
            "D(T) is continuous",
            None,
            on_examples("lemma_iii_3"),
            format!(
                "r(p)/p → 0 cannot be dropped: in the bundled scenario `unattained`, \
             D(T) jumps at T = {}",
                shown(unattained.completion_time())
            ),
        ),
        claim(
            "Theorem III.4",
            "completion time is dual",
            checks[4].solution.completion_time(),
            Verdict::overall([checks[4].verdict()], on_examples("theorem_iii_4")),
            "computed: the least time for 2 bits in Example 1; without the lemma's \
             hypothesis it can be an infimum that no policy attains"
                .into(),
        ),
        claim(
            "Corollary 2",
            "so for n relays",
            relayed.completion_time(),
            relayed.verdict,
            format!(
                "by certificate on the three-hops scenario; computed: the least time to \
             deliver {amount}"
            ),
        ),
        claim(
            "Lemma IV.1",
            "online powers never fall",
            None,
            on_examples("lemma_iv_1"),
            "for the rule decided at sample times and held".into(),
        ),
        claim(
            "Lemma IV.2",
            "energy or data is used up",
            Some(&rounded(&runs.online[1].energy)),
            on_examples("lemma_iv_2"),
            format!(
                "only as ε → 0, and only for unbounded rates; computed: the relay's J in \
             Example 3, of {} harvested",
                about(&harvested)
            ),
        ),
        claim(
            "Theorem IV.3",
            "online beats the benchmark",
            Some(&rounded(&runs.online[1].sent)),
            on_examples("theorem_iv_3"),
            format!(
                "computed: the online algorithm's bits in Example 3; the benchmark \
             delivers {}, and the offline optimum is {}",
                about(&runs.benchmark[1].sent),
                shown(checks[2].solution.delivered())
            ),
        ),
        claim(
            "Lemma A.1",
            "no policy leads at a change",
            None,
            on_examples("lemma_a1"),
            "tried against rival schedules at each change of power".into(),
        ),
        claim(
            "Lemma A.2",
            "convex curves spend less",
            None,
            on_examples("lemma_a2"),
            "tested with ≤: the strict inequality, and the optimum's uniqueness, \
             need a strictly concave rate, where the paper assumes a concave one"
                .into(),
        ),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_printed_number_must_be_the_rounded_or_the_truncated_one() {
        let verdict = |lower: &str, upper: &str| {
            let Finding { verdict, note } = number(
                "n",
                "2.8",
                Some(&Interval::new(lower.parse().unwrap(), upper.parse().unwrap())),
                "",
            )
            .finding;
            (verdict, note)
        };
        assert_eq!(verdict("2.76", "2.77"), (Verdict::Reproduced, "rounded".into()));
        assert_eq!(verdict("2.86", "2.87"), (Verdict::Reproduced, "truncated, not rounded".into()));
        assert_eq!(verdict("2.9", "2.91").0, Verdict::Refuted);
        assert_eq!(verdict("2.7", "2.74").0, Verdict::Refuted);
        assert_eq!(verdict("2.89", "2.91").0, Verdict::Undecided);
    }
}
