//! Files that were misread or wrongly refused. Each scenario in `fixtures/doubts` opens with its right result.

use crate::support::*;

fn run(line: &str) -> Outcome {
    run_in(fixture("doubts"), &line.split(' ').collect::<Vec<_>>())
}

/// A case with further keys for its trace.
fn solve(name: &str, keys: &str) -> Outcome {
    let text = std::fs::read_to_string(fixture(&format!("doubts/{name}.toml"))).unwrap();
    let (before, file) = text.split_once("file = \"").unwrap();
    let (file, after) = file.split_once('"').unwrap();
    let after =
        if keys.starts_with("step") { after.replace(", time = \"X\"", "") } else { after.into() };
    let path = fixture("doubts").join(file);
    Folder::with(&format!("{before}{keys}file = '{}'{after}", path.display())).run("solve s.toml")
}

pub fn trace(text: &str, keys: &str) -> Outcome {
    Folder::with(&format!("[[hop]]\nenergy = {{ file = \"t.csv\", {keys} }}"))
        .write("t.csv", text)
        .run("solve s.toml")
}

#[track_caller]
pub fn assert_says(outcome: &Outcome, words: &[&str], warns: bool) {
    let is_said = words.iter().all(|word| outcome.err.contains(word));
    assert!(
        outcome.code == 0 && is_said && outcome.err.contains("warning") == warns,
        "{words:?} in {outcome:?}"
    );
}

#[test]
fn these_read_right() {
    assert_says(
        &solve("second-header", ""),
        &["3 rows", "total 43200,", ":2: this row, from `height`, is left out"],
        true,
    );
    assert_says(
        &solve("bare-total", ""),
        &["4 rows", "total 10,", ":7: 1 line after the readings left out"],
        false,
    );
    for (name, read) in [("merged", "total 6,"), ("npz", "total 7,"), ("v4-big-endian", "total 7,")]
    {
        assert_says(&solve(name, ""), &[read], false);
    }
    for (file, keys, read) in [
        ("filled-to-midnight.xlsx", "time = 1", "24 rows from line 2, span 86400 s"),
        ("chart-sheet.xlsx", "time = 1", "total 3,"),
        ("narrow-storage.mat", "step = 1", "total 60,"),
        ("v4-single.mat", "step = 1", "total 60,"),
        ("padded.csv.gz", "step = 1", "total 30,"),
        ("negative-epoch.csv", "time = 1, time_format = \"%s%.f\"", "span 2.75 s"),
    ] {
        let path = fixture("doubts").join(file);
        let scenario =
            format!("[[hop]]\nenergy = {{ file = '{}', column = 2, {keys} }}", path.display());
        let has_hole = file.starts_with("negative");
        assert_says(&Folder::with(&scenario).run("solve s.toml"), &[read], has_hole);
    }
}

#[test]
fn a_doubt_names_the_key_that_settles_it() {
    for (name, doubt, keys, read) in [
        ("numeric-header", "`90001` in column 1", "lines = [2, 4], ", "total 420,"),
        ("sample-index", "sample counts", "step = 0.001, ", "span 0.004 s, total 0.01,"),
        ("pandas-timedelta", "look like days", "time_format = \"days\", ", "span about 14400"),
        ("datenum", "look like days", "time_format = \"days\", ", "span 14399.9999"),
        ("interleaved", "differ in column 2", "where = { 2 = 1 }, ", "total 93,"),
    ] {
        assert_says(
            &solve(name, ""),
            &[doubt, &format!("`{}", keys.split(' ').next().unwrap())],
            true,
        );
        assert_says(&solve(name, keys), &[read], false);
    }
    assert_says(&solve("two-rows", ""), &["on its side"], true);
}

#[test]
fn a_refusal_names_the_cause_and_the_way_out() {
    for (name, words) in [
        ("leading-errors", ["#DIV/0!", "`missing`"]),
        ("influx-tables", ["several tables", "`where`"]),
        ("unsaved-formulas", ["formula without a saved value", "save it"]),
        ("complex", ["complex", "abs(h).^2"]),
        ("struct", ["is a struct", "-struct"]),
        ("time-variable", ["another variable", "[t(:) P(:)]"]),
    ] {
        solve(name, "").refuses(&words);
    }
    assert_says(&solve("influx-tables", "where = { _field = \"p\" }, "), &["total 30,"], true);
    assert_says(
        &solve("leading-errors", "missing = [\"#DIV/0!\"], "),
        &["4 rows", "total 5,"],
        true,
    );
    trace("(1+1j)\n(0+2j)\n0.5\n", "step = 1").refuses(&["t.csv:1", "complex", "abs(h)"]);
    Folder::with("```toml\ndeadline = 1\n```").run("solve s.toml").refuses(&["Markdown fence"]);
    Folder::with("deadline\u{a0}= 1").run("solve s.toml").refuses(&["no-break"]);
}

#[test]
fn schedules_from_r_and_from_a_row_vector() {
    assert!(run("audit one-row.toml --schedule one-row.csv").out.starts_with("optimal"));
    run("audit r-table.toml --schedule r-table.txt").refuses(&["power_1"]);
    let folder = Folder::with("slots = 2\n[[hop]]\nenergy = [1, 2]");
    folder.write("r.txt", "\"power_1\"\n\"1\" 1\n\"2\" 2\n");
    assert!(folder.run("audit s.toml --schedule r.txt").out.starts_with("optimal"));
}

#[test]
fn the_reading_is_shown() {
    let shown =
        |text: &str, keys: &str, words: &str| assert_says(&trace(text, keys), &[words], false);
    shown(
        "t,p\n0,2\n5,3\n",
        "column = 2, time = 1",
        "; first 2, last 3; times: numbers, taken as seconds",
    );
    shown("t,p\n0,2\n5,3\n", "column = 2, time = 1, time_format = \"hours\"", "taken as hours");
    shown("t,p\n10:00,2\n11:00,3\n", "column = 2, time = 1", "timestamps, from `10:00` to `11:00`");
    shown("2\n3\n", "step = 60", "times: a row every 60 s");
}

#[test]
fn the_rules_pass_over_what_is_usual_in_clean_files() {
    let rows =
        |row: fn(usize) -> String| (0..24).map(|index| row(index) + "\n").collect::<String>();
    for (text, warns) in [
        (rows(|row| format!("{},{}", ["east", "west"][row % 2], 5 + row % 5)), true),
        (rows(|row| format!("{},{}", 1 + row % 3, 5 + row % 5)), true),
        (rows(|row| format!("{},{}", [17, 4][row % 2], [1, 90][row % 2] + row % 3)), true),
        (rows(|row| format!("{},{}", row % 2 * 30, 5 + row % 7)), false),
        (rows(|row| format!("{},{}", ["Sat", "Sun"][row % 2], 5 + row % 7)), false),
        (rows(|row| format!("{},{}", row / 12, 5 + row % 7)), false),
        ("0,5,\n1,7,2\n2,6,-1\n3,6,0\n".into(), false),
        ("0,5,3\n1,7,2\n2,6,1\n3,6,end\n".into(), true),
        ("0,-5\n1,-7\n2,-6\n3,-18\n".into(), true),
    ] {
        let outcome = trace(&text, "column = 2, step = 1, convert = \"x^2\"");
        assert_eq!(outcome.err.contains("warning"), warns, "{text}{outcome:?}");
    }
}
