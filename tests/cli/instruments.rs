//! Traces as instruments and portals save them.

use crate::support::*;

/// Solves a scenario of `fixtures/files`, with further keys in its trace. `values` and `step`
/// replace what they stand for.
fn case(name: &str, keys: &str) -> Outcome {
    let mut text = std::fs::read_to_string(fixture(&format!("files/{name}.toml"))).unwrap();
    for (key, replaced) in [
        ("values", ", values = \"total\""),
        ("values", ", values = \"amount\""),
        ("step", ", time = [1, 2]"),
    ] {
        text = if keys.contains(key) { text.replace(replaced, "") } else { text };
    }
    let start = format!(
        "{keys}{} file = '{}/' ",
        if keys.is_empty() { "" } else { "," },
        fixture("files").display()
    );
    let (before, file) = text.split_once("file = \"").unwrap();
    let (file, after) = file.split_once('"').unwrap();
    Folder::with(&format!("{before}{}{file}'{after}", start.trim_end_matches("' ")))
        .run("solve s.toml --json")
}

fn trace(text: &str, keys: &str) -> Outcome {
    Folder::with(&format!("[parameters]\nR = 2\n[[hop]]\nenergy = {{ file = \"t.csv\", {keys} }}"))
        .write("t.csv", text)
        .run("solve s.toml")
}

#[track_caller]
fn assert_reads(outcome: &Outcome, words: &str) {
    assert!(outcome.code == 0 && outcome.err.contains(words), "{words} in {outcome:?}");
}

#[test]
fn the_first_message_names_the_key_that_mends_the_trace() {
    for (name, code, keys, read) in [
        ("snr-db", 0, "convert = \"10^(x/10)\"", "highest gain 100,"),
        ("meter-offset", 0, "values = \"meter\"", "total 5,"),
        ("total-nan", 2, "values = \"meter\"", "total 4,"),
        ("total-dip", 2, "values = \"meter\", falls = \"glitch\"", "total 4,"),
        ("marker-9999", 0, "missing = [9999]", "total 39000,"),
        ("hole-held", 0, "holes = \"zero\"", "total 0.012,"),
        ("last-row-after-hole", 0, "holes = \"hold\"", "span 86640 s"),
        ("mixed-years", 0, "step = 3600", "total 54000,"),
        ("hhmm", 0, "time_format = \"%H%M\"", "span 300 s"),
        ("pandas-header", 0, "lines = [2, 3]", "total 8,"),
        ("interleaved", 0, "where = { node = 1 }", "total 400,"),
        ("packet-times", 2, "values = \"event\"", "total 72000,"),
        ("nanoseconds", 2, "time_format = \"nanoseconds\"", "total 240,"),
    ] {
        let first = case(name, "");
        let key = keys.split(' ').next().unwrap();
        assert!(first.code == code && first.err.contains(&format!("`{key}")), "{name}: {first:?}");
        let mended = case(name, keys);
        assert_reads(&mended, read);
        assert!(name == "marker-9999" || !mended.err.contains("warning"), "{name}: {}", mended.err);
    }
    assert_holds(
        &case("snr-db", "convert = \"10^(x/10)\"").json(0)["delivered"],
        "12.9156",
        "1e-6",
    );
    assert_reads(&case("last-row-after-hole", ""), "the last row lasts as long as the hole");
}

#[test]
fn the_others_read_right() {
    for (name, keys, read) in [
        ("footer", "", "3 rows from line 3, span 10800 s, total 2160000,"),
        ("footer", "", "footer.csv:7: 3 lines after the readings left out"),
        ("volts", "convert = \"x^2\"", "total about 4.66666666666e-7"),
        ("numeric-header", "lines = [2, 4]", "total 1080,"),
        ("repeated-stamp", "", "span 3 s, total 18,"),
        ("repeated-stamp", "", "count as their mean"),
        ("split-date", "", "span 3600 s, total 540000,"),
        ("hash-comments", "", "2 rows from line 10, span 120 s, total 26,"),
        ("units-row", "", "total 0.006,"),
        ("no-year", "", "span 270000 s"),
        ("no-year-comma", "", "span 270000 s"),
        ("epoch", "", "span 7200 s"),
    ] {
        assert_reads(&case(name, keys), read);
    }
    case("quote-bar", "").refuses(&["quote-bar.csv:3", "quote"]);
}

#[test]
fn an_open_quote_never_swallows_rows() {
    for delimiter in [",", ";", "\t", "|", " "] {
        for rows in
            ["a,1,ok\nb,1,\"cloud\nc,9,ok\n", "a,1,ok\nb,1,\"cloud\nc,9,ok\nd,9,\"rain\ne,9,ok\n"]
        {
            let text = format!("site,v,note\n{rows}").replace(',', delimiter);
            trace(&text, "column = \"v\", step = 1").refuses(&["t.csv:3", "quote"]);
        }
    }
    assert_reads(
        &trace("t,v,note\n0,1,\"two\nlines\"\n1,1,ok\n", "column = 2, time = 1"),
        "2 rows",
    );
}

