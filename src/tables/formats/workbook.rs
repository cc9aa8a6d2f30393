//! `.xlsx` workbooks.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{DataRef, Dimensions, ExcelDateTime, ExcelDateTimeType, Reader, SheetType, Xlsx};

use super::{Part, archive, choose, damaged, too_large};
use crate::error::Result;
use crate::limits::TABLE_BYTES;
use crate::tables::table::{Decimal, UNSAVED};

/// The size of a sheet.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;
/// The day after 9999-12-31.
const LAST_DAY: f64 = 2_958_466.0;
const DAY_MILLISECONDS: f64 = 86_400_000.0;

/// A row's filled cells, each with its column.
type Cells = Vec<(u32, String)>;

pub fn read(bytes: &[u8], part: &Part, decimal: Option<Decimal>) -> Result<String> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let sheets =
        workbook.sheets_metadata().iter().filter(|sheet| sheet.typ != SheetType::ChartSheet);
    let names: Vec<&str> = sheets.map(|sheet| &*sheet.name).collect();
    let sheet = names[choose(&names, part.sheet.as_deref(), part.options[1])?].to_string();
    let merged = workbook.merge_cells_by_sheet_name(&sheet).map_err(damaged)?;
    let is_1904 = workbook.has_1904_epoch();
    let mut cells = workbook.worksheet_cells_reader(&sheet).map_err(damaged)?;
    let mut rows: Vec<Cells> = Vec::new();
    let (mut last, mut width, mut size) = (None, 0, 0);
    let mut formulas = BTreeMap::<u32, Vec<(usize, usize)>>::new();
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        let (row, column) = cell.pos;
        if row >= ROWS || column >= COLUMNS || last.replace((row, column)) >= last {
            return Err(damaged("its cells are out of order"));
        }
        let text = match (&cell.value, &cell.formula) {
            (DataRef::Empty, Some(_)) => UNSAVED.into(),
            (value, _) => cell_text(value, decimal, is_1904),
        };
        if !text.is_empty() {
            (width, size) = (width.max(column + 1), size + text.len() as u64);
            rows.resize_with(row as usize + 1, Vec::new);
            let place = (row as usize, rows[row as usize].len());
            formulas.entry(column).or_default().extend(cell.formula.map(|_| place));
            rows[row as usize].push((column, text));
            if size + rows.len() as u64 * u64::from(width) > TABLE_BYTES {
                return Err(too_large());
            }
        }
    }
    // A program that cannot work out formulas stores 0 for each, and asks for recalculation.
    if archive::asks_for_recalculation(bytes) == Some(true) {
        for places in formulas.values() {
            if places.iter().all(|&(row, index)| rows[row][index].1 == "0") {
                places.iter().for_each(|&(row, index)| rows[row][index].1 = UNSAVED.into());
            }
        }
    }
    fill_merged(&mut rows, &merged, TABLE_BYTES - size)?;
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

/// A cell that is merged downwards holds in each of those rows that has anything.
fn fill_merged(rows: &mut [Cells], merged: &[Dimensions], mut room: u64) -> Result<()> {
    for &Dimensions { start: (top, column), end: (bottom, _) } in merged {
        let place = |row: &Cells| row.binary_search_by_key(&column, |(own, _)| *own);
        let text = rows.get(top as usize).and_then(|row| Some(row[place(row).ok()?].1.clone()));
        let Some(text) = text else { continue };
        for row in rows.iter_mut().take((bottom as usize).saturating_add(1)).skip(top as usize + 1)
        {
            room = room
                .checked_sub(text.len() as u64 + size_of::<String>() as u64)
                .ok_or_else(too_large)?;
            match place(row) {
                // The merged cell hides this value.
                Ok(index) => row[index].1.clone_from(&text),
                Err(index) if !row.is_empty() => row.insert(index, (column, text.clone())),
                Err(_) => {}
            }
        }
    }
    Ok(())
}

fn cell_text(value: &DataRef<'_>, decimal: Option<Decimal>, is_1904: bool) -> String {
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
            number((days.as_f64() * DAY_MILLISECONDS).round() / 1000.0) + " s"
        }
        DataRef::DateTime(days) if !(0.0..LAST_DAY).contains(&days.as_f64()) => "#DATE!".into(),
        DataRef::DateTime(days) => {
            // A column that was filled by adding hours falls just short of midnight.
            let rounded = (days.as_f64() * DAY_MILLISECONDS).round() / DAY_MILLISECONDS;
            let days = ExcelDateTime::new(rounded, ExcelDateTimeType::DateTime, is_1904);
            let (year, month, day, hour, minute, second, milli) = days.to_ymd_hms_milli();
            let date = format!("{year:04}-{month:02}-{day:02}");
            let time = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
            match days.as_f64() {
                ..1.0 => time,
                // No reading is from the calendar's first year: these are times that ran past midnight.
                days @ ..366.0 => format!("{}{}", days as u32 * 24 + u32::from(hour), &time[2..]),
                whole if whole.fract() == 0.0 => date,
                _ => format!("{date} {time}"),
            }
        }
    }
}
