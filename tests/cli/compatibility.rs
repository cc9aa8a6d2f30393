//! Files of format version 1 must work in every later release. Never regenerate `fixtures/v1*`.

use crate::support::*;

#[test]
fn every_version_1_certificate_verifies() {
    for name in fixtures_in("v1", ".toml") {
        let outcome = run_in(
            fixture("v1"),
            &["verify", &name, &name.replace(".toml", ".json"), "--tolerance", "1e-3", "--json"],
        );
        assert_eq!(outcome.json(0)["verdict"], "proved", "{name}");
    }
}

#[test]
fn a_version_1_schedule_is_read_whole() {
    let result = run_in(
        fixture("v1"),
        &[
            "audit",
            "throughput.toml",
            "--schedule",
            "throughput.csv",
            "--slack",
            "0",
            "--expect",
            "least-energy",
            "--json",
        ],
    )
    .json(0);
    assert_eq!(exact(&result["delivered"]), "7");
}

/// The figures are exact, so they also pin how slots, parameters and draws become a scenario.
#[test]
fn certificates_of_slots_limits_parameters_and_runs_give_the_same_figures() {
    let figures = fixtures_in("v1-slots", ".toml").into_iter().map(|name| {
        let certificate = name.replace(".toml", ".json");
        let run: &[&str] =
            if name == "random.toml" { &["--seed", "5", "--run", "17"] } else { &[] };
        let result = run_in(
            fixture("v1-slots"),
            &[&["verify", &name, &certificate, "--json"], run].concat(),
        )
        .json(0);
        let [lower, upper] = ends(result.get("completion_time").unwrap_or(&result["delivered"]));
        format!("{name}: [{lower}, {upper}]\n")
    });
    snapshot("pinned-figures", &figures.collect::<String>());
    let audit = [
        "audit",
        "arrives-end.toml",
        "--schedule",
        "arrives-end.csv",
        "--slack",
        "0",
        "--expect",
        "optimal",
    ];
    assert_eq!(run_in(fixture("v1-slots"), &audit).code, 0);
}

/// Pins the figures of a folder's certificates, and that its `schedule` is optimal to the last digit.
fn pin(folder: &str, schedule: &str) {
    let run = |line: &[&str]| run_in(fixture(&format!("v1-{folder}")), line);
    let figures = fixtures_in(&format!("v1-{folder}"), ".toml").into_iter().map(|name| {
        let line =
            ["verify", &name, &name.replace(".toml", ".json"), "--tolerance", "0.02", "--json"];
        let [lower, upper] = ends(&run(&line).json(0)["delivered"]);
        format!("{name}: [{:.9}, {:.9}]\n", lower.to_f64(), upper.to_f64())
    });
    snapshot(&format!("pinned-{folder}"), &figures.collect::<String>());
    let [scenario, csv] = ["toml", "csv"].map(|ending| format!("{schedule}.{ending}"));
    let audit = ["audit", &scenario, "--schedule", &csv, "--slack", "0", "--expect", "optimal"];
    assert_eq!(run(&audit).code, 0);
}

#[test]
fn certificates_with_shares_and_of_online_optima_give_the_same_figures() {
    pin("shares-online", "shares");
}

/// Written by `66cd55d` itself.
#[test]
fn released_online_certificates_shares_and_outlines_give_the_same_figures() {
    pin("66cd55d", "shares");
}

#[test]
fn certificates_with_formulas_and_hulls_for_rates_give_the_same_figures() {
    pin("rates", "formula");
}
