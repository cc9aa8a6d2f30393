//! The values in one column of a trace.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::rc::Rc;

use hopcert_verify::Number;
use hopcert_verify::rejection::Rejection;

use super::Values;
use super::clock::{Clock, Timeline, column};
use super::files::{Files, markers};
use crate::description::parameters::{Function, Parameters};
use crate::error::{Cause, Error, Result};
use crate::exact::count;
use crate::remarks::{Remarks, excerpt};
use crate::scenario_file::node::Node;
use crate::tables::table::{Column, Condition, Layout, Table};

/// An instrument has few distinct readings, and a rounded formula takes a while.
const MOST_REMEMBERED: usize = 1 << 16;

pub struct Readings {
    pub table: Rc<Table>,
    /// Its first column holds the readings.
    pub layout: Layout,
    pub timeline: Rc<Timeline>,
    pub values: Values,
    pub scale: Number,
    pub markers: Vec<Number>,
    pub conversion: Option<Conversion>,
    /// How many readings were counted as 0, for either cause.
    pub negative: usize,
    pub missing: usize,
    /// The columns in which a cell was missing.
    pub gapped: BTreeSet<usize>,
}

pub struct Conversion {
    function: Function,
    /// The columns of `with`.
    columns: Vec<usize>,
    remembered: HashMap<String, Number>,
}

impl Readings {
    /// The first column's number in a row, as it was written.
    pub fn size(&self, row: usize) -> Option<f64> {
        Some(self.table.number(row, self.layout.columns[0]).ok()??.to_f64())
    }

    pub fn new(
        node: Node<'_>,
        files: &mut Files<'_>,
        clock: Clock,
        values: Values,
        remarks: &mut Remarks,
    ) -> Result<Self> {
        let rows = values.rows(node)?;
        let time_columns = if let Clock::Columns(columns, _) = &clock { &columns[..] } else { &[] };
        let mut table = files.table(node, time_columns.len() == 1, remarks)?;
        let named = node.get("column").map(column).transpose()?;
        let stand_in = time_columns
            .first()
            .filter(|_| values == Values::Event)
            .cloned()
            .unwrap_or(Column::Index(0));
        let with = node.get("with").map(|with| with.entries()).transpose()?.unwrap_or_default();
        let mut wanted = [&[named.clone().unwrap_or(stand_in)], time_columns].concat();
        for (name, further) in &with {
            Parameters::check_name(name).map_err(|_| {
                further.error(
                    "this name cannot stand in a formula; take a letter other than `t` or `e`",
                )
            })?;
            wanted.push(column(*further)?);
        }
        let conditions = conditions(node)?;
        if !conditions.is_empty() {
            table = table.rows_where(&conditions, &wanted)?.into();
        }
        let layout = table.layout(&wanted)?;
        let (times, further) = layout.columns[1..].split_at(time_columns.len());
        if values != Values::Event {
            if named.is_none() && layout.width > 1 {
                return Err(node.error(
                    "say which `column` holds the readings: a header name, or a number from 1",
                ));
            }
            if times.contains(&layout.columns[0]) {
                return Err(node.error("`column` and `time` name the same column; if each row is one packet, write `values = \"event\"`"));
            }
        }
        if layout.columns.iter().all(|column| *column == 0) && table.may_be_one_column(&layout) {
            let cause = "the rows may be two columns, or one with a decimal comma; settle it \
                 with `decimal = \".\"` or `decimal = \",\"`";
            return Err(table.error(layout.rows[0], cause));
        }
        let conversion = node.get("convert").map(|formula| {
            let variables: Vec<&str> =
                ["x"].into_iter().chain(with.iter().map(|(name, _)| *name)).collect();
            if variables[1..].contains(&"x") {
                return Err(formula
                    .error("`x` is the reading itself; give the column in `with` another name"));
            }
            let function = node
                .parameters()
                .function(formula.text()?, &variables)
                .map_err(|cause| formula.error(cause))?;
            Ok(Conversion { function, columns: further.to_vec(), remembered: HashMap::new() })
        });
        Ok(Self {
            conversion: conversion.transpose()?,
            timeline: files.timeline(&table, &layout, times, (clock, rows), remarks)?,
            scale: node
                .get("scale")
                .map_or(Ok(Number::ONE), |scale| scale.not_negative("the scale"))?,
            markers: markers(node)?.0,
            table,
            layout,
            values,
            negative: 0,
            missing: 0,
            gapped: BTreeSet::new(),
        })
    }

    pub fn name(&self) -> String {
        format!("{}, column {}", self.table.name(), self.layout.columns[0] + 1)
    }

    pub fn error(&self, index: usize, cause: impl Cause) -> Error {
        self.table.error(self.layout.rows[index], cause)
    }

    /// Converted, but not scaled. `None` if it is missing.
    pub fn reading(&mut self, index: usize) -> Result<Option<Number>> {
        let Self { table, layout, markers, conversion, gapped, .. } = self;
        let (row, own) = (layout.rows[index], layout.columns[0]);
        let mut number = |column: usize| {
            let number = table.number(row, column)?.filter(|number| !markers.contains(number));
            gapped.extend(number.is_none().then_some(column));
            Ok(number)
        };
        let Some(Conversion { function, columns, remembered }) = conversion else {
            return number(own);
        };
        let columns = [own].into_iter().chain(columns.iter().copied());
        let cells =
            columns.clone().map(|column| table.cell(row, column)).collect::<Vec<_>>().join("`, `");
        if let Some(value) = remembered.get(&cells) {
            return Ok(Some(value.clone()));
        }
        let Some(arguments) = columns.map(number).collect::<Result<Option<Vec<_>>>>()? else {
            return Ok(None);
        };
        let value = function.at(&arguments).map_err(|cause| {
            table.error(row, cause.at(format!("`convert` of `{}`", excerpt(&cells))))
        })?;
        if remembered.len() < MOST_REMEMBERED {
            remembered.insert(cells, value.clone());
        }
        Ok(Some(value))
    }

    pub fn or_zero(&mut self, index: usize) -> Result<Number> {
        self.mean(index..index + 1)
    }

    /// The scaled mean of the readings that are not missing, with a negative one as 0.
    pub fn mean(&mut self, indices: Range<usize>) -> Result<Number> {
        let (mut sum, mut present) = (None, 0);
        for index in indices.clone() {
            let Some(reading) = self.reading(index)? else { continue };
            self.negative += usize::from(reading.is_negative());
            present += 1;
            let reading = reading.positive_part();
            let total: Number = if let Some(sum) = sum { reading + &sum } else { reading };
            if present > 1 {
                Rejection::unless_short(&total).map_err(|cause| self.error(index, cause))?;
            }
            sum = Some(total);
        }
        let Some(sum) = sum else {
            self.missing += indices.len();
            return Ok(Number::ZERO);
        };
        Ok(if present > 1 { sum / count(present) } else { sum } * &self.scale)
    }
}

/// A key of `where` is a column's name, or its number.
fn conditions(node: Node<'_>) -> Result<Vec<Condition>> {
    let entries = node.get("where").map(|table| table.entries()).transpose()?.unwrap_or_default();
    let condition = |(key, value): (&str, Node<'_>)| {
        let index = key.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        let column = index.map_or(Column::Name(key.into()), Column::Index);
        Ok(match value.as_text() {
            Some(text) => Condition { column, text: text.into(), number: None },
            None => value.number().map(|number| Condition {
                column,
                text: number.to_string(),
                number: Some(number),
            })?,
        })
    };
    entries.into_iter().map(condition).collect()
}
