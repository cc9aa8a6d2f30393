//! Curves and gains from measured traces.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::curve::{Polyline, PolylineBuilder};
use hopcert_verify::scenario::Gain;

use super::document::Node;
use super::table::{Column, Decimal, Delimiter, Dialect, Layout, Table};
use super::times::{TimeColumn, order_in};
use super::{Remarks, text};
use crate::error::Result;
use crate::limits;
use crate::model::count;

pub const KEYS: &[&str] =
    &["file", "column", "time", "step", "values", "scale", "time_format", "delimiter", "decimal"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Values {
    Flow,
    Amount,
    Total,
}

/// Where the rows' times come from.
#[derive(Clone, PartialEq, Eq)]
enum Clock {
    Step(Number),
    Columns(Vec<Column>, Option<String>),
}

/// One column of a table, with the time of each row and then the time at which the last one ends.
struct Readings {
    table: Rc<Table>,
    layout: Layout,
    times: Rc<Vec<Number>>,
    scale: Number,
    negative: usize,
    missing: usize,
}

/// Reads a scenario's traces. Hops often share a file and its clock, which are then read once.
pub struct Traces<'a> {
    folder: &'a Path,
    tables: Vec<((PathBuf, Dialect), Rc<Table>)>,
    clocks: Vec<(ClockKey, Rc<Vec<Number>>)>,
    ends: Vec<(String, Number)>,
    remarks: Remarks,
}

/// The table's index, its first row of readings, the clock, and whether times may repeat.
type ClockKey = (usize, usize, Clock, bool);

impl<'a> Traces<'a> {
    pub fn new(folder: &'a Path) -> Self {
        Self {
            folder,
            tables: Vec::new(),
            clocks: Vec::new(),
            ends: Vec::new(),
            remarks: Remarks::default(),
        }
    }

    pub fn into_remarks(mut self) -> Remarks {
        // Hops that share a column would each repeat its warning.
        self.remarks.warnings.dedup();
        self.remarks
    }

    pub fn shortest(&self) -> Option<Number> {
        self.ends.iter().map(|(_, end)| end.clone()).min()
    }

    pub fn warn_if_shorter_than(&mut self, deadline: &Number) {
        for (name, end) in self.ends.iter().filter(|(_, end)| end < deadline) {
            self.remarks.warnings.push(format!("{name} ends at {end} s, before the deadline"));
        }
    }

    pub fn curve(&mut self, node: Node<'_>) -> Result<Polyline> {
        let choices =
            [("flow", Values::Flow), ("amount", Values::Amount), ("total", Values::Total)];
        let values =
            node.get("values").map_or(Ok(Values::Flow), |values| values.choice(&choices))?;
        let mut readings = self.readings(node, values != Values::Flow)?;
        let times = Rc::clone(&readings.times);
        let mut line = PolylineBuilder::default();
        for (index, span) in times.windows(2).enumerate() {
            let pushed = match values {
                Values::Flow => {
                    let total =
                        &line.last().total + readings.or_zero(index)? * (&span[1] - &span[0]);
                    line.push(span[1].clone(), total)
                }
                Values::Amount => line.push_lump(span[0].clone(), &readings.or_zero(index)?),
                Values::Total => line.push(span[0].clone(), readings.total(index)?),
            };
            pushed.map_err(|cause| readings.table.error(readings.layout.rows[index], cause))?;
        }
        let end = &times[times.len() - if values == Values::Total { 2 } else { 1 }];
        self.report(&readings, end, &format!("total {}", shown(&line.last().total)));
        Ok(line.finish())
    }

