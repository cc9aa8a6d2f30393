//! `hopcert compare`, and its statistics.

use hopcert::{Error, Experiment, Number, Observation, Options, Policy, Scenario, Verdict};
use serde_json::Value;

use crate::support::*;

/// An interval's half width is this many standard errors.
const QUANTILE: f64 = 1.96;

fn lumps(slots: usize, chance: f64, capacity: f64) -> String {
    format!(
        "slots = {slots}\n[parameters]\nC = {capacity}\n[[hop]]\nbattery = \"C\"\n\
         energy = {{ bernoulli = {{ probability = {chance}, amount = \"C\" }} }}\n\
         rate = {{ shannon = {{ bandwidth = 0.5 }} }}\n"
    )
}

fn figures(estimate: &Value) -> [f64; 3] {
    ["low", "mean", "high"].map(|name| estimate[name].as_f64().unwrap())
}

#[track_caller]
fn assert_near(estimate: &Value, expected: f64, allowance: f64) {
    let [_, mean, high] = figures(estimate);
    assert!(
        (mean - expected).abs() <= 4.0 * (high - mean) / QUANTILE + allowance,
        "{expected} in {estimate}"
    );
}

#[test]
fn the_known_long_run_values() {
    const SLOTS: f64 = 600.0;
    for (chance, capacity, values) in [
        (0.5, 1.0, [0.277941, 0.25, 0.200762, 0.25]),
        (0.5, 4.0, [0.734074, 0.580482, 0.571431, 0.625]),
        (0.1, 10.0, [0.429347, 0.172972, 0.290231, 0.346643]),
    ] {
        let result = Folder::with(&lumps(SLOTS as usize, chance, capacity))
            .run(&format!("compare s.toml --runs 60 --json --policy greedy --policy fixed-fraction:{chance} --policy dynamic-programming"))
            .json(0);
        assert_eq!(result["verdict"], "estimated");
        let point = &result["points"][0];
        let policies =
            point["policies"].as_array().unwrap().iter().map(|policy| &policy["delivered"]);
        for (estimate, value) in [&point["optimum"]].into_iter().chain(policies).zip(values) {
            // The horizon costs about the wait for one lump.
            assert_near(estimate, value * SLOTS, value / chance);
        }
    }
    let rayleigh = Folder::with("slots = 100\n[[hop]]\nenergy = 100\ngain = { exponential = 1 }");
    let result = rayleigh.run("compare s.toml --runs 200 --policy constant:1 --json").json(0);
    assert_near(&result["points"][0]["policies"][0]["delivered"], 86.0347, 0.0);
}

#[test]
fn the_interval_holds_the_exact_mean_for_about_95_percent_of_seeds() {
    let link = |energy: &str| {
        Scenario::from_toml(&format!("slots = 4\n[[hop]]\nbattery = 3\nenergy = {energy}")).unwrap()
    };
    let options = Options::default();
    let paths = (0..16)
        .map(|path| format!("{:?}", [1, 2, 4, 8].map(|slot| if path & slot > 0 { 2 } else { 0 })));
    let exact: f64 = paths
        .map(|path| {
            hopcert::solve(&link(&path), &options).unwrap().delivered().unwrap().lower.to_f64()
                / 16.0
        })
        .sum();
    let random = link("{ bernoulli = { probability = 0.5, amount = 2 } }");
    let holds = |seed: &u64| {
        let comparison =
            hopcert::compare(&random, &Experiment::default().seed(*seed).runs(0..40), &options)
                .unwrap();
        let optimum = comparison.points[0].optimum;
        optimum.low <= exact && exact <= optimum.high
    };
    // Three standard deviations around 380.
    let count = (0..400).filter(holds).count();
    assert!((367..=393).contains(&count), "{count} of 400");
}

#[test]
fn runs_depend_on_no_thread_policy_or_job() {
    let folder = Folder::with(&example("random-arrivals"));
    let compare = |flags: &str| {
        let result =
            folder.run(&format!("compare s.toml --seed 2 --each e.csv --json {flags}")).json(0);
        (result, folder.read("e.csv"))
    };
    let (whole, rows) = compare("--policy greedy --runs 40 --threads 1");
    assert_eq!(compare("--policy greedy --runs 40 --threads 3"), (whole.clone(), rows.clone()));
    assert_eq!(compare("--runs 40").0["points"][0]["optimum"], whole["points"][0]["optimum"]);
    let (early, late) = (
        compare("--policy greedy --runs 15").1,
        compare("--policy greedy --first-run 15 --runs 25").1,
    );
    assert_eq!(early + late.strip_prefix("run,name,lower,upper,verdict\n").unwrap(), rows);
}

