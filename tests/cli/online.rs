//! `hopcert online`, and `compare` against its optimum.

use serde_json::Value;

use crate::support::*;

const RAYLEIGH: &str = "{ exponential = 1 }";

pub fn link(slots: usize, energy: &str, gain: &str, battery: &str) -> String {
    format!("slots = {slots}\n[[hop]]\nenergy = {energy}\ngain = {gain}\nbattery = {battery}\n")
}

pub fn lumps(chance: &str, amount: &str) -> String {
    format!("{{ bernoulli = {{ probability = {chance}, amount = {amount} }} }}")
}

fn delivered(scenario: &str, flags: &str) -> Value {
    Folder::with(scenario).run(&format!("online s.toml --json {flags}")).json(0)["delivered"].take()
}

#[test]
fn the_long_run_meets_the_known_values() {
    let uniform = "{ uniform = [0, 2] }";
    for (energy, battery, value, tolerance) in [
        (&*lumps("0.5", "4"), "4", "1.25000000", "1e-4"),
        (&lumps("0.1", "10"), "10", "0.69328688", "1e-6"),
        (&lumps("0.01", "1e6"), "1e6", "11.8538642", "1e-3"),
        (uniform, "1.3", "0.86469902", "1e-4"),
        (RAYLEIGH, "0.5", "0.46810542", "1e-4"),
    ] {
        assert_holds(
            &delivered(
                &link(1, energy, "1", battery),
                &format!("--long-run --tolerance {tolerance}"),
            ),
            value,
            tolerance,
        );
    }
    assert!(ends(&delivered(&link(1, uniform, "1", "2"), "--long-run"))[0] > number("0.93474871"));
    for (scenario, flags, known) in [
        (link(1, &lumps("0.2", "5"), RAYLEIGH, "8"), "--long-run", ["0.835045", "0.835128"]),
        (link(1, RAYLEIGH, RAYLEIGH, "4"), "--long-run", ["0.910752", "0.910874"]),
        (link(100, RAYLEIGH, RAYLEIGH, "4"), "--tolerance 1e-3", ["90.7477", "90.7559"]),
    ] {
        let [lower, upper] = ends(&delivered(&scenario, flags));
        assert!(lower <= number(known[1]) && number(known[0]) <= upper, "{scenario}");
    }
}

#[test]
fn with_lists_it_is_the_offline_optimum() {
    for arrives in ["start", "during", "end"] {
        let scenario = slotted(arrives, "peak_power = 3");
        let offline =
            ends(&Folder::with(&scenario).run("solve s.toml --json").json(0)["delivered"]);
        let [lower, upper] = ends(&delivered(&scenario, "--tolerance 1e-6"));
        assert!(lower <= offline[1] && offline[0] <= upper, "{arrives}");
    }
}

#[test]
fn a_chain_has_the_least_of_its_hops_rates() {
    let chain = link(1, &lumps("0.5", "4"), "1", "4")
        + &link(1, &lumps("0.1", "10"), "1", "10").replace("slots = 1", "");
    let folder = Folder::with(&chain);
    assert_holds(
        &folder.run("online s.toml --long-run --certificate c.json --json").json(0)["delivered"],
        "0.69328688",
        "1e-4",
    );
    assert_eq!(folder.run("verify s.toml c.json --json").json(0)["long_run"], true);
    folder
        .write("s.toml", chain + "buffer = 1")
        .run("verify s.toml c.json")
        .refuses(&["hop 2", "`buffer`"]);
}

#[test]
fn a_stationary_first_state_is_enclosed() {
    let chain = "{ markov = { values = [0, 1, 3], transitions = [[0.5, 0.5, 0], [0, 0.75, 0.25], [1, 0, 0]] } }";
    assert_holds(
        &delivered(&(link(1, chain, "1", "3") + LINEAR), "--tolerance 1e-9"),
        "1.000000000",
        "1e-9",
    );
}

