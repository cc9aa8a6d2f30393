//! Units of time, as `time_format`, headings and cells spell them.

use hopcert_verify::Number;

use super::table::starts_as_number;

/// Each unit's name, its nanoseconds and its short forms.
const UNITS: [(&str, i64, &[&str]); 7] = [
    ("seconds", 1_000_000_000, &["s", "sec"]),
    ("nanoseconds", 1, &["ns", "nsec", "nano", "nanosec"]),
    ("microseconds", 1_000, &["us", "µs", "μs", "usec", "µsec", "micro", "microsec"]),
    ("milliseconds", 1_000_000, &["ms", "msec", "milli", "millisec"]),
    ("minutes", 60_000_000_000, &["min"]),
    ("hours", 3_600_000_000_000, &["h", "hr"]),
    ("days", 86_400_000_000_000, &[]),
];

/// The seconds in one of a column's numbers, if the format names a unit.
pub fn seconds_in(format: &str) -> Option<Number> {
    let format = if matches!(format, "%s" | "%s%.f") { "seconds" } else { format };
    let (_, nanoseconds, _) = UNITS.iter().find(|(name, ..)| *name == format)?;
    Some(Number::ratio(*nanoseconds, 1_000_000_000))
}

/// The place in [`UNITS`] of the one that a word spells.
fn spelt(word: &str) -> Option<usize> {
    let word = word.to_lowercase();
    let singular = word.strip_suffix('s').filter(|rest| rest.len() > 1).unwrap_or(&word);
    UNITS.iter().position(|(name, _, short)| {
        short.contains(&&*word)
            || short.contains(&singular)
            || name.strip_suffix('s') == Some(singular)
    })
}

/// The unit in a heading such as `t (ms)`, `millis` or `timeMs`. Of several the first in [`UNITS`] counts, as in `seconds of day`.
pub fn in_heading(heading: &str) -> Option<&'static str> {
    let words = heading.split(|letter: char| !letter.is_alphabetic() && letter != '\'');
    let found = words.filter_map(|word| {
        let capitals = word
            .match_indices(char::is_uppercase)
            .filter(|(at, _)| word[..*at].ends_with(char::is_lowercase));
        [0].into_iter().chain(capitals.map(|(at, _)| at)).find_map(|at| spelt(&word[at..]))
    });
    found.min().map(|place| UNITS[place].0)
}

/// The number and the unit in a cell such as `20 ms`.
pub fn in_cell(cell: &str) -> Option<(&str, &'static str)> {
    let number = cell.trim_end_matches(char::is_alphabetic);
    let is_one_number = starts_as_number(number) && !number.trim_end().contains(' ');
    let unit =
        spelt(Some(&cell[number.len()..]).filter(|unit| !unit.is_empty() && is_one_number)?)?;
    Some((number.trim_end(), UNITS[unit].0))
}
