use hopcert_verify::certificate::Schedule;

use super::*;
use crate::exact::Piecewise;
use crate::falsify::family::Family;
use crate::policy::builtin::Builtin;
use crate::testing::*;

fn run(scenario: &Scenario) -> Crosscheck {
    Crosscheck::run(scenario, &Resolution::default(), &tolerance()).unwrap()
}

#[track_caller]
fn assert_proved(scenario: &Scenario) -> Crosscheck {
    let check = run(scenario);
    let troubled: Vec<_> = check
        .invariants
        .iter()
        .filter(|invariant| {
            matches!(invariant.finding.verdict, Verdict::Refuted | Verdict::Undecided)
        })
        .collect();
    assert_eq!(
        check.verdict(),
        Verdict::Proved,
        "{:?} {:?} {:?} {troubled:?}",
        scenario.goal,
        check.solution.reason,
        check.comparison
    );
    check
}

#[test]
fn the_exact_optimum_lies_in_the_lps_enclosure_and_no_theorem_is_refuted() {
    for_random(&rational_chains(), 150, |scenario, _| {
        let check = assert_proved(scenario);
        let main = check.comparison.unwrap().main;
        assert_eq!(main.analytic.as_ref(), check.solution.delivered());
        assert!(main.lp.unwrap().contains(main.analytic.unwrap().exact().unwrap()));
    });
}

#[test]
fn the_shannon_rate_passes_the_crosscheck() {
    for_random(&Family::default(), 60, |scenario, _| drop(assert_proved(scenario)));
}

#[test]
fn the_lp_confirms_completion_times() {
    for_random(&Family::default(), 60, |scenario, trial| {
        drop(assert_proved(&delivering(scenario, &Number::ratio(1 + trial as i64 % 6, 2), None)));
    });
}

#[test]
fn variants_pass_the_crosscheck_without_the_papers_theorems() {
    for_random(&with_limits(with_variants(Family::default())), 40, |scenario, _| {
        if scenario.is_paper_model() {
            return;
        }
        let single = scenario.hops.len() == 1 && scenario.data.is_none();
        let water_level = if single { Verdict::Unrefuted } else { Verdict::NotApplicable };
        let verdicts: Vec<Verdict> = assert_proved(scenario)
            .invariants
            .iter()
            .map(|invariant| invariant.finding.verdict)
            .collect();
        assert_eq!(
            verdicts,
            [[Verdict::Proved; 2].as_slice(), &[Verdict::NotApplicable; 12], &[water_level]]
                .concat()
        );
    });
}

#[test]
fn the_lp_confirms_links_with_shares() {
    let family = with_shares(with_limits(with_variants(Family::default())));
    for_random(&family, 30, |scenario, _| drop(assert_proved(scenario)));
}

/// The source's optimum is power 1 and then 3, and the relay can follow it.
fn link() -> Piecewise {
    let rate = "rate = { points = [[0, 0], [1, 1], [3, 2], [7, 3]] }";
    piecewise(&format!(
        "deadline = 2\n[[hop]]\nenergy = {{ arrivals = [[0, 1], [1, 3]] }}\n{rate}\n[[hop]]\nenergy = 9\n{rate}"
    ))
}

const BEST: &str = "1 1 1, 2 3 2";

fn certified_verdicts(hops: &[&str]) -> [Verdict; 4] {
    let proved = solve(&link(), &Request::default()).unwrap().proved.unwrap();
    certified::judge(&link(), &schedule(hops), &proved, &tolerance()).map(|finding| finding.verdict)
}

#[test]
fn the_certified_invariants_refute_wrong_policies() {
    use Verdict::{Proved, Refuted};
    assert_eq!(certified_verdicts(&[BEST, BEST]), [Proved; 4]);
    assert_eq!(
        certified_verdicts(&["2 2 1.5", "2 2 1.5"])[0],
        Refuted,
        "causality: a lump is used before it arrives"
    );
    assert_eq!(certified_verdicts(&[BEST, "2 1 1"])[..2], [Proved, Refuted], "throughput_optimal");
    assert_eq!(
        certified_verdicts(&[BEST, "1 1 1, 2 5 2"]),
        [Proved, Proved, Proved, Refuted],
        "relay_energy_minimal"
    );
}

