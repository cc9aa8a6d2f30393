//! When each row of a trace begins, and how long it lasts.

use std::ops::Range;

use hopcert_verify::Number;

use super::shown;
use crate::error::Result;
use crate::exact::count;
use crate::quantity::counted;
use crate::remarks::Remarks;
use crate::scenario_file::node::Node;
use crate::tables::table::{Column, Layout, Table};
use crate::tables::times::{TimeColumn, order_in};
use crate::tables::units::seconds_in;

/// Where the rows' times come from.
#[derive(Clone, PartialEq, Eq)]
pub enum Clock {
    Step(Number),
    Columns(Vec<Column>, Option<String>),
}

/// What a flow or a gain does in a hole, after its usual step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holes {
    Hold,
    Zero,
}

/// What a row stands for in time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rows {
    /// A flow or a gain, until the next time.
    Lasting(Option<Holes>),
    /// An amount or a total, sampled by a clock.
    Instants,
    /// A packet. Packets keep no usual step.
    Events,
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
    let (kind, value) = node.one_of(&["time", "step"]).map_err(|_| {
        node.error("give exactly one of `time`, the column of the rows' times, and `step`, the time from row to row")
    })?;
    if kind == "step" {
        return Ok(Clock::Step(value.positive("the step")?));
    }
    let columns = value.items().unwrap_or(vec![value]);
    if !(1..=6).contains(&columns.len()) {
        return Err(value.error("`time` is one column, or [date, time], or three to six of [year, month, day, hour, minute, second]"));
    }
    let format = node.get("time_format").map(|format| match format.text()? {
        text if seconds_in(text).is_some() && columns.len() > 1 => {
            Err(format.error("a unit is for one column of numbers, and `time` has several"))
        }
        text if seconds_in(text).is_some() || text.contains('%') || order_in(text).is_some() => {
            Ok(text.to_string())
        }
        _ => {
            Err(format
                .error("write a format such as \"%d/%m/%Y %H:%M\", or a unit such as \"hours\""))
        }
    });
    let format = format.transpose()?;
    Ok(Clock::Columns(columns.into_iter().map(column).collect::<Result<_>>()?, format))
}

pub struct Timeline {
    /// When each row begins, from 0, and then when the last one ends.
    pub times: Vec<Number>,
    /// The rows whose readings stop before the next time, in order, and when they stop.
    stops: Vec<(usize, Number)>,
    /// How the times were understood, for the user to check.
    pub meaning: String,
}

/// A stretch of time, and the rows that hold in it: none in a hole.
pub struct Span<'a> {
    pub rows: Range<usize>,
    pub start: &'a Number,
    pub end: &'a Number,
}

impl Span<'_> {
    /// The row to name in a message.
    pub fn row(&self) -> usize {
        self.rows.end - 1
    }
}

impl Timeline {
    pub fn new(
        table: &Table,
        layout: &Layout,
        columns: &[usize],
        clock: &Clock,
        kind: Rows,
        remarks: &mut Remarks,
    ) -> Result<Self> {
        let rows = &layout.rows;
        let format = match clock {
            Clock::Step(step) => {
                let skipped =
                    table.line(rows[rows.len() - 1]) - table.line(rows[0]) + 1 - rows.len();
                if skipped > 0 && table.picked.is_none() {
                    remarks.warnings.push(format!(
                        "{}: skipped {} among the readings, which take no time; write NaN for a \
                         missing reading",
                        table.name(),
                        counted(skipped, "line")
                    ));
                }
                let times = (0..=rows.len()).map(|index| step * count(index)).collect();
                let meaning = format!("a row every {} s", shown(step));
                return Ok(Self { times, stops: Vec::new(), meaning });
            }
            Clock::Columns(_, format) => format.as_deref(),
        };
        let heading = layout.header.map(|_| table.heading(layout, columns[0]));
        let column = TimeColumn { table, heading, rows, columns, format };
        let mut times = column.read()?;
        remarks
            .warnings
            .extend(column.doubt(&times).map(|doubt| format!("{}: {doubt}", table.name())));
        let first = times[0].clone();
        if !first.is_zero() {
            times.iter_mut().for_each(|time| *time = &*time - &first);
        }
        let gaps: Vec<Number> = times.windows(2).map(|pair| &pair[1] - &pair[0]).collect();
        if let Some(index) = gaps.iter().position(Number::is_negative) {
            let cause = "time runs backwards here; put the rows in order, take one source's with `where`, or give `step` (seconds per row) in place of `time`";
            return Err(table.error(rows[index + 1], cause));
        }
        let counts = |gap: &&Number| kind == Rows::Instants || !gap.is_zero();
        let mut last_gap = gaps.iter().rfind(counts).cloned().unwrap_or_default();
        let mut stops = Vec::new();
        let rows_last = matches!(kind, Rows::Lasting(_));
        if rows_last {
            if last_gap.is_zero() {
                let cause = "time stands still in this trace, so nothing tells how long a row lasts; give `step` in place of `time`";
                return Err(table.error(rows[rows.len() - 1], cause));
            }
            remarks.warnings.extend(repeats(table, rows, &gaps));
        }
        if kind != Rows::Events
            && let Some(spacing) = Spacing::of(&gaps, rows_last)
        {
            match kind {
                Rows::Lasting(Some(holes)) => {
                    last_gap = spacing.usual.clone();
                    let stopping = spacing.holes.iter().filter(|_| holes == Holes::Zero);
                    stops = stopping.map(|&index| (index, &times[index] + spacing.usual)).collect();
                }
                _ => remarks.warnings.extend(spacing.warning(table, rows, &gaps, rows_last)),
            }
        }
        times.push(&times[times.len() - 1] + last_gap);
        Ok(Self { times, stops, meaning: column.meaning() })
    }

