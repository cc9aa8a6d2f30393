//! Files as text, however they were saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

/// Reads a file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<String> {
    let opened = File::open(path).and_then(|file| Ok((file.metadata()?.len(), file)));
    let text = opened.map_err(unreadable).and_then(|(size, file)| read_from(file, size, limit));
    text.map_err(|error| error.at(path.display()))
}

pub fn read_standard_input(limit: u64) -> Result<String> {
    read_from(std::io::stdin().lock(), 0, limit).map_err(|error| error.at("standard input"))
}

fn unreadable(error: std::io::Error) -> Error {
    Error::new(format!("cannot be read: {error}"))
}

/// A device or a pipe has no size, so its start is looked at before it is read up to the limit.
fn read_from(mut source: impl Read, size: u64, limit: u64) -> Result<String> {
    let too_large =
        || Error::past_limit(format!("the file is larger than the limit of {} MiB", limit >> 20));
    if size > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(size as usize + 1);
    source.by_ref().take(4096).read_to_end(&mut bytes).map_err(unreadable)?;
    refuse_binary(&bytes)?;
    source.take(limit).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { decode(bytes) }
}

fn refuse_binary(bytes: &[u8]) -> Result<()> {
    let start = &bytes[..bytes.len().min(4096)];
    if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(Error::new("this is a workbook or an archive; save it as CSV"));
    }
    if start.windows(3).any(|run| run == [0, 0, 0]) {
        return Err(Error::new("this is not text in UTF-8, UTF-16 or Windows-1252"));
    }
    Ok(())
}

/// A byte-order mark decides; then the zero bytes of UTF-16; then valid UTF-8; else Windows-1252.
pub fn decode(bytes: Vec<u8>) -> Result<String> {
    refuse_binary(&bytes)?;
    let marked = Encoding::for_bom(&bytes).or(match bytes[..] {
        [0, _, ..] => Some((UTF_16BE, 0)),
        [_, 0, ..] => Some((UTF_16LE, 0)),
        _ => None,
    });
    let Some((encoding, mark)) = marked else {
        return String::from_utf8(bytes)
            .or_else(|error| Ok(WINDOWS_1252.decode(error.as_bytes()).0.into_owned()));
    };
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    let name = if encoding == UTF_8 { "UTF-8" } else { "UTF-16" };
    let text = text
        .ok_or_else(|| Error::new(format!("the file starts as {name} but is not valid {name}")))?;
    Ok(text.trim_start_matches('\u{feff}').into())
}

/// The line of a byte offset, counted from 1, under any convention for line ends.
pub fn line_at(text: &str, offset: usize) -> usize {
    let bytes = text.as_bytes();
    let ends_line = |&index: &usize| {
        bytes[index] == b'\n' || bytes[index] == b'\r' && bytes.get(index + 1) != Some(&b'\n')
    };
    1 + (0..offset.min(bytes.len())).filter(ends_line).count()
}
