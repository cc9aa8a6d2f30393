//! `where`: the rows that meet some conditions, as a table of their own. So nothing is inferred from the others.

use std::collections::BTreeSet;

use hopcert_verify::Number;

use super::{Column, Table, cells};
use crate::error::Result;
use crate::remarks::{excerpt, suggestion};

/// A row's cell in this column is this text, or this number however it is written.
pub struct Condition {
    pub column: Column,
    pub text: String,
    pub number: Option<Number>,
}

#[derive(Clone, Copy)]
pub struct Picked {
    pub left_out: usize,
    /// How many of those have an empty cell where a condition asks for something.
    pub unlabelled: usize,
}

impl Table {
    /// The headings, and the rows that meet all the conditions.
    pub fn rows_where(&self, conditions: &[Condition], wanted: &[Column]) -> Result<Self> {
        let asked = wanted.iter().chain(conditions.iter().map(|condition| &condition.column));
        let names: Vec<&str> = asked.filter_map(Column::name).collect();
        let (header, first) = self.find_head(&names)?;
        // Where the head is only a guess, a row in it may be picked too.
        let start = if names.is_empty() { self.known_first.unwrap_or(0) } else { first };
        let mut rows: Vec<usize> =
            (start..self.rows.len()).filter(|row| !self.is_comment(*row)).collect();
        let mut unlabelled = 0;
        for condition in conditions {
            let column = match &condition.column {
                Column::Name(name) => self.column_named(header.unwrap_or_default(), name)?,
                Column::Index(index) => *index,
            };
            let below = &rows[rows.partition_point(|row| *row < first)..];
            let above_footer = below.len() - self.footer_length(below, column + 1);
            let is_empty =
                |row: &&usize| self.cell(**row, column).is_empty() && !condition.text.is_empty();
            unlabelled += below[..above_footer].iter().filter(is_empty).count();
            rows = self.meeting(condition, column, &rows)?;
        }
        let head = first.min(rows[0]);
        let is_heading = |row| self.is_words(row) || header.is_some_and(|header| row >= header);
        rows.extend((0..head).filter(|row| *row < start || is_heading(*row)));
        rows.extend((0..self.rows.len()).filter(|row| self.is_comment(*row)));
        let rows: Vec<_> =
            BTreeSet::from_iter(rows).into_iter().map(|row| self.rows[row].clone()).collect();
        let picked = Some(Picked { left_out: self.rows.len() - rows.len(), unlabelled });
        Ok(Self { rows, picked, ..self.clone() }.with_decimal_mark())
    }

    fn meeting(&self, condition: &Condition, column: usize, rows: &[usize]) -> Result<Vec<usize>> {
        let Condition { text, number, .. } = condition;
        let is_number = |cell| cells::number(cell, self.decimal).is_ok_and(|own| &own == number);
        let meets = |cell| cell == text || number.is_some() && is_number(cell);
        let kept: Vec<usize> =
            rows.iter().copied().filter(|row| meets(self.cell(*row, column))).collect();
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
}
