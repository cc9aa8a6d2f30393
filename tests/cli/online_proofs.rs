//! False and damaged certificates of an online optimum. None may lose the true value.

use hopcert::{Number, Options, Scenario, Verdict};
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::online::{link, lumps};
use crate::support::*;

fn certificate(scenario: &str, options: &Options) -> Value {
    let best = hopcert::online(&Scenario::from_toml(scenario).unwrap(), options).unwrap();
    serde_json::from_str(&best.certificate_json().unwrap()).unwrap()
}

fn long_run() -> Options {
    Options::default().long_run().tolerance(number("1e-2"))
}

fn verify(scenario: &str, certificate: &Value) -> hopcert::OnlineOptimum {
    hopcert::verify_online(
        &Scenario::from_toml(scenario).unwrap(),
        &certificate.to_string(),
        &long_run(),
    )
    .unwrap()
}

#[track_caller]
fn refuted(scenario: &str, valid: &Value, place: &str, change: impl Fn(&mut Value), reason: &str) {
    assert_eq!(verify(scenario, valid).verdict(), Verdict::Proved);
    let mut changed = valid.clone();
    change(changed.pointer_mut(place).unwrap());
    let found = verify(scenario, &changed);
    assert!(
        found.verdict() == Verdict::Refuted && found.reason().unwrap().contains(reason),
        "{place}: {:?}",
        found.reason()
    );
}

fn list(value: &mut Value) -> &mut Vec<Value> {
    value.as_array_mut().unwrap()
}

const CHAIN: &str = "{ markov = { values = [0, 4], transitions = [[0.5, 0.5], [0.5, 0.5]] } }";

#[test]
fn a_table_must_be_concave_and_end_at_the_capacity() {
    let scenario = &link(3, &lumps("0.5", "4"), "1", "4");
    let valid = &certificate(scenario, &long_run());
    for side in 0..2 {
        let stage = format!("/hops/0/stretches/0/stages/{side}");
        let (levels, slopes) = (format!("{stage}/levels"), format!("{stage}/tables/0/slopes"));
        refuted(scenario, valid, &slopes, |slopes| list(slopes).swap(0, 1), "none rising");
        refuted(
            scenario,
            valid,
            &slopes,
            |slopes| *list(slopes).last_mut().unwrap() = json!("-1"),
            "below 0",
        );
        refuted(scenario, valid, &slopes, |slopes| drop(list(slopes).pop()), "one slope for each");
        refuted(
            scenario,
            valid,
            &format!("{stage}/tables/0/start"),
            |start| *start = json!("-1"),
            "from 0 up",
        );
        refuted(scenario, valid, &levels, |levels| list(levels).swap(0, 1), "must rise");
        for top in ["3.9999", "4.0001"] {
            refuted(
                scenario,
                valid,
                &levels,
                |levels| *list(levels).last_mut().unwrap() = json!(top),
                "capacity",
            );
        }
    }
}

#[test]
fn no_state_slot_or_hop_can_be_left_out() {
    let scenario = &link(200, CHAIN, "{ exponential = 1 }", "4");
    let valid = &certificate(scenario, &Options::default().tolerance(number("1e-2")));
    let stretches = "/hops/0/stretches";
    refuted(
        scenario,
        valid,
        &format!("{stretches}/1/stages/0/tables"),
        |tables| drop(list(tables).pop()),
        "1 tables, for 2 states",
    );
    refuted(scenario, valid, stretches, |all| drop(list(all).pop()), "each slot once");
    refuted(scenario, valid, stretches, |all| list(all).clear(), "each slot once");
    let without_first = |all: &mut Value| {
        list(all).remove(0);
        all[0]["slots"] = json!(all[0]["slots"].as_u64().unwrap() + 1);
    };
    refuted(scenario, valid, stretches, without_first, "unlike slots");
    refuted(scenario, valid, "/hops", |hops| list(hops).clear(), "0 hops");
    refuted(scenario, valid, "/long_run", |flag| *flag = json!(true), "each slot once");
    refuted(scenario, valid, "/hops/0/cuts/1", |cuts| list(cuts).clear(), "there must be one");
    refuted(scenario, valid, "/hops/0/cuts/1", |cuts| list(cuts).reverse(), "must rise");
    let lists = &link(2, "[4, 0]", "1", "4");
    let one_for_both = |all: &mut Value| {
        list(all).pop();
        all[0]["slots"] = json!(2);
    };
    refuted(
        lists,
        &certificate(lists, &Options::default()),
        stretches,
        one_for_both,
        "unlike slots",
    );
}

#[test]
fn huge_tables_gain_nothing_from_chances_that_miss_1() {
    for row in ["[0.5, 0.500000001]", "[0.5, 0.499999999]"] {
        let scenario = link(1, &CHAIN.replace("[0.5, 0.5]", row), "1", "4");
        let mut raised = certificate(&scenario, &long_run());
        for stage in list(&mut raised["hops"][0]["stretches"][0]["stages"]) {
            list(&mut stage["tables"])
                .iter_mut()
                .for_each(|table| table["start"] = json!("1073741824"));
        }
        assert!(verify(&scenario, &raised).delivered().unwrap().contains(&number("1.25")), "{row}");
    }
}