#[test]
fn every_field_of_a_time_format_is_used_or_refused() {
    let read = |format: &str, stamps: [&str; 2]| {
        trace(
            &format!("t;v\n{};1\n{};1\n", stamps[0], stamps[1]),
            &format!("column = 2, time = 1, time_format = \"{format}\""),
        )
    };
    for (format, stamps, gap) in [
        ("%M:%S", ["10:00", "10:30"], 30),
        ("%d %H:%M", ["01 10:00", "02 10:00"], 86_400),
        ("%j %H%M", ["59 2400", "60 5"], 300),
        ("%m/%d %H:%M", ["12/31 23:00", "01/01 01:00"], 7200),
        ("%m/%d %H:%M", ["02/28 24:00", "02/29 01:00"], 3600),
        ("%m/%d %I %p", ["02/28 11 AM", "03/01 01 PM"], 93_600),
        ("%Y-%m", ["2024-02", "2024-03"], 29 * 86_400),
        ("%s%.f", ["1700000000.5", "1700000002.5"], 2),
        (
            "%F %R %z %Q",
            ["2024-03-31 01:00 +0100 Europe/Rome", "2024-03-31 03:00 +0200 Europe/Rome"],
            3600,
        ),
    ] {
        assert_reads(&read(format, stamps), &format!("span {} s", 2 * gap));
    }
    read("%F %R %Q", ["2024-03-31 01:00 Europe/Rome", "2024-03-31 03:00 Europe/Rome"])
        .refuses(&["t.csv:2", "zone"]);
    read("%a %R", ["Mon 10:00", "Tue 11:00"]).refuses(&["t.csv:2", "weekday"]);
    read("%m/%d %R", ["02/28 10:00", "02/30 11:00"]).refuses(&["t.csv:3", "no date"]);
}

#[test]
fn the_keys_work_together() {
    for (text, keys, read) in [
        (
            "t,U,I\n0,2,3\n1,-2,-1\n2,4,NaN\n",
            "column = \"U\", time = 1, with = { i = \"I\" }, convert = \"x*i/R\"",
            "total 4, 1 reading",
        ),
        (
            "unavailable\n2\nunavailable\n3\n",
            "step = 1, missing = [\"unavailable\"]",
            "4 rows from line 1, span 4 s, total 5,",
        ),
        (
            "t,v\n0,NaN\n1,7\n2,9\n3,1\n4,3\n",
            "column = 2, time = 1, values = \"meter\", falls = \"reset\"",
            "span 4 s, total 5,",
        ),
        ("t,v\n0,1\n0,2\n0,NaN\n1,1\n1,2\n", "column = 2, time = 1", "span 2 s, total 3,"),
        (
            "t,v\n0,1\n1,1\n1,3\n2,1\n9,1\n9,1\n",
            "column = 2, time = 1, holes = \"zero\"",
            "span 10 s, total 5,",
        ),
        (
            "k,v\na,1\nb,5\na,2\n",
            "column = 2, step = 1, where = { k = \"a\" }",
            "span 2 s, total 3,",
        ),
        (
            "t,v\n0,1\n1,2\n2,4\nend \"of\n",
            "column = \"v\", time = 1, lines = [3, 4]",
            "span 2 s, total 6,",
        ),
        (
            "t;v\n1:0:0:0;1\n2:0:0:0;2\n3:0:0:0;2\n\nt: a\nv: b\nMade by, us\nThe end\n",
            "column = \"v\", step = 1",
            "3 rows from line 2",
        ),
        ("month,v\nJan,1\nFeb,2\nTotal,3\n", "column = 2, step = 1", "2 rows from line 2"),
        (
            "t,v\n0,1\n1,2\n2,2\n\nA legend\nCopyright,2020\n",
            "column = 2, step = 1",
            "3 rows from line 2",
        ),
    ] {
        assert_reads(&trace(text, keys), read);
    }
    for (keys, words) in [
        ("lines = [2, 9]", "the file has 3"),
        ("where = { t = 7 }", "leaves no row"),
        ("convert = \"1/(x - 2)\"", "t.csv:3: `convert` of `2`: division by zero"),
        ("falls = \"reset\"", "meter"),
        ("values = \"amount\", holes = \"zero\"", "a flow or a gain"),
        ("sheet = \"a\"", "workbook"),
    ] {
        trace("t,v\n0,1\n1,2\n", &format!("column = 2, time = 1, {keys}")).refuses(&[words]);
    }
}

#[test]
fn a_gain_is_zero_in_a_hole_if_so_told() {
    let folder = Folder::with(
        "[[hop]]\nenergy = 4\ngain = { file = \"g.csv\", column = 2, time = 1, holes = \"zero\" }",
    );
    assert_holds(
        &folder.write("g.csv", "t,g\n0,1\n1,1\n2,1\n50,1\n").run("solve s.toml --json").json(0)["delivered"],
        "4",
        "1e-6",
    );
}

#[test]
fn likely_slips_are_warned_of() {
    let column = |value: fn(usize) -> usize| {
        (0..40).map(|row| format!("{}\n", value(row))).collect::<String>()
    };
    let meter = "step = 1, values = \"meter\", falls = \"glitch\"";
    for (text, keys, words) in [
        ("t,P\n0,1\n1,2\n2,3\n,6\n".into(), "column = 2, step = 1", "`lines = [2, 4]`"),
        (column(|row| 1000 + row), "step = 1", "never fall"),
        (
            column(|row| if row == 0 { 0 } else { 1000 + row }),
            meter,
            "t.csv:2: most of the meter's total",
        ),
        (column(|row| row % 10), meter, "many for glitches"),
        (
            column(|row| row + 1).replace('\n', " ") + "\n" + &"2 ".repeat(40),
            "column = 2, time = 1",
            "transpose",
        ),
        (
            "node,P\nA,1\n,2\n".into(),
            "column = 2, step = 1, where = { node = \"A\" }",
            "merged cells",
        ),
    ] {
        assert_reads(&trace(&text, keys), words);
    }
    trace("t,P\n00:50.0,1\n00:51.0,1\n", "column = 2, time = 1").refuses(&["t.csv:2", "%M:%S%.f"]);
}
