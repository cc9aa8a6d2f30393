//! The one reader of traces and schedules: delimited text as people and spreadsheets save it.

mod cells;
mod delimiter;
mod layout;

use hopcert_verify::Number;

use super::{excerpt, text};
use crate::error::{Cause, Error, ErrorKind, Result};
use crate::limits;
pub use cells::Decimal;
pub use delimiter::Delimiter;
pub use layout::{Column, Layout, folded};

/// What the user has said about a table, where looking at it is not enough.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    pub delimiter: Option<Delimiter>,
    pub decimal: Option<Decimal>,
    /// Whether a date and the time after it are one column, where spaces divide the columns and
    /// no header tells.
    pub stamp_in_one_column: bool,
    /// How to give `decimal`, for messages.
    pub decimal_option: &'static str,
}

struct Row {
    first_cell: u32,
    /// Where the row starts in the text.
    offset: u32,
}

/// The rows that are not empty, as trimmed cells.
pub struct Table {
    name: String,
    text: String,
    /// All cells, one after the other, and where each ends.
    cells: String,
    cell_ends: Vec<u32>,
    rows: Vec<Row>,
    delimiter: Delimiter,
    /// `None` where the file's numbers read differently with a decimal point or a decimal comma.
    decimal: Option<Decimal>,
    dialect: Dialect,
}

impl Table {
    pub fn parse(name: &str, text: String, dialect: Dialect) -> Result<Self> {
        let delimiter =
            dialect.delimiter.unwrap_or_else(|| Delimiter::detect(&text, dialect.decimal));
        let text = if delimiter == Delimiter::Spaces {
            delimiter::spaces_to_tabs(&text, dialect.stamp_in_one_column)
        } else {
            text
        };
        let (cells, cell_ends, rows) = Default::default();
        let mut table = Self {
            name: name.into(),
            text,
            cells,
            cell_ends,
            rows,
            delimiter,
            decimal: dialect.decimal,
            dialect,
        };
        table.split()?;
        if table.decimal.is_none() {
            let may_have_commas = table.cells.contains(',') || delimiter == Delimiter::Semicolon;
            let all_cells = (0..table.cell_ends.len()).map(|index| table.cell_at(index));
            table.decimal = if may_have_commas {
                Decimal::detect(all_cells, delimiter)
            } else {
                Some(Decimal::Point)
            };
        }
        Ok(table)
    }

    fn split(&mut self) -> Result<()> {
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(self.delimiter.byte()).has_headers(false).flexible(true);
        let mut reader = builder.from_reader(self.text.as_bytes());
        let mut record = csv::StringRecord::new();
        self.cells.reserve(self.text.len());
        while reader.read_record(&mut record).map_err(|error| Error::new(error).at(&self.name))? {
            let offset = record.position().map_or(0, |position| position.byte() as u32);
            let (first_cell, length) = (self.cell_ends.len(), self.cells.len());
            for cell in &record {
                self.cells.push_str(cells::trimmed(cell));
                self.cell_ends.push(self.cells.len() as u32);
            }
            // pandas writes a missing reading in a single column as "".
            let after_lone_reading =
                self.rows.last().is_some_and(|last| last.first_cell as usize + 1 == first_cell);
            if self.cells.len() == length
                && !(after_lone_reading && record.len() == 1 && record[0].is_empty())
            {
                self.cell_ends.truncate(first_cell);
                continue;
            }
            self.rows.push(Row { first_cell: first_cell as u32, offset });
            // A quote that is never closed swallows the rows after it.
            if self.cells.len() - length > 8
                && self.cells[length..].contains(['\n', '\r'])
                && record.iter().any(cells::holds_rows)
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

    pub fn name(&self) -> &str {
        &self.name
    }

    fn cell_at(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.cell_ends[before]);
        &self.cells[start as usize..self.cell_ends[index] as usize]
    }

    pub fn width(&self, row: usize) -> usize {
        let end =
            self.rows.get(row + 1).map_or(self.cell_ends.len(), |next| next.first_cell as usize);
        end - self.rows[row].first_cell as usize
    }

    /// Empty past the row's end.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        if column < self.width(row) {
            self.cell_at(self.rows[row].first_cell as usize + column)
        } else {
            ""
        }
    }

    pub fn row(&self, row: usize) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }

    pub fn line(&self, row: usize) -> usize {
        let offset = self.rows[row].offset as usize;
        let blank = self.text.as_bytes()[offset..]
            .iter()
            .take_while(|byte| matches!(byte, b'\r' | b'\n'))
            .count();
        text::line_at(&self.text, offset + blank)
    }

    pub fn error(&self, row: usize, cause: impl Cause) -> Error {
        cause.to_error().at(format!("{}:{}", self.name, self.line(row)))
    }

    pub fn whole_error(&self, cause: impl Cause) -> Error {
        cause.to_error().at(&self.name)
    }

    /// The cell as a number; `None` if it is empty or says that the reading is missing.
    pub fn number(&self, row: usize, column: usize) -> Result<Option<Number>> {
        let cell = self.cell(row, column);
        cells::number(cell, self.decimal).map_err(|cause| {
            let option = self.dialect.decimal_option;
            let kind = match &cause {
                cells::Unreadable::Other(cause) => cause.kind(),
                _ => ErrorKind::BadInput,
            };
            let cause = match cause {
                cells::Unreadable::Ambiguous => format!(
                    "is ambiguous: the mark may be decimal or group thousands; settle it \
                     with {option}"
                ),
                cells::Unreadable::Malformed
                    if cell.contains([',', '.']) && cells::is_data(cell) =>
                {
                    format!(
                        "is not a number with the same decimal mark as the rest of the file; \
                         {option} sets that mark"
                    )
                }
                cells::Unreadable::Malformed => "is not a number".into(),
                cells::Unreadable::Other(cause) => format!("cannot be read: {cause}"),
            };
            self.error(row, format!("`{}` in column {} {cause}", excerpt(cell), column + 1))
                .of_kind(kind)
        })
    }
}
