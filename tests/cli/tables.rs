//! Traces, schedules and scenarios as people save them.

use serde_json::Value;

use crate::support::*;

const BY_NAME: &str = "column = \"GHI\", time = \"stamp\"";

fn trace_scenario(file: &str, keys: &str) -> String {
    format!(
        "[[hop]]\nenergy = {{ file = '{file}', {keys} }}\nrate = {{ points = [[0, 0], [1, 1], [1001, 501]] }}"
    )
}

fn solve_fixture(name: &str, keys: &str) -> Outcome {
    Folder::with(&trace_scenario(fixture("traces").join(name).to_str().unwrap(), keys))
        .run("solve s.toml --json")
}

fn solve_text(trace: &str, keys: &str) -> Outcome {
    Folder::with(&trace_scenario("t.csv", keys)).write("t.csv", trace).run("solve s.toml --json")
}

#[test]
fn every_form_gives_the_clean_files_result() {
    let clean = solve_fixture("clean.csv", BY_NAME);
    assert!(
        clean
            .err
            .contains("4 rows from line 2, span 14400 s, total 4509900, 1 reading counted as zero"),
        "{}",
        clean.err
    );
    assert!(clean.err.contains("warning:") && clean.err.contains("1 negative and 0 missing"));
    for name in fixtures_in("traces", "") {
        let keys = match name.split('.').next().unwrap() {
            "no-header" => "column = 2, time = 1",
            "two-columns" | "two-columns-spaces" => "column = \"GHI\", time = [\"date\", \"time\"]",
            "numeric-title" | "units-as-dashes" => "column = 2, step = 3600",
            "one-column-decimal-comma" => "step = 3600",
            "packed-dates" => "column = \"GHI\", time = \"stamp\", time_format = \"%Y%m%d%H%M\"",
            "windows-1252" | "spaces-in-names" => "column = \"GHI (W/m²)\", time = \"time stamp\"",
            _ => BY_NAME,
        };
        let outcome = solve_fixture(&name, keys);
        assert_eq!(outcome.out, clean.out, "{name}: {}", outcome.err);
    }
}

#[test]
fn flows_amounts_and_totals() {
    let curve = |inline: &str, deadline: &str| {
        Folder::with(&format!(
            "deadline = {deadline}\n{}",
            trace_scenario("", "").replace("file = '', ", inline)
        ))
        .run("solve s.toml --json")
        .json(0)
    };
    let trace = "t,v\n10,1\n11,2\n13,6\n";
    let read =
        |keys: &str| solve_text(trace, &format!("column = \"v\", time = \"t\", {keys}")).json(0);
    assert_eq!(read("scale = 2"), curve("points = [[0, 0], [1, 2], [3, 10], [5, 34]]", "5"));
    assert_eq!(read("values = \"amount\""), curve("arrivals = [[0, 1], [1, 2], [3, 6]]", "5"));
    assert_eq!(read("values = \"total\""), curve("points = [[0, 1], [1, 2], [3, 6]]", "3"));
}

#[test]
fn data_and_gains_come_from_traces_too() {
    let folder = Folder::with(
        "data = { file = 't.csv', column = 1, step = 1 }\n[[hop]]\nenergy = 2\ngain = { file = 't.csv', column = 2, step = 1 }",
    );
    assert_holds(
        &folder.write("t.csv", "5,1\n5,0.01\n5,1\n").run("solve s.toml --json").json(0)["delivered"],
        "2",
        "1e-6",
    );
}

