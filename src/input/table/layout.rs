//! Where a table's header and readings are.

use super::cells::{is_data, is_missing, is_text};
use super::{Delimiter, Table};
use crate::error::{Error, Result};
use crate::input::{excerpt, suggestion};
use crate::quantity::counted;

/// Titles and the header must lie within this many rows.
const HEAD_ROWS: usize = 200;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Column {
    Name(String),
    /// Counted from 0.
    Index(usize),
}

pub struct Layout {
    pub header: Option<usize>,
    /// The rows of readings.
    pub rows: Vec<usize>,
    /// The index of each column that was asked for.
    pub columns: Vec<usize>,
    pub width: usize,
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
    /// Finds the header by the names that are asked for, or else by what the rows hold.
    pub fn layout(&self, wanted: &[Column]) -> Result<Layout> {
        let names: Vec<&str> = wanted
            .iter()
            .filter_map(|column| if let Column::Name(name) = column { Some(&**name) } else { None })
            .collect();
        if self.rows.is_empty() {
            return Err(self.whole_error("the file is empty"));
        }
        let (header, first) =
            if names.is_empty() { self.head_by_content() } else { self.head_by_names(&names)? };
        let rows: Vec<usize> =
            (first..self.rows.len()).filter(|&row| !self.is_comment(row)).collect();
        let first =
            *rows.first().ok_or_else(|| self.whole_error("the file has no rows of numbers"))?;
        let width = self
            .width(header.filter(|_| !names.is_empty()).unwrap_or(first))
            .max(header.map_or(0, |header| self.width(header)));
        let columns = wanted.iter().map(|column| match (column, header) {
            (Column::Name(name), Some(header)) => self.column_named(header, name),
            (Column::Index(index), _) if *index < width => Ok(*index),
            _ => Err(self.error(
                first,
                format!("the column that is asked for is not among the row's {width}"),
            )),
        });
        let layout = Layout { header, columns: columns.collect::<Result<_>>()?, rows, width };
        self.check_rows(&layout)?;
        Ok(layout)
    }

    fn head(&self) -> std::ops::Range<usize> {
        0..self.rows.len().min(HEAD_ROWS)
    }

    fn is_comment(&self, row: usize) -> bool {
        let first = self.cell(row, 0);
        first == "#" || first.starts_with("# ") || first.starts_with("##")
    }

    fn is_words(&self, row: usize) -> bool {
        // pandas heads columns without names 0, 1, …, after an empty name for its index.
        let numbered = |(index, cell): (usize, &str)| {
            cell == index.checked_sub(1).map_or(String::new(), |name| name.to_string())
        };
        let pandas = row == 0 && self.width(0) > 1 && self.row(0).enumerate().all(numbered);
        pandas || self.row(row).any(is_text) && !self.row(row).any(is_data)
    }

    fn filled_width(&self, row: usize) -> usize {
        self.row(row).rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// The header is the last row in the head that has all the names; a title may mention them too.
    fn head_by_names(&self, names: &[&str]) -> Result<(Option<usize>, usize)> {
        let has = |row: usize, name: &str| {
            let name = folded(name);
            self.row(row).any(|cell| folded(cell) == name)
        };
        let (by_content, first_readings) = self.head_by_content();
        let is_header = |row: &usize| names.iter().all(|name| has(*row, name));
        let header = (0..first_readings.min(HEAD_ROWS))
            .rfind(is_header)
            .or_else(|| self.head().find(is_header));
        let Some(header) = header else {
            let most_names = |row: &usize| names.iter().filter(|name| has(*row, name)).count();
            let nearest = (0..first_readings.min(HEAD_ROWS)).max_by_key(most_names).or(by_content);
            let name = names
                .iter()
                .find(|name| nearest.is_none_or(|row| !has(row, name)))
                .unwrap_or(&names[0]);
            return Err(self.no_such_column(nearest, name));
        };
        Ok((Some(header), self.after_units(header + 1)))
    }

    /// Rows of units may follow a header. In a single column few can be told from a bad reading.
    fn after_units(&self, first: usize) -> usize {
        let is_units = |row: &usize| match self.filled_width(*row) {
            1 => self.is_words(*row) && self.cell(*row, 0).contains(['/', '[', '(']),
            _ => self.is_words(*row) || self.row(*row).all(|cell| cell.is_empty() || cell == "-"),
        };
        first + (first..self.rows.len()).take(3).take_while(is_units).count()
    }

    fn no_such_column(&self, header: Option<usize>, name: &str) -> Error {
        let cause = format!("no column is named `{}`", excerpt(name));
        match header {
            Some(header) => {
                self.error(header, format!("{cause}{}", suggestion(name, self.row(header))))
            }
            None => self.whole_error(format!(
                "{cause}: the file has no header, so give the column's number, from 1"
            )),
        }
    }

    /// The readings start at the first row that is no title. A title may hold numbers, as the
    /// station line of a TMY file does, but then it has text too and is shaped unlike the readings.
    fn head_by_content(&self) -> (Option<usize>, usize) {
        let shape = |row: usize| self.row(row).map(is_text).collect::<Vec<_>>();
        let Some(typical) =
            self.head().rev().find(|&row| !self.is_words(row) && !self.is_comment(row))
        else {
            return (self.head().last(), self.rows.len());
        };
        let is_title = |row: usize| {
            let header_follows = (row + 1..typical)
                .take(30)
                .any(|later| self.is_words(later) && !self.is_comment(later));
            let odd = self.row(row).any(is_text) && shape(row) != shape(typical);
            let narrow = self.filled_width(row) != self.filled_width(typical);
            self.is_words(row)
                || self.is_comment(row)
                || odd && (header_follows || narrow)
                || narrow && header_follows
        };
        let first = (0..typical).find(|&row| !is_title(row)).unwrap_or(typical);
        let header = first.checked_sub(1).filter(|&above| {
            self.is_words(above) && 2 * self.filled_width(above) > self.filled_width(first)
        });
        (header, if header.is_some() { self.after_units(first) } else { first })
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
        for &row in &layout.rows {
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
                && !is_data(label)
            {
                return Err(self.error(
                    row,
                    format!(
                        "`{}` starts a row among the readings; remove the row, or put `# ` \
                     before it",
                        excerpt(label)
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
