//! Octave's own text format, which does not always list a matrix row by row.

use crate::error::{Error, Result};

/// Any other text is returned as it is. A vector keeps its lines.
pub fn in_rows(text: String) -> Result<String> {
    let kind = text.starts_with("# Created by Octave").then(|| text.split_once("\n# type: "));
    let Some((_, kind)) = kind.flatten() else { return Ok(text) };
    let refused =
        |what| Error::new(format!("this is Octave's text, with {what}; save it with `save -v7`"));
    if text.matches("\n# name: ").nth(1).is_some() {
        return Err(refused("several variables"));
    }
    let is_plain = |word: &str| {
        ["matrix", "scalar", "float", "bool", "global"].contains(&word)
            || word.trim_start_matches('u').starts_with("int")
    };
    if !kind.lines().next().unwrap_or_default().split_whitespace().all(is_plain) {
        return Err(refused("something other than a full matrix of real numbers"));
    }
    // After `ndims` come the sizes, and then the values, column by column.
    let Some((head, rest)) = text.split_once("# ndims: ") else { return Ok(text) };
    let words: Vec<&str> = rest.split_whitespace().collect();
    let size = |index: usize| words.get(index).and_then(|size| size.parse::<usize>().ok());
    let (Some(2), Some(rows @ 1..), Some(columns)) = (size(0), size(1), size(2)) else {
        return Err(refused("an array that is empty or has more than two dimensions"));
    };
    if rows.checked_mul(columns) != Some(words.len() - 3) {
        return Err(super::damaged("its numbers do not fit its sizes"));
    }
    let rows = if rows == 1 { columns } else { rows };
    let row =
        |row| words[3 + row..].iter().step_by(rows).copied().collect::<Vec<_>>().join("\t") + "\n";
    Ok(format!("{head}# ndims: 2\n# sizes\n{}", (0..rows).map(row).collect::<String>()))
}
