//! A feasible schedule proves that what it delivers can be delivered.

use crate::Round::{Down, Up};
use crate::certificate::{Burst, Schedule, Step};
use crate::curve::{Curve, Polyline, PolylineBuilder};
use crate::rejection::{Constraint, Rejection, check_hop_count};
use crate::scenario::{Hop, Scenario};
use crate::store::{Shortfall, Store};
use crate::{Interval, Number};

/// What one hop does over a whole schedule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Usage {
    pub energy: Number,
    pub sent: Number,
    pub energy_spilled: Interval,
    pub data_spilled: Interval,
}

/// Checks every constraint of every hop at every instant until `end`. Returns one usage per hop.
pub fn check(
    scenario: &Scenario,
    schedule: &Schedule,
    end: &Number,
) -> Result<Vec<Usage>, Rejection> {
    check_hop_count("schedule", schedule.hops.len(), scenario.hops.len())?;
    let mut usages = Vec::new();
    let mut arrivals = scenario.data.clone();
    for (number, (hop, steps)) in (1..).zip(scenario.hops.iter().zip(&schedule.hops)) {
        check_times("schedule", number, steps.iter().map(|step| &step.until), end)?;
        let (usage, output) = check_hop(number, hop, steps, arrivals.as_ref())?;
        if hop.half_duplex && number > 1 {
            let mut shares = joint_shares(&schedule.hops[number - 2], steps);
            if let Some((time, _, sum)) = shares.find(|(.., sum)| sum > &Number::ONE) {
                let (constraint, excess) = (Constraint::HalfDuplex, sum - Number::ONE);
                return Err(Rejection::Violated {
                    hop: number,
                    constraint,
                    time: time.clone(),
                    excess,
                });
            }
        }
        usages.push(usage);
        let received = scenario.hops.get(number).map(|next| next.received(output)).transpose();
        arrivals = received.map_err(|_| Rejection::TooLong)?.map(Curve::Polyline);
    }
    if let Some(bursts) = &schedule.burst {
        check_bursts(scenario, bursts, end, &mut usages)?;
    }
    Ok(usages)
}

/// The start and the end of each stretch on which two hops keep their steps, and the sum of their shares.
pub fn joint_shares<'a>(
    mut first: &'a [Step],
    mut second: &'a [Step],
) -> impl Iterator<Item = (&'a Number, &'a Number, Number)> {
    static START: Number = Number::ZERO;
    let mut start = &START;
    std::iter::from_fn(move || {
        let (one, other) = first.first().zip(second.first())?;
        let until = (&one.until).min(&other.until);
        first = &first[usize::from(&one.until == until)..];
        second = &second[usize::from(&other.until == until)..];
        Some((std::mem::replace(&mut start, until), until, one.on() + other.on()))
    })
}

/// What reaches the receiver.
pub fn delivered(usages: &[Usage]) -> Number {
    usages.last().map_or(Number::ZERO, |usage| usage.sent.clone())
}

/// The times must rise strictly from 0 to `end`.
pub(crate) fn check_times<'a>(
    part: &'static str,
    hop: usize,
    times: impl Iterator<Item = &'a Number>,
    end: &Number,
) -> Result<(), Rejection> {
    let mut previous = &Number::ZERO;
    for (step, time) in (1..).zip(times) {
        if time <= previous {
            return Err(Rejection::TimeOrder { part, hop, step });
        }
        previous = time;
    }
    if previous != end {
        return Err(Rejection::WrongEnd {
            part,
            hop,
            found: previous.clone(),
            expected: end.clone(),
        });
    }
    Ok(())
}

