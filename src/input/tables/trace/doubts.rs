//! Warnings on traces that read without fault, but probably not as they were meant.

use hopcert_verify::Number;

use super::Values;
use super::readings::Readings;
use crate::input::excerpt;
use crate::input::tables::table::folded;
use crate::quantity::counted;

const DECIBELS: [&str; 7] = ["db", "dbm", "dbw", "rssi", "rsrp", "rsrq", "dbi"];
/// A saved sum may be rounded by this fraction.
const SUM_PRECISION: f64 = 1e-5;
/// Readings that rise this often and never fall are hardly those of a flow.
const MANY_RISES: usize = 24;
const MANY_COLUMNS: usize = 10;
/// Names of a column that says whose reading a row is, without a closing `id`.
const SOURCES: [&str; 14] = [
    "",
    "node",
    "sensor",
    "device",
    "entity",
    "mote",
    "station",
    "site",
    "channel",
    "host",
    "name",
    "field",
    "statistic",
    "metadata",
];

pub fn about(readings: &Readings) -> impl Iterator<Item = String> {
    let has_values = readings.values != Values::Event;
    let of_values = has_values.then(|| {
        [
            decibels(readings),
            marker(readings),
            numbered_header(readings),
            closing_sum(readings),
            running_total(readings),
        ]
    });
    of_values
        .into_iter()
        .flatten()
        .chain([several_sources(readings), transposed(readings), unlabelled(readings)])
        .flatten()
}

fn decibels(readings: &Readings) -> Option<String> {
    let Readings { table, layout, negative, missing, .. } = readings;
    let name = table.heading(layout.header, layout.rows[0], layout.columns[0]);
    let is_unit = |word: &str| {
        DECIBELS.contains(&&*word.to_lowercase()) || word.ends_with("dB") || word.ends_with("dBm")
    };
    let too_negative = *negative > 0
        && (readings.values == Values::Gain || negative + missing == layout.rows.len());
    let suspect = too_negative || name.split(|letter: char| !letter.is_alphabetic()).any(is_unit);
    (suspect && readings.conversion.is_none()).then(|| {
        format!("{}: this looks like decibels, and is read as it stands; `convert = \"10^(x/10)\"` makes it linear", readings.name())
    })
}

/// A run of nines, or the end of 16 bits, far above every other reading.
fn marker(readings: &Readings) -> Option<String> {
    let Readings { table, layout, markers, .. } = readings;
    let column = layout.columns[0];
    let number =
        |row: usize| table.number(row, column).ok()?.filter(|number| !markers.contains(number));
    let looks_like_one = |cell: &str| {
        cell.starts_with("999")
            && cell
                .trim_start_matches('9')
                .trim_start_matches(['.', ','])
                .trim_matches(['9', '0'])
                .is_empty()
            || matches!(cell, "32767" | "65535")
    };
    let suspects = layout.rows.iter().filter(|row| looks_like_one(table.cell(**row, column)));
    let (value, row) = suspects
        .rev()
        .filter_map(|row| Some((number(*row)?, *row)))
        .max_by(|a, b| a.0.cmp(&b.0))?;
    let half = &value / Number::from(2);
    let mut others =
        layout.rows.iter().filter_map(|row| number(*row)).filter(|other| other != &value);
    others.all(|other| other < half).then(|| {
        format!(
            "{}:{}: {value} is taken as a reading; if it marks a missing one, write `missing = [{value}]`",
            table.name(),
            table.line(row)
        )
    })
}

