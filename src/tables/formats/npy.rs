//! NumPy's `.npy` files.

use std::convert::identity;
use std::fmt::Debug;

use npyz::half::f16;
use npyz::{DType, Deserialize, NpyFile, Order, TypeChar};

use super::array::{Shape, to_text};
use super::damaged;
use crate::error::{Error, Result};

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// A plain array's header is shorter, and the digits of its type and shape fewer.
const HEADER_BYTES: usize = 1024;
const HEADER_DIGITS: usize = 19;

fn not_plain() -> Error {
    Error::new(
        "the array must hold plain real numbers, in one or two dimensions; save `numpy.asarray(values, float)`",
    )
}

/// npyz trusts the header's length, nesting and sizes, so only a plain one is handed to it.
fn has_plain_header(bytes: &[u8]) -> Option<bool> {
    let (length, rest) = bytes.get(8..)?.split_at_checked(if bytes[6] == 1 { 2 } else { 4 })?;
    let header =
        rest.get(..length.iter().rev().fold(0, |sum, byte| sum << 8 | usize::from(*byte)))?;
    let count = |test: fn(&u8) -> bool| header.iter().filter(|byte| test(byte)).count();
    Some(
        header.len() <= HEADER_BYTES
            && count(|byte| b"{[(".contains(byte)) <= 2
            && count(u8::is_ascii_digit) <= HEADER_DIGITS,
    )
}

pub fn read(bytes: &[u8]) -> Result<String> {
    if !has_plain_header(bytes).ok_or_else(|| damaged("its header is not whole"))? {
        return Err(not_plain());
    }
    let file = NpyFile::new(bytes).map_err(damaged)?;
    let (DType::Plain(kind), &([rows] | [rows, _])) = (file.dtype(), file.shape()) else {
        return Err(not_plain());
    };
    let columns = file.shape().get(1).map_or(1, |columns| *columns as usize);
    let shape = Shape { rows: rows as usize, columns, by_columns: file.order() == Order::Fortran };
    if file.len().saturating_mul(kind.size_field()) > bytes.len() as u64 {
        return Err(damaged("it holds fewer numbers than its shape says"));
    }
    match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 8) => text_of(file, shape, identity::<f64>),
        (TypeChar::Float, 4) => text_of(file, shape, identity::<f32>),
        (TypeChar::Float, 2) => text_of(file, shape, shortest),
        (TypeChar::Bool, 1) => text_of::<bool, u8>(file, shape, u8::from),
        (TypeChar::Int, 8) => text_of(file, shape, identity::<i64>),
        (TypeChar::Int, 4) => text_of(file, shape, identity::<i32>),
        (TypeChar::Int, 2) => text_of(file, shape, identity::<i16>),
        (TypeChar::Int, 1) => text_of(file, shape, identity::<i8>),
        (TypeChar::Uint, 8) => text_of(file, shape, identity::<u64>),
        (TypeChar::Uint, 4) => text_of(file, shape, identity::<u32>),
        (TypeChar::Uint, 2) => text_of(file, shape, identity::<u16>),
        (TypeChar::Uint, 1) => text_of(file, shape, identity::<u8>),
        (TypeChar::Complex, _) => Err(Error::new(
            "the array holds complex numbers; for a channel's gains, save `abs(h)**2`",
        )),
        _ => Err(not_plain()),
    }
}

fn text_of<T: Deserialize, U: Debug>(
    file: NpyFile<&[u8]>,
    shape: Shape,
    shown: fn(T) -> U,
) -> Result<String> {
    shape.checked()?;
    to_text(&file.into_vec().map_err(damaged)?.into_iter().map(shown).collect::<Vec<_>>(), shape)
}

/// The decimal that NumPy prints for it.
fn shortest(value: f16) -> f64 {
    let mut rounded =
        (0..5).filter_map(|digits| format!("{:.digits$e}", value.to_f64()).parse().ok());
    rounded.find(|decimal| f16::from_f64(*decimal) == value).unwrap_or(value.to_f64())
}
