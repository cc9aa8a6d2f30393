//! Half duplex and circuit power, from the scenario to the verdict.

use serde_json::{Value, json};

use crate::online::{link, lumps};
use crate::support::*;

const A: &str = "[[hop]]\nenergy = [5, 0, 6, 1]\ngain = [1, 0.5, 2, 1]\nbattery = 4\n";
const B: &str = "[[hop]]\nenergy = [1, 4, 0, 2]\ngain = [2, 1, 0.5, 1]\n";
const HALF: &str = "half_duplex = true\n";
const CIRCUIT: &str = "circuit_power = 1\n";
/// Each hop sends 1 in a slot at power 1, and 2 at power 3.
const TWO_SLOTS: &str =
    "slots = 2\n[[hop]]\nenergy = [3, 0]\n[[hop]]\nenergy = [3, 0]\nhalf_duplex = true\n";

fn four_slots(parts: &[&str]) -> String {
    format!("slots = 4\n{}", parts.concat())
}

fn audit(scenario: &str, csv: &str, code: i32) -> Value {
    Folder::with(scenario)
        .write("p.csv", csv)
        .run("audit s.toml --schedule p.csv --json")
        .json(code)
}

#[test]
fn the_known_values_are_met_and_confirmed() {
    let epochs = "deadline = 10\n[[hop]]\nenergy = { arrivals = [[0, 1.1], [0.5, 3.2], [4, 2.8], [5.1, 1.4], [7, 3.1]] }\ngain = { steps = [[0, 0.7], [0.5, 0.2], [4, 0.4], [5.1, 0.3], [7, 0.7]] }\nbattery = 5\ncircuit_power = 1\nrate = { shannon = { bandwidth = \"ln(2)/2\" } }";
    let lumps = "deadline = 20\n[[hop]]\nenergy = { arrivals = [[0, 0.5], [4, 0.5], [6, 0.5], [11, 1], [14, 0.5], [16, 0.75], [18, 0.5]] }\ngain = 100\ncircuit_power = 0.1159";
    let relay = "deadline = 7\n[[hop]]\nenergy = { arrivals = [[0, 2], [2, 6], [5, 4]] }\n[[hop]]\nenergy = { arrivals = [[0, 5], [2, 1], [5, 6]] }\nhalf_duplex = true";
    for (scenario, value) in [
        (four_slots(&[A, CIRCUIT]), "5.3883203"),
        (four_slots(&[A, HALF, B]), "5.5996425"),
        (four_slots(&[A, B, HALF]), "4.6789455"),
        (four_slots(&[A, CIRCUIT, B, HALF, CIRCUIT]), "3.8206795"),
        (four_slots(&[A, B, HALF, "buffer = 0"]), "4.3763929"),
        (four_slots(&[A, B, HALF, "[[hop]]\nenergy = [2, 2, 2, 2]\n", HALF]), "4.3173257"),
        (epochs.into(), "1.3916872"),
        (lumps.into(), "63.141220"),
        (relay.into(), "7.3471678"),
    ] {
        let found = Folder::with(&scenario).run("crosscheck s.toml --json").json(0);
        assert_holds(&found["delivered"], value, "1e-6");
    }
}

#[test]
fn crosscheck_says_what_each_costs() {
    let folder = Folder::with(&four_slots(&[A, CIRCUIT, B, HALF, CIRCUIT]));
    let found = folder.run("crosscheck s.toml --json").json(0);
    assert_holds(&found["no_circuit_power"]["delivered"], "4.6789455", "1e-6");
    assert_holds(&found["no_circuit_power"]["cost"], "0.85827", "1e-5");
    assert!(ends(&found["full_duplex"]["cost"])[0].is_positive());
    let text = folder.run("crosscheck s.toml").out;
    assert!(
        text.contains("so half duplex costs [") && text.contains("so the circuit costs ["),
        "{text}"
    );
}

#[test]
fn formulas_and_completion_times_take_both_keys() {
    let hops = "[[hop]]\nenergy = \"3*t + t^2\"\ncircuit_power = 1\n[[hop]]\nenergy = \"4*sqrt(t)\"\nhalf_duplex = true";
    Folder::with(&format!("deadline = 2\n{hops}"))
        .run("solve s.toml --json --tolerance 1e-5")
        .json(0);
    // A unit of energy sends at most log2(e)/e, at the power e − 1.
    let one_lump = |amount: &str| {
        let scenario = format!("deliver = {amount}\n[[hop]]\ninitial = 4\n{CIRCUIT}");
        Folder::with(&scenario).run("solve s.toml --json").json(0)
    };
    let (within, beyond) = (one_lump("2"), one_lump("2.123"));
    assert_holds(&within["completion_time"], "1", "1e-6");
    assert!(within["attained"].is_null() && beyond["completion_time"].is_null());
    assert!((ends(&beyond["delivered"])[1].to_f64() - 2.1229514).abs() < 1e-6, "{beyond}");
}

