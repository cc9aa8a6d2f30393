//! When each row of a trace begins.

use hopcert_verify::Number;

use super::Remarks;
use super::document::Node;
use super::table::{Column, Layout, Table};
use super::times::{TimeColumn, order_in, seconds_in};
use crate::error::Result;
use crate::model::count;
use crate::quantity::counted;

/// Where the rows' times come from.
#[derive(Clone, PartialEq, Eq)]
pub enum Clock {
    Step(Number),
    Columns(Vec<Column>, Option<String>),
}

pub fn column(node: Node<'_>) -> Result<Column> {
    if let Some(name) = node.as_text() {
        return Ok(Column::Name(name.into()));
    }
    let index =
        node.number()?.to_i128().and_then(|number| usize::try_from(number).ok()?.checked_sub(1));
    index
        .map(Column::Index)
        .ok_or_else(|| node.error("a column is a header name, or a whole number from 1"))
}

pub fn clock(node: Node<'_>) -> Result<Clock> {
    let (kind, value) = node.one_of(&["time", "step"])?;
    if kind == "step" {
        return Ok(Clock::Step(value.positive("the step")?));
    }
    let columns = value.items().unwrap_or(vec![value]);
    if !(1..=2).contains(&columns.len()) {
        return Err(value.error("`time` is one column, or two: [date, time]"));
    }
    let format = node.get("time_format").map(|format| match format.text()? {
        text if seconds_in(text).is_some() || text.contains('%') || order_in(text).is_some() => {
            Ok(text.to_string())
        }
        _ => {
            Err(format
                .error("write a format such as \"%d/%m/%Y %H:%M\", or a unit such as \"hours\""))
        }
    });
    Ok(Clock::Columns(columns.into_iter().map(column).collect::<Result<_>>()?, format.transpose()?))
}

/// From 0, with one more time for the end of the last row, which lasts as long as the one before.
pub fn row_times(
    table: &Table,
    layout: &Layout,
    clock: &Clock,
    may_repeat: bool,
    remarks: &mut Remarks,
) -> Result<Vec<Number>> {
    let rows = &layout.rows;
    let format = match clock {
        Clock::Step(step) => {
            let skipped = table.line(rows[rows.len() - 1]) - table.line(rows[0]) + 1 - rows.len();
            if skipped > 0 {
                remarks.warnings.push(format!(
                    "{}: skipped {} among the readings, which take no time; write NaN for a \
                     missing reading",
                    table.name(),
                    counted(skipped, "line")
                ));
            }
            return Ok((0..=rows.len()).map(|index| step * count(index)).collect());
        }
        Clock::Columns(_, format) => format.as_deref(),
    };
    let mut times =
        TimeColumn { table, header: layout.header, rows, columns: &layout.columns[1..], format }
            .read()?;
    let first = times[0].clone();
    if !first.is_zero() {
        times.iter_mut().for_each(|time| *time = &*time - &first);
    }
    if let Some(index) = (1..times.len()).find(|&index| {
        times[index] < times[index - 1] || !may_repeat && times[index] == times[index - 1]
    }) {
        let fault =
            if times[index] == times[index - 1] { "stands still" } else { "runs backwards" };
        let cause = format!(
            "time {fault} here; put the rows in order, or give `step` (seconds per \
                 row) in place of `time`"
        );
        return Err(table.error(rows[index], cause));
    }
    let last_gap = match &times[..] {
        [.., before, last] => last - before,
        _ if may_repeat => Number::ZERO,
        _ => {
            return Err(table.error(
                rows[0],
                "one row does not tell how long it lasts; give `step` in place of `time`",
            ));
        }
    };
    remarks.warnings.extend(holes(table, rows, &times));
    times.push(&times[times.len() - 1] + last_gap);
    Ok(times)
}

/// A gap counts as a hole if it is half as long again as the usual one in a regular trace, or ten
/// times as long in an irregular one.
fn holes(table: &Table, rows: &[usize], times: &[Number]) -> Option<String> {
    let gaps: Vec<f64> = times.windows(2).map(|pair| (&pair[1] - &pair[0]).to_f64()).collect();
    let middle = gaps.len().checked_sub(1)? / 2;
    let usual = *gaps.clone().select_nth_unstable_by(middle, f64::total_cmp).1;
    let regular =
        2 * gaps.iter().filter(|gap| (*gap - usual).abs() <= usual / 10.0).count() >= gaps.len();
    let mut long = (0..gaps.len())
        .filter(|&index| usual > 0.0 && gaps[index] > usual * if regular { 1.5 } else { 10.0 });
    let first = long.next()?;
    let (name, line, more) = (table.name(), table.line(rows[first + 1]), long.count());
    let others = if more > 0 { format!(", and {more} more") } else { String::new() };
    Some(format!(
        "{name}:{line}: a hole in the timestamps, a gap of {} s where {usual} s \
             is usual{others}; a flow or a gain is held across it",
        gaps[first]
    ))
}
