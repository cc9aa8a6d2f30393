//! The ceiling on online policies with queues and relays: its value, its policy, and how it is shown.

use hopcert::{Options, Scenario, Verdict};
use serde_json::Value;

use crate::online::{link, lumps};
use crate::support::*;
use crate::tree::Link;

const TWO_GAINS: &str = "{ choice = { values = [0.5, 2] } }";

/// The relay link of the known values, with further keys for the relay.
pub fn relay(slots: usize, more: &str) -> String {
    let relay = link(slots, &lumps("0.5", "3"), TWO_GAINS, "6");
    format!(
        "{}{}buffer = 3\n{more}\n",
        link(slots, &lumps("0.3", "5"), "1", "8"),
        relay.split_once('\n').unwrap().1
    )
}

pub fn queue(slots: usize, arrives: &str) -> String {
    let hop = link(slots, &lumps("0.3", "5"), TWO_GAINS, "4");
    format!("arrives = \"{arrives}\"\ndata = {}\n{hop}buffer = 3\ninitial = 1\n", lumps("0.5", "2"))
}

/// The ceiling, and the ends of our policy's mean.
#[track_caller]
pub fn found(scenario: &str, options: &Options) -> [f64; 3] {
    let best = hopcert::online(&Scenario::from_toml(scenario).unwrap(), options).unwrap();
    assert_eq!(best.verdict(), Verdict::Proved, "{scenario}{:?}", best.reason());
    let ceiling = best.ceiling().unwrap().upper.to_f64();
    best.reached().map_or([ceiling; 3], |reached| [ceiling, reached.low, reached.high])
}

#[track_caller]
pub fn assert_just_above(scenario: &str, optimum: f64, error: f64) {
    let [ceiling, low, high] = found(scenario, &Options::default());
    assert!(
        optimum - error <= ceiling && ceiling <= 1.01 * optimum + error,
        "{ceiling} against {optimum} on\n{scenario}"
    );
    assert!(
        low - (high - low) <= 1.001 * optimum + error,
        "{low} against {optimum} on\n{scenario}"
    );
}

#[test]
fn three_slots_meet_the_known_values() {
    for (scenario, value) in [
        (queue(3, "start"), 2.08077),
        (queue(3, "during"), 2.22062),
        (queue(3, "end"), 1.35029),
        (relay(3, ""), 1.80219),
        (relay(3, "half_duplex = true"), 1.47714),
    ] {
        assert_just_above(&scenario, value, 5e-6);
    }
}

#[test]
fn it_lies_just_above_the_lp_on_the_tree_of_outcomes() {
    for_each_seed(36, |seed| {
        let link = if seed % 2 == 0 {
            Link::seeded(seed, 2, 3, &[], &[])
        } else {
            Link::seeded(seed, 3, 2, &[], &[])
        };
        assert_just_above(&link.toml(), link.optimum().unwrap(), 1e-5);
    });
}

#[test]
fn the_long_run_and_100_slots_meet_the_known_values() {
    // A policy's simulated mean with its margin, and a ceiling in floats.
    for (name, long_run, [mean, margin, most]) in [
        ("queue", true, [0.9560, 0.0009, 0.9584]),
        ("queue", false, [95.05, 0.10, 95.44]),
        ("bernoulli", true, [1.0678, 0.0013, 1.0697]),
        ("bernoulli", false, [104.85, 0.15, 105.58]),
        ("half-duplex", true, [0.8843, 0.0017, 0.8862]),
        ("fading", true, [1.2723, 0.0006, 1.2813]),
        ("fading-queue", true, [1.2151, 0.0010, 1.2403]),
        ("three-hops", true, [1.0215, 0.0017, 1.0388]),
    ] {
        let options =
            Options::default().tolerance(number(if name.len() < 6 { "0.02" } else { "0.12" }));
        let text = std::fs::read_to_string(fixture(&format!("ceiling/{name}.toml"))).unwrap();
        let [ceiling, low, _] = found(&text, &if long_run { options.long_run() } else { options });
        assert!(mean - margin <= ceiling && low <= most, "{name}: {low} to {ceiling}");
    }
}

#[test]
fn a_queue_that_never_runs_dry_agrees_with_the_tables() {
    let markov = "{ markov = { values = [0, 3], transitions = [[0.8, 0.2], [0.3, 0.7]] } }";
    for (arrives, energy, gain, more) in [
        ("start", "{ exponential = 1 }", "{ exponential = 1 }", ""),
        ("during", markov, "{ uniform = [0, 2] }", "peak_power = 1.5"),
        ("start", "{ poisson = { mean = 1 } }", markov, "circuit_power = 0.5"),
        (
            "during",
            "{ uniform = [0, 2] }",
            TWO_GAINS,
            "rate = { formula = \"p/(1 + p)\", up_to = 50 }",
        ),
    ] {
        let always = format!("arrives = \"{arrives}\"\n{}{more}\n", link(30, energy, gain, "4"));
        let queued = format!("data = {{ choice = {{ values = [50] }} }}\n{always}buffer = 50");
        for options in [Options::default(), Options::default().long_run()] {
            let tables = hopcert::online(
                &Scenario::from_toml(&always).unwrap(),
                &options.clone().tolerance(number("1e-3")),
            )
            .unwrap();
            let (best, [ceiling, ..]) = (tables.delivered().unwrap(), found(&queued, &options));
            assert!(
                best.lower.to_f64() <= ceiling && ceiling <= 1.012 * best.upper.to_f64(),
                "{queued}: {ceiling}, {best:?}"
            );
            assert_eq!(tables.ceiling().unwrap().lower, best.upper);
        }
    }
}