    pub fn gain(&mut self, node: Node<'_>) -> Result<Gain> {
        if let Some(values) = node.get("values") {
            return Err(values.error("a gain holds until the next row, so `values` does not apply"));
        }
        let mut readings = self.readings(node, false)?;
        let times = Rc::clone(&readings.times);
        let (mut gain, mut highest) = (Gain::default(), Number::ZERO);
        for (index, time) in times[..times.len() - 1].iter().enumerate() {
            let value = readings.or_zero(index)?;
            highest = highest.max(value.clone());
            gain.push(time.clone(), value)
                .map_err(|cause| readings.table.error(readings.layout.rows[index], cause))?;
        }
        self.report(
            &readings,
            &times[times.len() - 1],
            &format!("highest gain {}", shown(&highest)),
        );
        Ok(gain)
    }

    fn report(&mut self, readings: &Readings, end: &Number, summary: &str) {
        let Readings { table, layout, negative, missing, .. } = readings;
        let name = format!("{}, column {}", table.name(), layout.columns[0] + 1);
        let (rows, line, zeros) =
            (layout.rows.len(), table.line(layout.rows[0]), negative + missing);
        self.remarks.notes.push(format!("{name}: {rows} rows from line {line}, span {} s, {summary}, {zeros} readings counted as zero", shown(end)));
        if zeros > 0 {
            self.remarks.warnings.push(format!(
                "{name}: {negative} negative and {missing} missing readings count as 0"
            ));
        }
        self.ends.push((name, end.clone()));
    }

    fn readings(&mut self, node: Node<'_>, times_may_repeat: bool) -> Result<Readings> {
        let clock = clock(node)?;
        let time_columns = if let Clock::Columns(columns, _) = &clock { &columns[..] } else { &[] };
        let index = self.table(node, time_columns.len() == 1)?;
        let table = Rc::clone(&self.tables[index].1);
        let value_column = node.get("column").map(column).transpose()?;
        let layout = table.layout(
            &[&[value_column.clone().unwrap_or(Column::Index(0))], time_columns].concat(),
        )?;
        if value_column.is_none() && layout.width > 1 {
            return Err(node.error(
                "say which `column` holds the readings: a header name, or a number from 1",
            ));
        }
        if layout.columns[1..].contains(&layout.columns[0]) {
            return Err(node.error("`column` and `time` name the same column"));
        }
        if layout.columns == [0] && table.may_be_one_column(&layout) {
            let cause = "the rows may be two columns, or one with a decimal comma; settle it with `decimal = \".\"` or `decimal = \",\"`";
            return Err(table.error(layout.rows[0], cause));
        }
        let key = (index, layout.rows[0], clock, times_may_repeat);
        let times = match self.clocks.iter().find(|(known, _)| known == &key) {
            Some((_, times)) => Rc::clone(times),
            None => {
                Rc::new(row_times(&table, &layout, &key.2, times_may_repeat, &mut self.remarks)?)
            }
        };
        self.clocks.push((key, Rc::clone(&times)));
        let scale =
            node.get("scale").map_or(Ok(Number::ONE), |scale| scale.not_negative("the scale"))?;
        Ok(Readings { table, layout, times, scale, negative: 0, missing: 0 })
    }

    fn table(&mut self, node: Node<'_>, stamp_in_one_column: bool) -> Result<usize> {
        let file = node.get("file").unwrap_or(node);
        let delimiters = [
            (",", Delimiter::Comma),
            (";", Delimiter::Semicolon),
            ("tab", Delimiter::Tab),
            ("|", Delimiter::Bar),
            ("spaces", Delimiter::Spaces),
        ];
        let dialect = Dialect {
            delimiter: node
                .get("delimiter")
                .map(|choice| choice.choice(&delimiters))
                .transpose()?,
            decimal: node
                .get("decimal")
                .map(|choice| choice.choice(&[(".", Decimal::Point), (",", Decimal::Comma)]))
                .transpose()?,
            stamp_in_one_column,
            decimal_option: "`decimal = \".\"` or `decimal = \",\"`",
        };
        let key = (self.folder.join(file.text()?), dialect);
        if let Some(index) = self.tables.iter().position(|(known, _)| known == &key) {
            return Ok(index);
        }
        let text = text::read(&key.0, limits::TABLE_BYTES).map_err(|cause| file.error(cause))?;
        let table = Table::parse(&key.0.display().to_string(), text, dialect)?;
        self.remarks.files.push(key.0.clone());
        self.tables.push((key, Rc::new(table)));
        Ok(self.tables.len() - 1)
    }
}

