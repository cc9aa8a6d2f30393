//! Doubts about where a trace's readings start and end.

use super::readings::Readings;
use crate::remarks::excerpt;
use crate::tables::table::{Kind, Table};

/// A saved sum may be rounded by this fraction.
const SUM_PRECISION: f64 = 1e-5;
/// A whole number this many times all the others in its column is a station's number or a year.
const FAR_LARGER: f64 = 20.0;
/// So many rows beside an edge stand for the rest.
const NEIGHBOURS: usize = 200;

pub fn about(readings: &Readings) -> impl Iterator<Item = String> {
    let Readings { table, layout, .. } = readings;
    let (rows, last) = (&layout.rows[..], layout.rows.len() - 1);
    let doubt = |row: usize, cause: String, kept: [usize; 2]| {
        let [line, first, last] = [row, kept[0], kept[1]].map(|row| table.line(row));
        format!("{}:{line}: {cause}, write `lines = [{first}, {last}]`", table.name())
    };
    let mut doubts =
        Vec::from_iter(left_out(readings).map(|(row, cause)| doubt(row, cause, [row, rows[last]])));
    if last > 0 && table.may_have_header() {
        let (later, earlier) =
            (&rows[1..=last.min(NEIGHBOURS)], &rows[last.saturating_sub(NEIGHBOURS)..last]);
        let first = numbered_header(readings)
            .or_else(|| unlike(readings, rows[0], later))
            .or_else(|| far_larger(readings, later));
        doubts.extend(first.map(|cause| doubt(rows[0], cause, [rows[1], rows[last]])));
        let closing = closing_sum(readings).or_else(|| unlike(readings, rows[last], earlier));
        doubts.extend(closing.map(|cause| doubt(rows[last], cause, [rows[0], rows[last - 1]])));
    }
    doubts.into_iter()
}

/// The row above the readings, if it is as wide and has a number where they have theirs.
fn left_out(Readings { table, layout, .. }: &Readings) -> Option<(usize, String)> {
    let first = layout.rows[0];
    let above = first.checked_sub(1).filter(|above| {
        table.may_have_header()
            && !layout.is_filtered
            && layout.header != Some(*above)
            && table.width(*above) == table.width(first)
            && table.kind(*above, layout.columns[0]) == Kind::Number
            && !table.is_comment(*above)
    })?;
    Some((
        above,
        format!(
            "this row, from `{}`, is left out as a heading; if it is a reading",
            excerpt(table.cell(above, 0))
        ),
    ))
}

/// A column in which the edge alone has another kind of thing. Away from the first column, a gap is only a gap.
fn unlike(
    Readings { table, layout, .. }: &Readings,
    edge: usize,
    rest: &[usize],
) -> Option<String> {
    let stands_out = |column: &usize| {
        let (own, usual) = (table.kind(edge, *column), table.kind(rest[0], *column));
        own != usual
            && matches!(usual, Kind::Number | Kind::Stamp)
            && (own != Kind::Missing || *column == 0 && layout.columns[0] > 0)
            && rest.iter().all(|row| table.kind(*row, *column) == usual)
    };
    let column = (0..layout.width).filter(|_| rest.len() > 1).find(stands_out)?;
    Some(taken_although(table, edge, column))
}

fn taken_although(table: &Table, row: usize, column: usize) -> String {
    let cell = excerpt(table.cell(row, column));
    let what = if cell.is_empty() { "an empty cell".into() } else { format!("`{cell}`") };
    format!(
        "this row is taken as a reading, though {what} in column {} is unlike the rest; if it is none",
        column + 1
    )
}

/// A header that is all whole numbers.
fn far_larger(Readings { table, layout, .. }: &Readings, rest: &[usize]) -> Option<String> {
    let first = Some(layout.rows[0]).filter(|_| layout.header.is_none() && rest.len() > 1)?;
    let whole: Vec<u64> = table.row(first).map(|cell| cell.parse().ok()).collect::<Option<_>>()?;
    let stands_out = |column: &usize| {
        let sizes =
            rest.iter().filter_map(|row| Some(table.number(*row, *column).ok()??.to_f64().abs()));
        let most = sizes.fold(0.0, f64::max);
        *column != layout.columns[0] && most > 0.0 && whole[*column] as f64 > FAR_LARGER * most
    };
    Some(taken_although(table, first, (0..whole.len()).find(stands_out)?))
}

/// pandas heads columns that have no names with 0, 1, 2, …
fn numbered_header(Readings { table, layout, .. }: &Readings) -> Option<String> {
    let is_numbered = layout.rows[0] == 0
        && table.row(0).enumerate().all(|(index, cell)| cell == index.to_string());
    let mut below = layout.rows[1..].iter().map(|row| table.cell(*row, 0));
    // It writes every float with a point, so a plain 0 above those stands out.
    let stands_out = is_numbered
        && match layout.width {
            1 => below.any(|cell| cell.ends_with(".0")),
            2 => below.all(|cell| cell.contains('.')),
            _ => true,
        };
    stands_out.then(|| "this row is taken as readings; if it numbers the columns".into())
}

/// A spreadsheet's sum under its column has no label.
fn closing_sum(readings: &Readings) -> Option<String> {
    let (last, others) = readings
        .layout
        .rows
        .split_last()
        .filter(|(_, others)| others.len() > 2 && readings.values.are_separate())?;
    let total = readings.size(*last).filter(|total| *total != 0.0)?;
    let share = others.iter().rev().try_fold(0.0, |share: f64, row| {
        Some(share + readings.size(*row).unwrap_or(0.0) / total).filter(|share| share.abs() < 2.0)
    })?;
    ((share - 1.0).abs() < SUM_PRECISION)
        .then(|| "this reading is the sum of those above it; if it is a total".into())
}
