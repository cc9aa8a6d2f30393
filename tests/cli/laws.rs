//! Random scenarios, one run at a time.

use hopcert::Scenario;

use crate::support::*;

const EVERY_LAW: &str = "slots = 8
data = { poisson = { mean = 2.5, amount = 0.5 } }
[parameters]
top = 3
[[hop]]
energy = { bernoulli = { probability = 0.4, amount = 2 } }
gain = { exponential = 1 }
[[hop]]
energy = { uniform = [0, \"top\"] }
gain = { markov = { values = [0.5, 2], transitions = [[0.7, 0.3], [0.4, 0.6]] } }
[[hop]]
energy = { choice = { values = [0, 1, 5], weights = [2, 2, 1] } }
gain = { markov = { values = [0, 1], transitions = [[0.5, 0.5], [0.5, 0.5]], start = 2 } }
";

fn line_of(text: &str, start: &str, index: usize) -> String {
    text.lines().filter(|line| line.starts_with(start)).nth(index).unwrap().into()
}

/// Papers cite runs by their seed and number, so this snapshot must never change.
#[test]
fn the_draws_are_pinned() {
    let folder = Folder::with(EVERY_LAW);
    let lists =
        ["", " --run 1", " --seed 18446744073709551615 --run 18446744073709551615"].map(|flags| {
            let text = folder.run(&format!("sample s.toml{flags}")).out;
            text.lines()
                .filter(|line| line.contains("= ["))
                .map(|line| format!("{line}\n"))
                .collect::<String>()
        });
    snapshot("pinned-draws", &lists.join("\n"));
}

#[test]
fn a_curves_draws_depend_on_its_place_alone() {
    let sample = |text: &str, flags: &str| {
        Folder::with(text).run(&format!("sample s.toml --run 4{flags}")).out
    };
    let whole = sample(EVERY_LAW, "");
    let fewer = sample(&first_hops(EVERY_LAW, 2).replace("gain = { exponential = 1 }", ""), "");
    assert_eq!(line_of(&fewer, "energy", 1), line_of(&whole, "energy", 1));
    let longer = sample(&EVERY_LAW.replace("slots = 8", "slots = 9"), "");
    assert!(
        line_of(&longer, "gain", 0).starts_with(line_of(&whole, "gain", 0).trim_end_matches(']'))
    );
    let first = |text: &str| number(line_of(text, "energy", 1).split(['[', ',']).nth(1).unwrap());
    assert_eq!(first(&sample(EVERY_LAW, " --set top=6")), first(&whole) * number("2"));
}

#[test]
fn a_run_is_the_scenario_that_sample_prints() {
    let folder = Folder::with(EVERY_LAW);
    let printed = folder.run("sample s.toml --seed 3 --run 9").out;
    folder.write("run.toml", &printed);
    for command in ["solve", "crosscheck", "audit --policy greedy"] {
        let [of_run, of_sample] = ["s.toml --seed 3 --run 9", "run.toml"]
            .map(|scenario| folder.run(&format!("{command} {scenario} --json")).json(0));
        assert_eq!(of_run["delivered"], of_sample["delivered"], "{command}");
    }
    assert_eq!(folder.run("solve s.toml --seed 3 --run 9 --certificate c.json").code, 0);
    assert_eq!(folder.run("verify run.toml c.json").code, 0);
    assert_eq!(folder.run("verify s.toml c.json --seed 3 --run 9").code, 0);
    assert_eq!(folder.run("verify s.toml c.json --seed 3 --run 10").code, 1);
    let scenario = Scenario::from_toml(EVERY_LAW).unwrap();
    let run = scenario.sample(3, 9).unwrap();
    assert!(scenario.is_random() && !run.is_random());
    assert!(printed.ends_with(&run.to_toml().unwrap()));
}

#[test]
fn without_a_run_a_random_scenario_is_refused() {
    let folder = Folder::with(EVERY_LAW);
    for command in ["solve", "crosscheck", "audit --policy greedy", "export --format lp"] {
        folder.run(&format!("{command} s.toml")).refuses(&["s.toml", "sample", "compare"]);
    }
}