impl Readings {
    fn number(&self, index: usize) -> Result<Option<Number>> {
        self.table.number(self.layout.rows[index], self.layout.columns[0])
    }

    fn or_zero(&mut self, index: usize) -> Result<Number> {
        let reading = self.number(index)?;
        self.missing += usize::from(reading.is_none());
        self.negative += usize::from(reading.as_ref().is_some_and(Number::is_negative));
        Ok(reading.unwrap_or_default().positive_part() * &self.scale)
    }

    fn total(&self, index: usize) -> Result<Number> {
        let missing =
            || self.table.error(self.layout.rows[index], "a running total cannot be missing");
        Ok(self.number(index)?.ok_or_else(missing)? * &self.scale)
    }
}

fn shown(number: &Number) -> String {
    let (lower, upper) = (number.to_decimal(15, Down), number.to_decimal(15, Up));
    if lower == upper { lower } else { format!("about {}", number.to_decimal(12, Down)) }
}

fn column(node: Node<'_>) -> Result<Column> {
    if let Some(name) = node.as_text() {
        return Ok(Column::Name(name.into()));
    }
    let index =
        node.number()?.to_i128().and_then(|number| usize::try_from(number).ok()?.checked_sub(1));
    index
        .map(Column::Index)
        .ok_or_else(|| node.error("a column is a header name, or a whole number from 1"))
}

fn clock(node: Node<'_>) -> Result<Clock> {
    let (kind, value) = node.one_of(&["time", "step"])?;
    if kind == "step" {
        return Ok(Clock::Step(value.positive("the step")?));
    }
    let columns = value.items().unwrap_or(vec![value]);
    if !(1..=2).contains(&columns.len()) {
        return Err(value.error("`time` is one column, or two: [date, time]"));
    }
    let format = node.get("time_format").map(|format| match format.text()? {
        text if text == "seconds" || text.contains('%') || order_in(text).is_some() => {
            Ok(text.to_string())
        }
        _ => Err(format.error("write a format such as \"%d/%m/%Y %H:%M\", or \"seconds\"")),
    });
    Ok(Clock::Columns(columns.into_iter().map(column).collect::<Result<_>>()?, format.transpose()?))
}

/// From 0, with one more time for the end of the last row, which lasts as long as the one before.
fn row_times(
    table: &Table,
    layout: &Layout,
    clock: &Clock,
    may_repeat: bool,
    remarks: &mut Remarks,
) -> Result<Vec<Number>> {
    let rows = &layout.rows;
    let format = match clock {
        Clock::Step(step) => {
            return Ok((0..=rows.len()).map(|index| step * count(index)).collect());
        }
        Clock::Columns(_, format) => format.as_deref(),
    };
    let mut times = TimeColumn { table, rows, columns: &layout.columns[1..], format }.read()?;
    let first = times[0].clone();
    if !first.is_zero() {
        times.iter_mut().for_each(|time| *time = &*time - &first);
    }
    if first > Number::from(100_000_000_000) {
        remarks.warnings.push(format!("{}: the times are read as seconds, but look like milliseconds; `step` sets the seconds per row", table.name()));
    }
    if let Some(index) = (1..times.len()).find(|&index| {
        times[index] < times[index - 1] || !may_repeat && times[index] == times[index - 1]
    }) {
        let fault =
            if times[index] == times[index - 1] { "stands still" } else { "runs backwards" };
        let cause = format!(
            "time {fault} here; put the rows in order, or give `step` (seconds per row) in place of `time`"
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
        "{name}:{line}: a hole in the timestamps, a gap of {} s where {usual} s is usual{others}; a flow or a gain is held across it",
        gaps[first]
    ))
}
