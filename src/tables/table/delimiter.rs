//! What divides the columns.

use super::cells::{Decimal, is_data, starts_as_number};
use crate::tables::stamps::Stamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Comma,
    Semicolon,
    Tab,
    Bar,
    Spaces,
}

/// Lines that are looked at to tell the form of a table, and bytes of each.
const SAMPLE_LINES: usize = 400;
const SAMPLE_BYTES: usize = 4096;

fn sample(text: &str) -> Vec<&str> {
    let lines = text.split(['\n', '\r']).filter(|line| !line.trim().is_empty());
    lines.take(SAMPLE_LINES).map(|line| &line[..line.floor_char_boundary(SAMPLE_BYTES)]).collect()
}

fn has_unquoted(line: &str, symbol: char) -> bool {
    line.split('"').step_by(2).any(|outside| outside.contains(symbol))
}

/// The line above the first of readings, and the lines of readings.
fn header_and_body<'a>(lines: &[&'a str]) -> (Option<&'a str>, Vec<&'a str>) {
    let is_readings = |line: &&str| {
        let words: Vec<&str> =
            line.split([',', ';', '|', '\t', ' ', '"']).filter(|word| !word.is_empty()).collect();
        !words.is_empty()
            && 2 * words.iter().filter(|word| is_data(word)).count() >= words.len()
            && is_data(words[0])
    };
    let header = lines
        .iter()
        .position(is_readings)
        .and_then(|first| first.checked_sub(1))
        .map(|above| lines[above]);
    let body: Vec<&str> = lines.iter().copied().filter(is_readings).collect();
    if !body.is_empty() {
        return (header, body);
    }
    // The rows start with a label, or with a stamp in a form of their own.
    let mut plain: Vec<&str> =
        lines.iter().copied().filter(|line| !line.starts_with('#')).collect();
    let commas = |line: &str| line.matches(',').count();
    let is_header = |line: &&str| {
        commas(line) > 0
            && plain.last().is_some_and(|last| commas(last) == commas(line))
            && !line.split([',', ' ', '\t']).any(is_data)
    };
    let header = plain.iter().copied().find(is_header);
    let numbered: Vec<&str> = plain.iter().copied().filter(|line| starts_as_number(line)).collect();
    (header, if numbered.len() > 2 { numbered } else { plain.split_off(plain.len() / 2) })
}

impl Delimiter {
    pub(super) fn byte(self) -> u8 {
        match self {
            Self::Comma => b',',
            Self::Semicolon => b';',
            Self::Bar => b'|',
            Self::Tab | Self::Spaces => b'\t',
        }
    }

    pub(super) fn detect(text: &str, decimal: Option<Decimal>) -> Self {
        let (header, body) = header_and_body(&sample(text));
        let most = |test: &dyn Fn(&str) -> bool| {
            2 * body.iter().filter(|line| test(line)).count() > body.len()
        };
        let padded_commas = most(&|line| line.contains(",\t") || line.contains("\t,"));
        let divides = |delimiter: &Self| {
            (*delimiter != Self::Tab || !padded_commas)
                && most(&|line| has_unquoted(line, delimiter.byte().into()))
        };
        if let Some(delimiter) = [Self::Semicolon, Self::Bar, Self::Tab].into_iter().find(divides) {
            return delimiter;
        }
        // Commas are decimal marks if every word with one is a number, and something else says
        // so: the user, a header without commas, or rows that differ in their commas.
        let numbers_only = body.iter().all(|line| {
            words(line).iter().all(|word| {
                !word.contains(',') || is_data(word) && !word.ends_with(',') && !word.contains('.')
            })
        });
        let spaced = most(&|line| joined_words(line, true).len() > 1);
        let comma_header = header.is_some_and(|header| has_unquoted(header, ','));
        let uneven = body.iter().any(|line| !line.contains(','));
        let decimal_commas = numbers_only
            && (decimal == Some(Decimal::Comma)
                || !comma_header && (spaced || header.is_some() || uneven));
        match body.iter().any(|line| has_unquoted(line, ',')) && !decimal_commas {
            true => Self::Comma,
            false if spaced && !comma_header => Self::Spaces,
            false if comma_header && !decimal_commas => Self::Comma,
            // One column: any delimiter that does not occur will do.
            false => Self::Tab,
        }
    }
}

/// Splits at spaces outside quotes.
fn words(line: &str) -> Vec<String> {
    let mut quoted = false;
    let divides = |letter: char| {
        quoted ^= letter == '"';
        !quoted && matches!(letter, ' ' | '\t')
    };
    line.split(divides).filter(|word| !word.is_empty()).map(String::from).collect()
}

/// The line's words, each joined to the one before it where both are part of one timestamp. A date
/// and its time are joined only if `whole`.
fn joined_words(line: &str, whole: bool) -> Vec<String> {
    let mut joined: Vec<String> = Vec::new();
    for word in words(line) {
        let is_suffix = word.starts_with(|first: char| first.is_ascii_alphabetic());
        match joined.last_mut() {
            Some(last)
                if (is_suffix || whole && word.contains(':'))
                    && Stamp::parse(&format!("{last} {word}")).is_some() =>
            {
                *last = format!("{last} {word}");
            }
            _ => joined.push(word),
        }
    }
    joined
}

/// Rewrites columns that are aligned with spaces, line for line. Names and timestamps may hold
/// single spaces themselves, so the header and the rows are split to agree in width.
pub(super) fn spaces_to_tabs(
    text: &str,
    near_readings: usize,
    stamp_in_one_column: bool,
) -> String {
    let at_wide_gaps = |line: &str| -> Vec<String> {
        line.split("  ").map(str::trim).filter(|name| !name.is_empty()).map(String::from).collect()
    };
    let (header, body) = header_and_body(&sample(&text[near_readings..]));
    let width = |whole: bool| body.last().map_or(0, |line| joined_words(line, whole).len());
    let fits = |line: &str, whole: bool| {
        let line = line.trim_start_matches(['#', '%', ' ']);
        [at_wide_gaps(line), words(line)].into_iter().find(|names| names.len() == width(whole))
    };
    let choices = [stamp_in_one_column, !stamp_in_one_column];
    let whole = choices
        .into_iter()
        .find(|whole| header.is_some_and(|header| fits(header, *whole).is_some()));
    let whole = whole.unwrap_or(stamp_in_one_column);
    let mut rewritten = String::with_capacity(text.len());
    let mut in_head = true;
    for line in text.split_inclusive(['\n', '\r']) {
        let content = line.trim_end_matches(['\n', '\r']);
        let cells = joined_words(content, whole);
        in_head = in_head
            && !(cells.len() == width(whole) && cells.first().is_some_and(|first| is_data(first)));
        let names = in_head.then(|| fits(content, whole)).flatten();
        rewritten.push_str(&names.unwrap_or(cells).join("\t"));
        rewritten.push_str(&line[content.len()..]);
    }
    rewritten
}
