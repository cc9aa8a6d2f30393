mod harsh;
mod sensitive;
mod solvers;

use hopcert_verify::check::Completion;
use hopcert_verify::scenario::Hop;
use hopcert_verify::{Interval, Number};

use super::*;
use crate::analytic::Chain;
use crate::description::slotting::Arrives;
use crate::exact::{Piecewise, with_deadline, without_idle_variants};
use crate::falsify::family::{Family, Rates};
use crate::testing::*;

#[track_caller]
fn proved(scenario: &Scenario) -> Solution {
    let solution = solve(scenario, &Request::default()).unwrap();
    assert_eq!(
        solution.verdict,
        Verdict::Proved,
        "{:?}: {:?} {:?} {:?} {:?}",
        scenario.goal,
        solution.reason,
        solution.delivered(),
        solution.least_energy(),
        solution.completion()
    );
    solution
}

#[track_caller]
fn most(scenario: &Scenario) -> Interval {
    solve(scenario, &Request::default()).unwrap().delivered().unwrap().clone()
}

#[test]
fn chains_with_any_rates_are_proved() {
    for_random(&Family { hops: 1..=6, ..Family::default() }, 1500, |scenario, _| {
        assert!(proved(scenario).width < number("1e-11"));
    });
}

#[test]
fn the_exact_completion_time_is_the_first_deadline_that_delivers() {
    for_random(&rational_chains(), 600, |scenario, trial| {
        let by = |time: &Number| Chain::forward(scenario, time).unwrap().delivered();
        let amount = by(deadline(scenario)) * Number::ratio(1 + trial as i64 % 5, 4);
        let amount = if amount.is_zero() { Number::ONE } else { amount };
        let limit = (trial % 3 == 0).then(|| deadline(scenario));
        let solution = proved(&delivering(scenario, &amount, limit));
        let Some(Completion::At { time, attained }) = solution.completion() else {
            return assert!(by(limit.unwrap_or(&number("1e9"))) < amount);
        };
        let (time, instant) = (time.exact().unwrap(), number("1e-12"));
        assert_eq!(*attained, Some(by(time) >= amount));
        assert!(
            by(&(time + &instant)) >= amount && (time.is_zero() || by(&(time - instant)) < amount)
        );
        assert!(solution.width.is_zero());
    });
}

/// The amounts include the optimum itself, which often lies on a plateau.
fn completion_agrees_with_throughput(scenario: &Piecewise, trial: u64) {
    let share = ["1/3", "9/10", "3/2", "1"][trial as usize % 4];
    let optimum = most(scenario);
    if optimum.lower.is_zero() || share == "1" && optimum.exact().is_none() {
        return;
    }
    let amount = optimum.lower * number(share);
    let limit = (trial.is_multiple_of(3) && share != "1").then(|| deadline(scenario));
    match proved(&delivering(scenario, &amount, limit)).completion_time() {
        Some(time) => {
            assert!(
                most(&with_deadline(scenario, &(&time.upper + number("1e-9")))).upper >= amount
            );
            assert!(
                time.lower.is_zero()
                    || most(&with_deadline(scenario, &(&time.lower * number("0.999999")))).lower
                        < amount
            );
        }
        None => {
            assert!(most(&with_deadline(scenario, limit.unwrap_or(&number("100")))).lower < amount)
        }
    }
}

#[test]
fn completion_times_with_the_shannon_rate_agree_with_the_throughput() {
    for_random(&Family::default(), 300, completion_agrees_with_throughput);
}

#[test]
fn completion_times_with_variants_agree_with_the_throughput() {
    for_random(&with_variants(Family::default()), 40, completion_agrees_with_throughput);
}

#[test]
fn with_finite_stores_and_fading_every_figure_is_pinned() {
    for_random(&with_variants(Family::default()), 200, |scenario, _| drop(proved(scenario)));
}

#[test]
fn with_reserves_and_peak_powers_every_figure_is_pinned() {
    for slots in [None, Some(Arrives::Start), Some(Arrives::During), Some(Arrives::End)] {
        for_random(
            &Family { slots, ..with_limits(with_variants(Family::default())) },
            60,
            |scenario, _| drop(proved(scenario)),
        );
    }
}

#[test]
fn completion_times_with_peak_powers_agree_with_the_throughput() {
    let family = with_variants(Family::default()).with(&["initial", "peak_power"]);
    for_random(&family, 40, completion_agrees_with_throughput);
}

fn formulas() -> Family {
    Family { rates: Rates::Formula, ..Family::default() }
}

