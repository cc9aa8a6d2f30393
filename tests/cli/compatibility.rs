//! Files of format version 1 must work in every later release. Never regenerate `fixtures/v1`.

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
