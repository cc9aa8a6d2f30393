//! The one reader of traces and schedules: delimited text as people and spreadsheets save it.

mod cells;
mod delimiter;
mod footer;
mod head;
mod layout;
mod picking;

use std::ops::Range;

use hopcert_verify::Number;

use crate::error::{Cause, Error, ErrorKind, Place, Result};
use crate::remarks::excerpt;
use crate::{limits, text};
pub use cells::{Decimal, Kind, UNSAVED, is_endless, starts_as_number};
pub use delimiter::Delimiter;
pub use layout::{Column, Layout, folded};
pub use picking::{Condition, Picked};

/// A table's text, and what it was made from.
pub struct Contents {
    pub text: String,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    #[default]
    Text,
    /// Cells between tabs.
    Workbook,
    /// Numbers between tabs, with a decimal point and no header.
    Array,
    /// A header and a line for each row, made from arrays whose user never sees that text.
    Columns,
}

impl From<String> for Contents {
    fn from(text: String) -> Self {
        Self { text, origin: Origin::Text }
    }
}

/// What the user has said about a table, where looking at it is not enough.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dialect {
    pub delimiter: Option<Delimiter>,
    pub decimal: Option<Decimal>,
    /// Whether a date and the time after it are one column, where spaces divide the columns and
    /// no header tells.
    pub stamp_in_one_column: bool,
    /// The first and the last line of readings.
    pub lines: Option<[usize; 2]>,
    /// Further words that mean no reading.
    pub missing: Vec<String>,
    /// How to give `decimal`, for messages.
    pub decimal_hint: &'static [&'static str; 2],
    /// Whether messages may point to a trace's keys.
    pub is_trace: bool,
}

#[derive(Clone)]
struct Row {
    cells: Range<u32>,
    /// Where the row starts in the text.
    offset: u32,
}

/// The rows that are not empty, as trimmed cells.
#[derive(Clone)]
pub struct Table {
    name: String,
    text: String,
    /// All cells, one after the other, and where each ends.
    cells: String,
    cell_ends: Vec<u32>,
    rows: Vec<Row>,
    delimiter: Delimiter,
    origin: Origin,
    /// `None` where the file's numbers read differently with a decimal point or a decimal comma.
    decimal: Option<Decimal>,
    dialect: Dialect,
    /// The first row of readings, if that need not be looked for.
    known_first: Option<usize>,
    /// How many lines that are not empty follow the last of `lines`.
    cut_off: usize,
    /// What `where` has left out.
    pub picked: Option<Picked>,
}

/// A row is split whole, at many times its size. Any past the limit holds a block's start.
fn refuse_endless_row(name: &str, text: &str) -> Result<()> {
    let block = limits::ROW_BYTES / 2;
    let is_end = |byte: &u8| matches!(byte, b'\n' | b'\r');
    for start in (0..text.len()).step_by(block) {
        let (before, after) = text.as_bytes().split_at(start);
        let length = before.iter().rev().take_while(|byte| !is_end(byte)).count()
            + after.iter().take_while(|byte| !is_end(byte)).count();
        if length > limits::ROW_BYTES {
            let cause =
                format!("the row is longer than the limit of {} MiB", limits::ROW_BYTES >> 20);
            return Err(
                Error::past_limit(cause).at(format!("{name}:{}", text::line_at(text, start)))
            );
        }
    }
    Ok(())
}

impl Table {
    pub fn parse(
        name: &str,
        Contents { mut text, origin }: Contents,
        mut dialect: Dialect,
    ) -> Result<Self> {
        if matches!(origin, Origin::Workbook | Origin::Array) {
            dialect.delimiter = Some(Delimiter::Tab);
        }
        if origin == Origin::Array {
            dialect.decimal = Some(Decimal::Point);
        }
        refuse_endless_row(name, &text)?;
        let (mut near_readings, mut cut_off) = (0, 0);
        if let Some([first, last]) = dialect.lines {
            if text::start_of_line(&text, last).is_none() {
                let lines = text::line_at(&text, text.len().saturating_sub(1));
                return Err(Error::new(format!(
                    "`lines` goes to line {last}, and the file has {lines}"
                ))
                .at(name));
            }
            let end = text::start_of_line(&text, last + 1).unwrap_or(text.len());
            cut_off =
                text[end..].split(['\n', '\r']).filter(|line| !line.trim().is_empty()).count();
            text.truncate(end);
            near_readings = text::start_of_line(&text, first.max(2) - 1).unwrap_or(0);
        }
        let delimiter = dialect
            .delimiter
            .unwrap_or_else(|| Delimiter::detect(&text[near_readings..], dialect.decimal));
        if delimiter == Delimiter::Spaces {
            text = delimiter::spaces_to_tabs(&text, near_readings, dialect.stamp_in_one_column);
        }
        let (cells, cell_ends, rows) = Default::default();
        let mut table = Self {
            name: name.into(),
            text,
            cells,
            cell_ends,
            rows,
            delimiter,
            origin,
            decimal: None,
            dialect,
            known_first: (origin == Origin::Array).then_some(0),
            cut_off,
            picked: None,
        };
        table.split()?;
        table.head_row_names();
        if let Some([first, _]) = table.dialect.lines {
            let start = text::start_of_line(&table.text, first).unwrap_or(table.text.len());
            table.known_first = Some(table.rows.partition_point(|row| table.start_of(row) < start));
        }
        Ok(table.with_decimal_mark())
    }

