//! Views of one hop's steps.

use hopcert_verify::Number;
use hopcert_verify::certificate::{PriceStep, Schedule, Step};
use hopcert_verify::curve::{Polyline, PolylineBuilder};

use super::Attempt;

/// Appends a step, or lengthens the last one if nothing changes.
pub fn extend(steps: &mut Vec<Step>, step: Step) {
    match steps.last_mut() {
        Some(last) if last.power == step.power && last.rate == step.rate => last.until = step.until,
        _ => steps.push(step),
    }
}

/// The data sent by each time.
pub fn sent(steps: &[Step]) -> Attempt<Polyline> {
    integral(steps, |step| &step.rate)
}

/// The energy spent by each time.
pub fn spent(steps: &[Step]) -> Attempt<Polyline> {
    integral(steps, |step| &step.power)
}

/// What the last hop sends in all, whether or not the schedule is feasible.
pub fn delivered_by(schedule: &Schedule) -> Attempt<Number> {
    Ok(sent(schedule.hops.last().map_or(&[], Vec::as_slice))?.last().total.clone())
}

fn integral(steps: &[Step], flow: impl Fn(&Step) -> &Number) -> Attempt<Polyline> {
    let mut line = PolylineBuilder::default();
    for step in steps {
        let total = &line.last().total + flow(step) * (&step.until - &line.last().time);
        line.push(step.until.clone(), total)?;
    }
    Ok(line.finish())
}

/// Each step with the time at which it starts.
pub fn with_starts(steps: &[Step]) -> impl Iterator<Item = (&Number, &Step)> {
    static START: Number = Number::ZERO;
    [&START].into_iter().chain(steps.iter().map(|step| &step.until)).zip(steps)
}

/// The schedule that sends nothing.
pub fn idle(hops: usize, end: &Number) -> Schedule {
    let step = Step { until: end.clone(), power: Number::ZERO, rate: Number::ZERO };
    Schedule::new(vec![vec![step]; hops])
}

/// Prices that never change.
pub fn constant_prices(energy: Number, data: Number, end: &Number) -> Vec<PriceStep> {
    vec![PriceStep { until: end.clone(), energy, data }]
}

/// The times of all the lines' points, in order.
pub fn corners<'a>(lines: impl IntoIterator<Item = &'a Polyline>) -> Vec<&'a Number> {
    let mut times: Vec<&Number> =
        lines.into_iter().flat_map(Polyline::points).map(|point| &point.time).collect();
    times.sort();
    times.dedup();
    times
}
