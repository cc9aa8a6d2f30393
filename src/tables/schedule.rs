//! Schedule files: `time,power_1,…,power_n`, and optionally `rate_1,…` and `share_1,…`. With slots, a file without
//! the time has one row per slot.

use hopcert_verify::Number;

use super::table::{Column, Dialect, Layout, Table, folded, is_endless};
use super::times::TimeColumn;
use super::{Contents, Decimal};
use crate::budget::Budget;
use crate::description::slotting::Slotting;
use crate::error::{Error, Result};
use crate::quantity::counted;
use crate::remarks::{Remarks, excerpt};

const DECIMAL: &[&str; 2] =
    &["settle it with --decimal point or --decimal comma", "read the file yourself, and give that"];
const SLACK: &[&str; 2] = &["larger --slack", "larger `slack=`"];

/// From `start` until the next row, a hop sends at this power, and at this rate and for this
/// share of the time if they are given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub start: Number,
    pub power: Number,
    pub rate: Option<Number>,
    pub share: Option<Number>,
}

pub struct Options<'a> {
    pub hops: usize,
    pub deadline: &'a Number,
    /// With slots, the time column may be left out.
    pub slots: Option<&'a Slotting>,
    /// What it takes for noise below 0 counts as 0.
    pub budget: Budget<'a>,
    pub decimal: Option<Decimal>,
}

/// Per hop, rows that start at strictly rising times, from 0 to before the deadline.
pub fn parse(
    name: &str,
    contents: Contents,
    options: &Options<'_>,
    remarks: &mut Remarks,
) -> Result<Vec<Vec<Row>>> {
    let dialect = Dialect {
        delimiter: None,
        decimal: options.decimal,
        stamp_in_one_column: true,
        lines: None,
        missing: Vec::new(),
        is_trace: false,
        decimal_hint: DECIMAL,
    };
    let mut table = Table::parse(name, contents, dialect)?;
    // A row of up to three cells is a time, a power and a rate.
    if let Some(slots) = options.slots.filter(|slots| options.hops == 1 && slots.count > 3) {
        table.turn_row_of(slots.count);
    }
    let Columns { layout, time, hops: hop_columns } = columns(&table, options, remarks)?;
    remarks.warnings.extend(table.footer_note(&layout));
    let (rows, columns) = (&layout.rows, time.as_slice());
    let times = match (time, options.slots) {
        (None, Some(slots)) => slot_starts(&table, rows, slots)?,
        _ => TimeColumn { table: &table, heading: None, rows, columns, format: None }.read()?,
    };
    if let Some(slots) = options
        .slots
        .filter(|slots| options.hops == 1 && rows.len() == slots.count && time == Some(0))
        && table.may_be_one_column(&layout)
        && !times.iter().enumerate().all(|(slot, time)| time == &slots.start(slot))
    {
        let cause = "the rows may be a time and a power, or one power with a decimal comma; {}";
        return Err(table.error(rows[0], Error::hinted(cause, DECIMAL)));
    }
    if let Some(index) = (0..times.len())
        .find(|&index| times[index].is_negative() || index > 0 && times[index] < times[index - 1])
    {
        let cause = "time runs backwards or is negative here; put the rows in order, from time 0";
        return Err(table.error(rows[index], cause));
    }
    if times[0].is_positive() {
        remarks.warnings.push(format!(
            "{name}: the first row is at time {}; nothing is sent before it",
            times[0]
        ));
    }
    let latest = options.deadline + options.deadline * options.budget.slack;
    let late = times.iter().filter(|time| **time > latest).count();
    if late > 0 {
        remarks
            .warnings
            .push(format!("{name}: {late} rows start after the deadline and are left out"));
    }
    // A row that lasts no time, as in the corner points of a step plot, holds nothing.
    let lasting: Vec<usize> = (0..times.len())
        .filter(|&index| {
            &times[index] < options.deadline && times.get(index + 1) != Some(&times[index])
        })
        .collect();
    let lasting_rows: Vec<usize> = lasting.iter().map(|&index| rows[index]).collect();
    // Noise in an idle hop's column is judged against the other hops' powers.
    let largest_in = |column: usize| {
        lasting_rows.iter().filter_map(|&row| table.number(row, column).ok()?).max()
    };
    let largest = hop_columns
        .iter()
        .filter(|columns| columns.share.is_none())
        .filter_map(|columns| largest_in(columns.power))
        .fold(Number::ZERO, Ord::max);
    let hop_rows = |(hop, HopColumns { power, rate, share }): (usize, _)| {
        let shares = share
            .map(|column| shares(&table, &lasting_rows, (column, hop), options.budget))
            .transpose()?;
        let mut flows = |column: usize, kind: &str| {
            let name = format!("`{kind}_{hop}`");
            let rows = (&lasting_rows[..], shares.as_deref());
            flows(&table, rows, (column, name), options.budget, &largest, remarks)
        };
        let (powers, rates) =
            (flows(power, "power")?, rate.map(|rate| flows(rate, "rate")).transpose()?);
        let idle = times[0].is_positive().then_some(Row {
            start: Number::ZERO,
            power: Number::ZERO,
            rate: Some(Number::ZERO),
            share: None,
        });
        let given = lasting.iter().zip(powers).enumerate().map(|(place, (&index, power))| Row {
            start: times[index].clone(),
            power,
            rate: rates.as_ref().map(|rates| rates[place].clone()),
            share: shares.as_ref().map(|shares| shares[place].abs()),
        });
        Ok(idle.into_iter().chain(given).collect())
    };
    (1..).zip(hop_columns).map(hop_rows).collect()
}