    pub fn end(&self) -> &Number {
        &self.times[self.times.len() - 1]
    }

    /// For rows that last. Those of one time share a span.
    pub fn spans(&self) -> impl Iterator<Item = Span<'_>> {
        let (mut next, mut stops, mut hole) = (0, self.stops.iter().peekable(), None);
        std::iter::from_fn(move || {
            if hole.is_some() {
                return hole.take();
            }
            let (first, start) = (next, &self.times[next]);
            next += 1 + self.times[next + 1..].iter().position(|time| time != start)?;
            let mut end = &self.times[next];
            if let Some((_, stop)) = stops.next_if(|(row, _)| *row + 1 == next) {
                hole = Some(Span { rows: next..next, start: stop, end });
                end = stop;
            }
            Some(Span { rows: first..next, start, end })
        })
    }
}

fn repeats(table: &Table, rows: &[usize], gaps: &[Number]) -> Option<String> {
    let first = gaps.iter().position(Number::is_zero)?;
    Some(format!(
        "{}: the time is that of the row before, in {}; readings of one time count as their mean. \
         If they have several sources, take one's with `where`",
        table.place(rows[first + 1]),
        counted(gaps.iter().filter(|gap| gap.is_zero()).count(), "row")
    ))
}

struct Spacing<'a> {
    /// The median gap.
    usual: &'a Number,
    /// The rows after which there is a hole.
    holes: Vec<usize>,
}

impl<'a> Spacing<'a> {
    /// A gap counts as a hole if it is half as long again as the usual one in a regular trace, or
    /// ten times as long in an irregular one.
    fn of(gaps: &'a [Number], merges_repeats: bool) -> Option<Self> {
        let sizes: Vec<f64> = gaps.iter().map(Number::to_f64).collect();
        let mut counting: Vec<f64> =
            sizes.iter().copied().filter(|size| !merges_repeats || *size > 0.0).collect();
        let middle = counting.len().checked_sub(1)? / 2;
        let usual = *counting.select_nth_unstable_by(middle, f64::total_cmp).1;
        let is_regular =
            2 * counting.iter().filter(|gap| (*gap - usual).abs() <= usual / 10.0).count()
                >= counting.len();
        let longest = usual * if is_regular { 1.5 } else { 10.0 };
        Some(Self {
            usual: &gaps[sizes.iter().position(|size| *size == usual)?],
            holes: (0..gaps.len()).filter(|&index| usual > 0.0 && sizes[index] > longest).collect(),
        })
    }

    fn warning(
        &self,
        table: &Table,
        rows: &[usize],
        gaps: &[Number],
        rows_last: bool,
    ) -> Option<String> {
        let (&first, others) = self.holes.split_first()?;
        let mut text = format!(
            "{}: a hole in the timestamps, a gap of {} s where {} s is usual",
            table.place(rows[first + 1]),
            shown(&gaps[first]),
            shown(self.usual)
        );
        if !others.is_empty() {
            text += &format!(", and {} more", others.len());
        }
        if rows_last {
            text += "; the reading is held across it";
            if self.holes.last().copied() == gaps.iter().rposition(Number::is_positive) {
                text += ", and the last row lasts as long as the hole before it";
            }
            text += ". Choose with `holes = \"hold\"` or `holes = \"zero\"`";
        }
        Some(
            text + ". If the rows follow each other evenly, as in a typical year, give `step` in place of `time`",
        )
    }
}
