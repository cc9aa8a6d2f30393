//! Files from real loggers, in `fixtures/loggers`: every line is accounted for.

use crate::doubts::{assert_says, trace};
use crate::support::*;

fn solve(name: &str) -> Outcome {
    run_in(fixture("loggers"), &["solve", &format!("{name}.toml")])
}

fn file(name: &str, keys: &str) -> Outcome {
    let path = fixture("loggers").join(name);
    Folder::with(&format!("[[hop]]\nenergy = {{ file = '{}', {keys} }}", path.display()))
        .run("solve s.toml")
}

#[test]
fn these_read_right_without_a_warning() {
    for (name, read) in [
        ("durations", "span 14400 s, total 23400,"),
        ("event-comments", "8 rows from line 3, span 4 s, total 22,"),
        ("event-in-first-row", "8 rows from line 3, span 480 s, total 2640,"),
        ("nul-after-header", "8 rows from line 3, span 24 s, total 144,"),
        ("r-row-names", "8 rows from line 2, span 480 s, total 2640,"),
        ("saved-twice", "total 65,"),
        ("serial-monitor", "8 rows from line 1, span 8 s, total 44,"),
        ("time-with-unit", "8 rows from line 1, span 8 s, total 44,"),
        ("where-drops-head", "24 rows from line 1, span 24 s, total 132,"),
        ("where-ragged", "8 rows from line 1, span 8 s, total 44,"),
    ] {
        assert_says(&solve(name), &[read], false);
    }
    for (name, keys, read) in [
        ("octave-text.txt", "column = 2, step = 1", "span 4 s, total 10,"),
        ("octave-characters-v6.mat", "variable = \"P\", step = 1", "total 60,"),
        ("octave-characters-v7.mat", "variable = \"P\", step = 1", "total 60,"),
        ("infinite-elsewhere.npy", "column = 1, step = 1", "total 3,"),
        ("bool.npy", "step = 1", "total 2,"),
        ("float16.npy", "step = 1", "total 1000.8,"),
        ("past-midnight.xlsx", "column = \"known\", time = 1", "span 14400 s, total 100800,"),
        ("backslashes.xlsx", "column = 2, time = 1", "span 14400 s, total 50400,"),
    ] {
        assert_says(&file(name, keys), &[read], false);
    }
}

#[test]
fn these_name_their_cause() {
    for (name, warning) in [
        ("many-nodes", "differ in column 2"),
        ("numeric-head", "`lines = [3, 10]`"),
        ("rounded-total", "`lines = [2, 25]`"),
        ("sparse-column", "warning: sparse-column.csv, column 3: 0 negative and 6 missing"),
        ("unit-above", "sample counts"),
    ] {
        assert_says(&solve(name), &[warning], true);
    }
    solve("leading-marker").refuses(&["csv:2: `ovf`", "`missing`"]);
    solve("millis").refuses(&["may be milliseconds"]);
    solve("octave-text").refuses(&["which `column`"]);
    solve("zero-formulas").refuses(&["formula without a saved value"]);
    file("infinite-elsewhere.npy", "column = 2, step = 1").refuses(&["npy:1", "infinite"]);
    trace("# Created by Octave\n# name: P\n# type: double_range\n1 4 1\n", "step = 1")
        .refuses(&["save -v7"]);
}

#[test]
fn a_column_gets_the_same_checks_by_name_and_by_number() {
    for (head, more, said) in [
        ("t_ms,P\n[clock],[W]\n", "", "may be milliseconds"),
        ("t_ms,P\nus,W\n", "", "may be microseconds"),
        ("t_ms,P\n", ", lines = [3, 4]", "may be milliseconds"),
        ("t_ms,P\ns,dBm\n", "", "decibels"),
    ] {
        let text = format!("{head}0,1\n5,3\n10,2\n");
        let [named, numbered] = ["column = \"P\", time = \"t_ms\"", "column = 2, time = 1"]
            .map(|keys| trace(&text, &format!("{keys}{more}")).err);
        assert!(named == numbered && named.contains(said), "{named}{numbered}");
    }
}

