//! Slotted scenarios, reserves and peak powers, through every command.

use hopcert::{Arrives, Error, Number, Observation, Options, Policy, Scenario, Search, Verdict};
use serde_json::{Value, json};

use crate::support::*;

const ARRIVES: [&str; 3] = ["start", "during", "end"];
const RELAY: &str = "[[hop]]\nenergy = [1, 3, 0, 2]\nbattery = 3\nbuffer = 1\nreserve = 0.5\ngain = [2, 1, 1, 0.5]\n";

#[test]
fn the_known_values() {
    let values = [
        ["7.0155893", "5.9545598", "6.4918531"],
        ["8.5171321", "7.8167852", "6.4918531"],
        ["6.7228075", "6.4008794", "5.9068906"],
    ];
    for (arrives, values) in ARRIVES.into_iter().zip(values) {
        for (more, value) in ["", "reserve = 2", "peak_power = 2"].into_iter().zip(values) {
            assert_holds(
                &Folder::with(&slotted(arrives, more)).run("crosscheck s.toml --json").json(0)["delivered"],
                value,
                "1e-6",
            );
        }
    }
}

/// Plays the powers of a schedule with a row for every slot.
struct Replay(Vec<Vec<Number>>);

impl Policy for Replay {
    fn power(&mut self, seen: &Observation) -> Result<Number, Error> {
        Ok(self.0[seen.time.to_f64() as usize][seen.hop - 1].clone())
    }
}

#[test]
fn the_optimums_powers_are_optimal_as_a_schedule_and_as_a_policy() {
    let chain = format!("peak_power = 3\n{RELAY}");
    for (arrives, more) in ARRIVES.into_iter().flat_map(|arrives| {
        ["", "reserve = 2", "peak_power = 2", &chain].map(|more| (arrives, more))
    }) {
        let text = slotted(arrives, more).replace(
            "[[hop]]\nenergy = [5",
            if more == chain {
                "data = [3, 0, 2, 4]\n[[hop]]\nenergy = [5"
            } else {
                "[[hop]]\nenergy = [5"
            },
        );
        let (folder, scenario) = (Folder::with(&text), Scenario::from_toml(&text).unwrap());
        assert_eq!(folder.run("solve s.toml --schedule best.csv --digits 15").code, 0);
        let rows: Vec<Vec<Number>> = folder
            .read("best.csv")
            .lines()
            .skip(1)
            .map(|row| row.split(',').skip(1).take(scenario.hops()).map(number).collect())
            .collect();
        let powers: Vec<String> = rows
            .iter()
            .map(|row| {
                row.iter().map(|power| power.to_f64().to_string()).collect::<Vec<_>>().join(",")
            })
            .collect();
        folder.write("powers.csv", powers.join("\n"));
        for file in ["best.csv", "powers.csv"] {
            assert_eq!(
                folder.run(&format!("audit s.toml --schedule {file} --json")).json(0)["verdict"],
                "optimal",
                "{file} of {text}"
            );
        }
        assert_eq!(
            hopcert::audit(&scenario, &mut Replay(rows), &Options::default()).unwrap().verdict(),
            Verdict::Optimal,
            "{text}"
        );
    }
}

#[test]
fn a_written_schedule_has_a_row_for_every_slot() {
    let folder = Folder::with(&format!(
        "slots = 3\nslot_length = 0.5\n[[hop]]\nenergy = [3, 0, 0]\npeak_power = 2\n{LINEAR}"
    ));
    folder.run("solve s.toml --schedule best.csv");
    assert_eq!(folder.read("best.csv"), "time,power_1,rate_1\n0,2,2\n0.5,2,2\n1,2,2\n");
}

