//! Doubts that a trace holds one source, where another column labels its rows.

use super::readings::Readings;
use crate::remarks::excerpt;
use crate::tables::table::folded;

/// More values than this are labels only if they come about equally often, and are no clock's.
const FEW_LABELS: usize = 12;
/// So many values go round on a clock or a calendar.
const CLOCKS: [usize; 10] = [24, 28, 29, 30, 31, 48, 52, 60, 96, 144];
/// Only the first rows are looked at.
const FIRST_ROWS: usize = 600;
/// Labels tell sources apart if the readings of one move this much less than those of neighbouring rows.
const STEADIER: f64 = 0.25;
/// Names of a column that says whose reading a row is, without a closing `id`.
const SOURCES: &str =
    "node sensor device entity mote station site channel host name field statistic metadata";
/// The starts of names and labels that come round with the clock.
const CALENDAR: [&str; 19] = [
    "hour", "hr", "min", "sec", "day", "week", "month", "quarter", "season", "time", "jan", "q1",
    "mon", "tue", "wed", "thu", "fri", "sat", "sun",
];

pub fn several_sources(readings: &Readings) -> Option<String> {
    let Readings { table, layout, .. } = readings;
    let sizes: Vec<_> =
        layout.rows.iter().take(FIRST_ROWS).map(|row| readings.size(*row)).collect();
    let mut others = (0..layout.width).filter(|column| !layout.columns.contains(column));
    others.find_map(|column| {
        let names = || layout.headings.clone().map(|row| table.cell(row, column)).filter(|name| !name.is_empty());
        let source = names().find(|name| is_source(name));
        let name = source.or(layout.header.map(|header| table.cell(header, column))).unwrap_or_default();
        let cells = layout.rows.iter().map(|row| table.cell(*row, column));
        let first = cells.clone().next()?;
        let is_mixed = match source.is_some() {
            // A number of the row itself never comes again.
            true => cells.clone().any(|cell| cell != first) && cells.skip(1).any(|cell| cell == first),
            false => !names().any(is_calendar) && !is_calendar(first) && take_turns(cells, &sizes),
        };
        let (shown, key) = match excerpt(name) {
            name if name.is_empty() => (format!("column {}", column + 1), (column + 1).to_string()),
            name => (format!("`{name}`"), format!("{name:?}")),
        };
        is_mixed.then(|| {
            format!(
                "{}: rows that differ in {shown} are read as one trace; `where = {{ {key} = {:?} }}` takes only those of one",
                table.name(),
                excerpt(first)
            )
        })
    })
}

fn is_source(name: &str) -> bool {
    SOURCES.split(' ').chain([""]).any(|source| source == folded(name).trim_end_matches("id"))
}

fn is_calendar(text: &str) -> bool {
    let text = folded(text);
    CALENDAR.iter().any(|start| text.starts_with(start))
}

/// Whether some labels take turns in the column, either in a fixed round or each with readings of its own.
/// It looks at as many rows as there are `sizes` of readings.
fn take_turns<'a>(column: impl Iterator<Item = &'a str>, sizes: &[Option<f64>]) -> bool {
    let cells: Vec<&str> = column.take(sizes.len()).collect();
    let (mut labels, mut within, mut across) =
        (Vec::<(&str, Option<f64>)>::new(), Vec::new(), Vec::new());
    let is_word = |label: &str| label.starts_with(char::is_alphabetic);
    let whole = |label: &str| label.trim_end_matches(".0").parse::<i64>().ok();
    let mut before = None;
    for (&own, label) in sizes.iter().zip(&cells) {
        let step = |from: Option<f64>| Some((own? - from?).abs());
        match labels.iter().position(|(known, _)| known == label) {
            Some(known) => within.extend(step(std::mem::replace(&mut labels[known].1, own))),
            // A measurement is no whole number.
            None if !is_word(label) && whole(label).is_none() => return false,
            None if 3 * labels.len() > cells.len() => return false,
            None => labels.push((label, own)),
        }
        across.extend(step(std::mem::replace(&mut before, own)));
    }
    let changes = cells.windows(2).filter(|pair| pair[0] != pair[1]).count();
    if cells.len() < 3 * labels.len() || 2 * changes < cells.len() {
        return false;
    }
    // A clock's minutes go round too, but not by ones.
    let numbers: Option<Vec<i64>> = labels.iter().map(|(label, _)| whole(label)).collect();
    let are_words = labels.iter().all(|(label, _)| is_word(label));
    let are_counted = numbers.as_ref().is_some_and(|numbers| {
        numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
    });
    let is_round = cells.iter().zip(&cells[labels.len()..]).all(|(one, other)| one == other);
    if labels.len() > FEW_LABELS {
        let is_even = |(label, _): &(&str, _)| {
            (cells.len() / 2..=cells.len() * 2)
                .contains(&(labels.len() * cells.iter().filter(|cell| *cell == label).count()))
        };
        let are_ids = numbers.as_ref().is_some_and(|ids| {
            let is_clock =
                ids.is_sorted() && (ids[0] > 1 || !are_counted || CLOCKS.contains(&ids.len()));
            !is_clock && ids.iter().all(|id| id.abs_diff(ids[0]) < 2 * ids.len() as u64)
        });
        if !(are_words || are_ids) || !labels.iter().all(is_even) {
            return false;
        }
    }
    let mean = |steps: &[f64]| steps.iter().sum::<f64>() / steps.len() as f64;
    is_round && (are_words || are_counted)
        || (are_words || numbers.is_some()) && mean(&within) < STEADIER * mean(&across)
}