#[test]
fn with_formulas_for_rates_every_figure_is_pinned() {
    let all = with_limits(with_variants(formulas()));
    let slotted = Family { slots: Some(Arrives::Start), ..all.clone() };
    for family in [formulas(), with_variants(formulas()), slotted, with_shares(all)] {
        for_random(&family, 50, |scenario, _| drop(proved(scenario)));
    }
}

#[test]
fn completion_times_with_formulas_for_rates_agree_with_the_throughput() {
    for_random(&formulas(), 40, completion_agrees_with_throughput);
    for_random(&with_variants(formulas()), 12, completion_agrees_with_throughput);
}

#[test]
fn with_shares_every_figure_is_pinned() {
    let all = with_limits(with_variants(Family::default()));
    for family in [Family::default(), Family { slots: Some(Arrives::Start), ..all.clone() }, all] {
        for_random(&with_shares(family), 50, |scenario, _| drop(proved(scenario)));
    }
}

#[test]
fn with_losses_and_delays_every_figure_is_pinned() {
    let losses = ["efficiency", "idle_power"];
    let slotted = |family: Family| {
        family.with(&losses).with(&["leakage", "store_and_forward", "arrives", "slot_length"])
    };
    let all = with_limits(with_variants(Family::default()));
    for family in [
        slotted(Family::default()),
        all.clone().with(&losses),
        slotted(all.clone()),
        slotted(with_shares(all)),
    ] {
        for_random(&family, 25, |scenario, _| drop(proved(scenario)));
    }
}

#[test]
fn completion_times_with_shares_agree_with_the_throughput() {
    let family = with_variants(Family::default()).with(&["peak_power"]);
    for_random(&with_shares(family), 30, completion_agrees_with_throughput);
}

/// With an unlimited battery a reserve is the same as a harvest that ends early, which the paper's
/// algorithm solves without the new rule.
#[test]
fn a_reserve_under_a_formula_is_a_harvest_that_is_cut_off() {
    let link = |energy: &str, more: &str| {
        scenario(&format!("deadline = 2\n[[hop]]\nenergy = \"{energy}\"\n{more}"))
    };
    let reserved = proved(&link("t^2", "initial = 1\nreserve = 2")).delivered().unwrap().clone();
    let cut_off = most(&link("min(1 + t^2, 3)", ""));
    assert!(
        reserved.lower <= cut_off.upper && cut_off.lower <= reserved.upper,
        "{reserved:?} against {cut_off:?}"
    );
    proved(&link("t + sin(t)", "battery = 1\nreserve = 0.999\npeak_power = 1.5"));
    proved(&link("2*t", "battery = 1\nreserve = 1"));
    let full = solve(&link("t + sin(t)", "battery = 1\nreserve = 1"), &Request::default()).unwrap();
    assert!(
        full.verdict == Verdict::Undecided && full.reason().unwrap().contains("reserve of hop 1"),
        "{full:?}"
    );
}

#[test]
fn more_capacity_never_delivers_less() {
    for_random(&with_variants(Family::default()), 80, |scenario, trial| {
        let mut roomier = Scenario::clone(scenario);
        let hop = &mut roomier.hops[trial as usize % scenario.hops.len()];
        let store = if trial % 2 == 0 { &mut hop.battery } else { &mut hop.buffer };
        *store =
            store.as_ref().map(|capacity| capacity * Number::from(2)).filter(|_| trial % 5 != 0);
        assert!(most(&roomier).upper >= most(scenario).lower);
    });
}

#[test]
fn stores_that_never_fill_and_a_gain_of_one_change_nothing() {
    for_random(&Family::default(), 80, |scenario, _| {
        let mut huge = with_huge_stores(scenario);
        huge.hops.iter_mut().for_each(|hop| hop.gain.push(Number::ZERO, Number::ONE).unwrap());
        assert_eq!(most(&without_idle_variants(huge)), most(scenario));
    });
}

fn with_huge_stores(scenario: &Scenario) -> Scenario {
    let huge = |hop: &Hop| Hop {
        battery: Some(number("1e12")),
        buffer: Some(number("1e12")),
        ..hop.clone()
    };
    Scenario { hops: scenario.hops.iter().map(huge).collect(), ..scenario.clone() }
}

#[test]
fn a_constant_gain_is_a_change_of_the_rate() {
    let faded = most(&scenario(
        "deadline = 2\n[[hop]]\nenergy = { arrivals = [[0, 1], [1, 5]] }\ngain = 3",
    ));
    assert!(
        faded.contains(&Number::from(6)) && faded.width() < number("6e-6"),
        "log2(4) + log2(16) against {faded:?}"
    );
}

