//! MATLAB's `.mat` files, up to version 7.
//!
//! matfile unpacks without a limit and stops in silence at a variable that it cannot read. So the
//! file is cut into its variables here, and only the one that is wanted is handed over.

use std::borrow::Cow;

use flate2::read::ZlibDecoder;
use matfile::{MatFile, NumericData};

use super::array::{Shape, to_text};
use super::{Part, choose, damaged, inflate};
use crate::error::{Error, Result};
use crate::input::excerpt;
use crate::limits::TABLE_BYTES;

const HEADER_BYTES: usize = 128;
/// The types of data elements, and the classes of arrays.
const MATRIX: usize = 14;
const COMPRESSED: usize = 15;
const DOUBLE: u8 = 6;
const INT32: u8 = 12;
const UINT64: u8 = 15;
const OPAQUE: u8 = 17;
const MOST_VARIABLES: usize = 10_000;

/// Version 4 has no mark, but starts with a small number.
pub fn is_one(name: &str, start: &[u8]) -> bool {
    has_header(start)
        || name.to_lowercase().trim_end_matches(".gz").ends_with(".mat")
            && start.get(2..4) == Some(&[0, 0])
}

fn has_header(start: &[u8]) -> bool {
    matches!(
        start.get(HEADER_BYTES - 4..HEADER_BYTES),
        Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I'])
    )
}

fn cut_short() -> Error {
    damaged("a variable is not whole")
}

fn not_plain(name: &str) -> Error {
    Error::new(format!(
        "`{}` is no full matrix of real numbers; save its readings alone, as `double`",
        excerpt(name)
    ))
}

#[derive(Clone, Copy)]
struct Words {
    little_endian: bool,
}

impl Words {
    fn at(self, bytes: &[u8], offset: usize) -> Result<usize> {
        let word = *bytes.get(offset..).and_then(<[u8]>::first_chunk).ok_or_else(cut_short)?;
        Ok(if self.little_endian { u32::from_le_bytes(word) } else { u32::from_be_bytes(word) }
            as usize)
    }

    /// The type and the data of the element that starts `bytes`, and what follows it.
    fn element(self, bytes: &[u8]) -> Result<(usize, &[u8], &[u8])> {
        let (kind, start, size) = match self.at(bytes, 0)? {
            small if small >> 16 > 0 => (small & 0xffff, 4, small >> 16),
            kind => (kind, 8, self.at(bytes, 4)?),
        };
        let (data, _) = bytes[start..].split_at_checked(size).ok_or_else(cut_short)?;
        let end =
            if kind == COMPRESSED { start + size } else { (start + size).next_multiple_of(8) };
        Ok((kind, data, bytes.get(end..).unwrap_or_default()))
    }
}

pub fn read(bytes: &[u8], part: &Part) -> Result<String> {
    if !has_header(bytes) {
        return read_version_4(bytes, part);
    }
    let (header, mut rest) = bytes.split_at(HEADER_BYTES);
    if header[124..126].contains(&2) {
        return Err(Error::new(
            "this is a .mat file of version 7.3, which is HDF5; save it with `save -v7`",
        ));
    }
    let words = Words { little_endian: header.ends_with(b"IM") };
    let (mut variables, mut room) = (Vec::<(String, Cow<[u8]>)>::new(), TABLE_BYTES);
    while !rest.is_empty() && variables.len() < MOST_VARIABLES {
        let (kind, data, after) = words.element(rest)?;
        let matrix: Cow<[u8]> = match kind {
            COMPRESSED => inflate(ZlibDecoder::new(data), room)?.into(),
            _ => rest[..rest.len() - after.len()].into(),
        };
        (rest, room) = (after, room.saturating_sub(matrix.len() as u64));
        let name = Head::of(&matrix, words)?.name;
        // MATLAB keeps the insides of its objects in a variable without a name.
        if !name.is_empty() {
            variables.push((name, matrix));
        }
    }
    let (name, matrix) = &variables[chosen(&variables, part)?];
    let Head { class, shape, .. } = Head::of(matrix, words)?;
    let shape =
        shape.filter(|_| (DOUBLE..=UINT64).contains(&class)).ok_or_else(|| not_plain(name))?;
    shape.checked()?;
    let mut file = [header, matrix].concat();
    // matfile fails on this class, and a double holds each of its values.
    if class == INT32 {
        file[HEADER_BYTES + if words.little_endian { 16 } else { 19 }] = DOUBLE;
    }
    let parsed = MatFile::parse(&file[..]).map_err(|_| not_plain(name))?;
    match parsed.arrays().first().map(matfile::Array::data) {
        Some(NumericData::Double { real, imag: None }) => to_text(real, shape),
        Some(NumericData::Single { real, imag: None }) => to_text(real, shape),
        Some(NumericData::Int64 { real, imag: None }) => to_text(real, shape),
        Some(NumericData::Int16 { real, imag: None }) => to_text(real, shape),
        Some(NumericData::Int8 { real, imag: None }) => to_text(real, shape),
        Some(NumericData::UInt64 { real, imag: None }) => to_text(real, shape),
        Some(NumericData::UInt32 { real, imag: None }) => to_text(real, shape),
        Some(NumericData::UInt16 { real, imag: None }) => to_text(real, shape),
        Some(NumericData::UInt8 { real, imag: None }) => to_text(real, shape),
        _ => Err(not_plain(name)),
    }
}

