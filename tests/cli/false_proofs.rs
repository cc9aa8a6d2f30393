//! The ways in which real checkers have come to accept false proofs. Each test asserts the reason.

use hopcert::{Options, Scenario, Solution, Verdict};
use serde_json::{Value, json};

use crate::support::*;

fn verify(scenario: &str, certificate: &Value) -> Solution {
    hopcert::verify(
        &Scenario::from_toml(scenario).unwrap(),
        &certificate.to_string(),
        &Options::default(),
    )
    .unwrap()
}

fn solved(scenario: &str) -> Value {
    let solution =
        hopcert::solve(&Scenario::from_toml(scenario).unwrap(), &Options::default()).unwrap();
    serde_json::from_str(&solution.certificate_json().unwrap()).unwrap()
}

#[track_caller]
fn assert_refuted(scenario: &str, certificate: &Value, reason: &str) {
    let solution = verify(scenario, certificate);
    assert!(
        solution.verdict() == Verdict::Refuted && solution.reason().unwrap().contains(reason),
        "{:?}, {:?}",
        solution.verdict(),
        solution.reason()
    );
    assert!(solution.delivered().is_none());
}

/// Steps written as "until a b" and divided by commas.
fn steps(text: &str) -> Value {
    text.split(',')
        .filter(|step| !step.is_empty())
        .map(|step| step.split_whitespace().collect::<Value>())
        .collect()
}

/// A certificate for one hop, with the empty proof that its energy is at least 0.
fn one_hop(claim: &str, schedule: &str, prices: &str) -> Value {
    let end = schedule.rsplit(',').next().unwrap().split_whitespace().next().unwrap();
    json!({
        "format": "hopcert-certificate", "version": 1, "claim": claim,
        "schedule": {"hops": [steps(schedule)]}, "prices": [steps(prices)],
        "least_energy": [{"data_value": "0", "prices": [steps(&format!("{end} 1 0"))]}],
    })
}

fn changed(scenario: &str, pointer: &str, value: Value) -> Value {
    let mut certificate = solved(scenario);
    *certificate.pointer_mut(pointer).unwrap() = value;
    certificate
}

#[test]
fn empty_evidence() {
    let chain = example("three-hops");
    let cases = [
        ("/schedule/hops", json!([]), "schedule: 0 hops"),
        ("/schedule/hops", json!([steps("6 0 0"), steps("6 0 0")]), "schedule: 2 hops"),
        ("/schedule/hops/2", json!([]), "the end is at 0"),
        ("/schedule/hops/2", steps("5 0 0"), "the end is at 5"),
        ("/prices", json!([]), "prices: 0 hops"),
        ("/prices", json!([steps("6 1 0")]), "prices: 1 hops"),
        ("/prices/1", json!([]), "the end is at 0"),
        ("/prices/1", steps("3 1 0"), "the end is at 3"),
        ("/least_energy", json!([]), "least energy: 0 hops"),
        ("/least_energy/2/prices", json!([steps("6 1 0")]), "prices: 1 hops"),
    ];
    for (pointer, value, reason) in cases {
        assert_refuted(&chain, &changed(&chain, pointer, value), reason);
    }
}

#[test]
fn every_constraint_of_every_hop_is_checked() {
    let chain = example("three-hops");
    for hop in 0..3 {
        for (wrong, constraint) in [("6 99 0", "energy"), ("6 0 1", "rate")] {
            let reason = format!("hop {} breaks the {constraint} constraint", hop + 1);
            assert_refuted(
                &chain,
                &changed(&chain, &format!("/schedule/hops/{hop}"), steps(wrong)),
                &reason,
            );
        }
    }
    assert_refuted(
        &chain,
        &changed(&chain, "/schedule/hops/0", steps("1 2 1.5, 6 0 0")),
        "hop 1 breaks the data",
    );
    assert_refuted(
        &chain,
        &changed(&chain, "/schedule/hops/0", steps("6 0 0")),
        "hop 2 breaks the data",
    );
    assert_refuted(
        &chain,
        &changed(&chain, "/schedule/hops/1", steps("6 0 0")),
        "hop 3 breaks the data",
    );
}

#[test]
fn a_lump_is_usable_only_after_it_arrives() {
    let scenario =
        format!("deadline = 2\n[[hop]]\nenergy = {{ arrivals = [[1, 1], [2, 5]] }}\n{LINEAR}");
    assert_refuted(
        &scenario,
        &one_hop("throughput", "2 0.5 0.5", "2 1 0"),
        "energy constraint at time 1",
    );
    assert_refuted(
        &scenario,
        &one_hop("throughput", "1 0 0, 2 6 6", "2 1 0"),
        "energy constraint at time 2",
    );
}

