//! Which rows and columns of a table hold the readings.

use std::collections::BTreeSet;
use std::rc::Rc;

use hopcert_verify::Number;

use super::cells::{self, is_data, is_endless, is_missing, is_text};
use super::{Delimiter, Table};
use crate::error::Result;
use crate::quantity::counted;
use crate::remarks::{excerpt, suggestion};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Column {
    Name(String),
    /// Counted from 0.
    Index(usize),
}

pub struct Layout {
    pub header: Option<usize>,
    /// The rows of readings.
    pub rows: Rc<[usize]>,
    /// The index of each column that was asked for.
    pub columns: Vec<usize>,
    pub width: usize,
    /// The rows after the readings.
    pub footer: Vec<usize>,
    pub is_filtered: bool,
    /// How many rows were left out for an empty cell where a condition asks for something.
    pub unlabelled: usize,
}

/// A row's cell in this column is this text, or this number however it is written.
pub struct Condition {
    pub column: Column,
    pub text: String,
    pub number: Option<Number>,
}

/// A name without case, spaces, underscores or a comment sign.
pub fn folded(name: &str) -> String {
    let name = name.trim_start_matches(['#', '%']);
    name.chars()
        .filter(|letter| !letter.is_whitespace() && *letter != '_')
        .flat_map(char::to_lowercase)
        .collect()
}

impl Table {
    pub fn layout(&self, wanted: &[Column]) -> Result<Layout> {
        self.layout_where(wanted, &[])
    }

    /// Takes only the rows that meet all the conditions.
    pub fn layout_where(&self, wanted: &[Column], conditions: &[Condition]) -> Result<Layout> {
        let all: Vec<&Column> =
            wanted.iter().chain(conditions.iter().map(|condition| &condition.column)).collect();
        let names: Vec<&str> = all
            .iter()
            .filter_map(|column| if let Column::Name(name) = column { Some(&**name) } else { None })
            .collect();
        if self.rows.is_empty() {
            return Err(self.whole_error("the file is empty"));
        }
        let (header, first) = self.find_head(&names)?;
        let mut rows: Vec<usize> =
            (first..self.rows.len()).filter(|&row| !self.is_comment(row)).collect();
        if header.is_some() && self.known_first.is_none() && self.is_second_header(&rows) {
            rows.remove(0);
        }
        let first =
            *rows.first().ok_or_else(|| self.whole_error("the file has no rows of numbers"))?;
        let width = self
            .width(header.filter(|_| !names.is_empty()).unwrap_or(first))
            .max(header.map_or(0, |header| self.width(header)));
        let columns = all.into_iter().map(|column| match (column, header) {
            (Column::Name(name), Some(header)) => self.column_named(header, name),
            (Column::Index(index), _) if *index < width => Ok(*index),
            _ => Err(self.error(
                first,
                format!("the column that is asked for is not among the row's {width}"),
            )),
        });
        let mut columns: Vec<usize> = columns.collect::<Result<_>>()?;
        let needed = columns.iter().max().map_or(0, |last| last + 1);
        let footer_length =
            if self.known_first.is_some() { 0 } else { self.footer_length(&rows, needed) };
        let footer = rows.split_off(rows.len() - footer_length);
        let mut unlabelled = 0;
        for (condition, column) in conditions.iter().zip(columns.split_off(wanted.len())) {
            unlabelled += rows
                .iter()
                .filter(|row| self.cell(**row, column).is_empty() && !condition.text.is_empty())
                .count();
            rows = self.rows_that_meet(condition, column, rows)?;
        }
        let layout = Layout {
            header,
            columns,
            rows: rows.into(),
            width,
            footer,
            is_filtered: !conditions.is_empty(),
            unlabelled,
        };
        self.check_rows(&layout)?;
        Ok(layout)
    }

    fn rows_that_meet(
        &self,
        condition: &Condition,
        column: usize,
        rows: Vec<usize>,
    ) -> Result<Vec<usize>> {
        let Condition { text, number, .. } = condition;
        let meets = |row: &usize| {
            self.cell(*row, column) == text
                || number.is_some()
                    && cells::number(self.cell(*row, column), self.decimal)
                        .is_ok_and(|found| &found == number)
        };
        let kept: Vec<usize> = rows.iter().copied().filter(meets).collect();
        if kept.is_empty() {
            let others: BTreeSet<&str> =
                rows.iter().map(|row| self.cell(*row, column)).take(1000).collect();
            return Err(self.whole_error(format!(
                "`where` leaves no row: none has `{}` in column {}{}",
                excerpt(text),
                column + 1,
                suggestion(text, others)
            )));
        }
        Ok(kept)
    }