#[test]
fn an_ambiguous_file_names_the_cause_the_row_and_the_key_that_settles_it() {
    let cases = [
        (
            "stamp,GHI\n01/02/2024,1\n02/02/2024,1\n",
            BY_NAME,
            ["t.csv:3", "ambiguous", "time_format"],
            "time_format = \"%d/%m/%Y\"",
            "span 172800 s",
        ),
        (
            "stamp;GHI\n0;1,234\n1;2\n",
            BY_NAME,
            ["t.csv:2", "`1,234`", "decimal"],
            "decimal = \",\"",
            "total 3.234",
        ),
        (
            "stamp,GHI\n0,\"1,234\"\n1,2\n",
            BY_NAME,
            ["t.csv:2", "ambiguous", "decimal"],
            "decimal = \".\"",
            "total 1236",
        ),
        (
            "stamp;GHI\n0;1.234\n1;987\n",
            BY_NAME,
            ["t.csv:2", "ambiguous", "decimal"],
            "decimal = \",\"",
            "total 2221",
        ),
        (
            "1,5\n2,25\n",
            "column = 1, step = 1",
            ["t.csv:1", "decimal comma", "decimal"],
            "decimal = \",\"",
            "total 3.75",
        ),
        (
            "stamp,GHI\n202401010000,1\n202401010100,1\n",
            BY_NAME,
            ["t.csv:2", "a date or seconds", "time_format"],
            "time_format = \"seconds\"",
            "span 200 s",
        ),
        (
            "stamp,GHI\n45304.5,1\n45304.75,1\n",
            BY_NAME,
            ["t.csv:2", "days or seconds", "time_format"],
            "time_format = \"days\"",
            "span 43200 s",
        ),
        (
            "time (h),GHI\n0,1\n1,1\n",
            "column = 2, time = 1",
            ["t.csv:2", "hours or seconds", "time_format"],
            "time_format = \"hours\"",
            "span 7200 s",
        ),
    ];
    for (trace, keys, words, key, read) in cases {
        solve_text(trace, keys).refuses(&words);
        let settled = solve_text(trace, &format!("{keys}, {key}"));
        assert!(settled.code == 0 && settled.err.contains(read), "{trace}: {settled:?}");
    }
    assert_eq!(
        solve_text("stamp,GHI\n01/02/2024 10:00,1\n01/02/2024 11:00,1\n", BY_NAME).code,
        0,
        "both orders give one result"
    );
}

#[test]
fn a_damaged_file_is_refused_at_its_row() {
    let cases = [
        ("stamp,GHI\n0,1\n\n2,1\n1,1\n", BY_NAME, ["t.csv:5", "backwards", "`step`"]),
        ("stamp,GHI\n0,1\n0,1\n", BY_NAME, ["t.csv:3", "stands still", "`step`"]),
        ("stamp,GHI\n0,1\n1,abc\n2,1\n", BY_NAME, ["t.csv:3", "`abc`", "not a number"]),
        ("1\n2\nabc\n4\n", "step = 1", ["t.csv:3", "`abc`", "among the readings"]),
        ("stamp,GHI\n0,1.5\n1,2,5\n", BY_NAME, ["t.csv:3", "3 cells", "quotes"]),
        (
            "stamp,GHI\n0,1\n1,2\nTotal,3\n2,1\n",
            "column = 2, step = 1",
            ["t.csv:4", "`Total`", "remove"],
        ),
        ("stamp,GHI,note\n0,1,\"a\n1,2,b\n2,3,c\n", BY_NAME, ["t.csv:2", "quote", "close"]),
        ("stamp,GHl\n0,1\n1,1\n", BY_NAME, ["t.csv:1", "`GHI`", "did you mean `GHl`"]),
        ("stamp,GHI,GHI\n0,1,2\n1,1,2\n", BY_NAME, ["t.csv:1", "columns 2 and 3", "GHI"]),
        (
            "stamp,GHI\n2024-01-01T00:00Z,1\n2024-01-01T01:00,1\n",
            BY_NAME,
            ["t.csv:3", "zone", "differ"],
        ),
        ("stamp,GHI\n2024-02-28,1\n2024-02-30,1\n", BY_NAME, ["t.csv:3", "2024-02-30", "no date"]),
        (
            "stamp,GHI\n0,2\n1,1\n",
            "column = 2, time = 1, values = \"total\"",
            ["t.csv:3", "falls", "cumulative"],
        ),
        ("stamp,GHI\n", BY_NAME, ["t.csv", "no rows", "numbers"]),
    ];
    for (trace, keys, words) in cases {
        solve_text(trace, keys).refuses(&words);
    }
}

