//! MATLAB's `.mat` files, up to version 7.
//!
//! The one crate for them unpacks without a limit, stops in silence at a variable that it cannot read,
//! and knows neither version 4 nor all the types in which a double may be stored.

use std::borrow::Cow;

use flate2::read::ZlibDecoder;

use super::array::{Shape, to_text};
use super::{Part, choose, damaged, inflate};
use crate::error::{Error, Result};
use crate::limits::TABLE_BYTES;
use crate::remarks::excerpt;

const HEADER_BYTES: usize = 128;
/// The types of data elements.
const MATRIX: usize = 14;
const COMPRESSED: usize = 15;
/// The classes of arrays.
const CELL: u8 = 1;
const STRUCT: u8 = 2;
const CHAR: u8 = 4;
const SPARSE: u8 = 5;
const DOUBLE: u8 = 6;
const UINT64: u8 = 15;
const OPAQUE: u8 = 17;
const COMPLEX_FLAG: usize = 1 << 11;
const MOST_VARIABLES: usize = 10_000;

/// Version 4 has no mark, but starts with a small number.
pub fn is_one(name: &str, start: &[u8]) -> bool {
    has_header(start)
        || name.to_lowercase().trim_end_matches(".gz").ends_with(".mat")
            && matches!(start, [_, _, 0, 0, ..] | [0, 0, _, _, ..])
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

#[derive(Clone, Copy)]
struct Words {
    little_endian: bool,
}

impl Words {
    fn ordered<const N: usize>(self, mut bytes: [u8; N]) -> [u8; N] {
        if !self.little_endian {
            bytes.reverse();
        }
        bytes
    }

    fn at(self, bytes: &[u8], offset: usize) -> Result<usize> {
        let word = *bytes.get(offset..).and_then(<[u8]>::first_chunk).ok_or_else(cut_short)?;
        Ok(u32::from_le_bytes(self.ordered(word)) as usize)
    }

    /// The type and the data of the element that starts `bytes`, and what follows it.
    fn element(self, bytes: &[u8]) -> Result<(usize, &[u8], &[u8])> {
        let (kind, start, size) = match self.at(bytes, 0)? {
            small if small >> 16 > 0 => (small & 0xffff, 4, small >> 16),
            kind => (kind, 8, self.at(bytes, 4)?),
        };
        // Octave counts 4 bytes too many in a short column of characters.
        let is_miscounted = kind == MATRIX && size % 8 == 4 && self.at(bytes, 16)? as u8 == CHAR;
        let size = if is_miscounted { size - 4 } else { size };
        let (data, _) = bytes[start..].split_at_checked(size).ok_or_else(cut_short)?;
        let end =
            if kind == COMPRESSED { start + size } else { (start + size).next_multiple_of(8) };
        Ok((kind, data, bytes.get(end..).unwrap_or_default()))
    }

    /// The numbers in an element of this type, which may be narrower than the array's class.
    fn numbers(self, kind: usize, data: &[u8], shape: Shape) -> Result<String> {
        shape.checked()?;
        macro_rules! text_of {
            ($number:ty) => {{
                let chunks = data.as_chunks().0.iter();
                let numbers = chunks.map(|bytes| <$number>::from_le_bytes(self.ordered(*bytes)));
                to_text(&numbers.collect::<Vec<_>>(), shape)
            }};
        }
        match kind {
            1 => text_of!(i8),
            2 => text_of!(u8),
            3 => text_of!(i16),
            4 => text_of!(u16),
            5 => text_of!(i32),
            6 => text_of!(u32),
            7 => text_of!(f32),
            9 => text_of!(f64),
            12 => text_of!(i64),
            13 => text_of!(u64),
            _ => Err(damaged("a variable's type is unknown")),
        }
    }
}

/// What a variable is, as far as that decides if it can be read.
struct Head {
    class: u8,
    is_complex: bool,
    /// `None` unless it has two dimensions.
    shape: Option<Shape>,
}

impl Head {
    /// Its shape, or what it is instead of a matrix of real numbers, and how to save one.
    fn plain_shape(&self, name: &str) -> Result<Shape> {
        let name = excerpt(name);
        let cause = match (self.class, self.shape) {
            (STRUCT, _) => format!("is a struct; save its fields as variables, with `save(file, '-struct', '{name}')`"),
            (CELL, _) => format!("is a cell array; save `cell2mat({name})`"),
            (SPARSE, _) => format!("is sparse; save `full({name})`"),
            _ if self.is_complex => format!("holds complex numbers; for a channel's gains, save `abs({name}).^2`"),
            (DOUBLE..=UINT64, Some(shape)) => return Ok(shape),
            (DOUBLE..=UINT64, None) => "has more than two dimensions; save one vector or matrix of it".into(),
            _ => "is no matrix of numbers, but text or an object such as a table; save its readings alone, as `double`".into(),
        };
        Err(Error::new(format!("`{name}` {cause}")))
    }

    /// Also returns its name, and the elements that follow that.
    fn of(matrix: &[u8], words: Words) -> Result<(String, Self, &[u8])> {
        let (kind, inside, _) = words.element(matrix)?;
        let (_, flags, rest) = words.element(inside)?;
        if kind != MATRIX || flags.len() != 8 {
            return Err(cut_short());
        }
        let flags = words.at(flags, 0)?;
        let class = flags as u8;
        let (_, sizes, rest) =
            if class == OPAQUE { (0, &[][..], rest) } else { words.element(rest)? };
        let shape = match (words.at(sizes, 0), words.at(sizes, 4), sizes.len()) {
            (Ok(rows), Ok(columns), 8) => Some(Shape { rows, columns, by_columns: true }),
            _ => None,
        };
        let (_, name, rest) = words.element(rest)?;
        let head = Self { class, is_complex: flags & COMPLEX_FLAG != 0, shape };
        Ok((String::from_utf8_lossy(name).into(), head, rest))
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
    while !rest.is_empty() && variables.len() <= MOST_VARIABLES {
        let (kind, data, after) = words.element(rest)?;
        let matrix: Cow<[u8]> = match kind {
            COMPRESSED => inflate(ZlibDecoder::new(data), room)?.into(),
            _ => rest[..rest.len() - after.len()].into(),
        };
        (rest, room) = (after, room.saturating_sub(matrix.len() as u64));
        let (name, ..) = Head::of(&matrix, words)?;
        // MATLAB keeps the insides of its objects in a variable without a name.
        if !name.is_empty() {
            variables.push((name, matrix));
        }
    }
    let (name, head, rest) = Head::of(chosen(&variables, part)?, words)?;
    let shape = head.plain_shape(&name)?;
    if part.variable.as_ref().is_some_and(|wanted| wanted != &name) {
        return Err(Error::new(format!("`{}` is a matrix, and has no fields", excerpt(&name))));
    }
    let (kind, data, _) = words.element(rest)?;
    words.numbers(kind, data, shape)
}

/// For a field such as `s.P` that is `s`, so that the refusal can say what it is.
fn chosen<'a, T>(variables: &'a [(String, T)], part: &Part) -> Result<&'a T> {
    if !(1..=MOST_VARIABLES).contains(&variables.len()) {
        return Err(Error::new(format!(
            "the file has no variables, or more than {MOST_VARIABLES}"
        )));
    }
    let names: Vec<&str> = variables.iter().map(|(name, _)| &**name).collect();
    let wanted = part.variable.as_deref();
    let owner = wanted.filter(|name| !names.contains(name)).and_then(|name| name.split('.').next());
    Ok(&variables[choose(&names, owner.or(wanted), part.options[0])?].1)
}

