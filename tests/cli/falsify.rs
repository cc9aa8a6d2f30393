//! `hopcert falsify`.

use crate::support::*;

#[test]
fn true_claims_survive_ten_thousand_trials() {
    for claim in ["optimal --claim optimal", "paper-online --claim dominates:paper-benchmark"] {
        let result =
            Folder::new().run(&format!("falsify --policy {claim} --trials 10000 --json")).json(0);
        assert_eq!((&result["verdict"], &result["trials"]), (&"unrefuted".into(), &10_000.into()));
    }
}

#[test]
fn false_claims_fall_at_once_and_audit_shows_the_same() {
    let folder = Folder::new();
    let refuted = |claim: &str| {
        let result = folder.run(&format!("falsify --policy {claim} --out s.toml --json")).json(1);
        assert!(result["trials"].as_u64().unwrap() <= 5);
        assert!(
            folder.read("s.toml").ends_with(result["counterexample"]["scenario"].as_str().unwrap())
        );
    };
    refuted("paper-online --claim optimal");
    assert_eq!(folder.run("audit s.toml --policy paper-online --expect optimal").code, 1);
    refuted("paper-benchmark --claim dominates:paper-online");
    let audits =
        folder.run("audit s.toml --policy paper-benchmark --policy paper-online --json").json(0);
    assert!(
        ends(&audits["policies"][0]["delivered"])[1] < ends(&audits["policies"][1]["delivered"])[0]
    );
}

#[test]
fn the_result_depends_on_neither_threads_nor_the_split() {
    let search = |flags: &str, code: i32| {
        Folder::new().run(&format!("falsify --policy paper-online --claim ratio:0.75 --steps 32 --seed 5 --json {flags}")).json(code)
    };
    let whole = search("--threads 1", 1);
    assert_eq!(search("--threads 7", 1), whole);
    let trial = whole["counterexample"]["trial"].as_u64().unwrap();
    search(&format!("--trials {trial}"), 0);
    assert_eq!(
        search(&format!("--first-trial {trial} --trials 1"), 1)["counterexample"],
        whole["counterexample"]
    );
}

#[test]
fn the_family_of_scenarios_can_be_chosen() {
    let found = Folder::new()
        .run("falsify --policy constant:0 --claim optimal --min-hops 3 --rates shannon --unlimited-data --steps 1")
        .out;
    assert_eq!([found.matches("[[hop]]").count(), found.matches("shannon").count()], [3, 3]);
    assert_eq!(
        Folder::new()
            .run("falsify --policy optimal --claim optimal --with battery,buffer,gain --trials 60")
            .code,
        0
    );
}

#[test]
fn the_replay_command_quotes_the_users_text() {
    let printed = Folder::new()
        .run_with(
            "falsify --claim optimal --steps 4",
            &["--policy", "rule:0*(t + 1)", "--out", "it's $x.toml"],
        )
        .out;
    assert!(
        printed.contains(
            r"hopcert audit 'it'\''s $x.toml' --policy 'rule:0*(t + 1)' --expect optimal --steps 4"
        ),
        "{printed}"
    );
}

#[test]
fn a_long_search_tries_one_lump_over_many_slots() {
    let line = "falsify --slotted --with long --hops 1 --policy greedy --claim ratio:0.08 --json";
    assert!(Folder::new().run(line).json(1)["worst_ratio"].as_f64().unwrap() < 0.08);
}

#[test]
fn a_search_says_what_it_has_not_tested() {
    let picky = hopcert::Contender::offline(|link| {
        Ok((link.hops() == 1).then(|| "time,power_1\n0,0".into()))
    });
    let search = hopcert::Search::default().trials(0..60);
    let found = picky.falsify(&"feasible".parse().unwrap(), &search, &Default::default()).unwrap();
    assert!(found.warnings()[0].contains("of 60 trials were declined"), "{found:?}");
    let line = "falsify --policy greedy --claim feasible --slotted --arrives end --trials 5";
    assert!(Folder::new().run(line).out.contains("--arrives start or during"));
    let json = Folder::new().run(&format!("{line} --json")).json(0);
    assert_eq!(json["untried_arrives"], serde_json::json!(["start", "during"]));
}