#[test]
fn what_is_not_covered_is_refused_with_the_reason() {
    let covered = link(2, RAYLEIGH, "1", "4");
    let twins = "{ markov = { values = [1, 1], transitions = [[0.5, 0.5], [1, 0]] } }";
    for (scenario, flag, cause) in [
        ("deadline = 1\n[[hop]]\nenergy = 1".into(), "--json", "`slots`"),
        (covered.replace("battery = 4", ""), "--long-run", "`battery`"),
        (format!("deliver = 5\n{covered}"), "--json", "`deliver`"),
        (format!("{covered}initial = 1\nreserve = 1"), "--json", "`reserve`"),
        (link(2, "[1, 2]", "1", "4"), "--long-run", "a list ends"),
        (link(2, "\"t\"", "1", "4"), "--json", "laws, lists or numbers"),
        (link(2, twins, "1", "4"), "--json", "two states have the same"),
        (link(2, RAYLEIGH, "1", "1e200"), "--json", "limit"),
    ] {
        Folder::with(&scenario).run(&format!("online s.toml {flag}")).refuses(&[cause]);
    }
}

#[test]
fn a_link_that_can_send_nothing_is_proved_to() {
    for (scenario, flag) in [
        (link(5, "0", RAYLEIGH, "4") + "initial = 3", "--long-run"),
        (link(5, RAYLEIGH, "0", "4"), "--long-run"),
        (link(5, RAYLEIGH, "1", "0"), "--tolerance 1e-6"),
        (format!("arrives = \"end\"\n{}", link(1, RAYLEIGH, "1", "4")), "--tolerance 1e-5"),
    ] {
        let [lower, upper] = ends(&delivered(&scenario, flag));
        assert!(lower.is_zero() && upper < number("1e-3"), "{scenario}");
    }
}