#[test]
fn no_error_is_not_yet_a_proof() {
    let scenario = format!("deadline = 1\n[[hop]]\nenergy = 2\n{LINEAR}");
    let loose = one_hop("throughput", "1 1 1", "1 3 0");
    assert_eq!(verify(&scenario, &loose).verdict(), Verdict::Undecided);
    let folder = Folder::with(&scenario);
    assert_eq!(folder.write("c.json", loose.to_string()).run("verify s.toml c.json").code, 3);
    assert_eq!(
        verify(&scenario, &one_hop("throughput", "1 2 2", "1 1 0")).verdict(),
        Verdict::Undecided,
        "the least energy is still open"
    );
}

#[test]
fn the_kind_of_claim_matters() {
    let (throughput, completion) = (
        example("three-hops"),
        example("three-hops").replace("deadline = 6", "deliver = 7\ndeadline = 6"),
    );
    assert_refuted(&completion, &solved(&throughput), "another question");
    assert_refuted(
        &throughput,
        &changed(&throughput, "/claim", json!("completion_time")),
        "another question",
    );
    assert_refuted(
        &completion,
        &changed(&throughput, "/claim", json!("out_of_reach")),
        "does not rule out 7",
    );
    let mut with_burst = solved(&throughput);
    with_burst["schedule"]["burst"] = json!(vec![json!({"energy": "0", "data": "0"}); 3]);
    assert_refuted(&throughput, &with_burst, "a burst needs");
    let too_late = example("unattained").replace("deliver = 3", "deliver = 3\ndeadline = 2");
    assert_refuted(&too_late, &solved(&example("unattained")), "a burst needs");
}

#[test]
fn a_plateau_is_no_completion_time() {
    let scenario =
        "deliver = 1\ndata = 1\n[[hop]]\nenergy = 9\nrate = { points = [[0, 0], [1, 1], [2, 1]] }";
    assert_refuted(
        scenario,
        &one_hop("completion_time", "5 0.2 0.2", "5 0 1"),
        "does not rule out 1",
    );
}

#[test]
fn out_of_reach_must_hold_for_ever() {
    let late_lump = example("unattained");
    assert_refuted(&late_lump, &one_hop("out_of_reach", "2 0 0", "2 1 0"), "for ever");
    let slow = "deliver = 3\n[[hop]]\nenergy = 9\nrate = { points = [[0, 0], [1, 1], [2, 1]] }";
    assert_refuted(slow, &one_hop("out_of_reach", "1 0 0", "1 0 0"), "for ever");
}

#[test]
fn signs_coefficients_and_zero_divisors() {
    let scenario =
        format!("deadline = 2\n[[hop]]\nenergy = {{ arrivals = [[0, 1], [1, 1]] }}\n{LINEAR}");
    let cases = [
        ("1 -1 0, 2 3 3", "2 1 0", "step 1 is negative"),
        ("2 1 1, 1 1 1, 2 1 1", "2 1 0", "time does not advance"),
        ("2 1 1", "2 -1 0", "step 1 is negative"),
        ("2 1 1", "1 1 0, 2 2 0", "rises at time 1"),
        ("2 1 1", "2 0 1", "always has data"),
        ("2 1 1", "2 0.5 0", "gains without limit"),
    ];
    for (schedule, prices, reason) in cases {
        assert_refuted(&scenario, &one_hop("throughput", schedule, prices), reason);
    }
    assert_refuted(
        "deadline = 2\n[[hop]]\nenergy = 1",
        &one_hop("throughput", "2 0 0", "2 0 0"),
        "gains without limit",
    );
    assert_refuted(
        &scenario,
        &changed(&scenario, "/least_energy/0/prices/0", steps("2 0.5 0")),
        "own cost of 1",
    );
    assert_refuted(
        &scenario,
        &changed(&scenario, "/least_energy/0/data_value", json!("-1")),
        "negative",
    );
    let divided = one_hop("throughput", "2 1/0 1", "2 1 0").to_string();
    Folder::with(&scenario)
        .write("c.json", divided)
        .run("verify s.toml c.json")
        .refuses(&["c.json", "division by zero"]);
}

#[test]
fn nothing_is_rounded_inwards() {
    let scenario = "deadline = 1\n[[hop]]\nenergy = 5";
    assert_refuted(
        scenario,
        &one_hop("throughput", "1 5 2.5849625007211562", "1 1 0"),
        "rate constraint",
    );
    let hair_too_high = one_hop("throughput", "1 5 2.58496250072115618145373894394782", "1 1 0");
    assert!(verify(scenario, &hair_too_high).delivered().is_none());
    assert!(
        Folder::with(scenario).run("solve s.toml").out.contains("[2.58496250072, 2.58496250073]")
    );
}

