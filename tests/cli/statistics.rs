//! A printed interval covers the truth 95 times in 100, or a warning names the cause.

use hopcert::{Comparison, Contender, Experiment, Number, Observation, Options, Policy, Scenario};

use crate::support::*;

fn link(name: &str) -> Scenario {
    Scenario::from_file(fixture(&format!("verdicts/{name}.toml"))).unwrap()
}

fn compare(link: &Scenario, policy: &str, runs: u64, seed: u64, options: Options) -> Comparison {
    let experiment = Experiment::default().named_policy(policy).unwrap().runs(0..runs).seed(seed);
    hopcert::compare(link, &experiment, &options.tolerance(number("1e-3"))).unwrap()
}

fn markov(slots: usize, switch: f64, start: &str) -> Scenario {
    let stay = 1.0 - switch;
    let law =
        format!("values = [0, 4], transitions = [[{stay}, {switch}], [{switch}, {stay}]]{start}");
    let hop = format!("[[hop]]\nenergy = {{ markov = {{ {law} }} }}\nbattery = 10");
    Scenario::from_toml(&format!("slots = {slots}\n{hop}")).unwrap()
}

fn lumps(slots: usize, battery: usize) -> Scenario {
    let energy = "{ bernoulli = { probability = 0.5, amount = 4 } }";
    Scenario::from_toml(&format!(
        "slots = {slots}\n[[hop]]\nenergy = {energy}\nbattery = {battery}"
    ))
    .unwrap()
}

#[test]
fn the_long_run_is_covered_or_the_cause_is_named() {
    const SEEDS: u64 = 40;
    // `greedy` sends log2(5) in half of the slots. `constant:2` finds its battery empty in one of C.
    let greedy = 5f64.log2() / 2.0;
    let constant = |battery: f64| 3f64.log2() * (1.0 - 1.0 / battery);
    for (name, link, policy, truth, cause) in [
        ("sticky", link("long-run-sticky"), "greedy", greedy, Some("forgotten its `start`")),
        ("slow", markov(80, 1.0 / 64.0, ", start = 1"), "greedy", greedy, Some("its `start`")),
        ("stationary", markov(80, 1.0 / 64.0, ""), "greedy", greedy, None),
        ("quick", markov(80, 0.25, ", start = 2"), "greedy", greedy, None),
        ("large", link("long-run-big-battery"), "constant:2", constant(100.0), Some("the battery")),
        ("middling", lumps(120, 24), "constant:2", constant(24.0), Some("the battery")),
        ("small", lumps(120, 6), "constant:2", constant(6.0), None),
    ] {
        let (mut missed, mut warned) = (0, 0);
        for seed in 0..SEEDS {
            let found = compare(&link, policy, 40, seed, Options::default().long_run());
            let delivered = found.points[0].policies[0].delivered;
            let is_named = |warning: &String| warning.contains(cause.unwrap_or(""));
            if found.warnings.iter().any(is_named) {
                warned += 1;
            } else if !(delivered.low..=delivered.high).contains(&truth) {
                missed += 1;
            }
        }
        // Six misses of 40 come by chance once in 70.
        assert!(missed <= 5 && (cause.is_some() || warned <= 4), "{name}: {missed}, {warned}");
    }
}

#[test]
fn a_slow_law_does_not_blur_a_regret_near_0() {
    let found = compare(&link("sticky"), "greedy", 100, 0, Options::default().long_run());
    let delivered = found.points[0].policies[0].delivered;
    assert!(1.498 < delivered.low && delivered.low < 1.5 && 1.5 < delivered.high, "{delivered:?}");
    assert!(delivered.high < 1.502, "{delivered:?}");
}

#[test]
fn the_figures_of_one_table_agree() {
    for seed in 0..6 {
        let found =
            compare(&link("small-battery"), "greedy", 100, seed, Options::default().online());
        let point = &found.points[0];
        let (greedy, best) = (&point.policies[0], point.online_optimum.as_ref().unwrap());
        assert!(greedy.delivered.mean <= point.optimum.mean, "{point:?}");
        assert!(best.lower.to_f64() <= point.optimum.low * (1.0 + 1e-12), "{point:?}");
        assert!((greedy.worst.unwrap().ratio..1.0).contains(&greedy.ratio.unwrap()), "{point:?}");
    }
}

/// Plays the offline optimum of its run.
struct Seer(std::vec::IntoIter<hopcert::ScheduleRow>);

impl Policy for Seer {
    fn power(&mut self, _: &Observation) -> Result<Number, hopcert::Error> {
        Ok(self.0.next().unwrap().powers.swap_remove(0))
    }
}

#[test]
fn a_policy_that_sees_ahead_is_named_and_shown_as_it_delivers() {
    let text = "slots = 20\n[[hop]]\nenergy = { bernoulli = { probability = 0.2, amount = 8 } }\ngain = { exponential = 1 }\nbattery = 8";
    let link = Scenario::from_toml(text).unwrap();
    let options = Options::default().online().tolerance(number("1e-2"));
    for seed in 0..3 {
        let runs = std::sync::Mutex::new(0..);
        let seer = Contender::online(|| {
            let run = link.sample(seed, runs.lock().unwrap().next().unwrap()).unwrap();
            Seer(
                hopcert::solve(&run, &Options::default())
                    .unwrap()
                    .schedule(&run)
                    .unwrap()
                    .into_iter(),
            )
        });
        let experiment =
            Experiment::default().named_policy("greedy").unwrap().contender("seer", seer);
        let experiment = experiment.runs(0..30).seed(seed).keep_runs();
        let found =
            hopcert::Stop::default().run(1, || hopcert::compare(&link, &experiment, &options));
        let found = found.unwrap().unwrap();
        let accused = found.warnings.iter().filter(|warning| warning.contains("seeing ahead"));
        assert!(accused.map(|warning| &warning[..6]).eq(["`seer`"]), "{:?}", found.warnings);
        let own = found.each.iter().filter(|row| row.policy == Some(1));
        let mean = own.map(|row| row.lower).sum::<f64>() / 30.0;
        assert!((found.points[0].policies[1].delivered.mean - mean).abs() < 1e-9);
    }
}

#[test]
fn a_long_run_in_floats_agrees_with_the_exact_one() {
    let policies =
        "--policy greedy --policy constant:1.3 --policy fixed-fraction:0.3 --policy paper-online";
    for (arrives, more) in [
        ("start", ""),
        ("during", "peak_power = 1.2"),
        ("end", "rate = { points = [[0, 0], [1, 1], [3, 2], [4, 2]] }"),
    ] {
        let folder = Folder::with(&format!(
            "slots = 120\nslot_length = 0.5\narrives = \"{arrives}\"\n[[hop]]\nenergy = {{ exponential = 1 }}\ngain = {{ choice = {{ values = [0, 1, 3] }} }}\nbattery = 3\ninitial = 1\n{more}"
        ));
        let [quick, exact] = ["1e-6", "0"].map(|slack| {
            let line = format!("compare s.toml --json --long-run --tolerance 1e-2 --runs 4 {policies} --slack {slack}");
            folder.run(&line).json(0)["points"][0]["policies"].as_array().unwrap().clone()
        });
        for (quick, exact) in quick.iter().zip(&exact) {
            for figure in ["delivered", "regret", "spilled"] {
                let [own, other] =
                    [quick, exact].map(|policy| policy[figure]["mean"].as_f64().unwrap());
                assert!((own - other).abs() < 1e-9, "{quick} and {exact}");
            }
            assert_eq!(quick["cuts"], exact["cuts"], "{}", quick["name"]);
        }
    }
}
