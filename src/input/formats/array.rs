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

/// A float becomes the shortest decimal that tells it from its neighbours. A single row is a column.
pub fn to_text<T: Debug>(values: &[T], shape: Shape) -> Result<String> {
    let Shape { rows, columns, by_columns } = match shape {
        Shape { rows: 1, columns, .. } => Shape { rows: columns, columns: 1, ..shape },
        _ => shape,
    };
    if rows.checked_mul(columns) != Some(values.len()) || values.is_empty() {
        return Err(Error::new("the array is empty, or its shape does not fit its numbers"));
    }
    if rows > limits::ROWS {
        return Err(Error::past_limit(format!("more than the limit of {} rows", limits::ROWS)));
    }
    let mut text = String::new();
    for row in 0..rows {
        for column in 0..columns {
            let _ = write!(
                text,
                "{:?}",
                values[if by_columns { column * rows + row } else { row * columns + column }]
            );
            if text.ends_with("inf") {
                return Err(Error::new(format!(
                    "row {}, column {} is infinite; write NaN for a missing reading",
                    row + 1,
                    column + 1
                )));
            }
            text.truncate(text.strip_suffix(".0").unwrap_or(&text).len());
            text.push(if column + 1 < columns { '\t' } else { '\n' });
            if text.len() as u64 > limits::TABLE_BYTES {
                return Err(too_large());
            }
        }
    }
    Ok(text)
}
