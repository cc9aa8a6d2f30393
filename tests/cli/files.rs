//! The files that are written, and what happens when writing goes wrong.

use std::fs;
use std::process::{Command, Stdio};

use crate::support::*;

#[test]
fn every_certificate_verifies_with_the_same_figures_and_is_the_same_each_time() {
    for name in
        fixtures_in("scenarios", ".toml").into_iter().filter(|name| !name.starts_with("random"))
    {
        let folder = Folder::with(&example(name.trim_end_matches(".toml")));
        let solved = folder.run("solve s.toml --json --certificate a.json").json(0);
        Outcome::of(
            Command::new(BINARY).current_dir(folder.path()).env("RAYON_NUM_THREADS", "1").args([
                "solve",
                "s.toml",
                "--certificate",
                "b.json",
            ]),
        );
        assert!(folder.read("a.json") == folder.read("b.json"), "{name}");
        let verified = folder.run("verify s.toml a.json --json").json(0);
        for field in [
            "/verdict",
            "/delivered",
            "/completion_time",
            "/attained",
            "/hops/0/energy",
            "/hops/1/energy",
        ] {
            assert_eq!(solved.pointer(field), verified.pointer(field), "{name} {field}");
        }
    }
}

#[test]
fn a_failed_run_leaves_earlier_files_whole() {
    let folder = Folder::with(&example("three-hops"));
    folder.write("old.json", "earlier").write("bad.toml", "deadline = 0");
    folder.run("solve bad.toml --certificate old.json").refuses(&["bad.toml"]);
    folder
        .run("solve s.toml --certificate old.json --plot missing/p.svg")
        .refuses(&["missing/p.svg", "folder does not exist"]);
    folder
        .run("solve s.toml --certificate old.json --schedule ./old.json")
        .refuses(&["another output"]);
    folder.run("solve s.toml --schedule s.toml").refuses(&["is an input"]);
    assert_eq!(
        [folder.read("old.json"), folder.read("s.toml")],
        ["earlier".into(), example("three-hops")]
    );
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
}

#[cfg(unix)]
#[test]
fn a_file_is_replaced_whole_and_a_link_is_followed() {
    let folder = Folder::with(&example("three-hops"));
    folder.write("real.json", "earlier");
    fs::hard_link(folder.path().join("real.json"), folder.path().join("reader")).unwrap();
    std::os::unix::fs::symlink("real.json", folder.path().join("link.json")).unwrap();
    assert_eq!(folder.run("solve s.toml --certificate link.json").code, 0);
    assert!(folder.read("real.json").contains("hopcert-certificate"));
    assert_eq!(folder.read("reader"), "earlier");
}

#[test]
fn a_closed_pipe_is_no_panic() {
    let folder = Folder::with(&example("example1"));
    for args in [
        &["export", "s.toml", "--format", "lp"][..],
        &["solve", "s.toml"],
        &["completions", "bash"],
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let outcome = Outcome::of(
            Command::new(BINARY).current_dir(folder.path()).args(args).stdout(Stdio::from(writer)),
        );
        assert_eq!((outcome.code, &*outcome.err), (0, ""));
    }
}

#[cfg(unix)]
#[test]
fn the_users_text_stays_text_in_a_report() {
    let folder = Folder::new();
    let name = "<script>alert('x')&.toml";
    folder
        .write(name, "[[hop]]\nenergy = { file = '<img src=x>.csv', step = 1 }")
        .write("<img src=x>.csv", "1\n2\n");
    let policy = "offline:echo 0,1 # <b>";
    assert_eq!(
        folder.run_with("audit --report r.html --policy greedy --policy", &[policy, name]).code,
        0
    );
    let page = folder.read("r.html");
    assert!(
        ["<script", "<img", "# <b>", "href=", "src=\""].iter().all(|markup| !page.contains(markup))
    );
    assert!(
        ["&lt;script&gt;alert(&#39;x&#39;)&amp;", "&lt;img src=x&gt;", "# &lt;b&gt;", "<svg"]
            .iter()
            .all(|text| page.contains(text))
    );
}

#[test]
fn a_million_points_give_a_small_picture() {
    let folder = Folder::with("[[hop]]\nenergy = { file = 't.csv', step = 1 }");
    folder.write(
        "t.csv",
        (0..1_000_000).map(|row| format!("{}\n", 1 + row % 7 + row / 1000)).collect::<String>(),
    );
    assert_eq!(folder.run("solve s.toml --plot p.svg --report r.html").code, 0);
    let picture = folder.read("p.svg");
    assert!(picture.len() < 200_000 && folder.read("r.html").contains(&picture));
    assert!(
        ["harvested", "spent", "tight", "Hop 1: power"].iter().all(|label| picture.contains(label))
    );
}

#[test]
fn every_kind_of_scenario_can_be_plotted() {
    let instant = format!("deliver = 1\n[[hop]]\nenergy = 5\n{LINEAR}");
    let extremes = ["0", "1e-400", "1e400"]
        .map(|energy| format!("deadline = 1\n[[hop]]\nenergy = \"{energy}\"\n{LINEAR}"));
    for scenario in ["unattained", "finite-battery", "fading"]
        .map(example)
        .into_iter()
        .chain([instant])
        .chain(extremes)
    {
        let folder = Folder::with(&scenario);
        assert_eq!(folder.run("solve s.toml --plot p.svg").code, 0, "{scenario}");
        assert!(
            folder.read("p.svg").contains("Hop 1: energy") && !folder.read("p.svg").contains("NaN")
        );
    }
}

