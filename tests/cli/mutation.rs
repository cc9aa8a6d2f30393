//! Alters, drops, reorders and empties every part of valid certificates, and tries certificates on
//! other scenarios. Whatever the checker still accepts must agree with the truth.

use hopcert::{Interval, Number, Options, Scenario, Solution};
use serde_json::{Value, json};

use crate::support::*;

fn scenarios() -> Vec<String> {
    let chain = example("three-hops");
    let with_goal = |goal: &str| chain.replace("deadline = 6", goal);
    let mut all = vec![
        with_goal("deadline = 5"),
        with_goal("deliver = 5"),
        with_goal("deliver = 6"),
        with_goal("deliver = 10"),
        with_goal("deliver = 8\ndeadline = 6"),
    ];
    all.push(chain.replace("[3, 2], [6, 9]", "[3, 1], [6, 9]"));
    all.push(chain.replace(
        "[[hop]]",
        "[[hop]]\nbattery = 3\nbuffer = 2\ngain = { steps = [[1, 2], [4, 0.5]] }",
    ));
    all.push(example("unattained").replace("deliver = 3", "deliver = 6"));
    all.push(example("finite-battery").replace("battery = 3", "battery = 4"));
    all.push(example("fading").replace("deadline = 3", "deliver = 1.9"));
    all.push("deliver = 2\ndeadline = 9\n[[hop]]\nenergy = \"3*t\"".into());
    for arrives in ["start", "during", "end"] {
        all.push(slotted(arrives, "reserve = 2"));
        all.push(slotted(arrives, "peak_power = 2"));
        all.push(crate::losses::lossy(arrives));
    }
    all.push(chain.replace("[[hop]]", "[[hop]]\nreserve = 1\npeak_power = 1.5\ngain = 3"));
    all.push(slotted("start", "peak_power = 2").replace("slots = 4", "slots = 4\ndeliver = 5"));
    all.push(
        "deadline = 2\n[[hop]]\nenergy = \"3*t\"\nbattery = 2\nreserve = 1\npeak_power = 4".into(),
    );
    all.push(
        chain.replace("[[hop]]", "[[hop]]\nhalf_duplex = true\ncircuit_power = 0.5\ngain = 30"),
    );
    all.push(
        slotted("start", "circuit_power = 1\npeak_power = 1.5")
            .replace("slots = 4", "slots = 4\ndeliver = 3"),
    );
    all.extend(
        [
            "half-duplex",
            "circuit-power",
            "three-hops",
            "unattained",
            "remark1",
            "fading",
            "finite-battery",
        ]
        .map(example),
    );
    all
}

fn replacements(value: &Value) -> Vec<Value> {
    match value {
        Value::String(text) => match text.parse::<Number>() {
            Ok(own) => {
                let scaled = ["0", "-1", "1/2", "0.99999", "1.00001", "2", "1e9"]
                    .map(|factor| &own * number(factor));
                scaled
                    .into_iter()
                    .chain([&own + Number::ONE, &own - Number::ONE])
                    .map(|other| json!(other.to_string()))
                    .collect()
            }
            Err(_) => vec![json!("throughput"), json!("completion_time"), json!("out_of_reach")],
        },
        Value::Array(items) => {
            let edited = |edit: &dyn Fn(&mut Vec<Value>)| {
                let mut items = items.clone();
                edit(&mut items);
                Value::Array(items)
            };
            let each = (0..items.len()).flat_map(|index| {
                [
                    edited(&|items| drop(items.remove(index))),
                    edited(&|items| items.insert(index, items[index].clone())),
                    edited(&|items| items.swap(index, index.saturating_sub(1))),
                ]
            });
            each.chain([json!([]), edited(&|items| items.reverse())]).collect()
        }
        Value::Object(fields) => {
            let without = |key: &String| {
                Value::Object(
                    fields.clone().into_iter().filter(|(other, _)| other != key).collect(),
                )
            };
            fields.keys().map(without).chain([json!({})]).collect()
        }
        _ => vec![json!(0), json!(2)],
    }
}

pub fn pointers(value: &Value, at: &str) -> Vec<String> {
    let children: Vec<(String, &Value)> = match value {
        Value::Array(items) => {
            items.iter().enumerate().map(|(index, item)| (index.to_string(), item)).collect()
        }
        Value::Object(fields) => fields.iter().map(|(key, field)| (key.clone(), field)).collect(),
        _ => Vec::new(),
    };
    children
        .into_iter()
        .flat_map(|(key, child)| pointers(child, &format!("{at}/{key}")))
        .chain([at.into()])
        .collect()
}

fn overlap(a: &Interval, b: &Interval) -> bool {
    a.lower <= b.upper && b.lower <= a.upper
}

/// Returns whether the checker gave figures at all.
fn is_accepted_and_true(scenario: &Scenario, truth: &Solution, certificate: &Value) -> bool {
    let Some(found) = hopcert::verify(scenario, &certificate.to_string(), &Options::default())
        .ok()
        .filter(|found| found.delivered().is_some())
    else {
        return false;
    };
    let (delivered, true_delivered) = (found.delivered().unwrap(), truth.delivered().unwrap());
    assert!(overlap(delivered, true_delivered), "{certificate}");
    match (found.completion_time(), truth.completion_time()) {
        (Some(time), Some(true_time)) => assert!(
            overlap(time, true_time)
                && found.attained().is_none_or(|attained| truth.attained() == Some(attained)),
            "{certificate}"
        ),
        (time, true_time) => assert_eq!(time, true_time, "{certificate}"),
    }
    // Energies compare where they answer for no more data in no less time, or the reverse.
    let same_end = found.completion_time().map(|time| &time.upper)
        == truth.completion_time().map(|time| &time.upper)
        && found.attained() == truth.attained();
    let out_of_reach = truth.completion_time().is_none() && truth.attained().is_some();
    for (energy, true_energy) in
        found.least_energy().iter().zip(truth.least_energy()).filter(|_| same_end && !out_of_reach)
    {
        assert!(
            delivered.lower > true_delivered.lower || energy.lower <= true_energy.upper,
            "{certificate}"
        );
        assert!(
            delivered.lower < true_delivered.lower || energy.upper >= true_energy.lower,
            "{certificate}"
        );
    }
    true
}

#[test]
fn no_mutant_and_no_stranger_proves_a_false_bound() {
    let solved: Vec<(Scenario, Solution, Value)> = scenarios()
        .iter()
        .map(|text| {
            let scenario = Scenario::from_toml(text).unwrap();
            let truth = hopcert::solve(&scenario, &Options::default()).unwrap();
            let certificate = serde_json::from_str(&truth.certificate_json().unwrap()).unwrap();
            (scenario, truth, certificate)
        })
        .collect();
    let mut outcomes = Vec::new();
    for (scenario, truth, certificate) in &solved {
        assert!(is_accepted_and_true(scenario, truth, certificate));
        for pointer in pointers(certificate, "") {
            for replacement in replacements(certificate.pointer(&pointer).unwrap()) {
                let mut mutant = certificate.clone();
                *mutant.pointer_mut(&pointer).unwrap() = replacement;
                outcomes.push(is_accepted_and_true(scenario, truth, &mutant));
            }
        }
        outcomes.extend(
            solved.iter().map(|(other, other_truth, _)| {
                is_accepted_and_true(other, other_truth, certificate)
            }),
        );
    }
    let accepted = outcomes.iter().filter(|accepted| **accepted).count();
    assert!(
        accepted > 2000 && outcomes.len() - accepted > 5000,
        "{accepted} of {} were accepted",
        outcomes.len()
    );
}
