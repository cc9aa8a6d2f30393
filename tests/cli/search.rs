//! What `falsify` finds in solvers with planted faults, and how it shows that.

use hopcert::{Arrives, Contender, Falsification, Options, Scenario, Search, Verdict};

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    None,
    EnergyForPower,
    BlocksOf24,
    DropsTinyPowers,
    Noise,
    /// With noise everywhere else.
    IdleIn7Slots,
}

/// What each slot spends on one hop without a battery or fading: the taut string under the harvest.
fn taut_string(harvest: &[f64]) -> Vec<f64> {
    let mean = |slots: usize| harvest[..slots].iter().sum::<f64>() / slots as f64;
    let Some(slots) = (1..=harvest.len()).min_by(|a, b| mean(*a).total_cmp(&mean(*b))) else {
        return Vec::new();
    };
    [vec![mean(slots); slots], taut_string(&harvest[slots..])].concat()
}

fn solve(scenario: &Scenario, fault: Fault) -> Option<String> {
    let text = scenario.to_toml().unwrap();
    let is_limited = ["battery", "reserve", "peak_power", "initial", "gain = ["]
        .iter()
        .any(|key| text.contains(key));
    let list = text.split_once("energy = [").filter(|_| !is_limited)?.1.split(']').next()?;
    let harvest: Vec<f64> =
        list.split(", ").map(|cell| number(cell.trim_matches('"')).to_f64()).collect();
    let block = if fault == Fault::BlocksOf24 { 24 } else { harvest.len() };
    let power = |energy: f64| match (fault, energy / scenario.slot_length().unwrap().to_f64()) {
        (Fault::EnergyForPower, _) => energy,
        (Fault::DropsTinyPowers, ..1e-6) => 0.0,
        (Fault::IdleIn7Slots, _) if harvest.len() == 7 => 0.0,
        (Fault::Noise | Fault::IdleIn7Slots, power) => power * (1.0 + 3e-5),
        (_, power) => power,
    };
    Some(
        harvest
            .chunks(block)
            .flat_map(taut_string)
            .map(|energy| format!("{:e}\n", power(energy)))
            .collect(),
    )
}

fn search(fault: Fault, variants: &[&str], options: &Options) -> Falsification {
    let plain = Search::default().hops(1..=1).unlimited_data().slotted(Arrives::Start);
    let search = variants.iter().fold(plain, |search, variant| search.with(variant).unwrap());
    let solver = Contender::offline(move |scenario| Ok(solve(scenario, fault)));
    solver.falsify(&"optimal".parse().unwrap(), &search, options).unwrap()
}

#[test]
fn other_slot_lengths_sizes_and_units_show_their_faults() {
    let (options, variants) = (Options::default(), ["slot_length", "long", "units"]);
    assert_eq!(search(Fault::None, &variants, &options).verdict(), Verdict::Unrefuted);
    for (fault, sign) in [
        (Fault::EnergyForPower, "slot_length"),
        (Fault::BlocksOf24, "slots = 25"),
        (Fault::DropsTinyPowers, "0.000000"),
    ] {
        let plain = search(fault, &[], &options);
        assert!(plain.verdict() == Verdict::Unrefuted && plain.untried().ends_with(&variants));
        let found = search(fault, &variants, &options);
        assert!(found.counterexample().unwrap().scenario.contains(sign), "{found:?}");
    }
}

#[test]
fn a_small_miss_counts_only_without_a_large_one() {
    let noisy = search(Fault::Noise, &[], &Options::default());
    let lenient = noisy.counterexample().unwrap().passes_with.clone().unwrap();
    assert_eq!((noisy.trials(), lenient.slack.to_string()), (1000, "0.00001".into()));
    let options = Options::default().slack(lenient.slack).tolerance(lenient.tolerance);
    assert_eq!(search(Fault::Noise, &[], &options).verdict(), Verdict::Unrefuted);
    let wrong = search(Fault::IdleIn7Slots, &[], &Options::default());
    let found = wrong.counterexample().unwrap();
    assert!(found.passes_with.is_none() && found.scenario.contains("slots = 7"), "{found:?}");
    assert!(found.powers.iter().all(|row| row.given == [0.0]) && found.powers[6].best[0] > 0.0);
}

#[test]
fn the_second_phase_finds_what_no_trial_does() {
    let line = "falsify --policy rule:spendable/left --slotted --with gain --json --claim";
    let result = Folder::new().run(&format!("{line} ratio:0.2 --threads 1")).json(1);
    assert_eq!(
        (&result["trials"], &result["counterexample"]["climbed"]),
        (&1000.into(), &true.into())
    );
    assert!(result["worst_ratio"].as_f64().unwrap() < 0.2);
    assert_eq!(Folder::new().run(&format!("{line} ratio:0.2 --threads 5")).json(1), result);
    // Spreading what is there over the slots that are left gives each at least its share.
    let holds =
        Folder::new().run(&format!("{line} ratio:1/slots --hops 1 --unlimited-data")).json(0);
    assert!((0.125..0.14).contains(&holds["worst_ratio"].as_f64().unwrap()), "{holds}");
    Folder::new().run("falsify --policy greedy --claim ratio:1/slots").refuses(&["slotted"]);
    Folder::new()
        .run("falsify --policy greedy --claim ratio:2/hops --hops 1")
        .refuses(&["`2/hops` is 2"]);
}

#[test]
fn a_counterexample_is_one_that_could_be_drawn() {
    for seed in 0..6 {
        let line = format!(
            "falsify --policy constant:1 --no-cuts --claim feasible --slotted --with all --rates points --seed {seed}"
        );
        let out = Folder::new().run(&line).out;
        assert!(out.contains("your power_1") && out.contains("slots = 1\n"), "{out}");
        for never_drawn in ["battery = 0\n", "buffer = 0\n", "[[0, 0], [1, 0]]", "gain = [0]"] {
            assert!(!out.contains(never_drawn), "{out}");
        }
    }
}

#[test]
fn an_unrefuted_claim_names_its_cuts_and_what_was_not_tried() {
    let line = "falsify --policy constant:1e6 --claim feasible --slotted --trials 9 --with battery,gain,units";
    let out = Folder::new().run(line).out;
    let lines: Vec<&str> = out.lines().collect();
    assert!(
        lines[0].contains(
            "--with buffer,initial,reserve,peak_power,circuit_power,half_duplex,slot_length,long,\
             efficiency,leakage,idle_power,store_and_forward;"
        ),
        "{out}"
    );
    assert!(lines[2].contains("--no-cuts"), "{out}");
    assert!(Folder::new().run(&format!("{line} --json")).json(0)["cuts"].as_u64().unwrap() >= 9);
}