#[test]
fn overflow_is_lost_before_anything_is_spent() {
    let scenario = format!(
        "deadline = 2\n[[hop]]\nenergy = {{ arrivals = [[0, 3], [1, 3]] }}\n{LINEAR}\nbattery = 2"
    );
    assert_refuted(
        &scenario,
        &one_hop("throughput", "1 3 3, 2 0 0", "2 1 0"),
        "energy constraint at time 1",
    );
    assert_refuted(
        &scenario,
        &one_hop("throughput", "1 0 0, 2 3 3", "2 1 0"),
        "energy constraint at time 2",
    );
    let filling =
        format!("deadline = 1\n[[hop]]\nenergy = \"min(10*t, 1)\"\n{LINEAR}\nbattery = 0.1");
    assert_refuted(&filling, &one_hop("throughput", "1 1 1", "1 1 0"), "energy constraint");
}

#[test]
fn a_step_must_hold_through_a_fade() {
    assert_refuted(
        &example("fading"),
        &one_hop("throughput", "3 0.5 0.5", "3 1 0"),
        "rate constraint at time 1",
    );
}

/// The dip is 1e-40 wide, and the many idle terms exhaust the search for a fall when the file is read.
fn with_hidden_dip(goal: &str) -> String {
    format!(
        "{goal}\n[[hop]]\nenergy = \"1 + (t^2 - t*t) - 0.9*exp(-((t - 1/3)*1e40)^2)\"\nrate = {{ points = [[0, 0], [1, 1], [2, 1]] }}"
    )
}

#[test]
fn a_dip_too_narrow_for_sampling_gives_no_false_proof() {
    let scenario = with_hidden_dip("deadline = 1");
    assert!(verify(&scenario, &one_hop("throughput", "1 0.9 0.9", "1 1 0")).delivered().is_none());
    let ours = hopcert::solve(
        &Scenario::from_toml(&scenario).unwrap(),
        &Options::default().tolerance(number("0.1")),
    )
    .unwrap();
    assert!(
        ours.delivered().is_none_or(|delivered| delivered.contains(&number("23/30"))),
        "0.1 by the dip, then the peak rate"
    );
    let plain_dip = "deadline = 1\n[[hop]]\nenergy = \"1 + t - exp(-((t - 1/3)*1e9)^2)\"";
    Folder::with(plain_dip).run("solve s.toml").refuses(&["s.toml:3", "falls between t = 0.33333"]);
}

#[test]
fn a_dip_says_nothing_about_earlier_deadlines() {
    // By t = 0.2 the amount is delivered, long before the dip that these prices lean on.
    let scenario = with_hidden_dip("deliver = 0.2\ndeadline = 0.4").replace("1e40", "1e15");
    assert_refuted(
        &scenario,
        &one_hop("out_of_reach", "0.1 0 0", "1/3 1 0, 0.4 0 0"),
        "does not rule out 0.2",
    );
}

#[test]
fn a_lower_end_of_zero_is_not_judged_by_an_unrelated_scale() {
    let faint = "deadline = 1\n[[hop]]\nenergy = 1\ngain = 1e-7";
    assert_eq!(
        verify(faint, &one_hop("throughput", "1 0 0", "1 9e-7 0")).verdict(),
        Verdict::Undecided
    );
    let far_deadline = "deliver = 1\ndeadline = 1e9\n[[hop]]\nenergy = 1\nrate = { points = [[0, 0], [1, 1], [2, 1]] }";
    let mut slow = one_hop("completion_time", "1000 0.001 0.001", "");
    slow["least_energy"][0]["data_value"] = json!("1");
    assert_eq!(verify(far_deadline, &slow).verdict(), Verdict::Undecided);
}

#[track_caller]
fn proved_ends(scenario: &str, schedule: &str, prices: &str) -> [String; 2] {
    let solution = verify(scenario, &one_hop("throughput", schedule, prices));
    let delivered = solution.delivered().unwrap_or_else(|| panic!("{:?}", solution.reason()));
    [delivered.lower.to_string(), delivered.upper.to_string()]
}

