//! What an audit takes for rounding, and what it must not.

use crate::support::*;

fn verdict(scenario: &str, powers: &[String]) -> String {
    let folder = Folder::with(scenario);
    let outcome = folder
        .write("p.csv", powers.join("\n"))
        .run("audit s.toml --schedule p.csv --no-least-energy");
    outcome.out.split(':').next().unwrap().into()
}

fn printed(powers: &[f64]) -> Vec<String> {
    powers.iter().map(|power| format!("{power:e}")).collect()
}

#[test]
fn a_vast_supply_that_is_out_of_reach_excuses_nothing() {
    for (scenario, schedule, constraint) in [
        ("big-reserve", "big-reserve", "reserve"),
        ("late-data", "late-data", "data"),
        ("needless-doubt", "late-data", "data"),
        ("big-battery", "big-battery", "energy"),
    ] {
        let files = [format!("{scenario}.toml"), format!("{schedule}.csv")];
        let args = ["audit", &files[0], "--schedule", &files[1], "--expect", "optimal", "--json"];
        let result = run_in(fixture("verdicts"), &args).json(1);
        assert_eq!(result["violations"][0]["constraint"], constraint, "{scenario}");
    }
    for (hop, powers) in [
        ("energy = [1, 1, 1e7]", [5.0, 5.0, 9_999_992.0]),
        ("energy = [0, 0, 0]\nbattery = 1e9", [1e-3, 0.0, 0.0]),
        ("energy = [0, 0, 0]\nbattery = 1e9\nrate = { shannon = { gain = 1e9 } }", [1e-9; 3]),
        ("energy = [1e-9, 0, 0]\ninitial = 1\nreserve = 1", [1e-9; 3]),
    ] {
        assert_eq!(
            verdict(&format!("slots = 3\n[[hop]]\n{hop}"), &printed(&powers)),
            "infeasible",
            "{hop}"
        );
    }
}

#[test]
fn one_long_row_hides_no_overdraft_at_a_hop_that_has_power_to_spare() {
    let link = "deadline = 9\n[[hop]]\nenergy = 9\n[[hop]]\nenergy = 90";
    assert_eq!(verdict(link, &["0,1,10.005,1,1".into()]), "infeasible");
}

/// A year of hourly sun that is dark for its first 7 hours, and sums to about 56,000.
fn year(unit: f64, battery: Option<f64>) -> String {
    let hour = |hour: u32| {
        let (day, time) = (f64::from(hour / 24), f64::from(hour % 24));
        let season = 1.0 - 0.4 * (day / 365.0 * std::f64::consts::TAU).cos();
        let sun = ((time - 6.0) / 12.0 * std::f64::consts::PI).sin().max(0.0);
        format!(
            "{:.3e}",
            unit * (270.0 * season * sun * (0.75 + 0.25 * (day * day).sin())).round() / 10.0
        )
    };
    let battery = battery.map(|size| format!("battery = {:e}", size * unit)).unwrap_or_default();
    format!(
        "slots = 8760\n[[hop]]\nenergy = [{}]\nrate = {{ shannon = {{ gain = {:e} }} }}\n{battery}",
        (0..8760).map(hour).collect::<Vec<_>>().join(","),
        1.0 / unit
    )
}

fn best_powers(scenario: &str) -> Vec<f64> {
    let folder = Folder::with(scenario);
    assert_eq!(folder.run("solve s.toml --no-least-energy --schedule p.csv --digits 17").code, 0);
    folder
        .read("p.csv")
        .lines()
        .skip(1)
        .map(|row| row.split(',').nth(1).unwrap().parse().unwrap())
        .collect()
}

#[test]
fn a_year_passes_in_six_digits_and_in_single_floats() {
    for link in [year(1.0, None), year(1e-6, Some(200.0))] {
        let best = best_powers(&link);
        let six_digits: Vec<String> = best.iter().map(|power| format!("{power:.5e}")).collect();
        let singles: Vec<f64> = best.iter().map(|power| f64::from(*power as f32)).collect();
        assert_ne!(verdict(&link, &six_digits), "infeasible");
        assert_eq!(verdict(&link, &printed(&singles)), "optimal");
    }
    let week = "slots = 10080\n[[hop]]\nenergy = 6720";
    assert_eq!(verdict(week, &vec!["0.666667".into(); 10080]), "optimal");
}