#[test]
fn leads_are_paired() {
    let result = Folder::with(&example("random-arrivals"))
        .run("compare s.toml --runs 50 --json --policy constant:1 --policy constant:1.01 --policy rule:1")
        .json(0);
    let policies = &result["points"][0]["policies"];
    let width = |estimate: &Value| figures(estimate)[2] - figures(estimate)[0];
    assert!(policies[0]["lead"].is_null());
    assert!(width(&policies[1]["lead"]) < width(&policies[1]["delivered"]) / 10.0, "{policies}");
    assert!(width(&policies[2]["lead"]) < 1e-9 && figures(&policies[2]["lead"])[1] == 0.0);
}

#[test]
fn the_printed_command_replays_the_worst_run() {
    let folder = Folder::with(&example("random-arrivals"));
    for policy in ["greedy", "dynamic-programming"] {
        let line = format!("compare s.toml --runs 30 --seed 4 --sweep C=2 --policy {policy}");
        let text = folder.run(&line).out;
        let replay = text.lines().find_map(|line| line.strip_prefix("worst: hopcert ")).unwrap();
        let audit = folder.run(&format!("{replay} --json")).json(0);
        let worst =
            &folder.run(&format!("{line} --json")).json(0)["points"][0]["policies"][0]["worst"];
        let ratio = (&ends(&audit["delivered"])[0] / &ends(&audit["optimum"])[0]).to_f64();
        assert!((ratio - worst["ratio"].as_f64().unwrap()).abs() < 1e-5);
    }
}

#[test]
fn a_scenario_without_laws_is_proved_in_one_run() {
    let folder = Folder::with(&slotted("start", ""));
    let result = folder.run("compare s.toml --policy greedy --json").json(0);
    assert_eq!((&result["verdict"], &result["runs"]), (&"proved".into(), &1.into()));
    let [low, _, high] = figures(&result["points"][0]["optimum"]);
    assert!(low <= 7.01558935 && 7.01558925 <= high && high - low < 1e-5);
}

#[test]
fn doubtful_intervals_are_warned_of() {
    let warnings = |chance: f64, runs: u32| {
        Folder::with(&lumps(2, chance, 1.0)).run(&format!("compare s.toml --runs {runs}")).err
    };
    assert_eq!(warnings(0.5, 100), "");
    assert_eq!(warnings(1.0, 100), "");
    assert!(warnings(0.5, 5).contains("only 5 runs"));
    assert!(warnings(1e-9, 100).contains("no spread"));
    assert!(warnings(0.02, 100).contains("a few runs weigh so much"));
}

#[test]
fn an_optimum_of_zero_has_no_ratio() {
    let result = Folder::with(&lumps(2, 0.0, 1.0))
        .run("compare s.toml --policy greedy --runs 30 --json")
        .json(0);
    let greedy = &result["points"][0]["policies"][0];
    assert!(greedy["ratio"].is_null() && greedy["worst"].is_null(), "{greedy}");
}

#[cfg(unix)]
#[test]
fn no_run_is_dropped() {
    let folder = Folder::with(&lumps(2, 0.5, 1.0));
    folder.write("p.csv", "power_1\n1\n1\n");
    let compare = |policy: &str| {
        folder.run_with(
            "compare s.toml --runs 40 --each e.csv --json --policy greedy --policy",
            &[policy],
        )
    };
    let result = compare("offline:cat p.csv").json(1);
    let [greedy, overdrawn] = [0, 1].map(|index| &result["points"][0]["policies"][index]);
    assert_eq!(result["verdict"], "infeasible");
    assert_eq!(overdrawn["infeasible_runs"], folder.read("e.csv").matches(",infeasible").count());
    // Clipped to what is feasible, it is the greedy policy.
    assert!((figures(&overdrawn["delivered"])[1] - figures(&greedy["delivered"])[1]).abs() < 1e-6);
    let point = &compare("offline:echo decline").json(3)["points"][0];
    let [low, _, high] = figures(&point["policies"][1]["delivered"]);
    assert!(point["undecided_runs"] == 40 && low <= 0.0 && high >= figures(&point["optimum"])[1]);
    compare("offline:false").refuses(&["run 0 of seed 0", "offline:false"]);
}

#[test]
fn names_stay_text_in_every_file() {
    let folder = Folder::with(&example("random-arrivals"));
    let line = "compare s.toml --runs 30 --sweep C=1,10,100 --csv m.csv --each e.csv --plot p.svg --report r.html --policy greedy --label";
    assert_eq!(folder.run_with(line, &["=A1<script>&\"x\",y"]).code, 0);
    assert!(folder.read("m.csv").starts_with("parameter,name,mean,low,high,ratio\n1,optimum,"));
    for name in ["m.csv", "e.csv"] {
        assert!(folder.read(name).contains(",\"'=A1<script>&\"\"x\"\",y\","), "{name}");
    }
    for text in ["p.svg", "r.html"].map(|name| folder.read(name)) {
        assert!(text.contains("=A1&lt;script&gt;&amp;") && !text.contains("<script>"));
        assert!(text.contains("C (logarithmic)"));
    }
    assert_eq!(folder.run("compare s.toml --runs 30 --sweep C=1,2,3 --plot p.svg").code, 0);
    assert!(!folder.read("p.svg").contains("logarithmic"));
}

