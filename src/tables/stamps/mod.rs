//! One timestamp, split into its fields. Which field is the day is left to the whole column.

mod formatted;

use jiff::civil::Date;

pub use formatted::Unfit;

const MONTHS: &str =
    "january february march april may june july august september october november december";

/// Which of a date's three fields are the year, the month and the day.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Order(pub [usize; 3]);

impl Order {
    pub const YEAR_FIRST: Self = Self([0, 1, 2]);
    pub const MONTH_FIRST: Self = Self([2, 0, 1]);
    pub const DAY_FIRST: Self = Self([2, 1, 0]);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DateFields {
    values: [u16; 3],
    /// The field with four digits, and the one that is a month's name.
    year: Option<u8>,
    month: Option<u8>,
}

impl DateFields {
    /// Days since the start of 1970, if the fields are a date in this order. A date that starts
    /// with a year of four digits is always year, month, day.
    pub fn days(&self, order: Order) -> Option<i64> {
        let Order([year, month, day]) =
            if self.year == Some(0) { Order::YEAR_FIRST } else { order };
        let fits =
            |known: Option<u8>, index: usize| known.is_none_or(|known| usize::from(known) == index);
        if !fits(self.year, year) || !fits(self.month, month) {
            return None;
        }
        let century = match self.values[year] {
            _ if self.year.is_some() => 0,
            ..69 => 2000,
            _ => 1900,
        };
        let [month, day] = [month, day].map(|index| i8::try_from(self.values[index]).ok());
        let date =
            Date::new(i16::try_from(self.values[year] + century).ok()?, month?, day?).ok()?;
        Some(date.duration_since(Date::constant(1970, 1, 1)).as_secs() / 86_400)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stamp {
    pub date: Option<DateFields>,
    /// Since midnight, less the zone's offset.
    pub seconds: i32,
    pub nanoseconds: u32,
    pub zoned: bool,
}

struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    fn take_while(&mut self, test: impl Fn(&u8) -> bool) -> &'a [u8] {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.iter().take_while(|byte| test(byte)).count());
        taken
    }

    fn eat(&mut self, symbols: &[u8]) -> bool {
        self.0
            .split_first()
            .filter(|(first, _)| symbols.contains(first))
            .map(|(_, rest)| self.0 = rest)
            .is_some()
    }

    fn eat_word(&mut self, word: &str) -> bool {
        let split = self
            .0
            .split_at_checked(word.len())
            .filter(|(start, _)| start.eq_ignore_ascii_case(word.as_bytes()));
        split.map(|(_, rest)| self.0 = rest).is_some()
    }

    fn skip_spaces(&mut self) {
        self.take_while(|byte| *byte == b' ');
    }

    /// A number of at most `most` digits, and how many it has.
    fn digits(&mut self, most: usize) -> Option<(u32, usize)> {
        let digits = self.take_while(u8::is_ascii_digit);
        (1..=most).contains(&digits.len()).then(|| {
            (digits.iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0')), digits.len())
        })
    }

    fn date(&mut self) -> Option<DateFields> {
        let mut date = DateFields { values: [0; 3], year: None, month: None };
        let mut marks: [&[u8]; 3] = [&[]; 3];
        for (index, mark) in marks.iter_mut().enumerate() {
            if index > 0 {
                *mark = self.take_while(|byte| b"-/., ".contains(byte));
            }
            let name = self.take_while(u8::is_ascii_alphabetic);
            if name.is_empty() {
                let (value, length) = self.digits(4).filter(|(_, length)| *length != 3)?;
                date.values[index] = value as u16;
                if length == 4 && date.year.replace(index as u8).is_some() {
                    return None;
                }
            } else {
                let name = std::str::from_utf8(name).ok().filter(|name| name.len() >= 3)?;
                let named = |month: &str| {
                    month.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name))
                };
                date.values[index] = MONTHS.split(' ').position(named)? as u16 + 1;
                date.month = Some(index as u8);
            }
        }
        let plainly_marked = marks[1] == marks[2] && matches!(marks[1], b"-" | b"/" | b"." | b". ");
        (plainly_marked || date.month.is_some()).then_some(date)
    }

    fn time_of_day(&mut self, stamp: &mut Stamp) -> Option<()> {
        let (mut hour, _) = self.digits(if stamp.date.is_some() { 2 } else { 4 })?;
        let (minute, _) = self.eat(b":").then(|| self.digits(2))??;
        let second = if self.eat(b":") { self.digits(2)?.0 } else { 0 };
        if self.0.get(1).is_some_and(u8::is_ascii_digit) && self.eat(b".,") {
            let (fraction, length) = self.digits(9)?;
            stamp.nanoseconds = fraction * 10u32.pow(9 - length as u32);
        }
        self.skip_spaces();
        if let Some(half) = ["am", "pm"].into_iter().position(|half| self.eat_word(half)) {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * half as u32)?;
        }
        // Without a date, the hours may count on past midnight.
        let in_day = hour < 24 || (hour, minute, second) == (24, 0, 0);
        let valid = minute < 60 && second < 60 && (in_day || stamp.date.is_none());
        stamp.seconds = valid.then_some((hour * 60 + minute) * 60 + second)? as i32;
        self.zone(stamp)
    }

    fn zone(&mut self, stamp: &mut Stamp) -> Option<()> {
        self.skip_spaces();
        stamp.zoned = ["z", "utc", "gmt"].into_iter().any(|name| self.eat_word(name));
        let west = self.0.starts_with(b"-");
        if self.eat(b"+-") {
            let (hours, minutes) = match self.digits(4)? {
                (both, 4) => (both / 100, both % 100),
                (hours, _) => (hours, if self.eat(b":") { self.digits(2)?.0 } else { 0 }),
            };
            let offset =
                (hours < 24 && minutes < 60).then_some((hours * 60 + minutes) * 60)? as i32;
            stamp.seconds += if west { offset } else { -offset };
            stamp.zoned = true;
        }
        Some(())
    }
}

impl Stamp {
    /// Reads a date, a time of day, or both.
    pub fn parse(text: &str) -> Option<Self> {
        let mut scanner = Scanner(text.as_bytes());
        let mut stamp = Self::default();
        if !text.trim_start_matches(|digit: char| digit.is_ascii_digit()).starts_with(':') {
            stamp.date = Some(scanner.date()?);
            if scanner.0.is_empty() {
                return Some(stamp);
            }
            scanner.eat(b"Tt_,");
            scanner.skip_spaces();
        }
        scanner.time_of_day(&mut stamp)?;
        scanner.0.is_empty().then_some(stamp)
    }
}