#[test]
fn source_energy_minimal_refutes_the_forward_pass_without_the_cut_back() {
    let link = piecewise(crate::scenario_file::bundled::text("three-hops").unwrap());
    let proved = solve(&link, &Request::default()).unwrap().proved.unwrap();
    let forward = Chain::forward(&link, deadline(&link)).unwrap().schedule();
    assert_eq!(
        certified::judge(&link, &forward, &proved, &tolerance()).map(|finding| finding.verdict)
            [1..3],
        [Verdict::Proved, Verdict::Refuted]
    );
}

/// The invariant leaves the optimal policy alone, and refutes the wrong one.
#[track_caller]
fn tells_apart(
    invariant: impl Fn(&Schedule, &[rivals::Rival]) -> Attempt<Finding>,
    wrong: &[&str],
) {
    let rivals = rivals::all(&link(), &Number::from(2), None).unwrap();
    let verdicts =
        [&[BEST, BEST], wrong].map(|hops| invariant(&schedule(hops), &rivals).unwrap().verdict);
    assert_eq!(verdicts, [Verdict::Unrefuted, Verdict::Refuted]);
}

#[test]
fn relay_dominance_refutes_a_lazy_source() {
    tells_apart(rivals::relay_dominance, &["1 0 0, 2 4 2.25", "1 0 0, 2 4 2.25"]);
}

#[test]
fn power_nondecreasing_refutes_a_falling_power() {
    tells_apart(
        |schedule, _| Ok(shape::power_nondecreasing(&[schedule])),
        &["1 1 1, 2 0.5 0.5", "2 0.5 0.5"],
    );
}

#[test]
fn power_changes_only_when_tight_refutes_a_needless_rise() {
    tells_apart(
        |schedule, _| shape::power_changes_only_when_tight(&link(), &[schedule]),
        &[BEST, "1.5 1 1, 2 3 2"],
    );
}

#[test]
fn lemma_a1_refutes_a_change_while_behind() {
    tells_apart(rivals::lemma_a1, &["1 0.5 0.5, 2 3 2", "1 0.5 0.5, 2 3 2"]);
}

#[test]
fn lemma_a2_refutes_a_policy_that_wastes_power() {
    tells_apart(
        |schedule, rivals| rivals::lemma_a2(&link(), schedule, rivals),
        &[BEST, "1 3 1, 2 6 2"],
    );
}

fn peaked() -> Piecewise {
    piecewise(
        "deadline = 2\n[[hop]]\nenergy = { arrivals = [[0, 1], [1, 3]] }\nrate = { points = [[0, 0], [1, 1], [5, 3], [6, 3]] }",
    )
}

#[test]
fn lemma_iii_3_refutes_an_optimum_that_jumps_or_falls() {
    let (link, end) = (peaked(), Number::from(2));
    let verdict = |oracle: deadlines::Oracle<'_>| {
        deadlines::lemma_iii_3(&link, &end, oracle).unwrap().verdict
    };
    assert_eq!(verdict(&|time| Ok(Chain::forward(&link, time)?.delivered())), Verdict::Unrefuted);
    assert_eq!(verdict(&|time| Ok(Number::from(i64::from(time > &Number::ONE)))), Verdict::Refuted);
    assert_eq!(verdict(&|time| Ok(&end - time)), Verdict::Refuted);
}

#[test]
fn theorem_iii_4_refutes_a_late_completion_time() {
    let (link, end) = (peaked(), Number::from(2));
    let right = deadlines::completion_time(&link);
    let verdict = |oracle: deadlines::Oracle<'_>| {
        deadlines::theorem_iii_4(&link, &end, oracle).unwrap().verdict
    };
    assert_eq!(verdict(&right), Verdict::Unrefuted);
    assert_eq!(verdict(&|amount| Ok(right(amount)? + number("0.001"))), Verdict::Refuted);
}

#[test]
fn hypotheses_that_fail_make_a_statement_not_applicable() {
    let inapplicable = |scenario: &Scenario| {
        let invariants = run(scenario).invariants.into_iter();
        invariants
            .filter(|invariant| invariant.finding.verdict == Verdict::NotApplicable)
            .map(|invariant| invariant.name)
            .collect::<Vec<_>>()
    };
    assert_eq!(inapplicable(&link()), ["lemma_iii_3", "theorem_iii_4", "water_level"]);
    assert_eq!(
        inapplicable(&Scenario {
            hops: vec![peaked().hops[0].clone(); 2],
            ..Scenario::clone(&peaked())
        }),
        ["lemma_iv_2", "water_level"]
    );
}