#[test]
fn what_cannot_be_compared_is_refused_before_any_run() {
    let random = example("random-arrivals");
    let many = format!(
        "--sweep C={}",
        (1..=201).map(|value| value.to_string()).collect::<Vec<_>>().join(",")
    );
    let plan = "--policy dynamic-programming";
    for (scenario, flags, words) in [
        (random.clone(), "--sweep D=1,2", "`D`"),
        (random.clone(), "--sweep C=1:4", "list its values"),
        (
            random.replace("{ probability = 0.2, amount = 5 }", "0.2"),
            "--seed 1",
            "`probability`, `amount`",
        ),
        (random.clone(), "--sweep C=1,-2", "with C=-2"),
        (random.clone(), &many, "limit of 200 points"),
        (random.clone(), "--policy greedy --policy greedy", "two curves"),
        (random.clone(), "--policy greedy --steps 5", "--steps"),
        (random.clone(), "--first-run 18446744073709551615", "past 2^64"),
        (random.clone() + "\n[[hop]]\nenergy = \"t\"", plan, "laws, lists or numbers"),
        (random.replace("slots = 100", "slots = 100\nslot_length = 1e200"), plan, "past the limit"),
        (slotted("start", ""), plan, "has none"),
    ] {
        Folder::with(&scenario)
            .run(&format!("compare s.toml --runs 1000000000 {flags}"))
            .refuses(&[words]);
    }
}

#[test]
fn a_sweep_that_changes_nothing_is_named() {
    let folder = Folder::with(&example("random-arrivals").replace("C = 4", "C = 4\nD = 1"));
    let warns = |flags: &str| {
        let outcome = folder.run(&format!("compare s.toml --runs 30 --policy {flags}"));
        assert_eq!(outcome.code, 0);
        outcome.err.contains("gives the same figures")
    };
    assert!(warns("greedy --sweep D=1,2"));
    assert!(!warns("greedy --sweep C=1,2") && !warns("rule:spendable/D --sweep D=1,2"));
    folder.run("online s.toml --sweep C=1,2").refuses(&["only `compare`", "--long-run"]);
}

struct Spendthrift;

impl Policy for Spendthrift {
    fn power(&mut self, seen: &Observation) -> Result<Number, Error> {
        Ok(seen.spendable.clone())
    }
}

#[test]
fn a_policy_in_rust_meets_the_same_paths() {
    let experiment = Experiment::default()
        .named_policy("greedy")
        .unwrap()
        .policy("mine", || Spendthrift)
        .runs(0..30);
    let comparison = hopcert::compare(
        &Scenario::example("random-arrivals").unwrap(),
        &experiment,
        &Options::default(),
    )
    .unwrap();
    let policies = &comparison.points[0].policies;
    assert_eq!((comparison.verdict, &*policies[1].name), (Verdict::Estimated, "mine"));
    assert_eq!(policies[0].delivered, policies[1].delivered);
}

#[test]
fn drops_spills_and_delay_are_reported_and_plotted() {
    // The source holds 3 of the 5 that come, and sends 1 a slot: an area of 2.5 + 1.5. The relay passes it on at once.
    let folder = Folder::with(&format!(
        "slots = 2\ndata = [5, 0]\n[parameters]\nQ = 3\n[[hop]]\nenergy = [6, 2]\nbattery = 4\nbuffer = \"Q\"\n{LINEAR}\n[[hop]]\nenergy = 9\n{LINEAR}"
    ));
    let line = "compare s.toml --policy constant:1 --policy constant:0";
    let found = folder.run(&format!("{line} --json")).json(0);
    let means = |policy: usize| {
        ["dropped", "spilled", "delay"]
            .map(|name| found["points"][0]["policies"][policy][name]["mean"].as_f64())
    };
    assert_eq!(
        [means(0), means(1)],
        [[Some(2.0), Some(3.0), Some(2.0)], [Some(2.0), Some(4.0), None]]
    );
    let outcome = folder.run_with(
        &format!("{line} --sweep Q=3,4 --figure delay --csv m.csv --plot m.svg --x-label"),
        &["buffer <b>"],
    );
    assert!(outcome.out.contains("data dropped  energy spilled  mean delay"), "{outcome:?}");
    assert!(
        folder.read("m.csv").starts_with("parameter,name,mean,low,high,ratio\n3,constant:1,2.0,")
    );
    assert!(
        folder.read("m.svg").contains("buffer &lt;b&gt;")
            && folder.read("m.svg").contains("mean delay")
    );
    folder.run("compare s.toml --figure dealy").refuses(&["did you mean `delay`"]);
    folder.run("compare s.toml --figure delay").refuses(&["a figure of policies"]);
}
