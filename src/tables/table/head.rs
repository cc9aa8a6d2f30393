//! Where a table's titles and header end, and its readings start.

use std::ops::Range;

use super::cells::{is_data, is_text, starts_as_number};
use super::layout::folded;
use super::{Kind, Origin, Table};
use crate::error::{Error, Result};
use crate::remarks::{excerpt, suggestion};
use crate::tables::units::in_cell;

/// Titles and the header must lie within this many rows.
const HEAD_ROWS: usize = 200;

impl Table {
    /// The header and the first row of readings: by the names that are asked for, or else by what
    /// the rows hold.
    pub(super) fn find_head(&self, names: &[&str]) -> Result<(Option<usize>, usize)> {
        match self.known_first {
            _ if self.rows.is_empty() => Err(self.whole_error("the file is empty")),
            Some(first) if names.is_empty() => {
                let width = self.width(first.min(self.rows.len() - 1));
                let is_header = |row: &usize| self.width(*row) == width && self.is_words(*row);
                Ok(((0..first).rfind(is_header), first))
            }
            Some(first) => Ok((Some(self.header_among(0..first, 0..0, names)?), first)),
            None if names.is_empty() => Ok(self.head_by_content()),
            None => {
                let above = 0..self.head_by_content().1.min(HEAD_ROWS);
                let header = self.header_among(above, self.head(), names)?;
                let settings = usize::from(self.is_settings(header, names));
                Ok((Some(header), self.after_units(header + 1 + settings)))
            }
        }
    }

    fn head(&self) -> Range<usize> {
        0..self.rows.len().min(HEAD_ROWS)
    }

    pub fn is_comment(&self, row: usize) -> bool {
        let Some(rest) = self.cell(row, 0).strip_prefix('#') else { return false };
        // A spreadsheet saves `#####` for a cell that is too narrow.
        let is_too_narrow = rest.starts_with("###") && is_data(self.cell(row, 1));
        !rest.starts_with(char::is_alphanumeric) && !is_too_narrow
    }

    /// The rows that name the columns and their units. A header that was found by its place may be the last of those.
    pub(super) fn headings(&self, header: usize, first: usize, by_place: bool) -> Range<usize> {
        let filled = self.filled_width(header).max(self.filled_width(first));
        let is_more = |row: &usize| {
            by_place
                && self.is_words(*row)
                && self.filled_width(*row) >= filled
                && !self.cell(*row, 0).ends_with(':')
                && (self.width(*row) > 1 || !self.cell(*row, 0).contains([' ', '=']))
                && self.line(*row) + header - row == self.line(header)
        };
        let end =
            if self.known_first.is_some() { self.after_units(header + 1) } else { header + 4 };
        (0..header).rev().take(3).take_while(is_more).last().unwrap_or(header)..end.min(first)
    }

    pub(super) fn is_words(&self, row: usize) -> bool {
        // pandas heads columns without names 0, 1, …, after an empty name for its index.
        let numbered = |(index, cell): (usize, &str)| {
            cell == index.checked_sub(1).map_or(String::new(), |name| name.to_string())
        };
        let pandas = row == 0 && self.width(0) > 1 && self.row(0).enumerate().all(numbered);
        let is_timed = || in_cell(self.cell(row, 0)).is_some();
        pandas || self.row(row).any(is_text) && !self.row(row).any(is_data) && !is_timed()
    }

