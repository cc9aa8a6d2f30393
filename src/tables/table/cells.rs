//! What a cell holds, and numbers with either decimal mark.

use hopcert_verify::{Number, NumberError};

use crate::tables::stamps::Stamp;

/// The decimal mark of a table. The other mark may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

pub enum Unreadable {
    Ambiguous,
    Malformed,
    Other(NumberError),
}

const MISSING: [&str; 10] = ["", "na", "n/a", "nan", "-nan", "null", "none", "-", "--", "#n/a"];
const OTHER_GROUPING: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// Without outer spaces, and without the quotes that a space before them hid from the splitter.
pub fn trimmed(cell: &str) -> &str {
    if matches!(cell.as_bytes(), [b'-'..=b'z', .., b'-'..=b'z'] | [b'-'..=b'z']) {
        return cell;
    }
    let cell = cell.trim_matches(|letter: char| {
        letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}' | '\u{1a}')
    });
    cell.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).map_or(cell, str::trim)
}

/// Whether a cell of several lines has one that starts like a row of readings.
pub fn holds_rows(cell: &str) -> bool {
    let starts_as_data =
        |line: &str| line.split([',', ';', '\t']).next().is_some_and(|first| is_data(first.trim()));
    cell.split(['\n', '\r']).skip(1).any(starts_as_data)
}

pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|marker| marker.eq_ignore_ascii_case(cell))
}

/// An infinity, as programs print it. It is no number, but stands for one and is no title.
pub fn is_endless(cell: &str) -> bool {
    let size = cell.trim_start_matches(['-', '+']);
    ["inf", "infinity"].iter().any(|marker| marker.eq_ignore_ascii_case(size))
}

fn is_number(cell: &str) -> bool {
    let numeric = |decimal: Decimal| {
        decimal.read(cell).is_some_and(|read| read != Err(NumberError::Malformed))
    };
    numeric(Decimal::Point) || numeric(Decimal::Comma)
}

/// Whether the cell is a number, a date or a time of day.
pub fn is_data(cell: &str) -> bool {
    is_number(cell) || Stamp::parse(cell).is_some()
}

pub fn starts_as_number(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '.']).starts_with(|first: char| first.is_ascii_digit())
}

pub fn is_text(cell: &str) -> bool {
    Kind::of(cell) == Kind::Text
}

/// A workbook's formula without a saved value.
pub const UNSAVED: &str = "#UNSAVED!";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Missing,
    Number,
    Stamp,
    /// A spreadsheet's error or an infinity, which stands for a reading and is no title.
    Failed,
    Complex,
    Text,
}

impl Kind {
    pub fn of(cell: &str) -> Self {
        let is_complex = || {
            let parts = cell.trim_matches(['(', ')']).strip_suffix(['i', 'j']);
            parts.is_some_and(|parts| {
                starts_as_number(parts)
                    && parts.chars().all(|sign| sign.is_ascii_digit() || ".,+-eE ".contains(sign))
            })
        };
        match () {
            () if is_missing(cell) => Self::Missing,
            () if is_number(cell) => Self::Number,
            () if Stamp::parse(cell).is_some() => Self::Stamp,
            () if cell.starts_with('#')
                && cell.ends_with(['!', '?'])
                && !cell.contains(char::is_lowercase) =>
            {
                Self::Failed
            }
            () if is_endless(cell) => Self::Failed,
            () if is_complex() => Self::Complex,
            () => Self::Text,
        }
    }
}

pub fn number(cell: &str, decimal: Option<Decimal>) -> Result<Option<Number>, Unreadable> {
    if decimal == Some(Decimal::Point)
        && let Ok(number) = cell.parse()
    {
        return Ok(Some(number));
    }
    let readings = [Decimal::Point, Decimal::Comma]
        .map(|mark| mark.read(cell).filter(|_| decimal.is_none_or(|known| known == mark)));
    match readings {
        _ if is_missing(cell) => Ok(None),
        [Some(Ok(first)), Some(Ok(second))] if first != second => Err(Unreadable::Ambiguous),
        [Some(Ok(number)), _] | [_, Some(Ok(number))] => Ok(Some(number)),
        [Some(Err(cause)), _] | [_, Some(Err(cause))] if cause != NumberError::Malformed => {
            Err(Unreadable::Other(cause))
        }
        _ => Err(Unreadable::Malformed),
    }
}

impl Decimal {
    /// `None` if the cell's marks stand where this convention puts none.
    fn read(self, cell: &str) -> Option<Result<Number, NumberError>> {
        let (mark, grouping) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let groups_thousands =
            |letter: char| letter == grouping || OTHER_GROUPING.contains(&letter);
        let cell = cell.replace('−', "-");
        let (whole, fraction) = cell.split_once(mark).unwrap_or((&cell, ""));
        let mut groups = whole.trim_start_matches(['-', '+']).split(groups_thousands);
        let first = groups.next()?;
        let well_grouped = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && groups
                .all(|group| group.len() == 3 && group.bytes().all(|digit| digit.is_ascii_digit()));
        if fraction.contains(groups_thousands) || whole.contains(groups_thousands) && !well_grouped
        {
            return None;
        }
        Some(cell.replace(groups_thousands, "").replace(mark, ".").parse())
    }

    /// The mark of the first cells that can be read in one way only.
    pub(super) fn detect<'a>(
        cells: impl Iterator<Item = &'a str>,
        has_semicolons: bool,
    ) -> Option<Self> {
        let (mut points, mut commas, mut doubtful) = (0, 0, false);
        for cell in cells.filter(|cell| cell.contains(['.', ','])) {
            match [Self::Point, Self::Comma].map(|mark| matches!(mark.read(cell), Some(Ok(_)))) {
                [true, false] => points += 1,
                [false, true] => commas += 1,
                [true, true] => doubtful |= cell.contains(',') || has_semicolons,
                [false, false] => {}
            }
            if points + commas == 200 {
                break;
            }
        }
        match (points, commas) {
            (0, 0) if !doubtful => Some(Self::Point),
            (1.., 0) => Some(Self::Point),
            (0, 1..) => Some(Self::Comma),
            // Each cell must then speak for itself.
            _ => None,
        }
    }
}