/// pandas heads columns that have no names with 0, 1, 2, …
fn numbered_header(readings: &Readings) -> Option<String> {
    let Readings { table, layout, .. } = readings;
    let (first, rest) =
        layout.rows.split_first().filter(|(first, _)| **first == 0 && table.may_have_header())?;
    let is_numbered = table.row(*first).enumerate().all(|(index, cell)| cell == index.to_string());
    let mut below = rest.iter().map(|row| table.cell(*row, 0));
    // It writes every float with a point, so a plain 0 above those stands out.
    let stands_out = match layout.width {
        1 => below.clone().any(|cell| cell.ends_with(".0")),
        2 => below.all(|cell| cell.contains('.')),
        _ => true,
    };
    let (second, last) = (rest.first()?, rest.last()?);
    (is_numbered && stands_out).then(|| {
        format!(
            "{}:{}: this row is taken as readings; if it numbers the columns, write `lines = [{}, {}]`",
            table.name(),
            table.line(*first),
            table.line(*second),
            table.line(*last)
        )
    })
}

/// A spreadsheet's sum under its column has no label.
fn closing_sum(readings: &Readings) -> Option<String> {
    let Readings { table, layout, .. } = readings;
    let (last, others) = layout
        .rows
        .split_last()
        .filter(|(_, others)| others.len() > 2 && readings.values.are_separate())?;
    let total = size(readings, *last).filter(|total| *total > 0.0)?;
    let sum = others.iter().rev().try_fold(0.0, |sum, row| {
        Some(sum + size(readings, *row).unwrap_or(0.0)).filter(|sum| *sum < 2.0 * total)
    })?;
    ((sum / total - 1.0).abs() < SUM_PRECISION).then(|| {
        format!(
            "{}:{}: this reading is the sum of those above it; if it is a total, write `lines = [{}, {}]`",
            table.name(),
            table.line(*last),
            table.line(others[0]),
            table.line(others[others.len() - 1])
        )
    })
}

fn size(readings: &Readings, row: usize) -> Option<f64> {
    Some(readings.table.number(row, readings.layout.columns[0]).ok()??.to_f64())
}

fn running_total(readings: &Readings) -> Option<String> {
    let mut sizes = readings.layout.rows.iter().filter_map(|row| size(readings, *row));
    let first = sizes.next().filter(|_| readings.values.are_separate())?;
    let (_, rises) = sizes.try_fold((first, 0), |(last, rises), size| {
        (size >= last).then_some((size, rises + usize::from(size > last)))
    })?;
    (rises >= MANY_RISES).then(|| {
        format!(
            "{}: the readings never fall; if they are a running total, write `values = \"meter\"`",
            readings.name()
        )
    })
}

fn transposed(readings: &Readings) -> Option<String> {
    let (rows, columns) = (readings.layout.rows.len(), readings.layout.width);
    (readings.layout.header.is_none() && columns > MANY_COLUMNS.max(4 * rows)).then(|| {
        format!(
            "{}: there are {} of {columns} columns; if time runs along the rows, transpose it",
            readings.table.name(),
            counted(rows, "row")
        )
    })
}

fn unlabelled(readings: &Readings) -> Option<String> {
    let rows = Some(readings.layout.unlabelled).filter(|rows| *rows > 0)?;
    Some(format!(
        "{}: `where` leaves out {} with an empty cell, as merged cells have",
        readings.table.name(),
        counted(rows, "row")
    ))
}

fn several_sources(readings: &Readings) -> Option<String> {
    let Readings { table, layout, .. } = readings;
    let mut names = table.row(layout.header?).enumerate().filter(|(column, name)| {
        !name.is_empty()
            && !layout.columns.contains(column)
            && SOURCES.contains(&folded(name).trim_end_matches("id"))
    });
    names.find_map(|(column, name)| {
        let cells = layout.rows.iter().map(|row| table.cell(*row, column));
        let first = cells.clone().next()?;
        // A number of the row itself never comes again.
        let is_mixed = cells.clone().any(|cell| cell != first) && cells.skip(1).any(|cell| cell == first);
        is_mixed.then(|| {
            format!(
                "{}: rows that differ in `{}` are read as one trace; `where = {{ {:?} = {:?} }}` takes only those of one",
                table.name(),
                excerpt(name),
                excerpt(name),
                excerpt(first)
            )
        })
    })
}
