//! Runs the examples of the README, the docs and `--help`.
//!
//! In a page, a block after `<!-- file: NAME -->` is saved under that name, and every `toml` block
//! must be a scenario. In a `console` block each `$` line is run, and the lines under it must
//! appear in its output, in order; `…` stands for anything. The exit code must be 0, or the one in
//! a closing `# exits N`.
#![cfg(unix)]

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::*;

/// A scratch folder that looks like a clone, with `hopcert` on the path.
fn clone() -> Folder {
    let folder = Folder::new();
    for name in ["fixtures", "examples"] {
        std::os::unix::fs::symlink(Path::new(ROOT).join(name), folder.path().join(name)).unwrap();
    }
    folder
}

fn shell(folder: &Folder, line: &str) -> Outcome {
    let path = format!(
        "{}:{}",
        Path::new(BINARY).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let line = format!("exec 2>&1; {}", line.replace("cargo run --profile quick --", "hopcert"));
    Outcome::of(Command::new("sh").current_dir(folder.path()).env("PATH", path).args(["-c", &line]))
}

fn check_command(folder: &Folder, command: &str, expected: &[&str]) {
    let outcome = shell(folder, command);
    let code = command.split_once("# exits ").map_or(0, |(_, code)| code.parse().unwrap());
    assert_eq!(outcome.code, code, "{command}: {}", outcome.out);
    let mut rest = &*outcome.out;
    for piece in expected.iter().flat_map(|line| line.split('…')).map(str::trim) {
        rest = rest
            .split_once(piece)
            .unwrap_or_else(|| panic!("`{command}` does not print `{piece}`:\n{}", outcome.out))
            .1;
    }
}

/// Returns how many commands were run.
fn check_page(page: &Path, with_tools: bool) -> usize {
    let (text, folder) = (fs::read_to_string(page).unwrap(), clone());
    let parts: Vec<&str> = text.split("```").collect();
    let mut commands = 0;
    for [prose, block] in parts.as_chunks().0 {
        let (language, body) = block.split_once('\n').unwrap();
        if let Some((_, name)) =
            prose.trim_end().strip_suffix(" -->").and_then(|prose| prose.rsplit_once("<!-- file: "))
        {
            folder.write(name, body);
        }
        if language == "toml" {
            let has_laws =
                hopcert::Scenario::from_toml(body).is_ok_and(|scenario| scenario.is_random());
            let command =
                format!("hopcert solve block.toml{}", if has_laws { " --run 0" } else { "" });
            check_command(folder.write("block.toml", body), &command, &["proved"]);
        }
        for entry in format!("\n{body}").split("\n$ ").skip(1).filter(|_| language == "console") {
            let lines: Vec<&str> = entry.lines().collect();
            if with_tools || !["python3", "esolver"].iter().any(|tool| block.contains(tool)) {
                check_command(&folder, lines[0], &lines[1..]);
                commands += 1;
            }
        }
        for line in body
            .lines()
            .filter(|line| language == "sh" && line.starts_with("cargo run --profile quick -- "))
        {
            check_command(&folder, line, &[]);
            commands += 1;
        }
    }
    commands
}

fn pages() -> Vec<std::path::PathBuf> {
    let docs =
        fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .chain([Path::new(ROOT).join("README.md")])
        .collect()
}

#[test]
fn the_examples_that_need_only_hopcert() {
    assert!(pages().iter().map(|page| check_page(page, false)).sum::<usize>() >= 12);
}

#[test]
#[ignore = "needs python3 and esolver"]
fn the_examples_with_other_tools() {
    assert!(pages().iter().map(|page| check_page(page, true)).sum::<usize>() >= 18);
}

#[test]
fn every_link_leads_somewhere() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap());
        for target in targets.filter(|target| !target.starts_with("https:")) {
            assert!(page.parent().unwrap().join(target).exists(), "{target} in {}", page.display());
        }
    }
}

#[test]
fn each_commands_help_has_an_example_that_works() {
    let folder = clone();
    folder
        .write("link.toml", example("three-hops"))
        .write("random.toml", example("random-arrivals"));
    for command in [
        "crosscheck",
        "solve",
        "verify",
        "audit",
        "falsify",
        "compare",
        "online",
        "sample",
        "checker",
        "paper",
        "export",
        "example",
        "completions",
    ] {
        let help = folder.run(&format!("{command} --help")).out;
        let examples: Vec<&str> = help.split_once("Example:\n").unwrap().1.lines().collect();
        assert!(examples[0].trim().starts_with(&format!("hopcert {command}")));
        examples.into_iter().for_each(|line| check_command(&folder, line, &[]));
    }
    assert!(folder.read("hopcert.bash").contains("--first-trial"));
    assert_eq!(folder.read("check.py"), include_str!("../../checker/check.py"));
}