    fn with_decimal_mark(mut self) -> Self {
        let has_semicolons = self.delimiter == Delimiter::Semicolon;
        let rows = self.known_first.unwrap_or(0)..self.rows.len();
        self.decimal = match self.dialect.decimal {
            None if !has_semicolons && !self.cells.contains(',') => Some(Decimal::Point),
            None => Decimal::detect(rows.flat_map(|row| self.row(row)), has_semicolons),
            given => given,
        };
        self
    }

    fn split(&mut self) -> Result<()> {
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(self.delimiter.byte()).has_headers(false).flexible(true);
        let mut reader = builder.from_reader(self.text.as_bytes());
        let mut record = csv::StringRecord::new();
        self.cells.reserve(self.text.len());
        let has_quotes = self.text.contains('"');
        while reader.read_record(&mut record).map_err(|error| Error::new(error).at(&self.name))? {
            let offset = record.position().map_or(0, |position| position.byte() as u32);
            let (first_cell, length) = (self.cell_ends.len(), self.cells.len());
            for cell in &record {
                let cell = cells::trimmed(cell);
                let is_marker = self
                    .dialect
                    .missing
                    .iter()
                    .any(|marker| !cell.is_empty() && marker.eq_ignore_ascii_case(cell));
                self.cells.push_str(if is_marker { "NaN" } else { cell });
                self.cell_ends.push(self.cells.len() as u32);
            }
            // pandas writes a missing reading in a single column as "".
            let after_lone_reading = self.rows.last().is_some_and(|last| last.cells.len() == 1);
            if self.cells.len() == length
                && !(after_lone_reading && record.len() == 1 && record[0].is_empty())
            {
                self.cell_ends.truncate(first_cell);
                continue;
            }
            self.rows.push(Row { cells: first_cell as u32..self.cell_ends.len() as u32, offset });
            if has_quotes
                && record.as_slice().contains(['\n', '\r'])
                && (record.iter().any(cells::holds_rows)
                    || self.swallows_rows(offset as usize..reader.position().byte() as usize))
            {
                return Err(self.error(
                    self.rows.len() - 1,
                    "a quote opens in this row and does not close in it",
                ));
            }
            if self.rows.len() > limits::ROWS {
                return Err(self.whole_error(Error::past_limit(format!(
                    "more than the limit of {} rows",
                    limits::ROWS
                ))));
            }
        }
        Ok(())
    }

    /// Whether the last row, which has these bytes, runs over several lines because a quote is
    /// left open: to the end of the file, or past lines that are as wide as the row before.
    fn swallows_rows(&self, bytes: Range<usize>) -> bool {
        let is_last = bytes.end >= self.text.len();
        let written = self.text.get(bytes).unwrap_or_default();
        let lines = written.split(['\n', '\r']).filter(|line| !line.trim().is_empty());
        let width = self.rows.len().checked_sub(2).map_or(2, |before| self.width(before).max(2));
        let is_row = |line: &&str| {
            let mut cells = line
                .split(char::from(self.delimiter.byte()))
                .map(|cell| cell.trim_matches([' ', '"']));
            cells.clone().count() >= width && cells.any(cells::is_data)
        };
        let stays_open = is_last && written.matches('"').count() % 2 == 1;
        stays_open && lines.clone().count() > 1 || lines.filter(is_row).count() > 1
    }

    /// R gives its column of row names no cell in the header.
    fn head_row_names(&mut self) {
        let is_short =
            self.rows.len() > 1 && self.width(0) + 1 == self.width(1) && self.is_words(0);
        let is_name = |name: &str| {
            name == "1" || name.parse::<u64>().is_ok() && self.filled_width(1) == self.width(1)
        };
        if is_short
            && self.text[self.start_of(&self.rows[1])..].starts_with('"')
            && is_name(self.cell(1, 0))
        {
            self.cell_ends.insert(0, 0);
            self.rows.iter_mut().for_each(|row| row.cells = row.cells.start + 1..row.cells.end + 1);
            self.rows[0].cells.start = 0;
        }
    }