#[test]
fn a_schedule_may_leave_out_its_time() {
    let folder = Folder::with(&format!("slots = 2\n[[hop]]\nenergy = [1, 4]\n{LINEAR}"));
    let audit = |csv: &str| folder.write("p.csv", csv).run("audit s.toml --schedule p.csv --json");
    for csv in [
        "1\n2\n",
        "power_1\n1\n2\n",
        "p\n1\n2\n",
        ",power_1\n0,1\n1,2\n",
        "power_1,rate_1\n1,1\n4,2\n",
        "0,1\n1,2\n",
        "time,power_1\n0,1\n1,2\n",
    ] {
        assert_eq!(exact(&audit(csv).json(0)["delivered"]), "3", "{csv}");
    }
    audit("1\n2\n3\n").refuses(&["p.csv", "3 rows", "2 slots"]);
    audit("energy\n1\n2\n").refuses(&["p.csv:1", "`power_1`"]);
    audit("1,2,3,4\n").refuses(&["p.csv:1", "one row per slot"]);
    audit("t,power_1\n0,1\n1,2\n").refuses(&["p.csv:1", "`time`"]);
    audit("0,5\n2,25\n").refuses(&["p.csv:1", "--decimal"]);
    assert_eq!(
        exact(
            &folder.run("audit s.toml --schedule p.csv --decimal comma --json").json(0)["delivered"]
        ),
        "2.75"
    );
}

#[test]
fn columns_whose_names_say_otherwise_are_not_taken_for_the_hops_powers() {
    let folder = Folder::with("slots = 2\n[[hop]]\nenergy = [1, 3]\n[[hop]]\nenergy = [1, 3]");
    let audit = |header: &str| {
        folder.write("p.csv", format!("{header}\n1,1\n2,2\n")).run("audit s.toml --schedule p.csv")
    };
    assert_eq!(["p1,p2", "source,relay"].map(|header| audit(header).code), [0, 0]);
    for header in ["slot,power", ",p", "p2,p1", "source_dBm,relay_dBm"] {
        audit(header).refuses(&["p.csv:1", "`power_1`"]);
    }
}

#[test]
fn a_solvers_noise_is_rounding_where_nothing_can_be_spent() {
    for hop in ["energy = [0, 1]", "energy = [0, 0]\nbattery = 1"] {
        let folder = Folder::with(&format!("slots = 2\narrives = \"end\"\n[[hop]]\n{hop}"));
        let audit = |power: &str| {
            folder.write("p.csv", format!("0\n{power}\n")).run("audit s.toml --schedule p.csv").code
        };
        assert_eq!(["1e-12", "1e-3"].map(audit), [0, 1], "{hop}");
    }
}

#[test]
fn a_low_peak_power_puts_the_completion_far_past_the_last_change() {
    let text =
        "deliver = 1\n[[hop]]\nenergy = 5\npeak_power = 1e-7\nrate = { points = [[0, 0], [1, 1]] }";
    assert_holds(
        &Folder::with(text).run("solve s.toml --json").json(0)["completion_time"],
        "10000000",
        "1e-6",
    );
}

#[test]
fn a_trace_without_a_clock_is_a_list() {
    let from_file =
        |key: &str, column: &str| format!("{key} = {{ file = \"t.csv\", column = \"{column}\" }}");
    let text = slotted("end", "")
        .replace("energy = [5, 0, 6, 1]", &from_file("energy", "e"))
        .replace("gain = [1, 0.5, 2, 1]", &from_file("gain", "g"));
    let folder = Folder::with(&text);
    folder.write("t.csv", "e,g\n5,1\n0,0.5\n6,2\n1,1\n");
    assert_holds(&folder.run("solve s.toml --json").json(0)["delivered"], "6.7228075", "1e-6");
    folder
        .write("t.csv", "e,g\n5,1\n")
        .run("solve s.toml")
        .refuses(&["s.toml:4", "1 value", "4 slots"]);
}

#[test]
fn a_curve_with_its_own_times_is_warned_of_only_if_arrives_is_given() {
    let warns = |head: &str| {
        Folder::with(&format!("slots = 2\n{head}\n[[hop]]\nenergy = 3"))
            .run("solve s.toml")
            .err
            .contains("times of its own")
    };
    assert_eq!(["", "arrives = \"end\""].map(warns), [false, true]);
}