#[test]
fn our_schedule_has_shares_only_where_they_matter_and_is_optimal() {
    for (scenario, columns) in [(four_slots(&[A, CIRCUIT, B, HALF]), 7), (four_slots(&[A, B]), 5)] {
        let folder = Folder::with(&scenario);
        for digits in ["", " --digits 12"] {
            folder
                .run(&format!(
                    "solve s.toml --json --schedule p.csv --plot p.svg --no-least-energy{digits}"
                ))
                .json(0);
            assert_eq!(folder.read("p.csv").lines().next().unwrap().split(',').count(), columns);
            assert_eq!(folder.read("p.svg").contains("share of the time"), columns == 7);
            folder.run("audit s.toml --schedule p.csv --json --expect optimal").json(0);
        }
    }
}

#[test]
fn taking_turns_is_feasible_and_noise_is_no_violation() {
    for csv in [
        "power_1,power_2\n3,0\n0,3",
        "power_1,power_2\n3,1e-12\n1e-12,3",
        "power_1,power_2,share_1,share_2\n3,3,0.5,0.5\n3,3,0.5,0.5",
        "power_1,power_2,share_1,share_2\n3,1e6,1.000000001,1e-12\n-50,3,1e-12,1",
        "power_1,power_2,share_1,share_2\n3,nan,1,0\n7,3,-1e-9,1",
    ] {
        for more in ["", "peak_power = 3"] {
            assert_eq!(audit(&format!("{TWO_SLOTS}{more}"), csv, 0)["verdict"], "optimal", "{csv}");
        }
    }
    let burst = format!("slots = 2\n[[hop]]\nenergy = [4, 0]\n{CIRCUIT}");
    assert_holds(&audit(&burst, "power_1\n3\n1e-12", 0)["delivered"], "2", "1e-9");
}

#[test]
fn noise_is_measured_where_it_can_do_harm() {
    for (name, code, verdict) in [
        ("overlap-beside-a-tiny-share", 0, "optimal"),
        ("burst-over-a-negative-share", 0, "optimal"),
        ("peak-beside-a-large-circuit", 1, "infeasible"),
    ] {
        let line =
            ["audit", &format!("{name}.toml"), "--schedule", &format!("{name}.csv"), "--json"];
        assert_eq!(run_in(fixture("shares"), &line).json(code)["verdict"], verdict, "{name}");
    }
    Folder::with(TWO_SLOTS)
        .write("p.csv", "power_1,power_2,share_1\n1e12,0,-1e-6\n0,0,0")
        .run("audit s.toml --schedule p.csv")
        .refuses(&["`power_1` is negative"]);
}

#[test]
fn real_faults_are_named_with_their_time() {
    let burst = format!("slots = 2\n[[hop]]\nenergy = [4, 0]\n{CIRCUIT}peak_power = 3");
    let faded = "slots = 2\n[[hop]]\nenergy = [3, 0]\ngain = [1, 1e9]\n[[hop]]\nenergy = [3, 0]\nhalf_duplex = true";
    for (scenario, csv, hop, constraint, time) in [
        (TWO_SLOTS, "power_1,power_2\n2,0\n1,1", 2, "half_duplex", "1"),
        (
            TWO_SLOTS,
            "power_1,power_2,share_1,share_2\n3,1,0.5,0.501\n1,1,0.5,0.5",
            2,
            "half_duplex",
            "0",
        ),
        (faded, "power_1,power_2\n2,0\n1e-9,1", 2, "half_duplex", "1"),
        (&burst, "power_1\n3\n0.01", 1, "energy", "1"),
        (&burst, "power_1,share_1\n0,0\n4,0.01", 1, "peak_power", "1"),
        (&burst, "power_1,rate_1,share_1\n1,1.1,0.01\n0,0,0", 1, "rate", "0"),
    ] {
        let found = &audit(scenario, csv, 1)["violations"][0];
        assert_eq!(
            (&found["hop"], &found["constraint"], &*exact(&found["time"])),
            (&json!(hop), &json!(constraint), time),
            "{csv}"
        );
    }
    let folder = Folder::with(TWO_SLOTS);
    let text =
        folder.write("p.csv", "power_1,power_2\n2,0\n1,1").run("audit s.toml --schedule p.csv").out;
    assert!(text.contains("hops 1 and 2 are on together from t = 1"), "{text}");
    folder
        .write("p.csv", "power_1,power_2,share_1\n1,0,50\n0,1,0")
        .run("audit s.toml --schedule p.csv")
        .refuses(&["p.csv:2", "`share_1`", "from 0 to 1"]);
}

#[test]
fn keys_that_cannot_be_meant_are_refused_or_doubted() {
    assert!(
        Folder::with(&four_slots(&[A, HALF, B]))
            .run("solve s.toml")
            .err
            .contains("no effect at the source")
    );
    Folder::with(&link(9, "1", "{ exponential = 1 }", "4"))
        .run("online s.toml --long-run")
        .refuses(&["one lump", "choice"]);
    for (key, words) in [("half_duplex = 1", "true or false"), ("circuit_power = -1", "negative")] {
        Folder::with(&four_slots(&[A, B, key])).run("solve s.toml").refuses(&["s.toml:9", words]);
    }
    Folder::with(
        &(link(9, "1", "1", "4") + "[[hop]]\nenergy = { exponential = 1 }\nbattery = 1\n" + HALF)
            .replace("energy = 1", "energy = { exponential = 1 }"),
    )
    .run("online s.toml --long-run")
    .refuses(&["hop 2", "half-duplex"]);
}