#[test]
fn a_year_hides_no_small_fault() {
    let link = year(1.0, None);
    let best = best_powers(&link);
    for (rows, more) in [(0..7, 0.007), (4000..4001, 0.05), (8759..8760, 0.05)] {
        let mut powers = best.clone();
        powers[rows.clone()].iter_mut().for_each(|power| *power += more);
        assert_eq!(verdict(&link, &printed(&powers)), "infeasible", "{rows:?}");
    }
    let larger = best_powers(&year(1.0, Some(20.018)));
    assert_eq!(verdict(&year(1.0, Some(20.0)), &printed(&larger)), "infeasible");
}

#[test]
fn rounding_covers_times_a_last_digit_of_0_and_any_unit_of_data() {
    for (link, rows) in [
        ("deadline = 34\n[[hop]]\nenergy = { arrivals = [[\"100/3\", 10]] }", "0,0\n33.3333,15"),
        (
            "deadline = 86400\n[[hop]]\nenergy = { arrivals = [[86340.3, 10]] }",
            "0,0\n86340.296875,0.16750419",
        ),
        (
            "slots = 2\nslot_length = \"4/3\"\n[[hop]]\nenergy = [4, 0]\ngain = [0.01, 1]",
            "0,0,0\n1.33333,3,2",
        ),
        ("deadline = 1\n[[hop]]\nenergy = 10\npeak_power = 1.234496", "0,1.23450"),
        ("slots = 1000\n[[hop]]\nenergy = 1234.496", "0,1.23450"),
        (
            "slots = 2\ndata = [0, 0]\n[[hop]]\nenergy = [1, 1]\nrate = { shannon = { bandwidth = 1e6 } }",
            "1e-9\n1e-9",
        ),
    ] {
        assert_eq!(verdict(link, &[rows.into()]), "optimal", "{link}");
    }
}

#[test]
fn a_schedule_cannot_live_on_rounding_or_ignore_a_small_reserve() {
    for (hop, rows) in [
        ("energy = [1234.56, 0]\ngain = [0.001, 1000]", "1234.56\n0.006"),
        ("energy = [999999, 0]", "999999\n2"),
        ("energy = [1000, 0]\nreserve = 0.01", "500\n500"),
    ] {
        assert_eq!(
            verdict(&format!("slots = 2\n[[hop]]\n{hop}"), &[rows.into()]),
            "infeasible",
            "{hop}"
        );
    }
}

fn audit_of(name: &str, flags: &[&str]) -> Outcome {
    let files = ["toml", "csv"].map(|ending| format!("{name}.{ending}"));
    run_in(
        fixture("verdicts"),
        &[&["audit", &files[0], "--schedule", &files[1], "--json"], flags].concat(),
    )
}

#[test]
fn what_is_large_beside_a_stores_past_or_a_row_gets_a_warning() {
    for (name, words) in [
        ("overdraft-50x", "energy by 49 at t = 1, while all that it has had is 1."),
        ("overdraft-dawn", "energy by 0.004 at t = 1, while all that it has had is 0.001."),
    ] {
        let outcome = audit_of(name, &[]);
        assert!(outcome.err.contains(words), "{outcome:?}");
        assert!(outcome.json(0)["warnings"].to_string().contains(words));
        assert_eq!(audit_of(name, &["--slack", "1e-9"]).json(1)["verdict"], "infeasible");
    }
    let warning = |scenario: &str, rows: &str| {
        let line = "audit s.toml --schedule p.csv --no-least-energy";
        Folder::with(scenario).write("p.csv", rows).run(line).err
    };
    let [short, enough] = ["370348.7655", "370349.99"].map(|energy| {
        warning(&format!("slots = 300000\n[[hop]]\nenergy = {energy}"), "time,power_1\n0,1.2345")
    });
    assert!(short.contains("by 1.2345 at t = 300000, while a mean row draws 1.2345"), "{short}");
    assert_eq!(enough, "");
    assert_eq!(warning("slots = 2\n[[hop]]\nenergy = [0, 5]", "power_1\n1e-8\n4.99999999"), "");
    let relay = "slots = 2\n[[hop]]\nenergy = [1, 1e7]\nLINEAR\n[[hop]]\nenergy = 1e8\nLINEAR";
    let rows = "power_1,power_2\n1,50\n1e7,9e6";
    assert!(
        warning(&relay.replace("LINEAR", LINEAR), rows).contains("hop 2 is over its data by 49")
    );
}

