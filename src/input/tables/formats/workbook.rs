//! `.xlsx` workbooks.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, Xlsx};
use zip::ZipArchive;

use super::{Part, choose, damaged, too_large};
use crate::error::{Error, Result};
use crate::input::tables::table::Decimal;
use crate::limits::TABLE_BYTES;

/// The size of a sheet.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;
/// The day after 9999-12-31.
const LAST_DAY: f64 = 2_958_466.0;

pub fn read(bytes: &[u8], part: &Part, decimal: Option<Decimal>) -> Result<String> {
    check_archive(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let sheets = workbook.sheet_names();
    let names: Vec<&str> = sheets.iter().map(String::as_str).collect();
    let sheet = names[choose(&names, part.sheet.as_deref(), part.options[1])?];
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut rows: Vec<Vec<(u32, String)>> = Vec::new();
    let (mut last, mut width, mut size) = (None, 0, 0);
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        if row >= ROWS || column >= COLUMNS || last.replace((row, column)) >= last {
            return Err(damaged("its cells are out of order"));
        }
        let text = cell_text(cell.get_value(), decimal);
        if !text.is_empty() {
            (width, size) = (width.max(column + 1), size + text.len() as u64);
            rows.resize_with(row as usize + 1, Vec::new);
            rows[row as usize].push((column, text));
            if size + rows.len() as u64 * u64::from(width) > TABLE_BYTES {
                return Err(too_large());
            }
        }
    }
    let mut text = String::new();
    for row in rows {
        let mut at = 0;
        for (column, cell) in row {
            text.extend((at..column).map(|_| '\t'));
            (at, text) = (column, text + &cell);
        }
        // As in a CSV that pandas wrote, `""` is a missing reading in a single column.
        if width == 1 && text.ends_with('\n') {
            text += "\"\"";
        }
        text.extend((at + 1..width).map(|_| '\t').chain(['\n']));
    }
    Ok(text)
}

/// An archive's own word on its sizes cannot be trusted.
fn check_archive(bytes: &[u8]) -> Result<()> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.index_for_name("xl/workbook.xml").is_none() {
        return Err(Error::new(
            "this is a zip archive, such as .npz or .ods, and no .xlsx workbook; unpack it, or save the readings as CSV",
        ));
    }
    let mut room = TABLE_BYTES;
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index).map_err(damaged)?.take(room + 1);
        room = room
            .checked_sub(io::copy(&mut entry, &mut io::sink()).map_err(damaged)?)
            .ok_or_else(too_large)?;
    }
    Ok(())
}

fn cell_text(value: &DataRef<'_>, decimal: Option<Decimal>) -> String {
    // With an exponent, no point can be taken to group thousands.
    let number = |value: f64| match decimal {
        _ if value.fract() == 0.0 && value.abs() < 1e15 => value.to_string(),
        Some(Decimal::Comma) => format!("{value:e}").replace('.', ","),
        _ => format!("{value:e}"),
    };
    let quoted = |text: &str| match text.trim() {
        "" => String::new(),
        text => format!("\"{}\"", text.replace(char::is_control, " ").replace('"', "\"\"")),
    };
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(value) => value.to_string(),
        DataRef::Bool(value) => u8::from(*value).to_string(),
        DataRef::Float(value) => number(*value),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::SharedString(text) => quoted(text),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(days) if days.is_duration() => {
            number((days.as_f64() * 86_400_000.0).round() / 1000.0)
        }
        DataRef::DateTime(days) if !(0.0..LAST_DAY).contains(&days.as_f64()) => "#DATE!".into(),
        DataRef::DateTime(days) => {
            let (year, month, day, hour, minute, second, milli) = days.to_ymd_hms_milli();
            let date = format!("{year:04}-{month:02}-{day:02}");
            let time = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
            match days.as_f64() {
                ..1.0 => time,
                // The end of a day in a column of times.
                1.0 => "24:00".into(),
                whole if whole.fract() == 0.0 => date,
                _ => format!("{date} {time}"),
            }
        }
    }
}