fn slot_starts(table: &Table, rows: &[usize], slots: &Slotting) -> Result<Vec<Number>> {
    if rows.len() != slots.count {
        let [found, needed] = [counted(rows.len(), "row"), counted(slots.count, "slot")];
        let advice = if rows.len() < slots.count { "; add rows of 0 for the rest" } else { "" };
        return Err(table.whole_error(format!("without a `time` column there is one row per slot, but it has {found}, and the scenario {needed}{advice}")));
    }
    Ok((0..slots.count).map(|slot| slots.start(slot)).collect())
}

struct Columns {
    layout: Layout,
    time: Option<usize>,
    hops: Vec<HopColumns>,
}

struct HopColumns {
    power: usize,
    rate: Option<usize>,
    share: Option<usize>,
}

/// Columns that are known by their place alone.
fn unnamed_columns(
    table: &Table,
    layout: Layout,
    options: &Options<'_>,
    remarks: &mut Remarks,
) -> Result<Columns> {
    let (hops, width) = (options.hops, table.filled_width(layout.rows[0]));
    let (first_power, meaning) = match options.slots {
        Some(_) if width == hops => (0, "each hop's power, with one row per slot"),
        _ if width == 1 + hops => (1, "the time, each hop's power"),
        _ if width == 1 + 2 * hops => (1, "the time, each hop's power, and then each hop's rate"),
        slots => {
            let per_slot =
                if slots.is_some() { "; or one row per slot, with the powers alone" } else { "" };
            let cause = format!(
                "the row has {}; without a header it needs the time, {}, and optionally {}{per_slot}",
                counted(width, "cell"),
                counted(hops, "power"),
                counted(hops, "rate")
            );
            return Err(table.error(layout.rows[0], cause));
        }
    };
    let lacks = if layout.header.is_some() { "no column `power_1`" } else { "no header" };
    remarks.notes.push(format!("{} has {lacks}: its columns are {meaning}", table.name()));
    let columns = (0..hops).map(|hop| HopColumns {
        power: first_power + hop,
        rate: (width > 1 + hops).then_some(1 + hops + hop),
        share: None,
    });
    Ok(Columns { layout, time: first_power.checked_sub(1), hops: columns.collect() })
}

fn columns(table: &Table, options: &Options<'_>, remarks: &mut Remarks) -> Result<Columns> {
    let hops = options.hops;
    let by_place = table.layout(&[Column::Index(0)]);
    let header = by_place.as_ref().ok().and_then(|layout| layout.header);
    let header_names = || header.into_iter().flat_map(|header| table.row(header)).map(folded);
    // A column that only looks like the time must not be passed over, or taken for a power.
    let is_timed = options.slots.is_none()
        || header_names().any(|name| name.starts_with("time") || name == "t");
    let powers = (1..=hops).map(|hop| format!("power_{hop}"));
    let names: Vec<String> = is_timed.then(|| "time".into()).into_iter().chain(powers).collect();
    let wanted: Vec<Column> = names.iter().cloned().map(Column::Name).collect();
    let layout = match (table.layout(&wanted), by_place) {
        (Ok(layout), _) => layout,
        (_, Ok(layout))
            if layout.header.is_none()
                || !is_timed
                    && may_be_powers(&header_names().take(hops).collect::<Vec<_>>())
                    && table.filled_width(layout.rows[0]) == hops =>
        {
            return unnamed_columns(table, layout, options, remarks);
        }
        (Err(error), Ok(Layout { header: Some(header), .. })) => {
            let missing = names.iter().find(|name| table.find_column(header, name).is_empty());
            let cause = |name: &String| {
                format!("no column is named `{name}`; the header must have {}", names.join(","))
            };
            return Err(missing.map_or(error, |name| table.error(header, cause(name))));
        }
        (Err(error), _) => return Err(error),
    };
    let header = layout.header.unwrap_or_default();
    let optional = |kind: &str, hop: usize| {
        let name = format!("{kind}_{hop}");
        (!table.find_column(header, &name).is_empty())
            .then(|| table.column_named(header, &name))
            .transpose()
    };
    let found = (1..=hops)
        .map(|hop| {
            Ok(HopColumns {
                power: layout.columns[hop - usize::from(!is_timed)],
                rate: optional("rate", hop)?,
                share: optional("share", hop)?,
            })
        })
        .collect::<Result<Vec<_>>>()?;
    let used = |index: usize| {
        layout.columns.contains(&index)
            || found.iter().any(|hop| [hop.rate, hop.share].contains(&Some(index)))
    };
    for (_, name) in
        table.row(header).enumerate().filter(|(index, name)| !used(*index) && !name.is_empty())
    {
        let shown = excerpt(name);
        if is_hop_column(&folded(name)) {
            let cause =
                format!("there is a column `{shown}`, but the scenario's hops are 1 to {hops}");
            return Err(table.error(header, cause));
        }
        remarks.warnings.push(format!("{}: the column `{shown}` is not used", table.name()));
    }
    Ok(Columns { time: is_timed.then(|| layout.columns[0]), layout, hops: found })
}