#[test]
fn a_reserve_must_be_there_after_spills_and_a_last_lump_counts_once() {
    let link = |energy: &str, more: &str| {
        format!("deadline = 2\n[[hop]]\nenergy = {energy}\n{LINEAR}\nreserve = 2\n{more}")
    };
    let early = link("{ arrivals = [[0, 3], [1, 3]] }", "battery = 3");
    assert_eq!(proved_ends(&early, "1 3 3, 2 1 1", "2 1 0"), ["4", "4"]);
    assert_refuted(
        &early,
        &one_hop("throughput", "1 3 3, 2 1.01 1.01", "2 1 0"),
        "reserve constraint at time 2",
    );
    assert_refuted(&early, &one_hop("throughput", "1 0 0, 2 2 2", "2 1 0"), "reserve constraint");

    let last_lump = link("{ arrivals = [[0, 3], [2, 1.5], [3, 9]] }", "");
    assert_eq!(proved_ends(&last_lump, "2 1.25 1.25", "2 1 0"), ["2.5", "2.5"]);
    assert_refuted(&last_lump, &one_hop("throughput", "2 1.3 1.3", "2 1 0"), "reserve constraint");
    // A lump beyond the reserve frees no energy from before it.
    assert_eq!(
        proved_ends(&link("{ arrivals = [[0, 3], [2, 9]] }", ""), "2 1.5 1.5", "2 1 0"),
        ["3", "3"]
    );

    let filling = link("\"min(10*t, 5)\"", "battery = 3");
    assert_refuted(
        &filling,
        &one_hop("throughput", "1 0 0, 2 1.1 1.1", "2 1 0"),
        "reserve constraint",
    );
    let relay = format!(
        "deadline = 1\n[[hop]]\nenergy = 9\n{LINEAR}\n[[hop]]\nenergy = 3\nreserve = 1\n{LINEAR}"
    );
    let mut spendthrift = solved(&relay);
    spendthrift["schedule"]["hops"] = json!([steps("1 3 3"), steps("1 3 3")]);
    assert_refuted(&relay, &spendthrift, "hop 2 breaks the reserve");
}

#[test]
fn a_reserve_is_worth_only_the_last_price_less_the_nodes_own_cost() {
    let link = "deadline = 2\n[[hop]]\nenergy = { arrivals = [[0, 1], [1, 9]] }\nreserve = 2\nrate = { points = [[0, 0], [2, 2], [3, 2]] }";
    assert_eq!(proved_ends(link, "1 1 1, 2 2 2", "1 1 0, 2 0 0"), ["3", "3"]);
    // These prices are the node's own cost alone, so the reserve must not raise its least energy.
    let idle_prices = verify(link, &one_hop("throughput", "1 1 1, 2 2 2", "1 1 0, 2 0 0"));
    assert!(idle_prices.least_energy()[0].lower.is_zero());
}

#[test]
fn a_peak_power_binds_the_schedule_and_caps_the_profit_in_received_power() {
    let link = |gain: &str, rate: &str| {
        format!("deadline = 1\n[[hop]]\nenergy = 100\npeak_power = 2\ngain = {gain}\n{rate}")
    };
    assert_refuted(
        &link("0.1", LINEAR),
        &one_hop("throughput", "0.5 0 0, 1 2.1 0", "1 0 0"),
        "peak_power constraint at time 0.5",
    );
    assert_eq!(proved_ends(&link("4", LINEAR), "1 2 8", "1 0 0"), ["8", "8"]);
    assert_eq!(proved_ends(&link("0.25", LINEAR), "1 2 0.5", "1 0 0"), ["0.5", "0.5"]);
    assert_eq!(proved_ends(&link("3.5", ""), "1 2 3", "1 0 0"), ["3", "3"]);
    // At this price the best power lies below the peak, where the profit is higher than at it.
    let scarce = "deadline = 1\n[[hop]]\nenergy = 1\npeak_power = 7";
    for price in ["0.2", "0.5", "0.7213", "1.4", "9"] {
        assert!(
            number(&proved_ends(scarce, "1 1 1", &format!("1 {price} 0"))[1]) >= number("1"),
            "{price}"
        );
    }
}

#[test]
fn a_lower_end_of_zero_is_judged_by_what_the_limits_leave() {
    let peaked = format!("deadline = 1\n[[hop]]\nenergy = 1e9\npeak_power = 1\n{LINEAR}");
    assert_eq!(
        verify(&peaked, &one_hop("throughput", "1 0 0", "1 0 0")).verdict(),
        Verdict::Undecided
    );
    assert_eq!(
        verify(&peaked, &one_hop("throughput", "1 1 1", "1 0 0")).verdict(),
        Verdict::Undecided,
        "the least energy is in [0, 1]"
    );
    let reserved = format!("deadline = 1\n[[hop]]\nenergy = 1000000001\nreserve = 1e9\n{LINEAR}");
    assert_eq!(
        verify(&reserved, &one_hop("throughput", "1 0 0", "1 1 0")).verdict(),
        Verdict::Undecided
    );
}