#[test]
fn holes_and_missing_readings_are_reported() {
    let outcome = solve_text("stamp,GHI\n0,1\n60,NaN\n120,\n600,1\n660,1\n", BY_NAME);
    assert!(
        outcome.code == 0
            && outcome.err.contains("t.csv:5: a hole in the timestamps, a gap of 480 s")
            && outcome.err.contains("0 negative and 2 missing"),
        "{outcome:?}"
    );
}

#[test]
fn a_long_trace_is_coarsened_for_the_lp_and_says_so() {
    let trace: String = (0..3000).map(|row| format!("{}\n", 1 + row * 7 % 13)).collect();
    let outcome = Folder::with(&trace_scenario("t.csv", "step = 1"))
        .write("t.csv", trace)
        .run("crosscheck s.toml --json");
    assert!(outcome.err.contains("3000 slots and are coarsened"));
    assert_eq!(outcome.json(0)["discretized"]["coarsened_from"], 3000);
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn schedules_go_through_the_same_reader() {
    let folder = Folder::with(&first_hops(&example("three-hops"), 2));
    let audit = |schedule: &[u8]| -> Value {
        folder.write("p.csv", schedule).run("audit s.toml --schedule p.csv --json").json(0)
    };
    let clean = audit(b"time,power_1,power_2\n0,1,0.5\n2.5,1.5,0.75\n");
    let forms = [
        utf16("time\tpower_1\tpower_2\r\n0\t1\t0.5\r\n2.5\t1.5\t0.75\r\n"),
        b"My solver\n\nTime; Power 2; POWER_1\n0;0,5;1\n;;\n2,5;0,75;1,5\n".into(),
        b"   0.0000000e+00   1.0000000e+00   5.0000000e-01\n   2.5000000e+00   1.5000000e+00   7.5000000e-01\n".into(),
        b"# time power_1 power_2\n0 1 1/2\n2.5 1 1/2\n2.5 1.5 3/4\n6 9 9\n".into(),
    ];
    for form in forms {
        assert_eq!(audit(&form), clean);
    }
    let refused = |schedule: &str, words: &[&str]| {
        folder.write("p.csv", schedule).run("audit s.toml --schedule p.csv").refuses(words)
    };
    refused("time,power_1\n0,1\n", &["p.csv:1", "`power_2`"]);
    refused("time,power_1,power_2,power_3\n0,1,1,1\n", &["`power_3`", "1 to 2"]);
    refused("time,power_1,power_2\n0,1,nan\n", &["p.csv:2", "no number"]);
    refused("time,power_1,power_2\n0,1,-1\n", &["p.csv:2", "negative"]);
    refused("time;power_1;power_2\n0;1,250;0\n", &["p.csv:2", "--decimal"]);
}

#[test]
fn scenarios_and_certificates_take_a_byte_order_mark_utf16_and_crlf() {
    let text = example("three-hops");
    let folder = Folder::with(&text);
    let clean = folder.run("solve s.toml --certificate c.json").out;
    for form in [format!("\u{feff}{text}").into_bytes(), utf16(&text.replace('\n', "\r\n"))] {
        assert_eq!(folder.write("s.toml", form).run("solve s.toml").out, clean);
    }
    assert_eq!(
        folder.write("c.json", utf16(&folder.read("c.json"))).run("verify s.toml c.json").code,
        0
    );
}

#[test]
fn rows_are_neither_lost_nor_invented_in_silence() {
    let cases = [
        ("p\n1.0\n\"\"\n\"\"\n4.0\n", "step = 60", "4 rows from line 2, span 240 s"),
        ("p\n1\n\n4\n", "step = 60", "skipped 1 line among the readings"),
        (",0\n0,1.5\n1,2.5\n", "column = 2, step = 60", "2 rows from line 2"),
        ("t,p\nh,mW\n0,1\n1,1\n", "column = 2, time = 1", "may be hours or seconds"),
        ("t,p\n2024060123,1\n2024060200,1\n", "column = 2, time = 1", "may be a date or seconds"),
    ];
    for (trace, keys, message) in cases {
        let outcome = solve_text(trace, keys);
        assert!(outcome.err.contains(message), "{trace}: {outcome:?}");
    }
}
