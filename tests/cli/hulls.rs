//! Rates through points that are not concave.

use serde_json::Value;

use crate::support::*;

/// The hull is the line to (2, 4), and flat from there.
const S_SHAPED: &str = "rate = { points = [[0, 0], [1, 1], [2, 4]], hull = true }";

fn link(rate: &str) -> Folder {
    Folder::with(&format!("slots = 2\n[[hop]]\nenergy = [2, 0]\nbattery = 2\n{rate}"))
}

fn audit(csv: &str, code: i32) -> Value {
    link(S_SHAPED).write("p.csv", csv).run("audit s.toml --schedule p.csv --json").json(code)
}

#[test]
fn powers_earn_the_points_and_a_rate_column_may_claim_the_hull() {
    let steady = audit("power_1\n1\n1", 0);
    assert_eq!([&steady["delivered"], &steady["optimum"]].map(exact), ["2", "4"]);
    assert_eq!(steady["losses"][0]["kind"], "below_hull");
    assert_eq!(exact(&steady["losses"][0]["amount"]), "2");
    assert_eq!(audit("power_1\n2\n0", 0)["verdict"], "optimal");
    assert_eq!(audit("power_1,rate_1\n1,2\n1,2", 0)["verdict"], "optimal");
    assert_eq!(audit("power_1,rate_1\n1,2.1\n1,2", 1)["violations"][0]["constraint"], "rate");
}

#[test]
fn a_policy_earns_the_points_and_is_told_what_that_costs() {
    let text = link(S_SHAPED).run("audit s.toml --policy constant:1").out;
    assert!(text.contains("would send 2 more, which is 100% of the gap"), "{text}");
    let asks = link(S_SHAPED).run("audit s.toml --json --policy rule:power(1)").json(0);
    assert_eq!(exact(&asks["hops"][0]["energy"]), "2");
    assert_eq!(link(S_SHAPED).run("audit s.toml --policy optimal --expect optimal").code, 0);
}

#[test]
fn a_sample_keeps_the_points_as_given() {
    let modes = "rate = { points = [[0, 0], [1, 0], [1, 2], [3, 1]], hull = true }";
    let folder =
        Folder::with(&format!("slots = 2\n[[hop]]\nenergy = {{ uniform = [0, 1] }}\n{modes}"));
    let sample = folder.run("sample s.toml").out;
    assert!(sample.contains(modes), "{sample}");
}

#[test]
fn what_a_hull_cannot_go_with_is_refused() {
    let refused = |rate: &str, words: &[&str]| link(rate).run("solve s.toml").refuses(words);
    refused(&S_SHAPED.replace(", hull = true", ""), &["at the power 1", "`hull = true`"]);
    refused("rate = { points = [[0, 0], [1, 2], [2, 1]] }", &["falls", "`hull = true`"]);
    refused("rate = { points = [[0, 0], [1, 0], [1, 1]] }", &["jumps", "`hull = true`"]);
    refused("rate = { points = [[0, 0], [0, 1], [1, 1]], hull = true }", &["power 0"]);
    refused("rate = { points = [[0, 0], [2, 1], [1, 1]], hull = true }", &["must rise"]);
    refused("rate = { points = [[0, 0], [2, -1]], hull = true }", &["negative"]);
    refused("rate = { shannon = {}, hull = true }", &["goes with `points`"]);
    refused(&format!("{S_SHAPED}\npeak_power = 1"), &["`peak_power` cannot go with `hull`"]);
    link(S_SHAPED).run("online s.toml").refuses(&["`hull`"]);
}

#[test]
fn points_that_floats_have_bent_are_straightened_and_go_on() {
    let powers = (0..=10).map(|tenths| f64::from(tenths) * 0.07);
    let points: Vec<[f64; 2]> = powers.map(|power| [power, 3.0 * power]).collect();
    let outcome = link(&format!("rate = {{ points = {points:?} }}")).run("solve s.toml --json");
    assert!(outcome.err.contains("miss concavity by rounding"), "{outcome:?}");
    assert_holds(&outcome.json(0)["delivered"], "6.000000000000", "0");
    link("rate = { points = [[0, 0], [1, 1], [2, 2.000000001]] }")
        .run("solve s.toml")
        .refuses(&["not concave"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_search_that_the_memory_cannot_hold_is_undecided() {
    let points: Vec<String> =
        (0..10_000).map(|at| format!("[{at}, {}]", at * (20_000 - at))).collect();
    let hop = format!(
        "[[hop]]\nenergy = [{}]\nbattery = 4\nrate = {{ points = [{}], hull = true }}\n",
        ["3, 0, 1, 5"; 1000].join(", "),
        points.join(", ")
    );
    let folder = Folder::with(&format!("slots = 4000\n{hop}gain = 2\n{hop}"));
    let capped = ["-c", "ulimit -v 2000000 && exec \"$0\" solve s.toml", BINARY];
    let mut shell = std::process::Command::new("sh");
    let outcome =
        Outcome::of(shell.args(capped).env("RAYON_NUM_THREADS", "2").current_dir(folder.path()));
    assert!(outcome.code == 3 && outcome.out.contains("fewer points"), "{outcome:?}");
}