#[test]
fn an_audit_reports_the_reserve_and_the_peak_power_within_the_slack() {
    let folder = Folder::with(&format!(
        "slots = 2\n[[hop]]\nenergy = [6, 0]\nreserve = 2\npeak_power = 2.5\n{LINEAR}"
    ));
    let audit = |csv: &str, code: i32| {
        folder.write("p.csv", csv).run("audit s.toml --schedule p.csv --json").json(code)
    };
    let found = |list: &Value| -> Vec<String> {
        list.as_array()
            .unwrap()
            .iter()
            .map(|one| {
                format!(
                    "{} {} {}",
                    one["constraint"].as_str().unwrap(),
                    exact(&one["time"]),
                    exact(&one["excess"])
                )
            })
            .collect()
    };
    let both = audit("2\n3\n", 1);
    assert_eq!(found(&both["violations"]), ["peak_power 1 0.5", "reserve 2 1"]);
    assert_eq!(exact(&both["delivered"]), "4");
    let rounded = audit("2.500001\n1.5\n", 0);
    assert_eq!(found(&rounded["rounding"]), ["reserve 2 0.000001", "peak_power 0 0.000001"]);
    assert_eq!(rounded["verdict"], "optimal");
    assert_eq!(folder.run("audit s.toml --schedule p.csv --slack 0").code, 1);
    let greedy = folder.run("audit s.toml --policy constant:9 --json").json(1);
    assert_eq!(
        found(&greedy["violations"]),
        ["reserve 2 1"],
        "requests are cut to the peak, but keep no reserve"
    );
}

/// Asks for everything, and notes what it sees.
#[derive(Default)]
struct Witness(Vec<String>);

impl Policy for Witness {
    fn power(&mut self, seen: &Observation) -> Result<Number, Error> {
        self.0
            .push(format!("{} {} {} {}", seen.battery, seen.spendable, seen.harvest, seen.inflow));
        Ok(Number::from(2))
    }
}

#[test]
fn a_policy_is_asked_once_per_slot_and_sees_what_the_recursion_gives() {
    let seen = |text: &str, options: Options| {
        let mut witness = Witness::default();
        hopcert::audit(&Scenario::from_toml(text).unwrap(), &mut witness, &options).unwrap();
        witness.0
    };
    let expected = [
        ["4 4 5 0", "2 2 0 0", "4 4 6 0", "3 3 1 0"],
        ["1 6 5 7", "4 4 0 8", "2 8 6 7", "4 5 1 9"],
        ["1 1 0 0", "4 4 5 0", "2 2 0 0", "4 4 6 0"],
    ];
    for (arrives, expected) in ARRIVES.into_iter().zip(expected) {
        let data = if arrives == "during" { "data = [7, 8, 7, 9]\n[[hop]]" } else { "[[hop]]" };
        assert_eq!(
            seen(&slotted(arrives, "").replace("[[hop]]", data), Options::default()),
            expected,
            "{arrives}"
        );
    }
    let timed = "[[hop]]\nenergy = { arrivals = [[0, 3], [0.5, 4]] }\ninitial = 1\ngain = { steps = [[1.5, 2]] }";
    assert_eq!(seen(&format!("slots = 2\n{timed}"), Options::default()), ["4 4 3 0", "6 6 4 0"]);
    assert_eq!(
        seen(&format!("deadline = 2\n{timed}"), Options::default().steps(1)),
        ["4 4 3 0", "7 7 4 0", "5 5 0 0"]
    );
    Folder::with(&slotted("start", ""))
        .run("audit s.toml --policy greedy --steps 4")
        .refuses(&["--steps"]);
}

#[test]
fn fixed_fraction_works_from_what_may_be_spent_and_warns_without_slots() {
    let folder = Folder::with(&format!(
        "slots = 2\narrives = \"during\"\n[[hop]]\nenergy = [8, 2]\n{LINEAR}"
    ));
    let slotted = folder.run("audit s.toml --policy fixed-fraction:0.5 --json");
    assert!(exact(&slotted.json(0)["delivered"]) == "7" && slotted.err.is_empty());
    let continuous = Folder::with(&example("three-hops"));
    let warns = |flags: &str| {
        continuous
            .run(&format!("audit s.toml --policy fixed-fraction:0.5{flags}"))
            .err
            .contains("fixed-fraction")
    };
    assert_eq!(["", " --steps 6"].map(warns), [true, false]);
}

