//! Real batteries and store-and-forward relays: known values, an LP from the recursions, and every command.

use hopcert::{Options, Scenario, Verdict};
use serde_json::{Value, json};

use crate::ceiling::{assert_just_above, relay};
use crate::support::*;
use crate::tree::Link;

const A: &str = "[[hop]]\nenergy = [5, 0, 6, 1]\ngain = [1, 0.5, 2, 1]\nbattery = 4\n";
const B: &str = "[[hop]]\nenergy = [1, 4, 0, 2]\ngain = [2, 1, 0.5, 1]\nstore_and_forward = true\n";
const EFFICIENCIES: &str = "charge_efficiency = 0.8\ndischarge_efficiency = 0.9\n";
const LEAK: &str = "leakage = 0.25\n";
const IDLE: &str = "idle_power = 0.5\ninitial = 1\n";
const KEYS: [(&str, &[f64]); 4] = [
    ("leakage", &[0.01, 0.25]),
    ("idle_power", &[0.125, 0.25]),
    ("charge_efficiency", &[0.5, 0.9]),
    ("discharge_efficiency", &[0.8, 0.95]),
];

pub fn four_slots(arrives: &str, parts: &[&str]) -> String {
    format!("slots = 4\narrives = \"{arrives}\"\n{}", parts.concat())
}

/// With all four losses, and a relay that stores and forwards.
pub fn lossy(arrives: &str) -> String {
    four_slots(arrives, &[A, EFFICIENCIES, LEAK, IDLE, B, "buffer = 2\n"])
}