#[test]
fn noise_under_an_infinite_slope_needs_no_gain() {
    for name in ["sqrt-gain0", "wrong-excess"] {
        assert_eq!(audit_of(name, &[]).json(0)["verdict"], "optimal", "{name}");
    }
    let strict = audit_of("wrong-excess", &["--slack", "1e-14"]).json(1);
    let violations = strict["violations"].as_array().unwrap();
    let rate = violations.iter().find(|found| found["constraint"] == "rate" && found["hop"] == 2);
    assert_holds(&rate.unwrap()["excess"], "0.00000422201", "1e-9");
    let link = std::fs::read_to_string(fixture("verdicts/sqrt-gain0.toml")).unwrap();
    assert_eq!(verdict(&link, &["power_1,rate_1\n0,0.01\n7,2.6457".into()]), "infeasible");
}

#[test]
fn an_endless_power_is_read_and_named() {
    let outcome = audit_of("inf-row", &[]);
    assert!(outcome.err.contains("inf-row.csv:2: `power_1` is endless"), "{outcome:?}");
    assert_eq!(outcome.json(0)["verdict"], "optimal");
    let folder = Folder::with("slots = 2\n[[hop]]\nenergy = [0, 4]");
    for (rows, words) in [
        ("time,power_1\n0,Inf\n1,4", "p.csv:2"),
        ("-inf\n4\n0", "has 3 rows"),
        ("power_1,share_2\n0,1\n4,1", "hops are 1 to 1"),
    ] {
        folder.write("p.csv", rows).run("audit s.toml --schedule p.csv").refuses(&[words]);
    }
}

#[test]
fn the_scenarios_own_times_are_exact() {
    let short = audit_of("completion-short", &["--completion"]).json(0);
    assert!(short["verdict"] == "feasible" && short["completion_time"].is_null(), "{short}");
    let outcome = Folder::with("deliver = 1\n[[hop]]\nenergy = { arrivals = [[1001, 1]] }")
        .write("p.csv", "time,power_1\n0,0\n1001,0.9988\n1002,0")
        .run("audit s.toml --schedule p.csv");
    assert!(outcome.err.contains("of 1 undelivered"), "{outcome:?}");
}

#[test]
fn a_policys_negative_noise_is_0_without_a_harvest_too() {
    let audit = |policy: &str| {
        run_in(fixture("verdicts"), &["audit", "negative-noise.toml", "--json", "--policy", policy])
    };
    assert_eq!(audit("rule:-1e-12").json(0)["verdict"], "optimal");
    audit("rule:-0.01").refuses(&["no power"]);
}

#[test]
fn what_noise_sent_too_early_under_a_square_root_is_sent_later() {
    let link = "slots = 2\ndata = [1, 0]\n[[hop]]\nenergy = [0, 5]\nrate = { formula = \"sqrt(p)\", up_to = 1000 }";
    for (rate, verdict) in [("0.99999", "optimal"), ("0.9999", "feasible")] {
        let outcome = Folder::with(link)
            .write("p.csv", format!("power_1,rate_1\n1e-10,1e-5\n3,{rate}\n"))
            .run("audit s.toml --schedule p.csv");
        assert!(outcome.out.starts_with(verdict), "{outcome:?}");
    }
}
