//! The lines after a table's readings: a row of totals, a legend, a notice.

use super::cells::{UNSAVED, is_text, starts_as_number};
use super::{Layout, Table};
use crate::quantity::counted;
use crate::remarks::excerpt;

const SUMMARIES: [&str; 11] = [
    "total", "totals", "sum", "mean", "average", "avg", "median", "annual", "summe", "gesamt",
    "totaal",
];

impl Table {
    /// How many of the last `rows` are a footer. `needed` is the width that holds all columns that
    /// are asked for. A row that may as well be a damaged reading does not start one.
    pub(super) fn footer_length(&self, rows: &[usize], needed: usize) -> usize {
        let is_unsaved = |row: usize| self.row(row).any(|cell| cell == UNSAVED);
        match *rows {
            [] => return 0,
            _ if self.known_first.is_some() => return 0,
            // Sums that were never worked out, under columns of numbers.
            [.., before, last]
                if is_unsaved(last)
                    && !is_unsaved(before)
                    && self.row(last).all(|cell| [UNSAVED, ""].contains(&cell)) =>
            {
                return 1;
            }
            _ => {}
        }
        let is_numbered = starts_as_number(self.cell(rows[0], 0));
        let is_summary = |row: usize| {
            let label = self.cell(row, 0).to_lowercase();
            label
                .split(|letter: char| !letter.is_alphabetic())
                .any(|word| SUMMARIES.contains(&word))
        };
        let is_other = |row: &&usize| {
            let label = self.cell(**row, 0);
            // A bare total has no label at all.
            (is_text(label) || label.is_empty() && is_numbered && self.filled_width(**row) > 1)
                && !starts_as_number(label)
                && (is_numbered
                    || self.width(**row) < needed
                    || is_summary(**row) && !is_summary(rows[0]))
        };
        let length = rows[1..].iter().rev().take_while(is_other).count();
        let [.., last_reading, start] = rows[..rows.len().min(rows.len() - length + 1)] else {
            return 0;
        };
        let stands_apart = || {
            is_summary(start)
                || self.width(last_reading) > 1 && self.filled_width(start) == 1
                || self.line(start) > self.line(last_reading) + 1
        };
        if length > 0 && stands_apart() { length } else { 0 }
    }

    pub fn footer_note(&self, layout: &Layout) -> Option<String> {
        let first = *layout.footer.first()?;
        Some(format!(
            "{}: {} after the readings left out, from `{}`",
            self.place(first),
            counted(layout.footer.len(), "line"),
            excerpt(self.cell(first, 0))
        ))
    }
}