/// Returns the hop's usage and its output, which is what arrives at the next node.
fn check_hop(
    number: usize,
    hop: &Hop,
    steps: &[Step],
    arrivals: Option<&Curve>,
) -> Result<(Usage, Polyline), Rejection> {
    let blame = |constraint: Constraint, shortfall: Shortfall| match shortfall {
        Shortfall::Overdrawn { time, excess } => {
            Rejection::Violated { hop: number, constraint, time, excess }
        }
        Shortfall::Unsettled { time } => Rejection::Unsettled { hop: number, constraint, time },
        Shortfall::TooLong => Rejection::TooLong,
    };
    let mut battery = Store::battery(hop).ok_or(Rejection::BadScenario)?;
    let mut queue = arrivals.map(|arrivals| Store::queue(hop, arrivals));
    let mut output = PolylineBuilder::default();
    for (index, step) in (1..).zip(steps) {
        if step.power.is_negative() || step.rate.is_negative() {
            return Err(Rejection::BelowFloor { part: "schedule", hop: number, step: index });
        }
        let share = step.share.as_deref();
        if share.is_some_and(|share| share.is_negative() || share > &Number::ONE) {
            return Err(Rejection::BadShare { hop: number, step: index });
        }
        [&step.until, &step.power, &step.rate]
            .into_iter()
            .chain(share)
            .try_for_each(Rejection::unless_short)?;
        let start = output.last();
        if let Some(peak) = hop.peak_power.as_ref().filter(|peak| &step.power > peak) {
            let (time, excess) = (start.time.clone(), &step.power - peak);
            return Err(blame(Constraint::PeakPower, Shortfall::Overdrawn { time, excess }));
        }
        check_rate(hop, step, &start.time).map_err(|cause| blame(Constraint::Rate, cause))?;
        let (draw, rate) = (step.mean_draw(&hop.circuit_power), step.mean_rate());
        battery.draw(&draw, &step.until).map_err(|cause| blame(Constraint::Energy, cause))?;
        if let Some(queue) = &mut queue {
            queue.draw(&rate, &step.until).map_err(|cause| blame(Constraint::Data, cause))?;
        }
        let sent = &start.total + rate * (&step.until - &start.time);
        output.push(step.until.clone(), sent).map_err(|_| Rejection::TooLong)?;
    }
    let reserve = hop.reserve_before(&output.last().time);
    if reserve.is_positive() {
        battery.holds(&reserve).map_err(|cause| blame(Constraint::Reserve, cause))?;
    }
    let usage = Usage {
        energy: battery.drawn().clone(),
        sent: output.last().total.clone(),
        energy_spilled: battery.spilled().clone(),
        data_spilled: queue.map(|queue| queue.spilled().clone()).unwrap_or_default(),
    };
    Ok((usage, output.finish()))
}

/// The step's rate must be at most r(gain * power) for each gain that the step meets.
fn check_rate(hop: &Hop, step: &Step, start: &Number) -> Result<(), Shortfall> {
    let mut next = Some(start);
    while let Some(time) = next.filter(|time| *time < &step.until) {
        let gain;
        (gain, next) = hop.gain.after(time);
        let received = gain * &step.power;
        if step.rate > hop.rate.at(&received, Down) {
            let (time, excess) = (time.clone(), &step.rate - hop.rate.at(&received, Up));
            return Err(if excess.is_positive() {
                Shortfall::Overdrawn { time, excess }
            } else {
                Shortfall::Unsettled { time }
            });
        }
    }
    Ok(())
}

/// In any time ε after `end`, energy e sends ε·r(e/ε), which is at least e times the tail slope.
fn check_bursts(
    scenario: &Scenario,
    bursts: &[Burst],
    end: &Number,
    usages: &mut [Usage],
) -> Result<(), Rejection> {
    check_hop_count("burst", bursts.len(), scenario.hops.len())?;
    if !scenario.is_paper_model() {
        return Err(Rejection::BurstNotAllowed);
    }
    let with_lump = |curve: &Curve| {
        curve.polyline().map(|line| line.after(end)).ok_or(Rejection::BurstNotAllowed)
    };
    let mut arrived = scenario.data.as_ref().map(with_lump).transpose()?;
    for (number, ((hop, burst), usage)) in (1..).zip(scenario.hops.iter().zip(bursts).zip(usages)) {
        if burst.energy.is_negative() || burst.data.is_negative() {
            return Err(Rejection::BelowFloor { part: "burst", hop: number, step: 1 });
        }
        usage.energy += burst.energy.clone();
        usage.sent += burst.data.clone();
        let excesses = [
            (Constraint::Rate, &burst.data - hop.rate.tail_slope() * &burst.energy),
            (Constraint::Energy, &usage.energy - with_lump(&hop.energy)?),
            (Constraint::Data, arrived.map_or(Number::ZERO, |arrived| &usage.sent - arrived)),
        ];
        if let Some((constraint, excess)) =
            excesses.into_iter().find(|(_, excess)| excess.is_positive())
        {
            return Err(Rejection::Violated { hop: number, constraint, time: end.clone(), excess });
        }
        arrived = Some(usage.sent.clone());
    }
    Ok(())
}
