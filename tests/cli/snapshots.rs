//! What the commands print.

use crate::support::*;

/// The last digits of the LP's enclosures depend on the platform's floats, and so does the padding
/// after them.
fn to_five_digits(text: &str) -> String {
    let shortened =
        text.split(['[', ']']).enumerate().map(|(index, part)| match part.split_once(", ") {
            Some((_, upper)) if index % 2 == 1 => {
                format!("[{:.4e}]", upper.parse::<f64>().unwrap())
            }
            _ => part.into(),
        });
    let cells = |line: &str| {
        line.split("  ")
            .map(str::trim)
            .filter(|cell| !cell.is_empty())
            .collect::<Vec<_>>()
            .join(" | ")
            + "\n"
    };
    shortened.collect::<String>().lines().map(cells).collect()
}

#[test]
fn crosscheck_on_every_bundled_scenario() {
    for name in fixtures_in("scenarios", ".toml") {
        let run: &[&str] = if name.starts_with("random") { &["--run", "0"] } else { &[] };
        let outcome = run_in(fixture("scenarios"), &[&["crosscheck", &name], run].concat());
        assert_eq!(outcome.code, 0);
        snapshot(
            &format!("crosscheck-{}", name.trim_end_matches(".toml")),
            &to_five_digits(&outcome.out),
        );
    }
}

#[test]
fn the_papers_claims() {
    snapshot("paper", &Folder::new().run("paper").out);
}

#[test]
fn json_and_certificate_of_an_exact_scenario() {
    let folder = Folder::with(&example("unattained"));
    let printed = folder.run("solve s.toml --json --certificate c.json").out;
    snapshot("solve-json", &(printed + &folder.read("c.json")));
}

#[test]
fn audits() {
    let folder = Folder::with(&example("three-hops"));
    folder.write(
        "lazy.csv",
        "time,power_1,power_2,power_3\n0,1,0.5,0.25\n1,0.5,0.5,0.25\n4,3,0.5,0.25\n",
    );
    folder.write("rash.csv", "time,power_1,power_2,power_3\n0,2,2,1\n");
    let lines = [
        "--schedule lazy.csv",
        "--schedule rash.csv",
        "--policy optimal --policy paper-online --policy greedy --policy constant:1 --steps 60",
    ];
    snapshot(
        "audit",
        &lines
            .map(|line| {
                format!(
                    "$ hopcert audit s.toml {line}\n{}",
                    folder.run(&format!("audit s.toml {line}")).out
                )
            })
            .join("\n"),
    );
}

#[test]
fn every_bundled_scenario_is_listed_and_printed() {
    let listing = Folder::new().run("example").out;
    for name in fixtures_in("scenarios", ".toml") {
        let name = name.trim_end_matches(".toml");
        assert!(listing.lines().any(|line| line.starts_with(&format!("{name} "))));
        assert_eq!(Folder::new().run(&format!("example {name}")).out, example(name));
    }
}