fn float(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn its_policy_delivers_in_the_exact_simulator_what_was_estimated() {
    let markov = "{ markov = { values = [0, 2], transitions = [[0.8, 0.2], [0.3, 0.7]] } }";
    for scenario in [
        relay(4, "half_duplex = true\ncircuit_power = 0.25"),
        queue(4, "during"),
        queue(4, "end").replace(&lumps("0.5", "2"), markov),
    ] {
        let [ceiling, low, high] = found(&scenario, &Options::default());
        let line = "compare s.toml --online --runs 400 --policy dynamic-programming --policy greedy --json";
        let point = Folder::with(&scenario).run(line).json(0)["points"][0].take();
        let ours = &point["policies"][0];
        let [mean, least, most] = ["mean", "low", "high"].map(|key| float(&ours["delivered"][key]));
        assert!(2.0 * least - mean <= high && low <= 2.0 * most - mean, "{scenario}{ours}");
        assert!(point["online_optimum"].is_null() && ours["regret"].is_null());
        assert!((float(&point["online_ceiling"]["approx"]) - ceiling).abs() < 1e-9);
        assert!((float(&ours["online_ratio"]) - mean / ceiling).abs() < 1e-9);
    }
}

#[test]
fn it_is_printed_saved_verified_and_drawn() {
    let folder = Folder::with(&relay(3, ""));
    let outcome = folder.run("online s.toml --certificate c.json --plot p.svg");
    let lines: Vec<&str> = outcome.out.lines().collect();
    assert!(
        lines[0].starts_with("proved: no online policy delivers more than ")
            && lines[1].starts_with("estimated: ours delivers "),
        "{outcome:?}"
    );
    assert_eq!(folder.run("verify s.toml c.json --tolerance 1e-9").out.trim(), lines[0]);
    let verified = folder.run("verify s.toml c.json --json").json(0);
    assert!(
        verified["delivered"].is_null()
            && verified["reached"].is_null()
            && !exact(&verified["ceiling"]).is_empty()
    );
    assert!(folder.read("c.json").contains("hopcert-ceiling-certificate"));
    assert!(
        ["Hop 1", "Hop 2", "queue 1.5"].iter().all(|words| folder.read("p.svg").contains(words))
    );
    folder
        .write("s.toml", relay(3, "[parameters]\nC = 1").replace("battery = 8", "battery = \"C\""));
    assert_eq!(folder.run("compare s.toml --online --sweep C=1,2 --policy greedy --runs 30 --csv m.csv --plot p.svg").code, 0);
    assert!(
        folder.read("m.csv").contains("\n2,online-ceiling,")
            && folder.read("p.svg").contains("online-ceiling")
    );
}

#[test]
fn a_ceiling_above_the_offline_optimum_shows_its_share_and_warns() {
    let line = "compare loose.toml --online --tolerance 0.3 --runs 200 --policy greedy";
    let outcome = run_in(fixture("ceiling"), &line.split(' ').collect::<Vec<_>>());
    let row = outcome.out.lines().find(|line| line.contains("online-ceiling")).unwrap();
    let share: f64 = row.rsplit(' ').next().unwrap().trim_end_matches('%').parse().unwrap();
    assert!(share > 100.0 && outcome.err.contains("the better yardstick"), "{outcome:?}");
}

#[test]
fn in_the_long_run_an_unlimited_buffer_splits_the_chain() {
    let rare = queue(1, "start")
        .replace("buffer = 3", "")
        .replace("probability = 0.5", "probability = 0.125");
    let [ceiling, ..] = found(&rare, &Options::default().long_run());
    assert!((ceiling - 0.25).abs() < 1e-6, "{ceiling}");
}

#[test]
fn what_is_too_large_or_not_covered_is_refused_at_once() {
    let hops = |count: usize, energy: &str| {
        format!(
            "slots = 50\n{}",
            format!("[[hop]]\nenergy = {energy}\nbattery = 4\nbuffer = 2\n").repeat(count)
        )
    };
    let markov = "{ markov = { values = [0, 1, 2], transitions = [[0.5, 0.25, 0.25], [0.25, 0.5, 0.25], [0.25, 0.25, 0.5]] } }";
    for (scenario, flag, cause) in [
        (hops(9, TWO_GAINS), "--json", "8 hops"),
        (hops(8, markov), "--json", "states"),
        (relay(500_000, "").replace("buffer = 3", ""), "--json", "fewer slots"),
        (relay(3, "half_duplex = true").replace("buffer = 3", ""), "--long-run", "`buffer`"),
        (relay(3, "").replace("battery = 6", ""), "--long-run", "`battery`"),
        (relay(3, "initial = 1\nreserve = 1"), "--json", "`reserve`"),
        (format!("data = 5\n{}", relay(3, "")), "--long-run", "`data`"),
        (format!("data = \"t\"\n{}", relay(3, "")), "--json", "laws, lists or numbers"),
    ] {
        Folder::with(&scenario).run(&format!("online s.toml {flag}")).refuses(&[cause]);
    }
}
