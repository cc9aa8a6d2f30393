//! Curves and gains from measured traces.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::curve::{Polyline, PolylineBuilder};
use hopcert_verify::scenario::Gain;

use super::clock::{Clock, clock, column, row_times};
use super::document::Node;
use super::table::{Column, Decimal, Delimiter, Dialect, Layout, Table};
use super::{Remarks, text};
use crate::error::Result;
use crate::limits;
use crate::quantity::counted;

pub const KEYS: &[&str] =
    &["file", "column", "time", "step", "values", "scale", "time_format", "delimiter", "decimal"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Values {
    Flow,
    Amount,
    Total,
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
        let mut readings = self.readings(node, clock(node)?, values != Values::Flow)?;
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
        refuse_values(node)?;
        let mut readings = self.readings(node, clock(node)?, false)?;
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

    /// One value per row, for slots of the given length: amounts, or else gains.
    pub fn list(
        &mut self,
        node: Node<'_>,
        length: &Number,
        is_amount: bool,
    ) -> Result<Vec<Number>> {
        if !is_amount {
            refuse_values(node)?;
        }
        let choices = [("amount", Values::Amount), ("flow", Values::Flow)];
        let values =
            node.get("values").map_or(Ok(Values::Amount), |values| values.choice(&choices))?;
        let mut readings = self.readings(node, Clock::Step(length.clone()), false)?;
        let factor = if values == Values::Flow { length } else { &Number::ONE };
        let rows = readings.layout.rows.len();
        let list: Vec<Number> =
            (0..rows).map(|index| Ok(readings.or_zero(index)? * factor)).collect::<Result<_>>()?;
        let summary = match is_amount {
            true => format!(
                "total {}",
                shown(
                    &list
                        .iter()
                        .fold(Number::ZERO, |total, amount| (total + amount).shortened(Down))
                )
            ),
            false => format!("highest gain {}", shown(list.iter().fold(&Number::ZERO, Ord::max))),
        };
        self.report(&readings, &readings.times[rows], &summary);
        Ok(list)
    }

    fn report(&mut self, readings: &Readings, end: &Number, summary: &str) {
        let Readings { table, layout, negative, missing, .. } = readings;
        let name = format!("{}, column {}", table.name(), layout.columns[0] + 1);
        let (rows, line, zeros) =
            (layout.rows.len(), table.line(layout.rows[0]), negative + missing);
        self.remarks.notes.push(format!(
            "{name}: {} from line {line}, span {} s, {summary}, {} counted as zero",
            counted(rows, "row"),
            shown(end),
            counted(zeros, "reading")
        ));
        if zeros > 0 {
            self.remarks.warnings.push(format!(
                "{name}: {negative} negative and {missing} missing readings count as 0"
            ));
        }
        self.ends.push((name, end.clone()));
    }

    fn readings(
        &mut self,
        node: Node<'_>,
        clock: Clock,
        times_may_repeat: bool,
    ) -> Result<Readings> {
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
            let cause = "the rows may be two columns, or one with a decimal comma; settle it \
                 with `decimal = \".\"` or `decimal = \",\"`";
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

fn refuse_values(gain: Node<'_>) -> Result<()> {
    gain.get("values").map_or(Ok(()), |values| {
        Err(values.error("a gain holds until the next row, so `values` does not apply"))
    })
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