#[test]
fn no_burst_passes_a_peak_power() {
    let (bursting, peaked) = (example("unattained"), example("unattained") + "peak_power = 100\n");
    assert_refuted(&peaked, &solved(&bursting), "a burst needs");
}

/// Three hops that send 1 for 1 up to a rate of 1, the last two half duplex. They deliver 1.
fn in_turns(last: &str) -> String {
    let hop = "[[hop]]\ninitial = 9\nrate = { points = [[0, 0], [1, 1], [2, 1]] }\n";
    format!("deadline = 2\n{hop}{hop}half_duplex = true\n{hop}{last}")
}

#[test]
fn shares_are_checked_at_every_relay() {
    let chain = in_turns("half_duplex = true");
    for (hops, reason) in [
        (["2 1 1", "2 1 1", "2 0 0"], "hop 2 breaks the half_duplex constraint at time 0"),
        (
            ["1 1 1, 2 0 0", "1 0 0, 2 1 1", "1.5 0 0, 2 1 1"],
            "hop 3 breaks the half_duplex constraint at time 1.5",
        ),
        (
            ["2 1 1 0.5", "2 1 1 0.5", "1 1 1 0.5, 2 1 0.5 0.5000001"],
            "hop 3 breaks the half_duplex constraint at time 1",
        ),
        (["2 1 1 2", "2 1 1 0", "2 0 0"], "hop 1: the share of step 1"),
        (["2 1 1", "2 1 0 -1", "2 0 0"], "hop 2: the share of step 1"),
        (["2 1 1 0.25", "2 1 1 0.5", "2 0 0"], "hop 2 breaks the data constraint"),
        (["2 0.5 1 0.5", "2 0 0", "2 0 0"], "hop 1 breaks the rate constraint"),
    ] {
        assert_refuted(&chain, &changed(&chain, "/schedule/hops", json!(hops.map(steps))), reason);
    }
}

#[test]
fn the_circuit_is_paid_for_whenever_the_radio_is_on() {
    let link = "deadline = 2\n[[hop]]\ninitial = 4\ncircuit_power = 1\npeak_power = 3";
    for (schedule, constraint) in [
        ("2 1.01 1", "energy"),
        ("1 3 2, 2 1e-30 0", "energy"),
        ("1 3 2, 2 0 0 1", "energy"),
        ("2 4 2 0.1", "peak_power"),
    ] {
        assert_refuted(
            link,
            &one_hop("throughput", schedule, "2 1 0"),
            &format!("the {constraint} constraint"),
        );
    }
}

#[test]
fn the_bound_takes_the_best_hops_that_can_be_on_together() {
    let upper = |scenario: &str, data_prices: [&str; 2]| {
        let prices =
            ["0", data_prices[0], data_prices[1]].map(|data| steps(&format!("2 0 {data}")));
        verify(scenario, &changed(scenario, "/prices", json!(prices)))
            .delivered()
            .unwrap()
            .upper
            .clone()
    };
    // The hops earn 0.3, 0.4 and 0.3 while on, and then 0.1, 0.8 and 0.1.
    let (both, one) = (in_turns("half_duplex = true"), in_turns(""));
    assert_eq!(
        [upper(&both, ["0.3", "0.7"]), upper(&both, ["0.1", "0.9"]), upper(&one, ["0.3", "0.7"])],
        ["1.2", "1.6", "1.4"].map(number)
    );
}

#[test]
fn the_circuit_has_the_price_of_transmitted_power_and_a_spared_node_pays_it_too() {
    // On for 1 at a power of 1/gain, it sends 1 and spends all that it has.
    for (gain, energy) in [("1000", "1.001"), ("0.001", "1001")] {
        let link = format!(
            "deadline = 2\n[[hop]]\ninitial = {energy}\ngain = {gain}\ncircuit_power = 1\nrate = {{ points = [[0, 0], [1, 1], [2, 1]] }}"
        );
        let (schedule, best_price) =
            (format!("2 {} 1 0.5", number("1") / number(gain)), number("1") / number(energy));
        for (times, upper, least) in [("1", "1", "1"), ("1/2", "3/2", "1/2"), ("2", "2", "0")] {
            let mut certificate =
                one_hop("throughput", &schedule, &format!("2 {} 0", &best_price * number(times)));
            certificate["least_energy"][0]["data_value"] =
                json!((number(energy) * number(times)).to_string());
            let found = verify(&link, &certificate);
            assert_eq!(
                (&found.delivered().unwrap().upper, &found.least_energy()[0].lower),
                (&number(upper), &(number(least) * number(energy)))
            );
        }
    }
}
