//! A schedule as CSV, exactly.

use hopcert_verify::Number;
use hopcert_verify::certificate::Schedule;

use crate::quantity::in_full;

pub fn to_csv(schedule: &Schedule) -> String {
    let names = ["power", "rate"]
        .into_iter()
        .flat_map(|kind| (1..=schedule.hops.len()).map(move |hop| format!(",{kind}_{hop}")));
    let mut text = format!("time{}\n", names.collect::<String>());
    let mut remaining: Vec<_> = schedule
        .hops
        .iter()
        .map(|steps| {
            steps
                .iter()
                .map(|step| (&step.until, in_full(&step.power), in_full(&step.rate)))
                .peekable()
        })
        .collect();
    let mut time = &Number::ZERO;
    while let Some(current) =
        remaining.iter_mut().map(|steps| steps.peek()).collect::<Option<Vec<_>>>()
    {
        let cells = current
            .iter()
            .map(|(_, power, _)| power)
            .chain(current.iter().map(|(_, _, rate)| rate));
        text.push_str(&in_full(time));
        text.extend(cells.flat_map(|cell| [",", cell]).chain(["\n"]));
        let Some(next) = current.iter().map(|(until, ..)| *until).min() else { break };
        time = next;
        remaining.iter_mut().for_each(|steps| drop(steps.next_if(|(until, ..)| *until == time)));
    }
    text
}
