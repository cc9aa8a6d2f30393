//! Links whose figures magnify the rounding of floats.

use super::harsh::{CHAINS, in_pieces, limited};
use super::*;

fn stores() -> Family {
    with_variants(Family::default())
}

#[test]
fn a_reserve_that_leaves_no_choice_does_not_drown_the_bound_in_rounding() {
    for trial in [139, 348] {
        proved(&random_link(&with_limits(stores()), trial));
    }
    proved(&limited(CHAINS).link(828));
}

#[test]
fn a_reserve_of_the_whole_harvest_delivers_exactly_nothing_at_any_bandwidth() {
    let hop = "[[hop]]\nenergy = { arrivals = [[0, 1.402e-5], [0.001, 3.827123456789e-6]] }\n\
                rate = { shannon = { bandwidth = 1e12, gain = 1884000 } }\nreserve = 1.7847123456789e-5\n";
    for hops in 1..=3 {
        let link = scenario(&format!("deadline = 0.002\n{}", hop.repeat(hops)));
        assert_eq!(proved(&link).delivered().unwrap().exact(), Some(&Number::ZERO));
    }
}

#[test]
fn a_reserve_may_leave_a_millionth_of_the_harvest() {
    let link = "slots = 2\ndata = [1, 1]\n[[hop]]\nenergy = [5, 5]\nreserve = 9.99999\n\
                rate = { points = [[0, 0], [1, 1], [3, 2]] }";
    assert!(proved(&scenario(link)).delivered().unwrap().contains(&number("1e-5")));
}

#[test]
fn chords_that_just_miss_the_tolerance_are_refined() {
    let link = "deadline = 4\n[[hop]]\nenergy = \"t^2/4\"\nreserve = 3\npeak_power = 2\n\
                rate = { points = [[0, 0], [1, 1], [2.5, 1.5]] }";
    assert!(proved(&scenario(link)).delivered().unwrap().contains(&Number::ONE));
}

#[test]
fn lumps_without_a_battery_deliver_exactly_nothing() {
    let hop = "[[hop]]\nenergy = [3, 1, 2]\ngain = [0.3, 1.7, 0.9]\nbattery = 0\n";
    for hops in 1..=2 {
        let link = scenario(&format!("slots = 3\n{}", hop.repeat(hops)));
        assert_eq!(proved(&link).delivered().unwrap().exact(), Some(&Number::ZERO));
    }
}

#[test]
fn a_store_far_larger_than_the_units_expect_is_no_obstacle() {
    proved(&CHAINS.link(1678));
}

#[test]
fn every_figure_of_a_long_chain_is_pinned() {
    let long = Family { hops: 5..=12, ..stores() };
    proved(&random_link(&long, 375));
    for_random(&long, 10, |scenario, _| drop(proved(scenario)));
}

#[test]
fn what_repair_loses_is_made_up_cheaply() {
    proved(&random_link(&stores(), 3948));
    proved(&limited(in_pieces(CHAINS)).link(1416));
}

#[test]
fn least_energies_meet_a_tolerance_far_below_the_default() {
    let request = Request::within(&number("1e-8"));
    for_random(&stores(), 150, |scenario, _| {
        assert_eq!(solve(scenario, &request).unwrap().reason(), None);
    });
}
