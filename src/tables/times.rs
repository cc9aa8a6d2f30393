//! A table's time column, as seconds.

use std::borrow::Cow;

use hopcert_verify::Number;

use super::stamps::{Order, Stamp, Unfit};
use super::table::Table;
use super::units::{self, seconds_in};
use crate::error::{Error, Result};
use crate::remarks::excerpt;

const DAY: i32 = 86_400;

pub struct TimeColumn<'a> {
    pub table: &'a Table,
    /// What stands above the first of the columns, if the table has a header.
    pub heading: Option<String>,
    pub rows: &'a [usize],
    /// One column, the date's and the time's, or those from the year to the second.
    pub columns: &'a [usize],
    /// The `time_format`.
    pub format: Option<&'a str>,
}

/// The order of year, month and day in a format such as `%d/%m/%Y` or `DD.MM.YYYY`.
pub fn order_in(format: &str) -> Option<Order> {
    let format = format.replace("%F", "%Y-%m-%d").replace("%D", "%m/%d/%y");
    let letters: String = match format.contains('%') {
        true => format
            .split('%')
            .skip(1)
            .filter_map(|field| field.chars().find(char::is_ascii_alphabetic))
            .collect(),
        false => format.to_lowercase(),
    };
    let places =
        [letters.find(['Y', 'y'])?, letters.find(['m', 'b', 'B'])?, letters.find(['d', 'e'])?];
    Some(Order(places.map(|place| places.iter().filter(|other| **other < place).count())))
}

