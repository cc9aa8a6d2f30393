//! Views of one hop's steps.

use hopcert_verify::Number;
use hopcert_verify::certificate::{EnergyProof, PriceStep, Prices, Schedule, Step};
use hopcert_verify::curve::{Polyline, PolylineBuilder};
use hopcert_verify::rejection::Rejection;
use hopcert_verify::scenario::Scenario;

use crate::exact::{Attempt, Factor, breakpoints};

const NOISE: Factor = Factor::two_to(-16);

/// Appends a step, or lengthens the last one if nothing changes.
pub fn extend(steps: &mut Vec<Step>, step: Step) {
    match steps.last_mut() {
        Some(last)
            if last.power == step.power && last.rate == step.rate && last.share == step.share =>
        {
            last.until = step.until
        }
        _ => steps.push(step),
    }
}

/// The data sent by each time.
pub fn sent(steps: &[Step]) -> Attempt<Polyline> {
    integral(steps, Step::mean_rate)
}

/// What reaches the next queue, from the steps of the hop of this index.
pub fn forwarded(scenario: &Scenario, index: usize, steps: &[Step]) -> Attempt<Polyline> {
    let sent = sent(steps)?;
    Ok(scenario.hops.get(index + 1).map_or(Ok(sent.clone()), |next| next.received(sent))?)
}

/// The energy spent by each time, on a hop without a circuit power.
pub fn spent(steps: &[Step]) -> Attempt<Polyline> {
    drawn(steps, &Number::ZERO)
}

/// The energy that has left the battery by each time.
pub fn drawn(steps: &[Step], circuit_power: &Number) -> Attempt<Polyline> {
    integral(steps, |step| step.mean_draw(circuit_power))
}

/// What the last hop sends in all, whether or not the schedule is feasible.
pub fn delivered_by(schedule: &Schedule) -> Attempt<Number> {
    let mut total = Number::ZERO;
    for (start, step) in with_starts(schedule.hops.last().map_or(&[], Vec::as_slice)) {
        total += step.mean_rate() * (&step.until - start);
        Rejection::unless_short(&total)?;
    }
    Ok(total)
}

/// The energy that a feasible schedule's steps spend in all.
pub fn energy_of(steps: &[Step], circuit_power: &Number) -> Number {
    with_starts(steps).fold(Number::ZERO, |total, (start, step)| {
        total + step.mean_draw(circuit_power) * (&step.until - start)
    })
}

fn integral(steps: &[Step], flow: impl Fn(&Step) -> Number) -> Attempt<Polyline> {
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

/// The steps that carry more than a solver's noise. Over a tiny share, any power may stand.
pub fn telling(steps: &[Step]) -> impl Iterator<Item = (&Number, &Step)> {
    let shared = steps.iter().filter(|step| step.share.is_some());
    let least = NOISE.of(&shared.map(Step::mean_rate).max().unwrap_or_default());
    with_starts(steps).filter(move |(_, step)| step.share.is_none() || step.mean_rate() > least)
}

/// The schedule cut off at `end`, or idle until then.
pub fn until(schedule: &Schedule, end: &Number) -> Schedule {
    Schedule::new(schedule.hops.iter().map(|steps| cut_off(steps, end)).collect())
}

pub fn cut_off(steps: &[Step], end: &Number) -> Vec<Step> {
    let whole = steps.partition_point(|step| &step.until < end);
    let idle = Step::new(Number::ZERO, Number::ZERO, Number::ZERO);
    let last = Step { until: end.clone(), ..steps.get(whole).cloned().unwrap_or(idle) };
    [&steps[..whole], &[last]].concat()
}

/// The schedule that sends nothing.
pub fn idle(hops: usize, end: &Number) -> Schedule {
    let step = Step::new(end.clone(), Number::ZERO, Number::ZERO);
    Schedule::new(vec![vec![step]; hops])
}

/// Prices that never change, under which one supply is all that limits the link: the energy of the
/// `bottleneck` hop at this `price`, or without one the source's data.
pub fn bottleneck_prices(
    hops: usize,
    bottleneck: Option<usize>,
    price: &Number,
    end: &Number,
) -> Prices {
    let step = |hop: usize| {
        let energy = if Some(hop) == bottleneck { price.clone() } else { Number::ZERO };
        let data = if Some(hop) > bottleneck { Number::ONE } else { Number::ZERO };
        PriceStep::new(end.clone(), energy, data)
    };
    (0..hops).map(|hop| vec![step(hop)]).collect()
}

/// The proof that a node's energy is at least 0, beside the given schedule.
pub fn trivial_proof(node: usize, main: &Schedule) -> EnergyProof {
    let end = main.end();
    // A schedule of no length has no steps, and a burst needs one more.
    let steps = usize::from(end.is_positive()) + usize::from(main.burst.is_some());
    let free = |hop: usize| {
        let energy = Number::from(i64::from(hop == node));
        vec![PriceStep::new(end.clone(), energy, Number::ZERO); steps]
    };
    EnergyProof { data_value: Number::ZERO, prices: (0..=node).map(free).collect(), schedule: None }
}

pub fn trivial_proofs(main: &Schedule) -> Vec<EnergyProof> {
    (0..main.hops.len()).map(|node| trivial_proof(node, main)).collect()
}

/// The times of all the lines' points, in order.
pub fn corners<'a>(lines: impl IntoIterator<Item = &'a Polyline>) -> Vec<&'a Number> {
    let mut times: Vec<&Number> =
        lines.into_iter().flat_map(Polyline::points).map(|point| &point.time).collect();
    times.sort();
    times.dedup();
    times
}

/// The ends of the stretches on which neither the steps nor the scenario change.
pub fn slot_ends(scenario: &Scenario, steps: &[Step]) -> Vec<Number> {
    let mut ends = steps.last().map_or(Vec::new(), |last| breakpoints(scenario, &last.until));
    ends.extend(steps.iter().map(|step| step.until.clone()));
    ends.sort();
    ends.dedup();
    ends
}
