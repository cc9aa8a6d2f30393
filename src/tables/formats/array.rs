//! An array of binary numbers as text.

use std::fmt::{Debug, Write};

use super::too_large;
use crate::error::{Error, Result};
use crate::limits;

#[derive(Clone, Copy)]
pub struct Shape {
    pub rows: usize,
    pub columns: usize,
    pub by_columns: bool,
}

impl Shape {
    /// A single row is a column. A narrow type unpacks to many times its size, so this is to be
    /// asked first.
    pub fn checked(self) -> Result<Self> {
        let shape =
            if self.rows == 1 { Self { rows: self.columns, columns: 1, ..self } } else { self };
        if shape.rows > limits::ROWS {
            return Err(Error::past_limit(format!("more than the limit of {} rows", limits::ROWS)));
        }
        let bytes = shape.rows.saturating_mul(shape.columns).saturating_mul(size_of::<f64>());
        if bytes as u64 > limits::TABLE_BYTES { Err(too_large()) } else { Ok(shape) }
    }
}

/// A float becomes the shortest decimal that tells it from its neighbours.
pub fn to_text<T: Debug>(values: &[T], shape: Shape) -> Result<String> {
    let Shape { rows, columns, by_columns } = shape.checked()?;
    if rows.checked_mul(columns) != Some(values.len()) || values.is_empty() {
        return Err(Error::new("the array is empty, or its shape does not fit its numbers"));
    }
    let mut text = String::new();
    for row in 0..rows {
        for column in 0..columns {
            let _ = write!(
                text,
                "{:?}",
                values[if by_columns { column * rows + row } else { row * columns + column }]
            );
            text.truncate(text.strip_suffix(".0").unwrap_or(&text).len());
            text.push(if column + 1 < columns { '\t' } else { '\n' });
            if text.len() as u64 > limits::TABLE_BYTES {
                return Err(too_large());
            }
        }
    }
    Ok(text)
}