impl TimeColumn<'_> {
    fn text(&self, row: usize) -> Cow<'_, str> {
        let cell = |index: usize| {
            let cell = self.columns.get(index).map_or("0", |column| self.table.cell(row, *column));
            cell.strip_suffix(".0").filter(|_| self.columns.len() > 2).unwrap_or(cell)
        };
        match self.columns.len() {
            // A serial monitor puts its stamp and an arrow before the line's first cell.
            1 => cell(0).split_once(" ->").map_or(cell(0), |(stamp, _)| stamp).into(),
            count if count == 2 || self.format.is_some() => {
                (0..count).map(cell).collect::<Vec<_>>().join(" ").into()
            }
            _ => {
                let [year, month, day, hour, minute, second] = std::array::from_fn(cell);
                format!("{year}-{month}-{day} {hour}:{minute}:{second}").into()
            }
        }
    }

    /// Whether the heading has one of these words, or its plural.
    fn is_headed(&self, units: &[&str]) -> bool {
        let name = self.heading.as_deref().unwrap_or_default().to_lowercase();
        name.split(|letter: char| !letter.is_alphabetic())
            .any(|word| units.contains(&word.trim_end_matches('s')) || units.contains(&word))
    }

    /// Whether the cells name their own units. A first time of 0 may lack one.
    fn has_units(&self) -> bool {
        self.columns.len() == 1
            && self.rows.iter().take(2).any(|row| units::in_cell(&self.text(*row)).is_some())
    }

    /// A warning, without the table's name, where the times seem to be something other than they
    /// were read as.
    pub fn doubt(&self, times: &[Number]) -> Option<String> {
        if self.format.is_some() || self.has_units() {
            return None;
        }
        if !self.is_numeric() {
            let stamp = |index: usize| Stamp::parse(&self.text(self.rows[index]));
            let (first, last) = (stamp(0)?, stamp(self.rows.len() - 1)?);
            let longest = f64::from(DAY.max(last.seconds - first.seconds + 1));
            return (first.date.is_none() && times.last()?.to_f64() > longest).then(|| {
                "the times have no date, and are read as several days in a row; if so, set `time_format` to \"%H:%M\", and else take one source's rows with `where` or `lines`".into()
            });
        }
        let (meaning, format) = match () {
            () if self.heading.as_deref().and_then(units::in_heading).is_some() => return None,
            () if self.is_headed(&["hhmm"]) || look_like_clock_times(times) => {
                ("clock times", "%H%M")
            }
            () if look_like_days(times) => ("days", "days"),
            () if self.counts_samples(times) => {
                return Some("the times look like sample counts, and are read as seconds; give `step` in place of `time`, or set `time_format` to \"seconds\"".into());
            }
            () => return None,
        };
        Some(format!(
            "the times look like {meaning}, and are read as seconds; set `time_format` to \"{format}\" or \"seconds\""
        ))
    }

    /// Numbers that go up by one, under a heading that says so or under none.
    fn counts_samples(&self, times: &[Number]) -> bool {
        let names = [
            "sequence", "seq", "sample", "index", "idx", "point", "count", "n", "no", "nr",
            "number", "row", "id", "record",
        ];
        let is_unnamed = self.heading.as_deref() == Some("");
        (is_unnamed || self.is_headed(&names) && !self.is_headed(&["time", "t"]))
            && times.windows(2).all(|pair| &pair[1] - &pair[0] == Number::ONE)
    }

    /// How [`Self::read`] has understood them.
    pub fn meaning(&self) -> String {
        match self.format {
            _ if self.has_units() => "numbers, each in its own unit".into(),
            Some(unit) if seconds_in(unit).is_some() && !unit.contains('%') => {
                format!("numbers, taken as {unit}")
            }
            format if format.map_or(self.is_numeric(), |unit| seconds_in(unit).is_some()) => {
                "numbers, taken as seconds".into()
            }
            _ => format!(
                "timestamps, from {} to {}",
                self.quoted(0),
                self.quoted(self.rows.len() - 1)
            ),
        }
    }

    fn is_numeric(&self) -> bool {
        let first = self.text(self.rows[0]);
        self.columns.len() == 1 && Stamp::parse(&first).is_none() && !first.contains(':')
    }

    fn quoted(&self, index: usize) -> String {
        format!("`{}`", excerpt(&self.text(self.rows[index])))
    }

    /// An error at the row of this index, which starts by quoting its time.
    fn refusal(&self, index: usize, cause: &str) -> Error {
        self.table.error(self.rows[index], format!("{} {cause}", self.quoted(index)))
    }

    /// Seconds as they stand, or timestamps counted from the first.
    pub fn read(&self) -> Result<Vec<Number>> {
        match self.format.and_then(seconds_in) {
            Some(unit) => self.read_numbers(Some(&unit)),
            None if self.has_units() && self.format.is_none() => self.read_numbers(None),
            None if self.is_numeric() && self.format.is_none() => {
                self.refuse_packed_dates()?;
                let seconds = self.read_numbers(Some(&Number::ONE))?;
                self.refuse_other_units(&seconds).map(|()| seconds)
            }
            None => self.read_stamps(),
        }
    }

    /// Numbers are seconds, unless the header or their size says otherwise.
    fn refuse_other_units(&self, times: &[Number]) -> Result<()> {
        let is_past = |power: u32| times[0] > Number::from(10i64.pow(power));
        // A spreadsheet counts days from 1900, and the size of a Unix time tells its unit.
        let serial_dates = matches!(times, [first, second, ..] if (30_000.0..60_000.0).contains(&first.to_f64()) && second - first <= Number::ONE);
        let unit = match self.heading.as_deref().and_then(units::in_heading) {
            Some("seconds") => return Ok(()),
            _ if is_past(17) => "nanoseconds",
            _ if is_past(14) => "microseconds",
            _ if is_past(11) => "milliseconds",
            Some(unit) => unit,
            None if serial_dates => "days",
            None => return Ok(()),
        };
        let cause =
            format!("may be {unit} or seconds; set `time_format` to \"{unit}\" or \"seconds\"");
        Err(self.refusal(0, &cause))
    }

    /// 202401311200 is far more likely a date than a count of seconds.
    fn refuse_packed_dates(&self) -> Result<()> {
        let format = match self.text(self.rows[0]).len() {
            8 => "%Y%m%d",
            10 => "%Y%m%d%H",
            12 => "%Y%m%d%H%M",
            14 => "%Y%m%d%H%M%S",
            _ => return Ok(()),
        };
        let is_date = |row: &usize| {
            let text = self.text(*row);
            (text.starts_with("19") || text.starts_with("20"))
                && Stamp::parse_as(format, &text).is_ok()
        };
        if !self.rows.iter().take(100).all(is_date) {
            return Ok(());
        }
        let cause =
            format!("may be a date or seconds; set `time_format` to \"{format}\" or \"seconds\"");
        Err(self.refusal(0, &cause))
    }

    /// `usual` is the unit of a cell that names none. A time of 0 needs none.
    fn read_numbers(&self, usual: Option<&Number>) -> Result<Vec<Number>> {
        let time = |&row: &usize| {
            let text = self.text(row);
            let (number, own) = units::in_cell(&text).unzip();
            let number = self.table.number_in(number.unwrap_or(&text), row, self.columns[0])?;
            let number = number.ok_or_else(|| self.table.error(row, "the row has no time"))?;
            match own.and_then(seconds_in).as_ref().or(usual) {
                None if !number.is_zero() => Err(self.table.error(row, "this time lacks its unit")),
                unit => Ok(number * unit.unwrap_or(&Number::ONE)),
            }
        };
        self.rows.iter().map(time).collect()
    }

    fn read_stamps(&self) -> Result<Vec<Number>> {
        let mut stamps: Vec<Stamp> = Vec::with_capacity(self.rows.len());
        for (index, &row) in self.rows.iter().enumerate() {
            let text = self.text(row);
            let may_be_minutes = |stamp: Stamp| {
                stamp.date.is_none() && (text.contains(['.', ',']) || stamp.seconds > DAY)
            };
            let is_settled =
                |format: &str| format.contains("%H") || Stamp::parse_as(format, &text).is_ok();
            if text.matches(':').count() == 1
                && Stamp::parse(&text).is_some_and(may_be_minutes)
                && !self.format.is_some_and(is_settled)
            {
                let cause = "may be minutes and seconds; if so, set `time_format` to \"%M:%S%.f\", and for hours to \"%H:%M\"";
                return Err(self.refusal(index, cause));
            }
            // Our own reader is the more lenient one: it takes stamps that lack a part.
            let stamp = match self.format.map(|format| Stamp::parse_as(format, &text)) {
                Some(Ok(stamp)) => Some(stamp),
                Some(Err(Unfit::Mismatch)) | None => Stamp::parse(&text),
                Some(Err(Unfit::Unusable(cause))) => return Err(self.refusal(index, cause)),
            };
            let Some(stamp) = stamp else {
                if text.trim().is_empty() {
                    return Err(self.table.error(
                        row,
                        "the row has no time; if the readings end above it, give `lines`",
                    ));
                }
                let cause = "is not a timestamp that hopcert knows; describe it with `time_format`, as in \"%d/%m/%Y %H:%M\"";
                return Err(self.refusal(index, cause));
            };
            if stamps.first().is_some_and(|first| first.parts() != stamp.parts()) {
                let cause = format!(
                    "and the first row's {} differ in having a date, a year or a zone",
                    self.quoted(0)
                );
                return Err(self.refusal(index, &cause));
            }
            stamps.push(stamp);
        }
        Stamp::supply_years(&mut stamps);
        let days = self.settle_days(&stamps)?;
        let billion = Number::from(1_000_000_000);
        let since_first = |(stamp, day): (&Stamp, i64)| {
            let whole = Number::from(day * 86_400 + i64::from(stamp.seconds - stamps[0].seconds));
            match i64::from(stamp.nanoseconds) - i64::from(stamps[0].nanoseconds) {
                0 => whole,
                nanoseconds => whole + Number::from(nanoseconds) / &billion,
            }
        };
        Ok(stamps.iter().zip(days).map(since_first).collect())
    }

    /// Each row's day, from the first. All orders of day and month that fit every row must agree.
    fn settle_days(&self, stamps: &[Stamp]) -> Result<Vec<i64>> {
        let orders = match self.format.and_then(order_in) {
            Some(order) => vec![order],
            None if self.columns.len() > 2 => vec![Order::YEAR_FIRST],
            None => vec![Order::YEAR_FIRST, Order::MONTH_FIRST, Order::DAY_FIRST],
        };
        let (mut fitting, mut last_misfit) = (Vec::new(), 0);
        for order in orders {
            match days_in_order(stamps, order) {
                Ok(days) => fitting.push(days),
                Err(misfit) => last_misfit = last_misfit.max(misfit),
            }
        }
        let Some(days) = fitting.pop() else {
            let cause = "is no date in the order of `time_format` or of the rows before it";
            return Err(self.refusal(last_misfit, cause));
        };
        let differs = |index: &usize| fitting.iter().any(|other| other[*index] != days[*index]);
        let Some(index) = (0..days.len()).find(differs) else { return Ok(days) };
        let cause = format!(
            "day and month in {} are ambiguous: they fit both ways, with different \
             results; set `time_format`, as in \"%d/%m/%Y\", \"%m/%d/%Y\" or, with the year first, \"%y-%m-%d\"",
            self.quoted(index)
        );
        Err(self.table.error(self.rows[index], cause))
    }
}

