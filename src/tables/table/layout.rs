//! Which rows and columns of a table hold the readings.

use std::ops::Range;
use std::rc::Rc;

use super::cells::{is_data, is_endless, is_missing, is_text};
use super::{Delimiter, Table};
use crate::error::Result;
use crate::quantity::counted;
use crate::remarks::excerpt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Column {
    Name(String),
    /// Counted from 0.
    Index(usize),
}

impl Column {
    pub(super) fn name(&self) -> Option<&str> {
        if let Self::Name(name) = self { Some(name) } else { None }
    }
}

pub struct Layout {
    pub header: Option<usize>,
    /// The header, and the rows of names and units around it.
    pub headings: Range<usize>,
    /// The rows of readings.
    pub rows: Rc<[usize]>,
    /// The index of each column that was asked for.
    pub columns: Vec<usize>,
    pub width: usize,
    /// The rows after the readings.
    pub footer: Vec<usize>,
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
        let names: Vec<&str> = wanted.iter().filter_map(Column::name).collect();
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
        let columns = wanted.iter().map(|column| match (column, header) {
            (Column::Name(name), Some(header)) => self.column_named(header, name),
            (Column::Index(index), _) if *index < width => Ok(*index),
            _ => Err(self.error(
                first,
                format!("the column that is asked for is not among the row's {width}"),
            )),
        });
        let columns: Vec<usize> = columns.collect::<Result<_>>()?;
        let needed = columns.iter().max().map_or(0, |last| last + 1);
        let footer = rows.split_off(rows.len() - self.footer_length(&rows, needed));
        let headings =
            header.map_or(first..first, |header| self.headings(header, first, names.is_empty()));
        let layout = Layout { header, headings, columns, rows: rows.into(), width, footer };
        self.check_rows(&layout)?;
        Ok(layout)
    }

    /// A column's name and units, as far as the table gives them.
    pub fn heading(&self, layout: &Layout, column: usize) -> String {
        let cells = layout.headings.clone().map(|row| self.cell(row, column));
        cells.filter(|cell| is_text(cell)).collect::<Vec<_>>().join(" ")
    }

    /// What has become of the lines that are not empty, and are no readings.
    pub fn other_lines(&self, layout: &Layout) -> String {
        let above = self.dialect.lines.map_or(0, |_| layout.rows[0]);
        let is_skipped = |row: &usize| *row < above && !layout.headings.contains(row);
        let skipped = (0..above).filter(is_skipped).count();
        let kept = (0..self.rows.len()).filter(|row| !is_skipped(row));
        let (comments, footer) =
            (kept.clone().filter(|row| self.is_comment(*row)).count(), layout.footer.len());
        let counts = [
            counted(kept.count() - layout.rows.len() - footer - comments, "heading"),
            format!("{footer} in a footer"),
            counted(comments, "comment"),
            format!("{} left out by `lines`", skipped + self.cut_off),
            format!("{} left out by `where`", self.picked.map_or(0, |picked| picked.left_out)),
        ];
        let told: Vec<String> = counts.into_iter().filter(|text| !text.starts_with('0')).collect();
        if told.is_empty() { "none".into() } else { told.join(", ") }
    }

    /// An exact match wins over one that differs in case or spaces.
    pub fn find_column(&self, header: usize, name: &str) -> Vec<usize> {
        let matching = |same: &dyn Fn(&str) -> bool| {
            (0..self.width(header)).filter(|column| same(self.cell(header, *column))).collect()
        };
        let exact: Vec<usize> = matching(&|cell| cell == name);
        if exact.is_empty() { matching(&|cell| folded(cell) == folded(name)) } else { exact }
    }

    pub fn column_named(&self, header: usize, name: &str) -> Result<usize> {
        match self.find_column(header, name)[..] {
            [only] => Ok(only),
            [first, second, ..] => {
                let (first, second, name) = (first + 1, second + 1, excerpt(name));
                Err(self
                    .error(header, format!("columns {first} and {second} are both named `{name}`")))
            }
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
                let (own, usual) = (counted(width, "cell"), layout.width);
                let cause = format!("this row has {own}, where the table has {usual}{hint}");
                return Err(self.error(row, cause));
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
