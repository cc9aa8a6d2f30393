//! Timestamps in a strftime format. Every field that the format reads is used, or refused.

use jiff::civil::Date;
use jiff::fmt::strtime::{self, BrokenDownTime};
use jiff::tz::Offset;

use super::{DateFields, Stamp};

/// Stands in a date until the whole column tells which years fit. Without a month, the day is that
/// of the year.
const NO_YEAR: u16 = u16::MAX;
const NO_MONTH: u16 = 0;
const LEAP_YEAR: u16 = 2400;
const DAY: i32 = 86_400;

pub enum Unfit {
    /// The text is not in the format.
    Mismatch,
    /// It is, but has this fault.
    Unusable(&'static str),
}

fn date_of(year: u16, month: u16, day: u16) -> DateFields {
    DateFields { values: [year, month, day], year: Some(0), month: Some(1) }
}

fn whole_date(date: Date) -> Result<DateFields, Unfit> {
    Ok(date_of(
        date.year().try_into().map_err(|_| Unfit::Mismatch)?,
        date.month() as u16,
        date.day() as u16,
    ))
}

fn date(fields: &BrokenDownTime) -> Result<Option<DateFields>, Unfit> {
    if let Ok(date) = fields.to_date() {
        return whole_date(date).map(Some);
    }
    let has_week =
        fields.iso_week().or(fields.sunday_based_week()).or(fields.monday_based_week()).is_some()
            || fields.iso_week_year().is_some();
    let year = fields.year().map_or(Ok(NO_YEAR), u16::try_from).map_err(|_| Unfit::Mismatch)?;
    match (fields.month(), fields.day(), fields.day_of_year()) {
        (Some(_), Some(_), _) | (_, _, Some(_)) if year != NO_YEAR => {
            Err(Unfit::Unusable("is no date, or its weekday is wrong"))
        }
        (Some(month), Some(day), _) => Ok(Some(date_of(year, month as u16, day as u16))),
        (_, _, Some(day)) => Ok(Some(date_of(year, NO_MONTH, day as u16))),
        (None, None, None) if year == NO_YEAR && !has_week && fields.weekday().is_none() => {
            Ok(None)
        }
        (_, None, _) if has_week || fields.weekday().is_some() => {
            Err(Unfit::Unusable("has a week or a weekday, but not enough to tell its day"))
        }
        (month, day, None) => {
            Ok(Some(date_of(year, month.unwrap_or(1) as u16, day.unwrap_or(1) as u16)))
        }
    }
}

/// A clock time such as 957 has lost its leading zeros.
fn padded(format: &str, text: &str) -> String {
    let width = match format.rsplit(' ').next() {
        Some("%H%M") => 4,
        Some("%H%M%S") => 6,
        _ => 0,
    };
    let (start, last) = text.split_at(text.rfind(' ').map_or(0, |space| space + 1));
    if last.is_empty() { text.into() } else { format!("{start}{last:0>width$}") }
}

impl Stamp {
    pub fn parse_as(format: &str, text: &str) -> Result<Self, Unfit> {
        let text = padded(format, text);
        if let Ok(fields) = strtime::parse(format, &text) {
            return Self::of_fields(fields);
        }
        // strftime has no hour 24, with which many loggers end a day.
        let hour = text
            .rfind("24:00")
            .or(text.strip_suffix("2400").map(str::len))
            .ok_or(Unfit::Mismatch)?;
        let midnight = format!("{}00{}", &text[..hour], &text[hour + 2..]);
        let fields =
            strtime::parse(format, midnight).ok().filter(|fields| fields.hour() == Some(0));
        let stamp = Self::of_fields(fields.ok_or(Unfit::Mismatch)?)?;
        Ok(Self { seconds: stamp.seconds + DAY, ..stamp })
    }

    fn of_fields(mut fields: BrokenDownTime) -> Result<Self, Unfit> {
        if fields.offset().is_none()
            && fields
                .iana_time_zone()
                .is_some_and(|zone| !["UTC", "Etc/UTC", "GMT"].contains(&zone))
        {
            return Err(Unfit::Unusable(
                "names a zone, whose changes of the clock hopcert does not know; save the times in UTC or with offsets, or give `step` in place of `time`",
            ));
        }
        let (fraction, mut offset) = (fields.subsec_nanosecond(), fields.offset());
        if let Some(instant) = fields.timestamp() {
            (fields, offset) = (Offset::UTC.to_datetime(instant).into(), Some(Offset::UTC));
        }
        let date = date(&fields)?;
        let parts = [fields.hour(), fields.minute(), fields.second()];
        if date.is_none() && parts == [None; 3] {
            return Err(Unfit::Mismatch);
        }
        let [hour, minute, second] = parts.map(|part| i32::from(part.unwrap_or(0)));
        // Only this applies AM and PM.
        let hour = fields.to_time().map_or(hour, |time| time.hour().into());
        Ok(Self {
            date,
            seconds: (hour * 60 + minute) * 60 + second - offset.map_or(0, Offset::seconds),
            nanoseconds: fraction.unwrap_or(0) as u32,
            zoned: offset.is_some(),
        })
    }

    /// Whether it has a zone, a date and a year. A column's stamps must agree in these.
    pub fn parts(&self) -> [bool; 3] {
        [self.zoned, self.date.is_some(), self.date.is_some_and(|date| date.values[0] != NO_YEAR)]
    }

    /// Gives years to dates that have none. A new one starts where January follows December, and
    /// it is a leap year only if it has a leap day.
    pub fn supply_years(stamps: &mut [Self]) {
        if stamps.first().is_none_or(|first| first.parts()[1..] != [true, false]) {
            return;
        }
        let mut dates: Vec<&mut DateFields> =
            stamps.iter_mut().filter_map(|stamp| stamp.date.as_mut()).collect();
        let turns = |before: &DateFields, after: &DateFields| {
            matches!(
                (before.values, after.values),
                ([_, 12, _], [_, 1, _]) | ([_, NO_MONTH, 335..=366], [_, NO_MONTH, 1..=31])
            )
        };
        let mut years: Vec<_> = dates.chunk_by_mut(|before, after| !turns(before, after)).collect();
        let has_leap_day =
            |date: &&mut DateFields| matches!(date.values, [_, 2, 29] | [_, NO_MONTH, 366]);
        let leap = years.iter().position(|dates| dates.iter().any(has_leap_day));
        let first = leap.map_or(LEAP_YEAR + 1, |index| LEAP_YEAR - (index % 4) as u16);
        for (year, dates) in (first..NO_YEAR).zip(&mut years) {
            for date in dates.iter_mut() {
                let [_, month, day] = date.values;
                let of_year = || {
                    Date::new(year.try_into().ok()?, 1, 1)
                        .ok()?
                        .with()
                        .day_of_year(day as i16)
                        .build()
                        .ok()
                };
                let known = (month == NO_MONTH)
                    .then(of_year)
                    .flatten()
                    .and_then(|known| whole_date(known).ok());
                **date = known.unwrap_or(date_of(year, month, day));
            }
        }
    }
}