#[test]
fn a_chord_does_not_stand_in_for_a_formula_that_overflows_a_battery() {
    // 0.1 s at power 9 while the battery fills, and then 0.1 J over 0.9 s.
    let delivered =
        proved(&scenario("deadline = 1\n[[hop]]\nenergy = \"min(10*t, 1)\"\nbattery = 0.1"))
            .delivered()
            .unwrap()
            .clone();
    let truth = 0.1 * 10f64.log2() + 0.9 * (10.0f64 / 9.0).log2();
    assert!(
        delivered.lower.to_f64() <= truth && truth <= delivered.upper.to_f64(),
        "{delivered:?}"
    );
}

#[test]
fn awkward_formulas_are_proved() {
    let formulas = [
        "sqrt(t)",
        "t + sin(t)",
        "t - sin(t)",
        "1 - cos(t)",
        "max(0, t - 1)",
        "min(t^2, 1/3)",
        "ln(1 + t)",
        "pi*t",
        "2^t - 1",
        "t^1.5",
        "t^0.1",
        "0*t",
        "sqrt(t^2 + t)",
        "t/(1 + t)",
        "exp(8*t)",
        "log2(2 + t)",
        "max(t, 3*t - 2)",
    ];
    for formula in formulas {
        proved(&scenario(&format!("deadline = 3\n[[hop]]\nenergy = \"{formula}\"")));
        proved(&scenario(&format!(
            "deadline = 3\ndata = \"{formula}\"\n[[hop]]\nenergy = 9\nrate = {{ points = [[0, 0], [1, 1], [3, 2]] }}\n[[hop]]\nenergy = \"2*t\""
        )));
    }
}

#[test]
fn formulas_with_finite_stores_are_proved() {
    for (energy, battery) in
        [("t + sin(t)", "0.3"), ("sqrt(t)", "0.2"), ("2 + t^2", "1"), ("2*t", "0")]
    {
        proved(&scenario(&format!(
            "deadline = 3\n[[hop]]\nenergy = \"{energy}\"\nbattery = {battery}"
        )));
    }
}

#[test]
fn formulas_have_completion_times_on_plateaus_and_under_far_deadlines() {
    let time = |text: &str| proved(&scenario(text)).completion_time().cloned();
    assert!(
        time("deliver = 1\ndeadline = 5\ndata = \"min(t, 1)\"\n[[hop]]\nenergy = 1")
            .is_some_and(|time| time.contains(&Number::ONE))
    );
    assert!(
        time("deliver = 2\ndeadline = 1000\n[[hop]]\nenergy = \"3*t\"")
            .is_some_and(|time| time.contains(&Number::ONE))
    );
    assert!(time("deliver = 2\ndeadline = 20\n[[hop]]\nenergy = \"exp(7*t) - 1\"").is_some());
    assert_eq!(time("deliver = 9\ndeadline = 1\n[[hop]]\nenergy = \"t^2\""), None);
}

#[test]
fn a_tolerance_beyond_reach_is_undecided_with_true_figures() {
    let solution =
        solve(&scenario("deadline = 1\n[[hop]]\nenergy = 5"), &Request::within(&number("1e-30")))
            .unwrap();
    assert_eq!(solution.verdict, Verdict::Undecided);
    assert!(solution.delivered().unwrap().contains(&number("2.58496250072115618145373894")));
}

#[test]
fn variants_that_change_nothing_keep_the_answer_exact() {
    let link = "deliver = 2\n[[hop]]\nenergy = { arrivals = [[0, 1], [1, 3]] }\nrate = { points = [[0, 0], [1, 1]] }";
    assert_eq!(
        proved(&scenario(&format!("{link}\nbuffer = 5\ngain = 1"))).completion(),
        proved(&scenario(link)).completion()
    );
}

#[test]
fn a_harvest_with_an_infinite_last_slope_still_has_its_throughput_pinned() {
    let delivered = most(&scenario("deadline = 1\n[[hop]]\nenergy = \"1 - sqrt(1 - t)\""));
    // The harvest is convex, so it is spent as it comes: the integral of log2(1 + 1/(2 sqrt u)).
    let truth = (0.75 * 3f64.ln() + 0.5) / 2f64.ln() - 1.0;
    assert!(
        delivered.lower.to_f64() <= truth
            && truth <= delivered.upper.to_f64()
            && delivered.width() < tolerance(),
        "{delivered:?}"
    );
}