/// Whether columns with these folded names can be taken for the hops' powers, in order.
fn may_be_powers(names: &[String]) -> bool {
    const INDICES: [&str; 7] = ["", "i", "k", "n", "idx", "index", "step"];
    const OTHER_THINGS: [&str; 7] = ["share", "slot", "energy", "rate", "battery", "bits", "gain"];
    let names_something_else = |name: &String| {
        is_hop_column(name)
            || name.contains("db")
            || INDICES.contains(&name.as_str())
            || !name.contains("power") && OTHER_THINGS.iter().any(|thing| name.contains(thing))
    };
    let numbers = names.iter().filter_map(|name| {
        name.trim_matches(|letter: char| !letter.is_ascii_digit()).parse::<usize>().ok()
    });
    numbers.is_sorted() && !names.iter().any(names_something_else)
}

fn is_hop_column(folded_name: &str) -> bool {
    ["power", "rate", "share"]
        .iter()
        .any(|kind| folded_name.strip_prefix(kind).is_some_and(|hop| hop.parse::<usize>().is_ok()))
}

fn cell(table: &Table, row: usize, column: usize) -> Result<Number> {
    table
        .number(row, column)?
        .ok_or_else(|| table.error(row, format!("column {} has no number", column + 1)))
}

/// One that is slightly negative stays so.
fn shares(
    table: &Table,
    rows: &[usize],
    (column, hop): (usize, usize),
    budget: Budget<'_>,
) -> Result<Vec<Number>> {
    let share = |&row: &usize| {
        let given = cell(table, row, column)?;
        let share = given.clone().min(Number::ONE);
        if (&given - &share).max(-given) > budget.noise() {
            return Err(table.error(row, format!("`share_{hop}` is a share of the row's time, from 0 to 1, and no percentage; only if it is a solver's noise, take a larger --slack")).with_hint(SLACK));
        }
        Ok(share)
    };
    rows.iter().map(share).collect()
}

/// Where there are shares, a flow is judged by its mean: dividing by a tiny share magnifies noise.
fn flows(
    table: &Table,
    (rows, shares): (&[usize], Option<&[Number]>),
    (column, name): (usize, String),
    budget: Budget<'_>,
    largest: &Number,
    remarks: &mut Remarks,
) -> Result<Vec<Number>> {
    let flow = |(place, &row): (usize, _)| match shares {
        // It may well be 0/0.
        Some(shares) if shares[place].is_zero() => Ok(Number::ZERO),
        // An energy that was divided by such a share has changed its sign too.
        Some(shares) if shares[place].is_negative() => {
            Ok(-table.number(row, column)?.unwrap_or_default())
        }
        _ => cell(table, row, column),
    };
    let flows: Vec<Number> = rows.iter().enumerate().map(flow).collect::<Result<_>>()?;
    let means: Option<Vec<Number>> = shares
        .map(|shares| flows.iter().zip(shares).map(|(flow, share)| flow * share.abs()).collect());
    let means = means.as_ref().unwrap_or(&flows);
    let floor = -budget.negative_noise(means.iter().fold(largest, Ord::max));
    if let Some(index) = means.iter().position(|mean| mean < &floor) {
        return Err(table.error(
            rows[index],
            format!("{name} is negative, which no power or rate can be; a larger --slack takes a solver's noise for 0"),
        ).with_hint(SLACK));
    }
    let is_burst = |(place, row): &(usize, &usize)| {
        shares.is_some_and(|shares| shares[*place].is_zero())
            && is_endless(table.cell(**row, column))
    };
    if let Some((_, row)) = rows.iter().enumerate().find(is_burst) {
        let cause = format!(
            "{name} is endless over a share of 0, which counts as off; if it is a burst that sends something, give it a small share"
        );
        remarks.warnings.push(table.error(*row, cause).to_string());
    }
    let rounded = flows.iter().filter(|flow| flow.is_negative()).count();
    if rounded > 0 {
        remarks.warnings.push(format!(
            "{}: {rounded} slightly negative values in column {} count as 0",
            table.name(),
            column + 1
        ));
    }
    Ok(flows.into_iter().map(Number::positive_part).collect())
}
