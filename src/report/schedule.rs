//! A schedule as CSV.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::{Schedule, Step};

use crate::chords::discretize;
use crate::description::Link;
use crate::description::slotting::Slotting;
use crate::exact::schedule::store_level::StoreLevel;
use crate::exact::{Attempt, Factor};
use crate::quantity::in_full;

/// Of the chords under a harvest's formula.
const LEVEL_ERROR: Factor = Factor::two_to(-24);

/// From `time` until the next row, the hops send at these powers and rates while they are on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScheduleRow {
    /// When the row starts.
    pub time: Number,
    /// One per hop.
    pub powers: Vec<Number>,
    /// One per hop.
    pub rates: Vec<Number>,
    /// For each hop, the share of the row in which it is on. Empty unless the link has half duplex
    /// or a circuit power.
    pub shares: Vec<Number>,
}

/// With `slots`, each has a row. With `closed`, a last row says that nothing is sent after the
/// schedule's end.
pub fn rows<'a>(
    schedule: &'a Schedule,
    link: &Link,
    mut closed: bool,
) -> impl Iterator<Item = ScheduleRow> + use<'a> {
    let (slots, has_shares) = (link.slots(), link.has_shares());
    let row = move |time: Number, steps: &[&Step]| ScheduleRow {
        time,
        powers: steps.iter().map(|step| step.power.clone()).collect(),
        rates: steps.iter().map(|step| step.rate.clone()).collect(),
        shares: steps.iter().filter(|_| has_shares).map(|step| step.on()).collect(),
    };
    let mut remaining: Vec<_> = schedule.hops.iter().map(|steps| steps.iter().peekable()).collect();
    let mut time = Number::ZERO;
    let mut slot_ends = slots.map(Slotting::ends).unwrap_or_default().into_iter().peekable();
    std::iter::from_fn(move || {
        let Some(current) =
            remaining.iter_mut().map(|steps| steps.peek().copied()).collect::<Option<Vec<_>>>()
        else {
            let idle = Step::new(Number::ZERO, Number::ZERO, Number::ZERO);
            return std::mem::take(&mut closed)
                .then(|| row(time.clone(), &vec![&idle; remaining.len()]));
        };
        let next = current.iter().map(|step| &step.until).min()?;
        let end = slot_ends.next_if(|end| end <= next).unwrap_or_else(|| next.clone());
        remaining.iter_mut().for_each(|steps| _ = steps.next_if(|step| step.until == end));
        Some(row(std::mem::replace(&mut time, end), &current))
    })
}

/// Per row and hop, what the battery holds at the row's start.
pub fn battery_levels(
    schedule: &Schedule,
    link: &Link,
    rows: &[ScheduleRow],
) -> Attempt<Vec<Vec<Number>>> {
    if rows.is_empty() {
        return Ok(Vec::new());
    }
    let model =
        discretize::from_below(link, &schedule.end(), &discretize::within(&LEVEL_ERROR.value()))?;
    let mut stores: Vec<_> =
        model.hops.iter().map(|hop| (StoreLevel::battery(hop), Number::ZERO)).collect();
    let levels = |row: &ScheduleRow| {
        let level = |(index, (store, draw)): (usize, &mut (StoreLevel, Number))| {
            store.draw(draw, &row.time);
            let share = row.shares.get(index).unwrap_or(&Number::ONE);
            *draw = share * (&row.powers[index] + &link.hops[index].circuit_power);
            store.level().positive_part()
        };
        stores.iter_mut().enumerate().map(level).collect()
    };
    Ok(rows.iter().map(levels).collect())
}

pub fn to_csv(schedule: &Schedule, link: &Link, digits: Option<u32>, closed: bool) -> String {
    let cell = |number: &Number| {
        digits.map_or_else(|| in_full(number), |digits| number.to_decimal(digits, Down))
    };
    let kinds = &["power", "rate", "share"][..2 + usize::from(link.has_shares())];
    let names = kinds
        .iter()
        .flat_map(|kind| (1..=schedule.hops.len()).map(move |hop| format!(",{kind}_{hop}")));
    let mut text = format!("time{}\n", names.collect::<String>());
    // Most hops keep their step from one row to the next, and decimals are dear.
    let mut last = vec![(Number::ZERO, cell(&Number::ZERO)); kinds.len() * schedule.hops.len()];
    for ScheduleRow { time, powers, rates, shares } in rows(schedule, link, closed) {
        text += &cell(&time);
        for (number, known) in powers.into_iter().chain(rates).chain(shares).zip(&mut last) {
            if known.0 != number {
                *known = (number.clone(), cell(&number));
            }
            text.extend([",", &known.1]);
        }
        text.push('\n');
    }
    text
}
