//! A schedule as CSV.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::Schedule;

use crate::description::slotting::Slotting;
use crate::quantity::in_full;

/// A row's time, and each hop's power and rate.
pub type Row = (Number, Vec<Number>, Vec<Number>);

/// With `slots`, each has a row. With `closed`, a last row says that nothing is sent after the
/// schedule's end.
pub fn rows(
    schedule: &Schedule,
    slots: Option<&Slotting>,
    mut closed: bool,
) -> impl Iterator<Item = Row> {
    let mut remaining: Vec<_> = schedule.hops.iter().map(|steps| steps.iter().peekable()).collect();
    let mut time = Number::ZERO;
    let mut slot_ends = slots.map(Slotting::ends).unwrap_or_default().into_iter().peekable();
    std::iter::from_fn(move || {
        let Some(current) =
            remaining.iter_mut().map(|steps| steps.peek().copied()).collect::<Option<Vec<_>>>()
        else {
            let idle = vec![Number::ZERO; remaining.len()];
            return std::mem::take(&mut closed).then(|| (time.clone(), idle.clone(), idle));
        };
        let next = current.iter().map(|step| &step.until).min()?;
        let end = slot_ends.next_if(|end| end <= next).unwrap_or_else(|| next.clone());
        remaining.iter_mut().for_each(|steps| _ = steps.next_if(|step| step.until == end));
        let (powers, rates) =
            current.iter().map(|step| (step.power.clone(), step.rate.clone())).unzip();
        Some((std::mem::replace(&mut time, end), powers, rates))
    })
}

pub fn to_csv(
    schedule: &Schedule,
    slots: Option<&Slotting>,
    digits: Option<u32>,
    closed: bool,
) -> String {
    let cell = |number: &Number| {
        digits.map_or_else(|| in_full(number), |digits| number.to_decimal(digits, Down))
    };
    let names = ["power", "rate"]
        .into_iter()
        .flat_map(|kind| (1..=schedule.hops.len()).map(move |hop| format!(",{kind}_{hop}")));
    let mut text = format!("time{}\n", names.collect::<String>());
    // Most hops keep their step from one row to the next, and decimals are dear.
    let mut last = vec![(Number::ZERO, cell(&Number::ZERO)); 2 * schedule.hops.len()];
    for (time, powers, rates) in rows(schedule, slots, closed) {
        text += &cell(&time);
        for (number, known) in powers.into_iter().chain(rates).zip(&mut last) {
            if known.0 != number {
                *known = (number.clone(), cell(&number));
            }
            text.extend([",", &known.1]);
        }
        text.push('\n');
    }
    text
}
