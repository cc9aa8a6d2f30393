//! Files as text, however they were saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

/// A device or a pipe has no size, so this much is looked at before it is read up to the limit.
const START_BYTES: usize = 4096;
/// How files that are no text start, and what they are.
const BINARY: [(&[u8], &str); 16] = [
    (b"PK\x03\x04", "a workbook or a zip archive, and no text"),
    (b"\x1f\x8b", "packed with gzip; unpack it"),
    (b"\x93NUMPY", "a NumPy array, and no text"),
    (b"\xd0\xcf\x11\xe0", "an old .xls or a locked workbook; save it as .xlsx or CSV"),
    (b"\x89HDF", "HDF5; save the readings as .npy or CSV, for example with h5py"),
    (b"CDF\x01", "NetCDF; save the readings as .npy or CSV, for example with xarray"),
    (b"CDF\x02", "NetCDF; save the readings as .npy or CSV, for example with xarray"),
    (b"PAR1\x15", "Parquet; save the readings as CSV, for example with pandas"),
    (b"ARROW1\0", "an Arrow or Feather file; save the readings as CSV, for example with pandas"),
    (b"SQLite format 3", "an SQLite database; export the readings as CSV"),
    (b"\x80\x04\x95", "a Python pickle; save the readings as .npy or CSV"),
    (b"\x80\x05\x95", "a Python pickle; save the readings as .npy or CSV"),
    (b"BZh91AY", "packed with bzip2; unpack it"),
    (b"\xfd7zXZ", "packed with xz; unpack it"),
    (b"\x28\xb5\x2f\xfd", "packed with zstd; unpack it"),
    (b"%PDF-", "a PDF; save the readings as CSV"),
];

/// Reads a file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<String> {
    let name = path.display().to_string();
    decode(&name, read_bytes(&name, path, limit, |_| false)?)
}

/// Reads a text, or a file whose start `is_known`.
pub fn read_bytes(
    name: &str,
    path: &Path,
    limit: u64,
    is_known: impl Fn(&[u8]) -> bool,
) -> Result<Vec<u8>> {
    let file = File::open(path).map_err(unreadable(name))?;
    let size = file.metadata().map_err(unreadable(name))?.len();
    read_from(name, file, size, limit, is_known)
}

pub fn read_standard_input(limit: u64) -> Result<String> {
    let name = "standard input";
    decode(name, read_from(name, std::io::stdin().lock(), 0, limit, |_| false)?)
}

fn unreadable(name: &str) -> impl Fn(std::io::Error) -> Error {
    move |error| Error::new(format!("cannot be read: {error}")).at(name)
}

fn read_from(
    name: &str,
    mut source: impl Read,
    size: u64,
    limit: u64,
    is_known: impl Fn(&[u8]) -> bool,
) -> Result<Vec<u8>> {
    let too_large = || {
        Error::past_limit(format!("the file is larger than the limit of {} MiB", limit >> 20))
            .at(name)
    };
    if size > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(size as usize + 1);
    source.by_ref().take(START_BYTES as u64).read_to_end(&mut bytes).map_err(unreadable(name))?;
    if !is_known(&bytes) {
        refuse_binary(name, &bytes)?;
    }
    source.take(limit).read_to_end(&mut bytes).map_err(unreadable(name))?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

fn refuse_binary(name: &str, bytes: &[u8]) -> Result<()> {
    let start = &bytes[..bytes.len().min(START_BYTES)];
    if let Some((_, kind)) = BINARY.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(Error::new(format!("this is {kind}")).at(name));
    }
    match start.windows(3).position(|run| run == [0, 0, 0]) {
        Some(offset) => {
            Err(nul_after(name, &String::from_utf8_lossy(&start[..offset]).replace('\0', "")))
        }
        None => Ok(()),
    }
}

fn nul_after(name: &str, text: &str) -> Error {
    Error::new("a NUL byte stands here: the file is damaged, or is not text in UTF-8, UTF-16 or Windows-1252")
        .at(format!("{name}:{}", line_at(text, text.len())))
}

pub fn decode(name: &str, bytes: Vec<u8>) -> Result<String> {
    refuse_binary(name, &bytes)?;
    let mut text = from_any_encoding(bytes).map_err(|error| error.at(name))?;
    if text.contains('\0') {
        // A logger may write a line with the NUL that ends it as a string in C.
        text = text.replace("\n\0", "\n");
    }
    match text.find('\0') {
        Some(offset) => Err(nul_after(name, &text[..offset])),
        None => Ok(text),
    }
}

/// A byte-order mark decides; then the zero bytes of UTF-16; then valid UTF-8; else Windows-1252.
fn from_any_encoding(bytes: Vec<u8>) -> Result<String> {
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
    1 + (0..offset.min(text.len())).filter(|index| ends_line(text.as_bytes(), *index)).count()
}

/// Where a line starts, counted from 1. `None` if the text ends before that.
pub fn start_of_line(text: &str, line: usize) -> Option<usize> {
    let after_ends =
        (0..text.len()).filter(|index| ends_line(text.as_bytes(), *index)).map(|index| index + 1);
    [0].into_iter().chain(after_ends).nth(line - 1).filter(|start| *start < text.len())
}

fn ends_line(bytes: &[u8], index: usize) -> bool {
    bytes[index] == b'\n' || bytes[index] == b'\r' && bytes.get(index + 1) != Some(&b'\n')
}