/// Each variable is five numbers, a name and the values. The first number's digits are the byte order, 0,
/// the type, and whether it is text or sparse.
fn read_version_4(mut rest: &[u8], part: &Part) -> Result<String> {
    const TYPES: [(usize, usize); 6] = [(9, 8), (7, 4), (5, 4), (3, 2), (4, 2), (2, 1)];
    let words = Words { little_endian: rest.get(2..4) == Some(&[0, 0]) };
    let mut variables = Vec::new();
    while !rest.is_empty() && variables.len() <= MOST_VARIABLES {
        let [digits, rows, columns, complex, name_bytes] =
            [0, 4, 8, 12, 16].map(|offset| words.at(rest, offset));
        let digits = digits?.wrapping_sub(if words.little_endian { 0 } else { 1000 });
        let (shape, is_complex) =
            (Shape { rows: rows?, columns: columns?, by_columns: true }, complex? != 0);
        let (kind, width) =
            TYPES.get(digits / 10).ok_or_else(|| damaged("a variable's type is unknown"))?;
        let size = (width << usize::from(is_complex))
            .saturating_mul(shape.rows)
            .saturating_mul(shape.columns);
        let name_bytes = name_bytes?;
        let (name, after) = rest[20..].split_at_checked(name_bytes).ok_or_else(cut_short)?;
        let data;
        (data, rest) = after.split_at_checked(size).ok_or_else(cut_short)?;
        let name = String::from_utf8_lossy(name).trim_end_matches('\0').to_string();
        let class = *[DOUBLE, OPAQUE, SPARSE].get(digits % 10).unwrap_or(&OPAQUE);
        let head = Head { class, is_complex, shape: Some(shape) };
        variables.push((name.clone(), (name, head, *kind, data)));
    }
    let (name, head, kind, data) = chosen(&variables, part)?;
    words.numbers(*kind, data, head.plain_shape(name)?)
}