#[cfg(unix)]
#[test]
fn the_protocols_tell_of_slots_and_limits() {
    let folder = Folder::with(&slotted("end", "reserve = 2\npeak_power = 3"));
    let ask = |policy: &str| folder.run_with("audit s.toml --json --policy", &[policy]).json(3);
    assert!(
        ask("offline:cat > asked; echo decline")["reason"].as_str().unwrap().contains("declines")
    );
    let asked: Value = serde_json::from_str(&folder.read("asked")).unwrap();
    assert_eq!(asked["slots"], json!({"count": 4, "length": 1.0, "arrives": "end"}));
    let hop = &asked["exact"]["hops"][0];
    assert_eq!([&hop["initial"], &hop["reserve"], &hop["peak_power"]], ["1", "2", "3"]);
    assert_eq!(
        hop["per_slot"],
        json!({"energy": ["5", "0", "6", "1"], "gain": ["1", "0.5", "2", "1"]})
    );
    assert_eq!(
        (&hop["energy"]["points"][1], &asked["data_per_slot"]),
        (&json!(["0", "1"]), &Value::Null)
    );
    ask("online:head -n 1 > asked; echo decline");
    let asked: Value = serde_json::from_str(&folder.read("asked")).unwrap();
    assert_eq!(
        ["harvest", "reserve", "peak_power"].map(|key| asked[key].as_f64().unwrap()),
        [0.0, 2.0, 3.0]
    );
}

#[test]
fn falsify_draws_and_shrinks_to_slotted_scenarios() {
    let folder = Folder::new();
    for arrives in ARRIVES {
        let search = |rest: &str| {
            folder.run(&format!("falsify --slotted --arrives {arrives} --json {rest}"))
        };
        let all = "--with battery,buffer,gain,initial,reserve,peak_power";
        assert_eq!(
            search(&format!("--policy optimal --claim optimal --trials 40 {all}")).json(0)["verdict"],
            "unrefuted"
        );
        let found = search("--policy greedy --claim optimal --out small.toml").json(1);
        let small =
            Scenario::from_toml(found["counterexample"]["scenario"].as_str().unwrap()).unwrap();
        assert!(
            small.slots().is_some_and(|slots| slots <= 3)
                && small.arrives().unwrap().to_string() == arrives,
            "{found}"
        );
        assert_eq!(folder.run("audit small.toml --policy greedy --expect optimal").code, 1);
        let found = search(&format!("--policy greedy --claim feasible {all}")).json(1);
        assert!(
            found["counterexample"]["failure"].as_str().unwrap().contains("reserve"),
            "{found}"
        );
    }
    let search = Search::default()
        .slotted(Arrives::End)
        .with_reserves()
        .with_initial_energies()
        .with_peak_powers()
        .unlimited_data();
    let found = hopcert::falsify(
        Witness::default,
        &"feasible".parse().unwrap(),
        &search,
        &Options::default(),
    )
    .unwrap();
    assert!(found.counterexample().unwrap().scenario.contains("arrives = \"end\""));
}

#[cfg(unix)]
#[test]
fn declined_trials_are_counted_and_prove_nothing() {
    let search = |policy: &str| {
        Folder::new().run_with("falsify --claim feasible --trials 12 --json --policy", &[policy])
    };
    assert_eq!(search("offline:echo decline").json(3)["declined_trials"], 12);
    let single_hops_only = r#"offline:if [ "$(grep -o '"rate"' | wc -l)" -eq 2 ]; then echo 0,0; else echo decline; fi"#;
    let some = search(single_hops_only).json(0);
    assert!((1..12).contains(&some["declined_trials"].as_u64().unwrap()), "{some}");
}
