//! Zip archives: a workbook, or NumPy's `.npz`.

use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use super::{Part, choose, damaged, inflate, too_large};
use crate::error::{Error, Result};
use crate::limits::TABLE_BYTES;

/// The chosen array of an `.npz` file; `None` for a workbook.
pub fn array_in(bytes: &[u8], part: &Part) -> Result<Option<Vec<u8>>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if workbook_index(&archive).is_some() {
        // An archive's own word on its sizes cannot be trusted.
        let mut room = TABLE_BYTES;
        for index in 0..archive.len() {
            let mut entry = archive.by_index(index).map_err(damaged)?.take(room + 1);
            let size = io::copy(&mut entry, &mut io::sink()).map_err(damaged)?;
            room = room.checked_sub(size).ok_or_else(too_large)?;
        }
        return Ok(None);
    }
    let files: Vec<String> = archive
        .file_names()
        .map(|name| Ok(name.map_err(damaged)?.into()))
        .collect::<Result<_>>()?;
    let names: Option<Vec<&str>> = files.iter().map(|name| name.strip_suffix(".npy")).collect();
    let names = names.filter(|names| !names.is_empty()).ok_or_else(|| {
        Error::new("this is a zip archive, such as .ods, and neither .xlsx nor .npz; unpack it, or save the readings as CSV")
    })?;
    let name = &files[choose(&names, part.variable.as_deref(), part.options[0])?];
    inflate(archive.by_name(name).map_err(damaged)?, TABLE_BYTES).map(Some)
}

/// Some programs write backslashes in their members' names.
fn workbook_index(archive: &ZipArchive<Cursor<&[u8]>>) -> Option<usize> {
    archive.index_for_name("xl/workbook.xml").or(archive.index_for_name("xl\\workbook.xml"))
}

/// Whether a workbook tells the program that opens it to work out all formulas anew.
pub fn asks_for_recalculation(bytes: &[u8]) -> Option<bool> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).ok()?;
    let settings = io::read_to_string(archive.by_index(workbook_index(&archive)?).ok()?).ok()?;
    Some(["1", "true"].iter().any(|yes| settings.contains(&format!("fullCalcOnLoad=\"{yes}\""))))
}