#[test]
fn the_online_invariants_refute_wrong_policies() {
    let end = Number::from(2);
    let run = |policy: Builtin| {
        online::run(&link(), &end, &policy, &online::sampling(&end, online::FINE_EPSILON)).unwrap()
    };
    let (right, benchmark, mut idle_relay) =
        (run(Builtin::PaperOnline), run(Builtin::PaperBenchmark), run(Builtin::PaperOnline));
    idle_relay.schedule.hops[1] = schedule(&["2 0.1 0.1"]).hops.remove(0);
    let expected = [Verdict::Unrefuted, Verdict::Refuted];
    assert_eq!(
        [&right, &run(Builtin::Greedy)].map(|run| online::lemma_iv_1(&run.schedule).verdict),
        expected
    );
    assert_eq!(
        [&right, &idle_relay].map(|run| online::lemma_iv_2(&link(), &end, &[run]).unwrap().verdict),
        expected
    );
    assert_eq!(
        [(&right, &benchmark), (&benchmark, &right)].map(|(a, b)| online::theorem_iv_3(
            &a.schedule,
            &b.schedule
        )
        .unwrap()
        .verdict),
        expected
    );
    let (spends_least, wasteful) = (schedule(&[BEST, BEST]), schedule(&[BEST, "1 1 1, 2 5 2"]));
    assert_eq!(online::theorem_iv_3(&wasteful, &spends_least).unwrap().verdict, Verdict::Refuted);
}

#[test]
fn the_lp_confirms_completion_times_with_variants() {
    for_random(&with_variants(Family::default()), 20, |scenario, trial| {
        drop(assert_proved(&delivering(
            scenario,
            &Number::ratio(100 + 141 * (trial as i64 % 5), 307),
            None,
        )));
    });
}

#[test]
fn water_level_refutes_wrong_policies() {
    let judged = |link: &str, steps: &str| {
        let Finding { verdict, note } =
            water_level::judge(&piecewise(link), &schedule(&[steps]).hops[0]);
        format!("{verdict}: {note}")
    };
    let fade = crate::scenario_file::bundled::text("fading").unwrap();
    let small = "deadline = 2\n[[hop]]\nenergy = { arrivals = [[0, 4], [1, 2]] }\nbattery = 4";
    let filling = "deadline = 3\n[[hop]]\nenergy = { points = [[0, 0], [1, 5]] }\nbattery = 2";
    let corner = "deadline = 2\n[[hop]]\nenergy = 3\nrate = { points = [[0, 0], [1, 1], [3, 2]] }";
    for (link, steps, expected) in [
        (fade, "1 1 0, 2 0 0, 3 1 0", "unrefuted"),
        (
            fade,
            "1 2 0, 3 0 0",
            "refuted: the water level falls by t = 2, though the battery is not full",
        ),
        (
            fade,
            "3 2/3 0",
            "refuted: the water level rises by t = 1, though the battery is not empty",
        ),
        (small, "2 3 0", "unrefuted"),
        (small, "1 4 0, 2 2 0", "refuted: the water level falls by t = 1"),
        (small, "1 2 0, 2 4 0", "refuted: the water level rises by t = 1"),
        (filling, "1 3 0, 3 1 0", "unrefuted"),
        (corner, "1 1 0, 2 2 0", "unrefuted"),
        (corner, "1 0.5 0, 2 2.5 0", "refuted: the water level rises"),
    ] {
        assert!(judged(link, steps).starts_with(expected), "{steps}: {}", judged(link, steps));
    }
}

#[test]
fn the_water_level_of_every_single_hop_optimum_has_its_shape() {
    let single = Family { hops: 1..=1, limited_data: false, ..Family::default() };
    for_random(&with_limits(with_variants(single)), 400, |scenario, _| {
        let finding = water_level::of_optimum(scenario, deadline(scenario)).unwrap();
        assert_eq!(finding.verdict, Verdict::Unrefuted, "{}", finding.note);
    });
}