    /// A column's name and units, as far as the table gives them.
    pub fn heading(&self, header: Option<usize>, first_reading: usize, column: usize) -> String {
        let rows = (header.unwrap_or(first_reading)..first_reading).take(4);
        rows.map(|row| self.cell(row, column))
            .filter(|cell| is_text(cell))
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// An exact match wins over one that differs in case or spaces.
    pub fn find_column(&self, header: usize, name: &str) -> Vec<usize> {
        let matching = |same: &dyn Fn(&str) -> bool| {
            self.row(header)
                .enumerate()
                .filter(|(_, cell)| same(cell))
                .map(|(index, _)| index)
                .collect::<Vec<_>>()
        };
        let exact = matching(&|cell| cell == name);
        if exact.is_empty() { matching(&|cell| folded(cell) == folded(name)) } else { exact }
    }

    pub fn column_named(&self, header: usize, name: &str) -> Result<usize> {
        match self.find_column(header, name)[..] {
            [only] => Ok(only),
            [first, second, ..] => Err(self.error(
                header,
                format!(
                    "columns {} and {} are both named `{}`",
                    first + 1,
                    second + 1,
                    excerpt(name)
                ),
            )),
            [] => Err(self.no_such_column(Some(header), name)),
        }
    }

    /// Refuses rows whose cells may have slipped into other columns, and rows such as "Total".
    fn check_rows(&self, layout: &Layout) -> Result<()> {
        let first = layout.rows[0];
        let starts_with_data = is_data(self.cell(first, 0));
        let usual_width = self.width(first);
        let column = layout.columns[0];
        let name =
            layout.header.map(|header| self.cell(header, column)).filter(|name| is_text(name));
        if let Some(row) = layout.rows.iter().find(|row| name == Some(self.cell(**row, column))) {
            let keys = if self.dialect.is_trace {
                "take one with `where` or `lines`"
            } else {
                "keep only one"
            };
            return Err(self.error(
                *row,
                format!("the header comes again here, so the file holds several tables; {keys}"),
            ));
        }
        for &row in layout.rows.iter() {
            let width = self.width(row);
            let slipped = match self.delimiter {
                Delimiter::Spaces => width != layout.width,
                _ => {
                    width > layout.width && self.filled_width(row) > layout.width
                        || width < usual_width.min(self.filled_width(first))
                            && width <= layout.columns.iter().copied().max().unwrap_or(0)
                }
            };
            if slipped {
                let hint = if self.delimiter == Delimiter::Comma && width > layout.width {
                    "; a number with a comma in it needs quotes"
                } else {
                    ""
                };
                return Err(self.error(
                    row,
                    format!(
                        "this row has {}, where the table has {}{hint}",
                        counted(width, "cell"),
                        layout.width
                    ),
                ));
            }
            let label = self.cell(row, 0);
            if starts_with_data
                && label.starts_with(char::is_alphabetic)
                && !is_missing(label)
                && !is_endless(label)
                && !is_data(label)
            {
                return Err(self.error(
                    row,
                    format!(
                        "`{}` starts a row among the readings; remove the row, or put `# ` before it{}",
                        excerpt(label), if self.dialect.is_trace { "; or give `lines`, or list it in `missing`" } else { "" }
                    ),
                ));
            }
        }
        Ok(())
    }

    /// Whether the rows, such as `1,5`, may as well be one column with a decimal comma.
    pub fn may_be_one_column(&self, layout: &Layout) -> bool {
        let whole = |cell: &str| {
            !cell.is_empty()
                && cell.trim_start_matches('-').bytes().all(|digit| digit.is_ascii_digit())
        };
        let undeclared = self.dialect.delimiter.is_none() && self.dialect.decimal.is_none();
        undeclared
            && self.delimiter == Delimiter::Comma
            && layout.header.is_none()
            && layout.width == 2
            && layout.rows.iter().all(|&row| self.row(row).all(whole))
    }
}
