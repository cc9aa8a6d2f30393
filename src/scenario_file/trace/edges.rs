//! Doubts about where a trace's readings start and end.

use super::Values;
use super::readings::Readings;
use crate::remarks::excerpt;
use crate::tables::table::{Kind, Table};

/// A saved sum may be rounded by this fraction.
const SUM_PRECISION: f64 = 1e-5;
/// Its parts may be rounded too. This much is allowed where no part is more than a small one.
const SUM_OF_ROUNDED: f64 = 0.15;
const SMALL_PART: f64 = 0.25;
/// A whole number this many times all the others in its column is a station's number or a year.
const FAR_LARGER: f64 = 20.0;
/// So many rows beside an edge stand for the rest.
const NEIGHBOURS: usize = 200;

pub fn about(readings: &Readings) -> impl Iterator<Item = String> {
    let Readings { table, layout, .. } = readings;
    let (rows, last) = (&layout.rows[..], layout.rows.len() - 1);
    let doubt = |row: usize, cause: String, kept: [usize; 2]| {
        let [first, last] = kept.map(|row| table.line(row));
        format!("{}: {cause}, write `lines = [{first}, {last}]`", table.place(row))
    };
    let above = (0..rows[0]).find(|row| table.may_have_header() && may_be_reading(readings, *row));
    // A row in the footer that has no label is a total only if it is the sum.
    let is_bare = |row: &usize| table.cell(*row, 0).is_empty() && readings.size(*row).is_some();
    let below =
        layout.footer.iter().copied().find(|row| is_bare(row) && !is_sum(readings, *row, rows));
    let mut doubts = Vec::from_iter(above.into_iter().chain(below).map(|row| {
        let start = excerpt(table.cell(row, 0));
        let cause = format!("this row, from `{start}`, is left out; if it is a reading");
        doubt(row, cause, [row.min(rows[0]), row.max(rows[last])])
    }));
    if last > 0 && table.may_have_header() && readings.values != Values::Event {
        let (later, earlier) =
            (&rows[1..=last.min(NEIGHBOURS)], &rows[last.saturating_sub(NEIGHBOURS)..last]);
        let first = numbered_header(readings)
            .or_else(|| unlike(readings, rows[0], later))
            .or_else(|| whole_numbers(readings, later));
        doubts.extend(first.map(|cause| doubt(rows[0], cause, [rows[1], rows[last]])));
        let closing = closing_sum(readings).or_else(|| unlike(readings, rows[last], earlier));
        doubts.extend(closing.map(|cause| doubt(rows[last], cause, [rows[0], rows[last - 1]])));
    }
    doubts.into_iter()
}

/// Whether a row that was taken for a title or a heading has what the readings have.
fn may_be_reading(Readings { table, layout, .. }: &Readings, row: usize) -> bool {
    let (first, own) = (layout.rows[0], layout.columns[0]);
    let (cell, is_as_wide) = (table.cell(row, own), table.width(row) == table.width(first));
    let is_data = |column: &usize| matches!(table.kind(row, *column), Kind::Number | Kind::Stamp);
    let starts_alike = table.kind(row, 0) == table.kind(first, 0);
    let is_alike = starts_alike && is_data(&0) && layout.columns.iter().all(is_data);
    let is_just_above = is_as_wide && row + 1 == first && table.kind(row, own) == Kind::Number;
    // Under a name, `NaN` is no unit, and a single column's word may be a logger's marker.
    let is_marker = starts_alike && ["nan", "na", "null"].contains(&&*cell.to_lowercase())
        || layout.width == 1 && cell.chars().all(char::is_alphabetic);
    !table.is_comment(row)
        && ((is_alike || is_just_above) && layout.header != Some(row)
            || is_as_wide && row > layout.headings.start && is_marker)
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

/// A header that is all whole numbers: a station's number, or sensors' heights above columns of fractions.
fn whole_numbers(Readings { table, layout, .. }: &Readings, rest: &[usize]) -> Option<String> {
    let first = Some(layout.rows[0]).filter(|_| rest.len() > 1)?;
    let whole: Vec<u64> = table.row(first).map(|cell| cell.parse().ok()).collect::<Option<_>>()?;
    let size = |row: &usize, column| Some(table.number(*row, column).ok()??.to_f64().abs());
    let mut apart = 0;
    let column = (0..whole.len()).find(|&column| {
        let sizes: Vec<f64> = rest.iter().filter_map(|row| size(row, column)).collect();
        let (own, most) = (whole[column] as f64, sizes.iter().copied().fold(0.0, f64::max));
        let is_apart = own > 2.0 * most || own > 0.0 && sizes.iter().all(|size| *size > 2.0 * own);
        let has_fractions = sizes.len() > 2 && sizes.iter().all(|size| size.fract() != 0.0);
        apart += usize::from(is_apart && has_fractions);
        let is_far_larger = most > 0.0 && own > FAR_LARGER * most;
        apart == 2 || is_far_larger && layout.header.is_none() && column != layout.columns[0]
    })?;
    Some(taken_although(table, first, column))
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
    let (last, others) = readings.layout.rows.split_last()?;
    (others.len() > 2 && readings.values.are_separate() && is_sum(readings, *last, others))
        .then(|| "this reading is about the sum of those above it; if it is a total".into())
}

fn is_sum(readings: &Readings, row: usize, others: &[usize]) -> bool {
    let Some(total) = readings.size(row).filter(|total| *total != 0.0) else { return false };
    let mut shares = others.iter().rev().map(|row| readings.size(*row).unwrap_or(0.0) / total);
    let summed = shares.try_fold((0.0, 0.0), |(sum, most): (f64, f64), share| {
        Some((sum + share, most.max(share))).filter(|(sum, _)| sum.abs() < 2.0)
    });
    summed.is_some_and(|(sum, most)| {
        (sum - 1.0).abs() < if most < SMALL_PART { SUM_OF_ROUNDED } else { SUM_PRECISION }
    })
}