    pub fn filled_width(&self, row: usize) -> usize {
        self.row(row).rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// The last row `above` the readings that has all the names, as a title may mention them too.
    /// Failing that, the first such row `elsewhere`.
    fn header_among(
        &self,
        above: Range<usize>,
        mut elsewhere: Range<usize>,
        names: &[&str],
    ) -> Result<usize> {
        let has = |row: usize, name: &str| {
            let name = folded(name);
            self.row(row).any(|cell| folded(cell) == name)
        };
        let is_header = |row: &usize| names.iter().all(|name| has(*row, name));
        above.clone().rfind(is_header).or_else(|| elsewhere.find(is_header)).ok_or_else(|| {
            let nearest =
                above.max_by_key(|row| names.iter().filter(|name| has(*row, name)).count());
            let name = names.iter().find(|name| nearest.is_none_or(|row| !has(row, name)));
            self.no_such_column(nearest, name.unwrap_or(&names[0]))
        })
    }

    /// An oscilloscope puts its settings, which are numbers, in the row of units.
    fn is_settings(&self, header: usize, names: &[&str]) -> bool {
        let mut columns = names.iter().flat_map(|name| self.find_column(header, name)).chain([0]);
        header + 2 < self.rows.len()
            && self.row(header + 1).any(is_data)
            && columns.all(|column| {
                is_text(self.cell(header + 1, column)) && is_data(self.cell(header + 2, column))
            })
            && !starts_as_number(self.cell(header + 1, 0))
    }

    /// The last row in the head that may be readings. It is no footer with a number in it.
    fn typical_row(&self) -> Option<usize> {
        let mut upwards = self
            .head()
            .rev()
            .filter(|&row| !self.is_words(row) && !self.is_comment(row))
            .peekable();
        let last = *upwards.peek()?;
        let is_numbered = |row: &usize| starts_as_number(self.cell(*row, 0));
        let labelled = std::iter::from_fn(|| {
            upwards.next_if(|row| is_text(self.cell(*row, 0)) && !is_numbered(row))
        })
        .count();
        let before = upwards.peek().copied();
        let has_footer = labelled > 0 && upwards.take_while(is_numbered).nth(labelled).is_some();
        if has_footer { before } else { Some(last) }
    }

    /// Whether a row under the header is more of it: it starts with a word, where the rows after it have a time.
    pub(super) fn is_second_header(&self, rows: &[usize]) -> bool {
        let [first, later @ ..] = &rows[..rows.len().min(3)] else { return false };
        let has_stamps =
            !later.is_empty() && later.iter().all(|row| self.kind(*row, 0) == Kind::Stamp);
        self.kind(*first, 0) == Kind::Text && !starts_as_number(self.cell(*first, 0)) && has_stamps
    }

    /// Rows of units may follow a header. In a single column few can be told from a bad reading.
    fn after_units(&self, first: usize) -> usize {
        let is_units = |row: &usize| match self.filled_width(*row) {
            1 => self.is_words(*row) && self.cell(*row, 0).contains(['/', '[', '(']),
            _ => self.is_words(*row) || self.row(*row).all(|cell| cell.is_empty() || cell == "-"),
        };
        first + (first..self.rows.len()).take(3).take_while(is_units).count()
    }

    pub(super) fn no_such_column(&self, header: Option<usize>, name: &str) -> Error {
        let cause = format!("no column is named `{}`", excerpt(name));
        match header {
            Some(header) => {
                self.error(header, format!("{cause}{}", suggestion(name, self.row(header))))
            }
            None if self.origin == Origin::Array => self.whole_error(format!(
                "{cause}: an array's columns go by number, from 1. If that is another variable, save both as one matrix, as in `[t(:) P(:)]`"
            )),
            None => self.whole_error(format!(
                "{cause}: the file has no header, so give the column's number, from 1"
            )),
        }
    }

    /// The readings start at the first row that is no title. A title may hold numbers, as the
    /// station line of a TMY file does, but then it has text too and is shaped unlike the readings.
    fn head_by_content(&self) -> (Option<usize>, usize) {
        let shape = |row: usize| self.row(row).map(is_text).collect::<Vec<_>>();
        let Some(typical) = self.typical_row() else {
            return (self.head().last(), self.rows.len());
        };
        let is_title = |row: usize| {
            let header_follows = (row + 1..typical)
                .take(30)
                .any(|later| self.is_words(later) && !self.is_comment(later));
            // A note in a cell that other rows leave empty does not make a title.
            let agrees = |(own, usual): (&str, &str)| {
                own.is_empty() || usual.is_empty() || is_text(own) == is_text(usual)
            };
            let is_alike =
                is_data(self.cell(row, 0)) && self.row(row).zip(self.row(typical)).all(agrees);
            let odd = self.row(row).any(is_text) && shape(row) != shape(typical) && !is_alike;
            let narrow = self.filled_width(row) != self.filled_width(typical);
            // A heading does not come twice, but a marker for no reading does.
            let is_word =
                self.width(typical) == 1 && self.cell(row, 0).starts_with(char::is_alphabetic);
            let is_marker = is_word && self.row(row).eq(self.row(row + 1));
            let is_apart = odd && (header_follows || narrow) || narrow && header_follows;
            self.is_comment(row) || !is_marker && (self.is_words(row) || is_apart)
        };
        let first = (0..typical).find(|&row| !is_title(row)).unwrap_or(typical);
        let is_wide = |above: &usize| {
            self.is_words(*above) && 2 * self.filled_width(*above) > self.filled_width(first)
        };
        let above_settings =
            || first.checked_sub(2).filter(|above| is_wide(above) && self.is_settings(*above, &[]));
        let header = first.checked_sub(1).filter(is_wide).or_else(above_settings);
        (header, if header.is_some() { self.after_units(first) } else { first })
    }
}