#[test]
fn built_in_policies_stay_feasible_without_cuts() {
    for policy in ["greedy", "paper-online", "paper-benchmark", "optimal"] {
        let line = format!(
            "falsify --policy {policy} --claim feasible --with battery,buffer,gain,half_duplex,circuit_power --slotted --trials 150 --no-cuts --json"
        );
        assert_eq!(Folder::new().run(&line).json(0)["verdict"], "unrefuted", "{policy}");
    }
    // In half of each slot at power 6, and then nothing.
    let found = Folder::with(TWO_SLOTS).run("audit s.toml --policy greedy --json").json(0);
    assert_holds(&found["delivered"], "1.4036775", "1e-9");
}

#[cfg(unix)]
#[test]
fn a_program_answers_with_a_share_or_takes_all_the_airtime() {
    let answering = |scenario: &str, answer: &str, flags: &str| {
        let program =
            format!("online:while read line; do echo \"$line\" >> seen; echo '{answer}'; done");
        let folder = Folder::with(scenario);
        (folder.run_with(&format!("audit s.toml --json{flags} --policy"), &[&program]), folder)
    };
    let (outcome, folder) = answering(TWO_SLOTS, r#"{"power": 3, "share": 0.25}"#, "");
    assert_holds(&outcome.json(0)["delivered"], "1", "0");
    let second: Value = serde_json::from_str(folder.read("seen").lines().nth(1).unwrap()).unwrap();
    assert_eq!([&second["airtime"], &second["inflow"], &second["circuit_power"]], [0.75, 0.5, 0.0]);
    assert_holds(&answering(TWO_SLOTS, "1", "").0.json(0)["delivered"], "0", "0");
    let crowded = answering(TWO_SLOTS, r#"{"power": 1, "share": 0.75}"#, " --no-cuts").0.json(1);
    assert_eq!(crowded["violations"][0]["constraint"], "half_duplex");
    // It keeps its power, and is on for half of the slot.
    let burst = format!("slots = 1\n[[hop]]\nenergy = [2]\n{CIRCUIT}");
    assert_holds(&answering(&burst, "3", "").0.json(0)["delivered"], "1", "0");
    answering(&burst, r#"{"power": 1, "share": 2}"#, "").0.refuses(&["no share"]);
}

#[test]
fn a_rule_keeps_its_parameter_of_a_new_name() {
    let folder = Folder::with("slots = 1\n[parameters]\nairtime = 3\n[[hop]]\nenergy = [3]");
    assert_eq!(
        folder.run("audit s.toml --policy rule:airtime --json").json(0)["verdict"],
        "optimal"
    );
}

#[test]
fn the_online_optimum_pays_for_the_circuit() {
    // The mean harvest of 0.5 never buys more than bursts at the efficient power: log2(e)/e a unit.
    let folder = Folder::with(&(link(200, &lumps("0.5", "1"), "1", "4") + CIRCUIT));
    assert_holds(
        &folder.run("online s.toml --long-run --json").json(0)["delivered"],
        "0.26536892",
        "1e-4",
    );
    let folder =
        Folder::with(&(link(20, "{ exponential = 2 }", "{ exponential = 1 }", "4") + CIRCUIT));
    let line =
        "compare s.toml --online --policy dynamic-programming --runs 30 --tolerance 1e-3 --json";
    let point = folder.run(line).json(0)["points"][0].take();
    let planned = &point["policies"][0];
    assert!(
        planned["regret"]["mean"].as_f64().unwrap().abs() < 0.01 && planned["cuts"] == 0,
        "{point}"
    );
}

#[test]
fn only_the_limit_is_called_a_peak_power() {
    for (hop, words) in [
        ("peak_power = 1", "at its peak power"),
        ("rate = { points = [[0, 0], [1, 1], [2, 1]] }", "at its highest rate"),
    ] {
        let folder = Folder::with(&format!("deadline = 1\n[[hop]]\nenergy = 5\n{hop}"));
        assert!(folder.run("solve s.toml").out.contains(words), "{hop}");
    }
}

#[test]
fn a_highest_rate_is_a_bottleneck_under_fading_too_unless_data_runs_out() {
    let link = std::fs::read_to_string(fixture("solver/highest-rate.toml")).unwrap();
    let line = "hop 1 is at its highest rate at times from t = 0 to 2";
    assert!(Folder::with(&link).run("solve s.toml").out.contains(line));
    let starved = Folder::with(&format!("data = [1, 0.5]\n{link}")).run("solve s.toml").out;
    assert!(starved.contains("runs out of data") && !starved.contains("highest"), "{starved}");
    let peaked = Folder::with(&format!("{link}peak_power = 0.25\n")).run("solve s.toml").out;
    assert!(peaked.contains("at its peak power at times from t = 0 to 2"), "{peaked}");
}