#[test]
fn paper_writes_its_page_and_four_figures() {
    let folder = Folder::new();
    assert_eq!(folder.run("paper --out new/folder").code, 0);
    let page = folder.read("new/folder/index.html");
    for name in ["discretisation", "energy-minimisation", "online", "tangent"] {
        assert!(page.contains(&folder.read(&format!("new/folder/{name}.svg"))));
    }
    assert!(page.contains("<td data-column=\"claim\">Lemma A.2</td>"));
}

#[cfg(unix)]
#[test]
fn redirected_streams_lose_nothing() {
    let scenario = example("three-hops");
    let folder = Folder::with(&scenario);
    let shell = |line: &str| {
        Outcome::of(Command::new("sh").current_dir(folder.path()).args(["-c", line, BINARY]))
    };
    let report = folder.run("solve s.toml --schedule a.csv --certificate a.json").out;
    let [schedule, certificate] = ["a.csv", "a.json"].map(|name| folder.read(name));
    for (flag, written) in [
        ("--schedule /dev/stdout", &schedule),
        ("--certificate /dev/stdout", &certificate),
        ("--schedule out", &schedule),
    ] {
        assert_eq!(shell(&format!("\"$0\" solve s.toml {flag} > out")).code, 0);
        assert_eq!(folder.read("out"), format!("{written}{report}"), "{flag}");
    }
    folder.write("log", "earlier\n");
    assert_eq!(shell("\"$0\" solve s.toml --schedule /dev/stderr 2>> log").code, 0);
    assert_eq!(folder.read("log"), format!("earlier\n{schedule}"));
    shell("\"$0\" solve - --schedule s.toml < s.toml").refuses(&["an input"]);
    assert_eq!(folder.read("s.toml"), scenario);
}

#[cfg(unix)]
#[test]
fn a_dangling_link_is_followed() {
    let folder = Folder::with(&example("three-hops"));
    for (link, target) in [("link.csv", "new.csv"), ("circle.csv", "circle.csv")] {
        std::os::unix::fs::symlink(target, folder.path().join(link)).unwrap();
    }
    assert_eq!(folder.run("solve s.toml --schedule link.csv").code, 0);
    assert!(
        folder.path().join("link.csv").is_symlink() && folder.read("new.csv").starts_with("time,")
    );
    folder.run("solve s.toml --schedule circle.csv").refuses(&["circle"]);
}

#[test]
fn an_amount_that_is_out_of_reach_marks_its_wide_figures() {
    let folder = Folder::with("deliver = 7\ndeadline = 1\n[[hop]]\nenergy = 2");
    assert_eq!(folder.run("solve s.toml --certificate c.json").code, 0);
    let is_marked = |tolerance: &str| {
        let outcome = folder.run(&format!("verify s.toml c.json --tolerance {tolerance}"));
        assert!(outcome.out.starts_with("proved: 7 is out of reach"), "{outcome:?}");
        outcome.out.contains("wide: ")
    };
    assert_eq!(["0", "1e-3"].map(is_marked), [true, false]);
}

#[test]
fn a_page_stands_alone() {
    let folder = Folder::with(&(example("random-arrivals") + "# <b>mine</b>"));
    for line in [
        "compare s.toml --runs 30 --policy greedy --seed 7",
        "audit s.toml --policy greedy --run 3 --seed 7",
        "online s.toml --tolerance 0.01",
    ] {
        let result = folder.run(&format!("{line} --json --report r.html")).json(0);
        let (page, version) = (folder.read("r.html"), env!("CARGO_PKG_VERSION"));
        assert!(result["version"] == version && page.contains(&format!("hopcert {version}")));
        assert!(
            page.contains(&format!("<pre>hopcert {line} "))
                && page.contains("bernoulli")
                && page.contains("&lt;b&gt;mine")
        );
        assert_eq!(page.contains("The seed is 7."), line.contains("--seed"));
        assert_eq!(page.find("<figure>") < page.find("<table"), line.starts_with("compare"));
    }
}

#[test]
fn a_plain_scenario_has_only_numbers_and_the_same_certificate() {
    let traced = "slots = 3\n[parameters]\nsnr = 3\n[[hop]]\nenergy = { file = \"sun.csv\", time = \"t\", column = \"watts\" }\nleakage = \"1/3\"\n\
                  rate = { shannon = { gain = \"10^(snr/10)\" } }\n[[hop]]\nenergy = \"snr + 2*t\"\nrate = { points = [[0, 0], [1, 0.1], [2, 2]], hull = true }";
    for (scenario, flags) in [(traced.into(), "--set snr=4"), (example("random-relay"), "--run 5")]
    {
        let folder = Folder::with(&scenario);
        folder.write("sun.csv", "t,watts\n0,1\n1.5,0.3\n3,2\n");
        let plain = folder.run(&format!("sample s.toml --plain {flags}")).out;
        assert!(
            ["snr", "file", "hull", "uniform", "parameters"]
                .iter()
                .all(|word| !plain.contains(word)),
            "{plain}"
        );
        let solved =
            folder.run(&format!("solve s.toml --certificate c.json --json {flags}")).json(0);
        let verified = folder.write("p.toml", plain).run("verify p.toml c.json --json");
        assert!(
            verified.json(0)["delivered"] == solved["delivered"] && verified.err.is_empty(),
            "{verified:?}"
        );
    }
    for (keys, words) in [
        ("energy = \"t^2\"", "no straight line"),
        ("energy = 1\nrate = { formula = \"sqrt(p)\", up_to = 9 }", "hop 1 is a formula"),
    ] {
        Folder::with(&format!("deadline = 2\n[[hop]]\n{keys}"))
            .run("sample s.toml --plain")
            .refuses(&[words]);
    }
}
