//! Warnings on traces that read without fault, but probably not as they were meant.

use hopcert_verify::Number;

use super::readings::Readings;
use super::{Values, edges, labels};
use crate::quantity::counted;

const DECIBELS: [&str; 7] = ["db", "dbm", "dbw", "rssi", "rsrp", "rsrq", "dbi"];
/// Readings that rise this often and never fall are hardly those of a flow.
const MANY_RISES: usize = 24;
const MANY_COLUMNS: usize = 10;

pub fn about(readings: &Readings) -> impl Iterator<Item = String> {
    let has_values = readings.values != Values::Event;
    let of_values =
        has_values.then(|| [decibels(readings), marker(readings), running_total(readings)]);
    let of_rows = [labels::several_sources(readings), on_its_side(readings), unlabelled(readings)];
    let of_edges = edges::about(readings);
    of_values.into_iter().flatten().chain(of_rows).flatten().chain(of_edges)
}

fn decibels(readings: &Readings) -> Option<String> {
    let Readings { table, layout, negative, missing, .. } = readings;
    let name = table.heading(layout, layout.columns[0]);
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
        let place = table.place(row);
        format!("{place}: {value} is taken as a reading; if it marks a missing one, write `missing = [{value}]`")
    })
}

fn running_total(readings: &Readings) -> Option<String> {
    let mut sizes = readings.layout.rows.iter().filter_map(|row| readings.size(*row));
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

/// Far more columns than rows, or a few more and a first row that rises as a time does.
fn on_its_side(Readings { table, layout, .. }: &Readings) -> Option<String> {
    let (rows, columns) = (layout.rows.len(), layout.width);
    let first = || (0..columns).map(|column| table.number(layout.rows[0], column).ok().flatten());
    let rises = || first().is_sorted_by(|one, next| one.is_some() && one < next);
    let is_wide = columns > MANY_COLUMNS.max(4 * rows) || columns > rows.max(3) && rises();
    (layout.header.is_none() && table.picked.is_none() && is_wide).then(|| {
        format!(
            "{}: there are {} of {columns} columns, so it may lie on its side; if time runs along the rows, transpose it",
            table.name(),
            counted(rows, "row")
        )
    })
}

fn unlabelled(readings: &Readings) -> Option<String> {
    let rows = Some(readings.table.picked?.unlabelled).filter(|rows| *rows > 0)?;
    Some(format!(
        "{}: `where` leaves out {} with an empty cell, as merged cells have",
        readings.table.name(),
        counted(rows, "row")
    ))
}