fn float(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn regret_finds_a_known_mean_far_sooner() {
    // `greedy` sends log2(5) in half of the slots.
    for arrives in ["start", "during", "end"] {
        let folder = Folder::with(&format!(
            "arrives = \"{arrives}\"\n{}",
            link(60, &lumps("0.5", "4"), "1", "4")
        ));
        let known = 5f64.log2() / 2.0 * if arrives == "end" { 59.0 } else { 60.0 };
        let policies = |flag: &str| {
            let line = format!(
                "compare s.toml --runs 100 --policy greedy --policy dynamic-programming --policy optimal --json{flag}"
            );
            folder.run(&line).json(0)["points"][0]["policies"].take()
        };
        let (plain, online) = (policies(""), policies(" --online"));
        let [low, high] = ["low", "high"].map(|end| float(&online[0]["delivered"][end]));
        assert!(low - 0.1 < known && known < high + 0.1, "{arrives}: {online}");
        assert!(
            3.0 * (high - low)
                < float(&plain[0]["delivered"]["high"]) - float(&plain[0]["delivered"]["low"])
        );
        assert!(
            float(&online[1]["regret"]["high"]) < 0.01 && float(&online[0]["regret"]["low"]) > 3.0
        );
        assert!(online[2]["regret"].is_null() && online[2]["online_ratio"].is_null());
        let full = online[0]["by_level"].as_array().unwrap().last().unwrap();
        assert!(float(&full["power"]) == 4.0 && float(&full["best_power"]) < 3.5, "{full}");
    }
}

#[test]
fn the_long_run_gives_no_credit_for_filling_a_battery() {
    let folder = Folder::with(&link(40, &lumps("0.5", "2"), "1", "1000"));
    let result =
        folder.run("compare s.toml --long-run --runs 200 --policy constant:0 --json").json(0);
    let point = &result["points"][0];
    assert!(
        point["optimum"].is_null()
            && float(&point["policies"][0]["delivered"]["mean"]).abs() < 0.05,
        "{result}"
    );
    assert!(result["warnings"].to_string().contains("still filling"), "{result}");
}

#[test]
fn a_sweep_alone_is_proved_and_drawn() {
    let folder = Folder::with(&example("random-arrivals"));
    let outcome = folder
        .run("compare s.toml --long-run --sweep C=1,2 --tolerance 1e-2 --csv m.csv --plot p.svg");
    assert!(outcome.code == 0 && outcome.out.starts_with("proved: "), "{outcome:?}");
    assert!(
        folder.read("m.csv").contains("\n2,online-optimum,")
            && folder.read("p.svg").contains("online-optimum")
    );
    assert_eq!(
        folder
            .run(
                "compare s.toml --online --runs 5 --tolerance 1e-2 --policy greedy --report r.html"
            )
            .code,
        0
    );
    assert_eq!(folder.read("r.html").matches("<svg").count(), 2);
    assert_eq!(folder.run("online s.toml --long-run --tolerance 1e-2 --plot p.svg").code, 0);
    assert!(folder.read("p.svg").contains("gain 4"));
}

#[test]
fn a_gap_between_levels_is_found_and_a_peak_beyond_floats_is_refused() {
    // 1.25 (1 − 1/e) is sent from state 3, whose gain is 2.5.
    let found = run_in(fixture("online"), &["online", "kink-between-cuts.toml", "--json"]).json(0);
    assert_holds(&found["delivered"], "0.7901507", "1e-4");
    let faint = link(3, RAYLEIGH, "1", "4") + "peak_power = 1e-320";
    Folder::with(&faint).run("online s.toml").refuses(&["1e±100"]);
}

#[test]
fn a_lump_that_just_fills_a_decimal_battery_is_proved_under_a_linear_rate() {
    let scenario = link(10, &lumps("0.3", "0.004"), "1", "0.004") + LINEAR;
    assert_holds(&delivered(&scenario, "--long-run"), "0.00120000", "1e-4");
}

fn case(line: &str) -> Outcome {
    run_in(fixture("verdicts"), &line.split(' ').collect::<Vec<_>>())
}

#[test]
fn a_link_that_can_send_nothing_is_proved_to_deliver_0() {
    for name in ["nothing-harvested", "slow-zero-battery"] {
        assert_eq!(exact(&case(&format!("online {name}.toml --json")).json(0)["delivered"]), "0");
    }
}

#[test]
fn a_tolerance_that_is_missed_is_never_wider_than_the_default() {
    for (name, tolerance) in [("tolerance-one-slot", "1e-9"), ("tolerance-huge-battery", "1e-8")] {
        let [usual, fine] = ["1e-4", tolerance].map(|tolerance| {
            let outcome = case(&format!("online {name}.toml --json --tolerance {tolerance}"));
            let result = outcome.json(if outcome.code == 3 { 3 } else { 0 });
            assert_eq!(
                result["reason"].as_str().is_some_and(|own| own.contains(": ")),
                outcome.code == 3
            );
            let [lower, upper] = ends(&result["delivered"]);
            upper - lower
        });
        assert!(fine <= usual, "{name}: {fine} against {usual}");
    }
}

#[test]
fn markov_states_that_fall_apart_are_named_as_the_cause() {
    let periodic = |values: &str| {
        format!("{{ markov = {{ values = {values}, transitions = [[0, 1], [1, 0]], start = 1 }} }}")
    };
    let in_phase = Folder::with(&format!(
        "arrives = \"during\"\n{}",
        link(10, &periodic("[0, 4]"), &periodic("[0.5, 2]"), "1")
    ));
    for outcome in
        [case("online two-fates.toml --long-run"), in_phase.run("online s.toml --long-run")]
    {
        assert!(outcome.code == 3 && outcome.out.contains("closed sets"), "{outcome:?}");
    }
}

#[test]
fn a_number_as_energy_is_said_to_be_one_lump() {
    let outcome = case("online one-lump.toml --tolerance 0.01");
    assert!(outcome.code == 0 && outcome.err.contains("one lump at the start"), "{outcome:?}");
}

#[test]
fn a_rate_below_its_hull_is_not_planned_for() {
    case("audit hull.toml --run 0 --policy dynamic-programming").refuses(&["`hull`"]);
}

#[test]
fn a_list_that_is_too_long_to_plan_is_refused() {
    let list = format!("[{}]", ["1", "0"].repeat(50_001).join(", "));
    let folder = Folder::with(&link(100_002, &list, RAYLEIGH, "4"));
    folder.run("online s.toml").refuses(&["past the limit"]);
}