#[test]
fn every_line_is_counted_and_a_possible_reading_is_named() {
    let text = "Logger 7\n\nt,node,P\n0,a,1\n# moved\n0,b,5\n1,a,2\n1,b,6\nTotal,,14\n";
    for (keys, others) in [
        ("time = 1, where = { node = \"a\" }", "2 headings, 1 comment, 3 left out by `where`;"),
        ("step = 1, lines = [6, 7]", "1 heading, 5 left out by `lines`;"),
    ] {
        assert_says(&trace(text, &format!("column = 3, {keys}")), &[others], false);
    }
    assert_says(
        &trace("t,P\n0,1\n1,2\nTotal,3\n", "column = 2, time = 1"),
        &["other lines: 1 heading, 1 in a footer"],
        false,
    );
    for (text, keys, line) in [
        ("0,1\n1,2\nt,P\n2,4\n3,1\n", "column = \"P\", time = 1", ":1: this row, from `0`"),
        ("lux\novf\n4\n7\n", "step = 1", ":2: this row, from `ovf`"),
        ("k,P\neast,NaN\nwest,4\nnorth,7\n", "column = 2, step = 1", ":2: this row, from `east`"),
        ("t,P\n0,1\n1,2\n2,1\n\n,9\n", "column = 2, time = 1", ":6: this row"),
    ] {
        assert_says(&trace(text, keys), &[line], true);
    }
    trace("t,P\n0,1\n#####,9\n2,1\n", "column = 2, time = 1").refuses(&["t.csv:3", "#####"]);
}

#[test]
fn where_picks_its_rows_before_the_decimal_mark_is_inferred() {
    let text = "k;v\nb;0,5\na;1.234\nb;0,25\na;2.5\n";
    assert_says(
        &trace(text, "column = 2, step = 1, where = { k = \"a\" }"),
        &["total 3.734,"],
        false,
    );
}

#[test]
fn a_unit_of_time_is_honoured_or_stopped_at() {
    let read = |heading: &str, times: [&str; 3], keys: &str| {
        let rows: String = times.iter().map(|time| format!("{time},1\n")).collect();
        trace(&format!("{heading},P\n{rows}"), &format!("column = 2, time = 1{keys}"))
    };
    for (heading, unit) in [
        ("timeMs", "milli"),
        ("t [mS]", "milli"),
        ("micros", "micro"),
        ("t/nsec", "nano"),
        ("hrs", "hours"),
    ] {
        read(heading, ["0", "2", "4"], "").refuses(&[&format!("may be {unit}")]);
    }
    for (times, keys, span) in [
        (["0", "500 ms", "1s"], "", "span 1.5 s"),
        (["1min", "2min", "3min"], ", time_format = \"hours\"", "span 180 s"),
        (["23:00", "0:00", "1:00"], "", "span 10800 s"),
        (["23:00:00", "24:00:00", "25:00:00"], "", "span 10800 s"),
        (["23:00", "24:00", "25:00"], ", time_format = \"%H:%M\"", "span 10800 s"),
    ] {
        assert_says(&read("t", times, keys), &[span], false);
    }
    read("t", ["1ms", "2ms", "3"], "").refuses(&["t.csv:4", "unit"]);
    read("t", ["23:00", "24:00", "25:00"], "").refuses(&["minutes and seconds"]);
    read("t", ["59:00", "60:00", "61:00"], ", time_format = \"%M:%S\"")
        .refuses(&["minutes and seconds"]);
    let days = "t,P\n0:00,1\n8:00,2\n16:00,1\n0:00,1\n8:00,3\n";
    assert_says(&trace(days, "column = 2, time = 1"), &["span 144000 s", "several days"], true);
}

#[test]
fn an_unnamed_hour_is_no_source() {
    let rows = |count: usize| {
        (0..5 * count)
            .map(|row| format!("{},{}\n", row % count, 3 + row % count))
            .collect::<String>()
    };
    assert_says(&trace(&rows(24), "column = 2, step = 1"), &["120 rows"], false);
    assert_says(&trace(&rows(16), "column = 2, step = 1"), &["differ in column 1"], true);
}