fn chosen<T>(variables: &[(String, T)], part: &Part) -> Result<usize> {
    if variables.is_empty() {
        return Err(Error::new("the file has no variables"));
    }
    let names: Vec<&str> = variables.iter().map(|(name, _)| &**name).collect();
    choose(&names, part.variable.as_deref(), part.options[0])
}

struct Head {
    name: String,
    class: u8,
    /// `None` unless it has two dimensions, of a size that matfile can count.
    shape: Option<Shape>,
}

impl Head {
    fn of(matrix: &[u8], words: Words) -> Result<Self> {
        let (kind, inside, _) = words.element(matrix)?;
        let (_, flags, rest) = words.element(inside)?;
        if kind != MATRIX || flags.len() != 8 {
            return Err(cut_short());
        }
        let class = words.at(flags, 0)? as u8;
        let (_, sizes, rest) =
            if class == OPAQUE { (0, &[][..], rest) } else { words.element(rest)? };
        let shape = match (words.at(sizes, 0), words.at(sizes, 4), sizes.len()) {
            (Ok(rows), Ok(columns), 8)
                if rows.max(1).saturating_mul(columns.max(1)) <= i32::MAX as usize =>
            {
                Some(Shape { rows, columns, by_columns: true })
            }
            _ => None,
        };
        Ok(Self { name: String::from_utf8_lossy(words.element(rest)?.1).into(), class, shape })
    }
}

/// matfile does not know this version. Each variable is five numbers, a name and the values.
fn read_version_4(mut rest: &[u8], part: &Part) -> Result<String> {
    let (words, mut variables) = (Words { little_endian: true }, Vec::new());
    while !rest.is_empty() && variables.len() < MOST_VARIABLES {
        let [kind, rows, columns, complex, name_bytes] =
            [0, 4, 8, 12, 16].map(|offset| words.at(rest, offset));
        let (kind, complex) = (kind?, complex? != 0);
        let shape = Shape { rows: rows?, columns: columns?, by_columns: true };
        let width = [8usize, 4, 4, 2, 2, 1]
            .get(kind / 10)
            .ok_or_else(|| damaged("a variable's type is unknown"))?;
        let size = (width << usize::from(complex))
            .saturating_mul(shape.rows)
            .saturating_mul(shape.columns);
        let name_bytes = name_bytes?;
        let (name, after) = rest[20..].split_at_checked(name_bytes).ok_or_else(cut_short)?;
        let data;
        (data, rest) = after.split_at_checked(size).ok_or_else(cut_short)?;
        let name = String::from_utf8_lossy(name).trim_end_matches('\0').to_string();
        variables.push((name, (kind == 0 && !complex).then_some((data, shape))));
    }
    let (name, doubles) = &variables[chosen(&variables, part)?];
    let (data, shape) = doubles.ok_or_else(|| not_plain(name))?;
    to_text(&data.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect::<Vec<_>>(), shape)
}