fn float(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_known_values_are_met_by_the_solver_and_the_lp() {
    for (parts, values) in [
        (&[A][..], ["7.015589", "8.174926", "5.722808"]),
        (&[A, EFFICIENCIES], ["6.526970", "7.747408", "5.419252"]),
        (&[A, LEAK], ["6.729728", "7.793674", "5.380822"]),
        (&[A, IDLE], ["6.088788", "7.816785", "5.673751"]),
        (&[A, EFFICIENCIES, LEAK, IDLE], ["5.159326", "6.994054", "4.807008"]),
        (&[A, B], ["4.614710", "4.623407", "3.000000"]),
        (&[A, B, "buffer = 1"], ["3.000000", "3.000000", "2.000000"]),
        (&[A, B, "half_duplex = true"], ["4.475697", "4.529878", "2.786392"]),
    ] {
        for (arrives, value) in ["start", "during", "end"].into_iter().zip(values) {
            let found =
                Folder::with(&four_slots(arrives, parts)).run("crosscheck s.toml --json").json(0);
            assert_holds(&found["delivered"], value, "1e-6");
        }
    }
}

#[test]
fn the_optimum_is_that_of_an_lp_written_from_the_recursions() {
    for_each_seed(150, |seed| {
        let link = Link::seeded(seed, 2 + seed as usize % 5, 0, &KEYS, &["store_and_forward"]);
        let found =
            hopcert::solve(&Scenario::from_toml(&link.toml()).unwrap(), &Options::default());
        let Some(optimum) = link.optimum() else {
            return assert!(found.unwrap_err().to_string().contains("runs dry"));
        };
        let found = found.unwrap();
        assert_eq!(found.verdict(), Verdict::Proved, "{}", link.toml());
        let [lower, upper] = [&found.delivered().unwrap().lower, &found.delivered().unwrap().upper]
            .map(|end| end.to_f64());
        assert!(
            optimum - 1e-6 <= upper && lower <= 1.002 * optimum + 1e-6,
            "{optimum} against {lower} on\n{}",
            link.toml()
        );
    });
}

#[test]
fn the_ceiling_meets_the_known_values_and_the_tree() {
    assert_just_above(&relay(3, "store_and_forward = true"), 1.20706, 5e-6);
    assert_just_above(&relay(3, "store_and_forward = true\nhalf_duplex = true"), 1.12619, 5e-6);
    for_each_seed(45, |seed| {
        let link = Link::seeded(
            seed,
            3,
            2,
            &KEYS[..if seed % 3 == 1 { 2 } else { 4 }],
            &["store_and_forward"],
        );
        match hopcert::online(
            &Scenario::from_toml(&link.toml()).unwrap(),
            &Options::default().tolerance(number("0.5")),
        ) {
            Ok(_) => assert_just_above(&link.toml(), link.optimum().unwrap(), 1e-5),
            Err(error) => assert!(
                error.to_string().contains("idle draw") && link.toml().contains("idle_power")
            ),
        }
    });
}

#[test]
fn the_ceilings_policy_keeps_a_lossy_node_alive_and_comes_near() {
    let markov = "{ markov = { values = [1, 4], transitions = [[0.8, 0.2], [0.3, 0.7]] } }";
    for arrives in ["start", "end"] {
        let folder = Folder::with(&format!(
            "slots = 30\narrives = \"{arrives}\"\n[[hop]]\nenergy = {markov}\nbattery = 6\n{EFFICIENCIES}{LEAK}{IDLE}"
        ));
        let result = folder
            .run("compare s.toml --online --runs 300 --policy dynamic-programming --no-cuts --json")
            .json(0);
        let ours = &result["points"][0]["policies"][0];
        assert!(
            (float(&ours["online_ratio"]) - 1.0).abs() < 0.04 && ours["outage"]["mean"] == 0.0,
            "{ours}"
        );
    }
}

#[test]
fn the_energy_is_accounted_for_and_a_loss_can_be_the_bottleneck() {
    for arrives in ["start", "during", "end"] {
        let folder = Folder::with(&four_slots(arrives, &[A, EFFICIENCIES, LEAK, IDLE]));
        let solved = folder
            .run("solve s.toml --json --schedule best.csv --certificate c.json --report r.html")
            .json(0);
        let audited =
            folder.run("audit s.toml --schedule best.csv --json --expect optimal").json(0);
        for result in [&solved, &audited, &folder.run("verify s.toml c.json --json").json(0)] {
            let uses = &result["hops"][0]["energy_use"];
            let parts = ["sent", "idle", "lost_in_charging", "leaked", "spilled", "left"]
                .map(|key| float(&uses[key]));
            assert!(
                (parts.iter().sum::<f64>() - float(&uses["harvested"])).abs() < 1e-9
                    && parts[1] == 2.0,
                "{uses}"
            );
            assert!(
                parts[2] > 0.1
                    && parts[3] > 0.1
                    && (parts[0] - float(&result["hops"][0]["energy"]["approx"])).abs() < 1e-4
            );
        }
        let limits = solved["bottlenecks"].to_string();
        assert!(limits.contains("leakage") && limits.contains("efficiency"), "{limits}");
    }
    snapshot(
        "losses",
        &Folder::with(&lossy("start"))
            .run("solve s.toml")
            .out
            .lines()
            .filter(|line| !line.contains('['))
            .collect::<Vec<_>>()
            .join("\n"),
    );
}

#[test]
fn a_schedule_is_held_to_each_recursion() {
    let hop = |more: &str| format!("slots = 2\n[[hop]]\nenergy = [4, 0]\n{LINEAR}\n{more}");
    let delayed = hop(&format!("[[hop]]\nenergy = [9, 9]\n{LINEAR}\nstore_and_forward = true"));
    for (scenario, right, wrong, constraint) in [
        (hop("leakage = 0.5"), "2\n1", "2\n1.001", "energy"),
        (hop(EFFICIENCIES), "2.88\n0", "2.881\n0", "energy"),
        (format!("arrives = \"during\"\n{}", hop(EFFICIENCIES)), "3\n0.72", "3\n0.721", "energy"),
        (hop("idle_power = 1"), "2\n0", "2.001\n0", "energy"),
        (hop("leakage = 0.5\nreserve = 0.5"), "2\n0", "2.001\n0", "reserve"),
        (delayed, "3,0\n0,3", "3,0.001\n0,2", "data"),
    ] {
        let folder = Folder::with(&scenario);
        let audit = |powers: &str| {
            folder.write("p.csv", powers).run("audit s.toml --schedule p.csv --json")
        };
        assert_eq!(audit(right).json(0)["rounding"], json!([]), "{scenario}");
        assert_eq!(audit(wrong).json(1)["violations"][0]["constraint"], constraint, "{scenario}");
    }
}

#[test]
fn a_policy_sees_what_its_radio_may_draw_and_must_keep_its_node_alive() {
    let folder = Folder::with(&format!(
        "slots = 2\n[[hop]]\nenergy = [5, 0]\n{LINEAR}\n{EFFICIENCIES}{LEAK}idle_power = 0.5"
    ));
    let audit = |rule: &str| folder.run_with("audit s.toml --json --no-cuts --policy", &[rule]);
    // 5 × 0.8 × 0.9 − 0.5 may be drawn. A quarter of what is kept leaks.
    let careful = audit("rule:spendable - (left - 1)*idle_power/(1 - leakage)").json(0);
    assert_holds(&careful["delivered"], "2.4333333333", "1e-8");
    assert_eq!(careful["verdict"], "optimal");
    let greedy = audit("greedy").json(1);
    assert!(
        greedy["violations"][0]["constraint"] == "energy"
            && exact(&greedy["violations"][0]["time"]) == "1"
    );
    let compared = folder.run("compare s.toml --policy greedy --policy constant:0 --json").json(1);
    let outages =
        [0, 1].map(|policy| float(&compared["points"][0]["policies"][policy]["outage"]["mean"]));
    assert!((outages[0] - 0.5).abs() < 1e-9 && outages[1] == 0.0, "{outages:?}");
}

#[test]
fn built_in_policies_keep_to_losses_and_delays_without_cuts() {
    for policy in ["greedy", "paper-online", "fixed-fraction:0.5"] {
        let line = format!(
            "falsify --policy {policy} --claim feasible --with battery,buffer,gain,half_duplex,circuit_power,efficiency,leakage,store_and_forward,arrives --trials 150 --no-cuts --slack 0 --json"
        );
        assert_eq!(Folder::new().run(&line).json(0)["untried_further"], json!(["idle_power"]));
    }
    let found = Folder::new()
        .run("falsify --policy optimal --claim optimal --with everything --trials 60 --json")
        .json(0);
    assert!(
        ["untried", "untried_further", "untried_arrives"].iter().all(|key| found[key] == json!([]))
    );
}

#[test]
fn a_run_in_which_a_silent_node_runs_dry_counts_with_nothing() {
    let folder = Folder::with(
        "slots = 2\n[[hop]]\nenergy = { choice = { values = [0, 4] } }\nidle_power = 1\nrate = { points = [[0, 0], [1, 1]] }",
    );
    let result = folder
        .run("compare s.toml --runs 40 --policy constant:0 --policy optimal --each e.csv --json")
        .json(0);
    let (point, runs) = (&result["points"][0], folder.read("e.csv"));
    let dry = runs.lines().filter(|line| line.contains(",optimum,0,0,")).count();
    assert!(point["dry_runs"] == dry && (10..30).contains(&dry), "{runs}");
    assert!(result["warnings"].to_string().contains(&format!("in {dry} runs")));
    // Such a run is dry in its first slot, and half of them in the second too.
    let outage = float(&point["policies"][0]["outage"]["mean"]) * 40.0 / dry as f64;
    assert!(
        (0.6..0.9).contains(&outage)
            && point["policies"][1]["outage"] == point["policies"][0]["outage"],
        "{outage}"
    );
    assert_eq!(
        folder
            .run("compare s.toml --runs 30 --policy constant:0 --figure outage --plot p.svg")
            .code,
        0
    );
    assert!(folder.read("p.svg").contains("outage"));
}

#[test]
fn what_cannot_be_meant_or_survived_is_refused() {
    let timed = |more: &str| format!("deadline = 2\n[[hop]]\n{more}");
    for (scenario, words) in [
        (
            four_slots("start", &[A, "charge_efficiency = 0"]),
            &["s.toml:7", "above 0 and at most 1"][..],
        ),
        (four_slots("start", &[A, "discharge_efficiency = 90"]), &["at most 1"]),
        (four_slots("start", &[A, "leakage = 1"]), &["below 1"]),
        (four_slots("start", &[A, "leakage = -0.1"]), &["at least 0"]),
        (four_slots("start", &[A, "idle_power = -1"]), &["negative"]),
        (four_slots("start", &["deliver = 1\n", A, LEAK]), &["`leakage`", "`deliver`"]),
        (timed("energy = 1\nleakage = 0.1"), &["s.toml:4", "`slots`"]),
        (timed("energy = 1\n[[hop]]\nenergy = 1\nstore_and_forward = true"), &["`slots`"]),
        (timed("energy = \"t\"\nidle_power = 0.1"), &["formula"]),
        (four_slots("start", &[A, LEAK, "reserve = 3.5"]), &["cannot be reached"]),
        (
            four_slots("end", &[A, "idle_power = 3"]),
            &["hop 1", "by t = 1", "`initial = 4` and `battery = 6`"],
        ),
    ] {
        Folder::with(&scenario).run("solve s.toml").refuses(words);
    }
    let enough = |initial: &str, battery: &str| {
        let hop = format!(
            "[[hop]]\nenergy = [0, 0, 9, 0]\nidle_power = 1\n{EFFICIENCIES}{LEAK}initial = {initial}\nbattery = {battery}"
        );
        Folder::with(&four_slots("start", &[&hop])).run("audit s.toml --policy constant:0")
    };
    enough("1", "2").refuses(&["`initial = 2.5926` and `battery = 2.5926`"]);
    assert!(enough("2.5926", "2.5926").code == 0 && enough("2.5925", "3").code == 2);
}

#[test]
fn no_trade_between_two_prices_and_no_free_rise_proves_a_false_bound() {
    let scenario = Scenario::from_toml(&lossy("during")).unwrap();
    let valid: Value = hopcert::solve(&scenario, &Options::default())
        .unwrap()
        .certificate_json()
        .unwrap()
        .parse()
        .unwrap();
    let reason = |scenario: &str, prices: Value| {
        let mut changed = valid.clone();
        changed["prices"] = prices;
        let found = hopcert::verify(
            &Scenario::from_toml(scenario).unwrap(),
            &changed.to_string(),
            &Options::default().no_least_energy(),
        )
        .unwrap();
        match found.verdict() {
            Verdict::Refuted => found.reason().unwrap().to_string(),
            _ => String::new(),
        }
    };
    let (source, relay) = (json!([["4", "1", "0"]]), json!([["4", "1", "0.5"]]));
    let (finite, unlimited) =
        (lossy("during"), lossy("during").replace("battery = 4", "").replace("buffer = 2", ""));
    for (scenario, prices, words) in [
        (&finite, json!([source, relay]), ""),
        (
            &finite,
            json!([[["4", "1", "0", "0.899", "0"]], relay]),
            "energy prices are further apart",
        ),
        (
            &finite,
            json!([[["4", "1", "0", "1.251", "0"]], relay]),
            "energy prices are further apart",
        ),
        (&finite, json!([[["4", "1", "0", "1", "-1"]], relay]), "data prices are further apart"),
        (
            &finite,
            json!([source, [["4", "1", "0.5", "0.99", "0.5"]]]),
            "energy prices are further apart",
        ),
        (
            &finite,
            json!([source, [["4", "1", "0.5", "1", "0.51"]]]),
            "data prices are further apart",
        ),
        (
            &finite,
            json!([source, [["4", "1", "0.5", "1", "-0.1"]]]),
            "data prices are further apart",
        ),
        (&finite, json!([source, [["1.5", "1", "0.5"], ["4", "1", "0.4"]]]), "within a slot"),
        (&unlimited, json!([[["2", "3", "0"], ["4", "4", "0"]], relay]), ""),
        (&unlimited, json!([[["2", "3", "0"], ["4", "4.001", "0"]], relay]), "rises at time 2"),
        (&unlimited, json!([[["1.5", "3", "0"], ["4", "4", "0"]], relay]), "rises at time"),
        (&unlimited, json!([source, [["4", "1", "0.5", "1", "0.4"]]]), "rises at time 1"),
    ] {
        let found = reason(scenario, prices.clone());
        assert!(found.contains(words) && found.is_empty() == words.is_empty(), "{prices}: {found}");
    }
}

#[test]
fn a_leak_does_not_lengthen_the_digits() {
    let harvests = format!("[{}]", ["1.3", "0", "0.7"].repeat(1000).join(", "));
    let folder = Folder::with(&format!(
        "slots = 3000\n[[hop]]\nenergy = {harvests}\nleakage = 0.013\nidle_power = 0.01\n{EFFICIENCIES}"
    ));
    assert_eq!(folder.run("solve s.toml --no-least-energy --certificate c.json").code, 0);
    assert!(folder.read("c.json").split('"').all(|number| number.len() < 200));
}

fn found(line: &str) -> Outcome {
    run_in(fixture("losses"), &line.split(' ').collect::<Vec<_>>())
}

#[test]
fn an_outage_is_neither_made_up_nor_lost_by_rounding() {
    for (link, outage) in [("spends-its-inflow", 1.0 / 3.0), ("small-idle", 0.75)] {
        let all = found(&format!("compare {link}.toml --policy greedy --json")).json(1);
        let mean = all["points"][0]["policies"][0]["outage"]["mean"].as_f64().unwrap();
        assert!((mean - outage).abs() < 1e-9, "{link}: {mean}");
    }
    assert!(found("audit small-idle.toml --policy greedy").out.starts_with("infeasible"));
    let explained = found("audit small-idle-six-digits.toml --policy greedy");
    assert!(explained.err.contains("while all of its idle draw is 0.00004"), "{explained:?}");
}

#[test]
fn the_headline_names_every_policy_that_runs_dry() {
    let outcome =
        found("compare small-idle.toml --policy greedy --policy constant:1 --policy constant:20");
    assert!(outcome.out.starts_with("infeasible: `greedy` and `constant:20` break"), "{outcome:?}");
}

#[test]
fn our_rounding_of_a_leak_is_no_overdraft() {
    let audit = |last: &str| {
        Folder::with(&format!(
            "slots = 21\n[[hop]]\nenergy = [1{}]\nleakage = 0.1",
            ", 0".repeat(20)
        ))
        .write("p.csv", format!("power_1\n{}{last}\n", "0\n".repeat(20)))
        .run("audit s.toml --schedule p.csv --slack 0")
        .out
    };
    assert!(!audit("0.12157665459056928801").starts_with("infeasible"));
    assert!(audit("0.1215766545906").starts_with("infeasible"));
}
