//! Imports run down the floors of `docs/architecture.md`, never up or along one.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::ROOT;

/// From the top. No module imports another of its own floor, so no solver imports another.
const FLOORS: &[&[&str]] = &[
    &["cli"],
    &["api"],
    &["report"],
    &["paper", "falsify", "compare"],
    &["crosscheck", "audit"],
    &["solve", "online", "scenario_file"],
    &[
        "analytic",
        "water_filling",
        "interior",
        "reference",
        "planner",
        "ceiling",
        "policy",
        "tables",
        "certificate_file",
    ],
    &["description", "budget", "chords", "slots"],
    &["exact", "text"],
    &[
        "store",
        "error",
        "verdict",
        "limits",
        "progress",
        "parallel",
        "quantity",
        "statistics",
        "remarks",
    ],
];

fn floor(module: &str) -> Option<usize> {
    FLOORS.iter().position(|floor| floor.contains(&module))
}

fn may_import(from: &str, to: &str) -> bool {
    // The LP only ever confirms, so no answer may come from it.
    let barred = (from, to) == ("solve", "reference");
    from == to || !barred && floor(from).zip(floor(to)).is_some_and(|(from, to)| from < to)
}

fn first_name(path: &str) -> &str {
    path.trim_start().split(|next: char| !next.is_alphanumeric() && next != '_').next().unwrap()
}

/// The top-level names that a file reaches, in `use` lines or elsewhere. `to_root` is the run of
/// `super::` that leads from the file to the crate's root.
fn imports(text: &str, to_root: &str) -> Vec<String> {
    let code = text.lines().take_while(|line| *line != "mod tests {");
    let code: String = code.filter(|line| !line.trim_start().starts_with("//")).collect();
    let mut names = Vec::new();
    for path in code.replace(to_root, "crate::").split("crate::").skip(1) {
        match path.strip_prefix('{') {
            Some(group) => names.extend(
                group.split(';').next().unwrap().split(',').map(first_name).map(String::from),
            ),
            None => names.push(first_name(path).into()),
        }
    }
    names.retain(|name| !name.is_empty());
    names
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

#[test]
fn every_import_runs_down() {
    let root = Path::new(ROOT).join("src");
    let (mut checked, mut wrong) = (0, Vec::new());
    for file in sources(root.clone()) {
        let path = file.strip_prefix(&root).unwrap().with_extension("");
        let parts: Vec<&str> =
            path.iter().map(|part| part.to_str().unwrap()).filter(|part| *part != "mod").collect();
        if matches!(parts[..], ["lib" | "main" | "testing" | "reader_tests"])
            || parts.contains(&"tests")
        {
            continue;
        }
        assert!(floor(parts[0]).is_some(), "{} has no floor", file.display());
        for name in imports(&fs::read_to_string(&file).unwrap(), &"super::".repeat(parts.len())) {
            checked += 1;
            if !may_import(parts[0], &name) {
                wrong.push(format!("{} imports {name}", file.display()));
            }
        }
    }
    assert!(checked > 100 && wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn every_way_to_reach_a_module_is_seen_and_judged() {
    let text = "use crate::{\n limits,\n cli::main,\n};\n/// [`crate::api`]\nuse super::super::report;\nfn f() -> crate::Verdict";
    assert_eq!(imports(text, "super::super::"), ["limits", "cli", "report", "Verdict"]);
    assert!(may_import("solve", "analytic"));
    for (from, to) in [
        ("exact", "solve"),
        ("analytic", "reference"),
        ("solve", "reference"),
        ("solve", "Verdict"),
    ] {
        assert!(!may_import(from, to), "{from} and {to}");
    }
}

#[test]
fn the_manual_shows_the_same_floors() {
    let page = fs::read_to_string(Path::new(ROOT).join("docs/architecture.md")).unwrap();
    let rows = page.lines().filter_map(|line| line.strip_prefix("| ")?.split_once(" | `"));
    let shown: Vec<(usize, &str)> =
        rows.filter_map(|(floor, rest)| Some((floor.parse().ok()?, first_name(rest)))).collect();
    let floors = FLOORS.iter().zip((1..=FLOORS.len()).rev());
    let real: Vec<(usize, &str)> = floors
        .flat_map(|(modules, floor)| modules.iter().map(move |module| (floor, *module)))
        .collect();
    assert_eq!(shown, real);
}

/// The files and folders beside this one that it imports.
fn siblings(path: &Path, folder: &Path) -> Vec<String> {
    let names = |file: PathBuf| {
        let depth = file.strip_prefix(folder).unwrap().iter().filter(|part| *part != "mod.rs");
        let text = fs::read_to_string(&file).unwrap();
        let is_top = folder.ends_with("src");
        let own = if is_top { text } else { text.replace("crate::", "") };
        imports(&own, &"super::".repeat(depth.count()))
    };
    let files =
        sources(path.into()).into_iter().filter(|file| !file.to_string_lossy().contains("tests"));
    files.flat_map(names).collect()
}

/// The modules of a folder, and of those in it, that lie on a circle of imports or lead into one.
fn circles(folder: &Path) -> Vec<PathBuf> {
    let paths: Vec<PathBuf> =
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    let name = |path: &Path| path.file_stem().unwrap().to_string_lossy().into_owned();
    let mut left: Vec<_> = paths.iter().map(|path| (path, siblings(path, folder))).collect();
    while let Some(leaf) = left.iter().position(|(own, imported)| {
        left.iter().all(|(other, _)| other == own || !imported.contains(&name(other)))
    }) {
        left.remove(leaf);
    }
    let inner = paths.iter().filter(|path| path.is_dir()).flat_map(|path| circles(path));
    left.into_iter().map(|(path, _)| path.clone()).chain(inner).collect()
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    for folder in ["src", "verify/src", "python/src"] {
        assert_eq!(circles(&Path::new(ROOT).join(folder)), Vec::<PathBuf>::new());
    }
    let planted = tempfile::tempdir().unwrap();
    for (name, other) in [("a", "b"), ("b", "a"), ("c", "d")] {
        fs::write(planted.path().join(format!("{name}.rs")), format!("use super::{other}::X;"))
            .unwrap();
    }
    assert_eq!(circles(planted.path()).len(), 2);
}
