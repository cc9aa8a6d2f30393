//! The files that a table may come in. Each kind is turned into delimited text, with a line for
//! each row, so that one reader makes sense of them all.

mod archive;
mod array;
mod mat;
mod npy;
mod octave;
mod workbook;

use std::io::Read;
use std::path::Path;

use flate2::bufread::GzDecoder;
use serde::de::IgnoredAny;

use super::table::{Contents, Decimal, Origin};
use crate::error::{Error, Result};
use crate::limits::TABLE_BYTES;
use crate::remarks::{excerpt, suggestion};
use crate::text;

const GZIP: &[u8] = b"\x1f\x8b";
const ZIP: &[u8] = b"PK\x03\x04";

/// Which of a file's tables is meant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub variable: Option<String>,
    pub sheet: Option<String>,
    /// How to give those two, for messages.
    pub options: [&'static str; 2],
}

/// `decimal` is the mark of the numbers that a workbook holds as text.
pub fn read(name: &str, path: &Path, part: &Part, decimal: Option<Decimal>) -> Result<Contents> {
    let is_known = |start: &[u8]| {
        [GZIP, ZIP, npy::MAGIC].iter().any(|magic| start.starts_with(magic))
            || mat::is_one(name, start)
    };
    unpack(name, text::read_bytes(name, path, TABLE_BYTES, is_known)?, part, decimal)
}

pub fn unpack(
    name: &str,
    mut bytes: Vec<u8>,
    part: &Part,
    decimal: Option<Decimal>,
) -> Result<Contents> {
    let named = |error: Error| error.at(name);
    if bytes.starts_with(GZIP) {
        bytes = gunzip(&bytes).map_err(named)?;
    }
    let array = bytes.starts_with(ZIP).then(|| archive::array_in(&bytes, part));
    let array = array.transpose().map_err(named)?.flatten();
    let is_npz = array.is_some();
    let bytes = array.unwrap_or(bytes);
    let (is_mat, is_workbook) = (mat::is_one(name, &bytes), bytes.starts_with(ZIP) && !is_npz);
    let [variable, sheet] = part.options;
    if part.variable.is_some() && !is_mat && !is_npz || part.sheet.is_some() && !is_workbook {
        return Err(named(Error::new(format!(
            "{variable} is only for a .mat or .npz file, and {sheet} for a workbook"
        ))));
    }
    let (text, origin) = match () {
        () if is_mat => (mat::read(&bytes, part), Origin::Array),
        () if is_workbook => (workbook::read(&bytes, part, decimal), Origin::Workbook),
        () if bytes.starts_with(npy::MAGIC) => (npy::read(&bytes), Origin::Array),
        () => {
            let text = text::decode(name, bytes)?;
            (refuse_structured(&text).and_then(|()| octave::in_rows(text)), Origin::Text)
        }
    };
    Ok(Contents { text: text.map_err(named)?, origin })
}

fn refuse_structured(text: &str) -> Result<()> {
    let text = text.trim();
    let is_json = text.starts_with(['{', '['])
        && text.ends_with(['}', ']'])
        && serde_json::Deserializer::from_str(text)
            .into_iter::<IgnoredAny>()
            .all(|value| value.is_ok());
    let cause = match () {
        () if is_json => {
            "this is JSON; save the readings as CSV, for example with pandas' `read_json` and `to_csv`"
        }
        () if ["<?xml", "<!DOCTYPE", "<!doctype", "<html"]
            .iter()
            .any(|start| text.starts_with(start)) =>
        {
            "this is XML or a web page; save the readings as CSV"
        }
        () => return Ok(()),
    };
    Err(Error::new(cause))
}

fn too_large() -> Error {
    Error::past_limit(format!(
        "unpacked, the file is larger than the limit of {} MiB",
        TABLE_BYTES >> 20
    ))
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("the file is damaged or cut short: {}", excerpt(&cause.to_string())))
}

/// Members may follow each other, and a tape or a download may pad the last with zeros.
fn gunzip(mut packed: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    while packed.iter().any(|byte| *byte != 0) {
        let member = inflate(GzDecoder::new(&mut packed), TABLE_BYTES - bytes.len() as u64)?;
        if bytes.is_empty() { bytes = member } else { bytes.extend(member) }
    }
    Ok(bytes)
}

fn inflate(packed: impl Read, most: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut limited = packed.take(most);
    limited.read_to_end(&mut bytes).map_err(damaged)?;
    match limited.into_inner().read(&mut [0]).map_err(damaged)? {
        0 => Ok(bytes),
        _ => Err(too_large()),
    }
}

/// The index of the part that was asked for by `option`, or of the only one. If it was saved twice, the later counts.
fn choose(names: &[&str], wanted: Option<&str>, option: &str) -> Result<usize> {
    let choices = || suggestion(wanted.unwrap_or_default(), names.iter().copied());
    match wanted {
        None if !names.is_empty() && names.iter().all(|name| *name == names[0]) => {
            Ok(names.len() - 1)
        }
        None => {
            Err(Error::new(format!("say with {option} which one holds the readings{}", choices())))
        }
        Some(wanted) => names.iter().rposition(|name| *name == wanted).ok_or_else(|| {
            Error::new(format!(
                "{option} is `{}`, and the file has no such one{}",
                excerpt(wanted),
                choices()
            ))
        }),
    }
}