/// MATLAB's or Julian day numbers, or a step that is a usual one as a fraction of a day.
fn look_like_days(times: &[Number]) -> bool {
    const USUAL_SECONDS: [f64; 13] =
        [1., 2., 5., 10., 15., 30., 60., 120., 300., 600., 900., 1800., 3600.];
    let [first, second, ..] = times else { return false };
    let (start, step) = (first.to_f64(), (second - first).to_f64());
    let is_date =
        (693_960.0..770_000.0).contains(&start) || (2_415_000.0..2_490_000.0).contains(&start);
    is_date && step <= 1.0
        || USUAL_SECONDS.iter().any(|seconds| (step * 86_400.0 / seconds - 1.0).abs() < 1e-4)
}

/// Numbers such as 958, 959, 1000, whose step is 40 longer where they pass a hundred.
fn look_like_clock_times(times: &[Number]) -> bool {
    let clock =
        |time: &Number| time.to_i128().filter(|time| (0..=2400).contains(time) && time % 100 < 60);
    let Some(clocks) = times.iter().map(clock).collect::<Option<Vec<_>>>() else { return false };
    let (within, across): (Vec<_>, Vec<_>) =
        clocks.windows(2).partition(|pair| pair[0] / 100 == pair[1] / 100);
    let step = |pair: &&[i128]| pair[1] - pair[0];
    within.first().map(step).is_some_and(|usual| across.iter().any(|pair| step(pair) == usual + 40))
}

/// Fails with the index of the first stamp that is no date in this order.
fn days_in_order(stamps: &[Stamp], order: Order) -> std::result::Result<Vec<i64>, usize> {
    let mut days: Vec<i64> = Vec::with_capacity(stamps.len());
    for (index, stamp) in stamps.iter().enumerate() {
        days.push(match stamp.date {
            // A clock that falls back by more than half a day has passed midnight.
            None if index > 0 => {
                let fall = stamps[index - 1].seconds - stamp.seconds;
                days[index - 1] + i64::from(DAY / 2 < fall && fall <= DAY)
            }
            None => 0,
            Some(_) if index > 0 && stamps[index - 1].date == stamp.date => days[index - 1],
            Some(date) => date.days(order).ok_or(index)?,
        });
    }
    let first = days[0];
    Ok(days.into_iter().map(|day| day - first).collect())
}