    /// Takes the table as one column if it is one row of this many cells.
    pub fn turn_row_of(&mut self, cells: usize) {
        if self.rows.len() == 1 && self.width(0) == cells && !self.is_words(0) {
            let offset = self.rows[0].offset;
            self.rows = (0..cells as u32).map(|at| Row { cells: at..at + 1, offset }).collect();
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn width(&self, row: usize) -> usize {
        self.rows[row].cells.len()
    }

    /// Empty past the row's end.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        let Some(index) = self.rows[row].cells.clone().nth(column) else { return "" };
        let start = index.checked_sub(1).map_or(0, |before| self.cell_ends[before as usize]);
        &self.cells[start as usize..self.cell_ends[index as usize] as usize]
    }

    pub fn kind(&self, row: usize, column: usize) -> Kind {
        Kind::of(self.cell(row, column))
    }

    pub fn row(&self, row: usize) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }

    /// A row's offset may lie before the empty lines above it.
    fn start_of(&self, row: &Row) -> usize {
        let rest = &self.text.as_bytes()[row.offset as usize..];
        row.offset as usize + rest.iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count()
    }

    pub fn line(&self, row: usize) -> usize {
        text::line_at(&self.text, self.start_of(&self.rows[row]))
    }

    /// The file and the line, as a message starts with them.
    pub fn place(&self, row: usize) -> String {
        format!("{}:{}", self.name, self.line(row))
    }

    /// Whether the first row of readings had to be guessed.
    pub fn may_have_header(&self) -> bool {
        self.known_first.is_none()
    }

    pub fn error(&self, row: usize, cause: impl Cause) -> Error {
        match (cause.to_error(), self.origin) {
            (error, Origin::Columns) => error
                .at(format!("{}, row {row}", self.name))
                .in_place(row.checked_sub(1).map(Place::Row)),
            (error, _) => error.at(self.place(row)),
        }
    }

    pub fn whole_error(&self, cause: impl Cause) -> Error {
        cause.to_error().at(&self.name)
    }

    /// The cell as a number; `None` if it is empty or says that the reading is missing.
    pub fn number(&self, row: usize, column: usize) -> Result<Option<Number>> {
        self.number_in(self.cell(row, column), row, column)
    }

    /// The same for a part of the cell.
    pub fn number_in(&self, cell: &str, row: usize, column: usize) -> Result<Option<Number>> {
        cells::number(cell, self.decimal).map_err(|cause| {
            let [option, _] = self.dialect.decimal_hint;
            let kind = match &cause {
                cells::Unreadable::Other(cause) => cause.kind(),
                _ => ErrorKind::BadInput,
            };
            let cause = match cause {
                cells::Unreadable::Ambiguous => format!(
                    "is ambiguous: the mark may be decimal or group thousands; {option}"
                ),
                cells::Unreadable::Malformed if cell == UNSAVED => {
                    let cause = format!("column {} has a formula without a saved value; open the workbook in a spreadsheet program and save it", column + 1);
                    return self.error(row, cause);
                }
                cells::Unreadable::Malformed if is_endless(cell) && self.origin == Origin::Array => "is infinite; write NaN for a missing reading".into(),
                cells::Unreadable::Malformed if Kind::of(cell) == Kind::Complex => {
                    "is a complex number; for a channel's gain, save abs(h)^2".into()
                }
                cells::Unreadable::Malformed
                    if cell.contains([',', '.']) && cells::is_data(cell) =>
                {
                    format!(
                        "is not a number with the same decimal mark as the rest of the file; {option}"
                    )
                }
                cells::Unreadable::Malformed if cell.split_once(' ').is_some_and(|(value, unit)| value.parse::<f64>().is_ok() && unit.starts_with(char::is_alphabetic)) => {
                    "is not a number; take the unit out of the cells".into()
                }
                cells::Unreadable::Malformed if self.dialect.is_trace => {
                    "is not a number; if it marks no reading, list it in `missing`".into()
                }
                cells::Unreadable::Malformed => "is not a number".into(),
                cells::Unreadable::Other(cause) => format!("cannot be read: {cause}"),
            };
            self.error(row, format!("`{}` in column {} {cause}", excerpt(cell), column + 1))
                .of_kind(kind).with_hint(self.dialect.decimal_hint)
        })
    }
}
