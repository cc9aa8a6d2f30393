//! The solvers held against each other. Each is called directly, and judged by the checker.

use hopcert_verify::check::{Proved, check};
use hopcert_verify::width::{data_scale, relative_width, total};

use super::harsh::{CHAINS, Harsh, SINGLE, in_pieces, in_shares, limited};
use super::*;
use crate::interior::{Gaps, Interior};
use crate::reference::{LpOptimum, least_energy_bound};
use crate::water_filling::WaterFilling;

fn for_harsh(family: Harsh, trials: u64, property: impl Fn(&Piecewise) + Sync) {
    for_each_trial(
        trials,
        |trial| property(&family.link(trial)),
        |trial| format!("{:?}", *family.link(trial)),
    );
}

fn by_interior_point(scenario: &Piecewise) -> (Proved, Certificate) {
    let found =
        Interior::solve(scenario, deadline(scenario), Gaps { aim: 1e-8, enough: 5e-8 }).unwrap();
    let schedule = found.backed_off(5e-7).unwrap();
    let proofs = found
        .least_energies(&crate::exact::schedule::steps::delivered_by(&schedule).unwrap(), 1e-7)
        .unwrap();
    let certificate = Certificate::new(Claim::Throughput, schedule, found.prices, proofs);
    let proved = check(scenario, &certificate).unwrap();
    assert!(proved.is_within(scenario, &tolerance()), "{proved:?}");
    (proved, certificate)
}

/// The figures for `amount`, or for the optimum.
fn by_water_filling(scenario: &Piecewise, amount: Option<&Number>) -> Proved {
    let found = WaterFilling::solve(scenario, deadline(scenario)).unwrap();
    let (schedule, proof) = found.least_energy(amount.unwrap_or(&found.delivered)).unwrap();
    check(scenario, &Certificate::new(Claim::Throughput, schedule, found.prices, vec![proof]))
        .unwrap()
}

/// The two enclosures together are narrow.
#[track_caller]
fn assert_agree(first: &Interval, second: &Interval, scale: Number) {
    assert!(
        relative_width(&first.hull(second), || scale) <= number("1.1e-6"),
        "{first:?} against {second:?}"
    );
}

#[test]
fn water_filling_and_the_interior_point_method_agree() {
    for family in [SINGLE, in_pieces(SINGLE), limited(SINGLE), limited(in_pieces(SINGLE))] {
        for_harsh(family, 100, |scenario| {
            let (interior, filled) =
                (by_interior_point(scenario).0, by_water_filling(scenario, None));
            let scale = || data_scale(scenario, deadline(scenario));
            assert!(relative_width(&filled.delivered, scale) < number("1e-11"), "{filled:?}");
            assert_agree(&interior.delivered, &filled.delivered, scale());
            let capped = by_water_filling(scenario, Some(&interior.delivered.lower));
            assert_agree(
                &interior.energy[0],
                &capped.energy[0],
                total(&scenario.hops[0].energy, deadline(scenario)),
            );
        });
    }
}

#[test]
fn water_filling_with_a_piecewise_linear_rate_is_exact_for_any_amount() {
    let single = Family { hops: 1..=1, limited_data: false, ..rational_chains() };
    for_random(&with_limits(with_variants(single)), 600, |scenario, trial| {
        let most = by_water_filling(scenario, None);
        assert!(most.relative_width(scenario).is_zero(), "{most:?}");
        let amount = most.delivered.lower * Number::ratio(trial as i64 % 7, 7);
        let less = by_water_filling(scenario, Some(&amount));
        assert!(less.delivered.lower == amount && less.energy[0].exact().is_some(), "{less:?}");
    });
}

#[test]
fn the_interior_point_method_pins_every_figure_of_a_harsh_chain() {
    for family in [CHAINS, limited(CHAINS)] {
        for_harsh(family, 50, |scenario| drop(by_interior_point(scenario)));
    }
}

#[test]
fn harsh_chains_with_shares_are_pinned() {
    for family in [CHAINS, limited(CHAINS), SINGLE] {
        for_harsh(in_shares(family), 30, |scenario| drop(proved(scenario)));
    }
}

fn assert_the_lp_agrees(scenario: &Piecewise) {
    let ((interior, certificate), end) = (by_interior_point(scenario), deadline(scenario));
    let optimum = LpOptimum::find(scenario, end).unwrap().enclosure;
    assert_agree(&interior.delivered, &optimum, data_scale(scenario, end));
    let amount = &interior.delivered.lower;
    for (node, (energy, proof)) in interior.energy.iter().zip(&certificate.least_energy).enumerate()
    {
        let needed =
            least_energy_bound(scenario, end, node, &proof.data_value, amount, &energy.upper);
        assert_agree(energy, &needed.unwrap().into(), total(&scenario.hops[node].energy, end));
    }
}

#[test]
fn the_interior_point_method_and_the_lp_agree() {
    for family in [CHAINS, limited(CHAINS), in_shares(limited(CHAINS))] {
        for_harsh(in_pieces(family), 25, assert_the_lp_agrees);
    }
}

#[test]
fn the_lp_confirms_a_least_energy_that_its_usual_tunings_miss() {
    assert_the_lp_agrees(&in_pieces(in_shares(limited(CHAINS))).link(106));
}

#[test]
fn where_no_store_fills_both_agree_with_the_papers_algorithm() {
    for family in [CHAINS, SINGLE, in_pieces(CHAINS), in_pieces(SINGLE)] {
        for_harsh(Harsh { variants: false, ..family }, 25, |scenario| {
            let (huge, end) =
                (Piecewise::new(with_huge_stores(scenario)).unwrap(), deadline(scenario));
            let (chain, interior) =
                (Chain::forward(scenario, end).unwrap(), by_interior_point(&huge).0);
            assert_agree(&chain.delivered().into(), &interior.delivered, data_scale(scenario, end));
            let (cut_back, _) = chain.cut_back(&interior.delivered.lower);
            for ((steps, energy), hop) in
                cut_back.hops.iter().zip(&interior.energy).zip(&scenario.hops)
            {
                assert_agree(
                    &crate::exact::schedule::steps::energy_of(steps, &Number::ZERO).into(),
                    energy,
                    total(&hop.energy, end),
                );
            }
            if family.single {
                assert_agree(
                    &chain.delivered().into(),
                    &by_water_filling(&huge, None).delivered,
                    data_scale(scenario, end),
                );
            }
        });
    }
}

#[test]
fn water_filling_keeps_its_digits_in_a_deep_fade_and_in_a_very_short_slot() {
    for (gain, instant) in [("1e-9", "1"), ("1e-30", "1"), ("3", "1e-14"), ("1e12", "1e-14")] {
        let link = format!(
            "deadline = 4\n[[hop]]\nenergy = {{ arrivals = [[0, 3], [{instant}, 2], [2, 3], [3, 1]] }}\nbattery = 3\n\
             gain = {{ steps = [[0, {gain}], [2, 1], [3, {gain}]] }}"
        );
        let delivered = proved(&scenario(&link)).delivered().unwrap().clone();
        assert!(relative_width(&delivered, Number::default) < number("6e-7"), "{link}");
    }
}
