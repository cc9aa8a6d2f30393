//! The paper's lemmas and theorems, with their verdicts on the bundled scenarios.

use hopcert_verify::Round::{Down, Up};
use hopcert_verify::feasibility::Usage;
use hopcert_verify::scenario::{Goal, Scenario};
use hopcert_verify::width::total;
use hopcert_verify::{Interval, Number};

use crate::crosscheck::{Crosscheck, Finding};
use crate::error::Result;
use crate::quantity::{about, show};
use crate::scenario_file::bundled;
use crate::solve::{Request, solve};
use crate::verdict::Verdict;

use super::PaperClaim;

/// A run's totals are long fractions, and are shown to this many bits.
const TOTAL_BITS: u32 = 40;
/// The tangent point moves with the chords, so only this many bits of it mean anything.
const TANGENT_BITS: u32 = 14;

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

/// `online` and `benchmark` are the relay's totals in Example 3, and `tangent_point` is that of Example 2.
pub fn theorems(
    scenarios: &[Scenario],
    checks: &[Crosscheck],
    [online, benchmark]: [&Usage; 2],
    tangent_point: &Number,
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
    let request = Request::within(tolerance);
    let unattained = solve(&bundled::scenario("unattained")?, &request)?;
    let amount = checks[3]
        .solution
        .delivered()
        .map_or(Number::ONE, |most| (&most.lower * Number::ratio(2, 3)).integer(Up));
    let goal = Goal::Completion { amount: amount.clone(), deadline: None };
    let relayed = solve(&Scenario { goal, ..scenarios[3].clone() }, &request)?;
    let harvested = scenarios[2]
        .goal
        .deadline()
        .map_or(Number::ZERO, |end| total(&scenarios[2].hops[1].energy, end));
    let rounded = |value: &Number| {
        Interval::new(value.rounded(TOTAL_BITS, Down), value.rounded(TOTAL_BITS, Up))
    };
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
                about(&tangent_point.rounded(TANGENT_BITS, Down))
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
            Some(&rounded(&online.energy)),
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
            Some(&rounded(&online.sent)),
            on_examples("theorem_iv_3"),
            format!(
                "computed: the online algorithm's bits in Example 3; the benchmark \
             delivers {}, and the offline optimum is {}",
                about(&benchmark.sent),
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

fn shown(figure: Option<&Interval>) -> String {
    figure.map_or("undecided".into(), show)
}