/// With a battery of 0 and a harvest that comes during the slot, each slot stands alone.
fn alone(energy: &str, gain: &str, more: &str) -> String {
    format!("arrives = \"during\"\n{}{more}", link(1, energy, gain, "0"))
}

#[test]
fn coarse_groups_and_short_tables_stay_on_the_safe_side() {
    let (two, fading) = ("{ choice = { values = [2] } }", "{ exponential = 1 }");
    // E log2(1 + X) = e·E1(1) / ln 2, for an exponential X of mean 1.
    for (scenario, value) in [
        (alone(two, fading, "peak_power = 1"), "0.8603473822"),
        (alone(fading, "1", ""), "0.8603473822"),
        (alone(two, fading, &format!("peak_power = 1\n{LINEAR}")), "1"),
        (alone("{ poisson = { mean = 3 } }", "{ uniform = [1, 3] }", LINEAR), "6"),
    ] {
        let valid = certificate(&scenario, &long_run());
        assert!(
            verify(&scenario, &valid).delivered().unwrap().contains(&number(value)),
            "{scenario}"
        );
        for cuts in [json!(["0.001"]), json!(["0.5", "1.5"]), json!(["40"])] {
            for level in ["0.1", "2", "50"] {
                let mut crude = valid.clone();
                crude["hops"][0]["cuts"] = json!([cuts, cuts]);
                crude["hops"][0]["stretches"][0]["stages"][1] =
                    json!({"levels": [level], "tables": [{"start": "0", "slopes": ["0.7"]}]});
                assert!(
                    verify(&scenario, &crude).delivered().unwrap().contains(&number(value)),
                    "{scenario}: {crude}"
                );
            }
        }
    }
}

fn numbers(value: &mut Value) -> Vec<&mut Value> {
    match value {
        Value::Array(items) => items.iter_mut().flat_map(numbers).collect(),
        Value::Object(fields) => fields.values_mut().flat_map(numbers).collect(),
        Value::String(_) => vec![value],
        _ => Vec::new(),
    }
}

#[test]
fn a_mutated_certificate_is_refused_or_still_true() {
    let mut generator = rand_chacha::ChaCha8Rng::seed_from_u64(23);
    let mut accepted = 0;
    for arrives in ["start", "during", "end"] {
        for (energy, gain, more) in [
            (CHAIN, "{ exponential = 1 }", "peak_power = 1.5"),
            ("{ exponential = 2 }", CHAIN, "initial = 1"),
            (
                "{ poisson = { mean = 1 } }",
                "{ uniform = [0, 2] }",
                "rate = { points = [[0, 0], [1, 2], [3, 3]] }",
            ),
        ] {
            let scenario = format!("arrives = \"{arrives}\"\n{}{more}", link(3, energy, gain, "2"));
            for options in [Options::default(), long_run()] {
                let parsed = Scenario::from_toml(&scenario).unwrap();
                let truth = hopcert::online(&parsed, &options.clone().tolerance(number("1e-3")))
                    .unwrap()
                    .delivered()
                    .unwrap()
                    .clone();
                let valid = certificate(&scenario, &options.tolerance(number("0.05")));
                for _ in 0..30 {
                    let mut mutant = valid.clone();
                    let mut all = numbers(&mut mutant["hops"]);
                    let index = generator.random_range(0..all.len());
                    let factor = ["0", "0.5", "0.984375", "1.015625", "2", "-1"]
                        [generator.random_range(0..6)];
                    let changed: Number = number(all[index].as_str().unwrap()) * number(factor);
                    *all[index] = json!(changed);
                    if let Some(found) = verify(&scenario, &mutant).delivered() {
                        assert!(
                            found.lower <= truth.upper && truth.lower <= found.upper,
                            "{scenario}: {mutant}"
                        );
                        accepted += 1;
                    }
                }
            }
        }
    }
    assert!(accepted > 100, "{accepted}");
}

#[test]
fn a_vast_certificate_is_refused_at_once() {
    let scenario = link(1, "{ exponential = 1 }", "1", "30000");
    let numbers: Vec<String> = (1..=30_000).map(|number| number.to_string()).collect();
    let stage = json!({"levels": numbers, "tables": [{"start": "0", "slopes": vec!["0"; 30_000]}]});
    let hop =
        json!({"cuts": [numbers, ["1"]], "stretches": [{"slots": 1, "stages": [stage, stage]}]});
    let vast = json!({"format": "hopcert-online-certificate", "version": 1, "long_run": true, "hops": [hop]});
    Folder::with(&scenario)
        .write("c.json", vast.to_string())
        .run("verify s.toml c.json")
        .refuses(&["limit"]);
}

#[test]
fn tables_may_end_at_the_initial_level_only_if_nothing_is_harvested() {
    let with =
        |energy: &str| format!("slots = 2\n[[hop]]\ninitial = 2\nbattery = 10\nenergy = {energy}");
    let valid = certificate(&with("[0, 0]"), &Options::default());
    assert_eq!(
        valid["hops"][0]["stretches"][0]["stages"][0]["levels"].as_array().unwrap().last().unwrap(),
        "2"
    );
    assert!(verify(&with("[0, 0]"), &valid).delivered().unwrap().contains(&number("2")));
    for energy in ["[5, 0]", "[0, 5]"] {
        assert_eq!(verify(&with(energy), &valid).verdict(), Verdict::Refuted);
    }
}
