//! A schedule as CSV.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::Schedule;

use crate::model::slotting::Slotting;
use crate::quantity::in_full;

/// With `slots`, each has a row. With `closed`, a last row says that nothing is sent after the
/// schedule's end.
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
    let mut remaining: Vec<_> = schedule
        .hops
        .iter()
        .map(|steps| {
            steps.iter().map(|step| (&step.until, cell(&step.power), cell(&step.rate))).peekable()
        })
        .collect();
    let mut time = Number::ZERO;
    let mut slot_ends = slots.into_iter().flat_map(Slotting::ends).peekable();
    while let Some(current) =
        remaining.iter_mut().map(|steps| steps.peek()).collect::<Option<Vec<_>>>()
    {
        let cells = current
            .iter()
            .map(|(_, power, _)| power)
            .chain(current.iter().map(|(_, _, rate)| rate));
        text.push_str(&cell(&time));
        text.extend(cells.flat_map(|cell| [",", cell]).chain(["\n"]));
        let Some(next) = current.iter().map(|(until, ..)| *until).min() else { break };
        time = slot_ends.next_if(|end| end <= next).unwrap_or_else(|| next.clone());
        remaining.iter_mut().for_each(|steps| drop(steps.next_if(|(until, ..)| *until == &time)));
    }
    if closed {
        text += &format!("{}{}\n", cell(&time), ",0".repeat(2 * schedule.hops.len()));
    }
    text
}
