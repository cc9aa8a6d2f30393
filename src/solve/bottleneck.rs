//! What limits the result, read off the certificate: a constraint matters where its price drops.

use hopcert_verify::certificate::PriceStep;
use hopcert_verify::check::Completion;
use hopcert_verify::curve::Curve;
use hopcert_verify::feasibility::joint_shares;
use hopcert_verify::scenario::Scenario;
use hopcert_verify::width::total;
use hopcert_verify::{Interval, Number};
use serde::Serialize;

use super::Solution;
use crate::exact::Factor;
use crate::exact::rate::flat_tail;
use crate::exact::schedule::history::{StoreState, battery_states};
use crate::exact::schedule::steps::telling;
use crate::quantity::about;

/// Prices found in floats carry noise. A real change is worth more than this fraction of the optimum.
const NOISE: Factor = Factor::two_to(-20);
/// To save energy, a schedule may stay below a limit by a few tolerances.
const BELOW_LIMIT: Factor = Factor::two_to(-14);
/// A battery's loss is a bottleneck once it is worth this fraction of the optimum.
const COSTLY: Factor = Factor::two_to(-10);

type Drop<'a> = &'a dyn Fn(&PriceStep, Option<&PriceStep>) -> Number;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Limit {
    /// The battery is empty.
    Energy,
    /// The source has sent all its data.
    Data,
    /// The battery is full.
    Battery,
    /// The buffer is full.
    Buffer,
    PeakPower,
    /// The battery ends with no more than its reserve.
    Reserve,
    /// The relay spends all its time on receiving and sending.
    HalfDuplex,
    /// Energy that has a price leaks away, or is lost on its way through the battery.
    Leakage,
    Efficiency,
}

#[derive(Clone, Debug, Serialize)]
pub struct Bottleneck {
    pub hop: usize,
    pub limit: Limit,
    /// The first and the last time at which it binds, and at how many times.
    pub first: Interval,
    pub last: Interval,
    pub count: usize,
}

impl Bottleneck {
    pub fn line(&self, scenario: &Scenario) -> String {
        let Self { hop, limit, first, last, count } = self;
        let (first, last) = (about(&first.lower), about(&last.lower));
        let what = match limit {
            Limit::Energy => format!("hop {hop} runs out of energy"),
            Limit::Data => "the source runs out of data".into(),
            Limit::Battery => format!("the battery of hop {hop} is full"),
            Limit::Buffer => format!("the buffer of hop {hop} is full"),
            Limit::Reserve => format!("hop {hop} is down to its reserve"),
            Limit::Leakage => format!("hop {hop} leaks energy that it could use"),
            Limit::Efficiency => {
                format!("hop {hop} loses energy that it could use in charging and discharging")
            }
            Limit::HalfDuplex => format!("hops {} and {hop} use all their airtime", hop - 1),
            Limit::PeakPower => match scenario.hops[hop - 1].peak_power {
                Some(_) => format!("hop {hop} is at its peak power"),
                None => format!("hop {hop} is at its highest rate"),
            },
        };
        let is_lasting = matches!(limit, Limit::HalfDuplex | Limit::PeakPower);
        match count {
            1 if !is_lasting => format!("bottleneck: {what} at t = {first}"),
            2 if !is_lasting => format!("bottleneck: {what} at t = {first} and {last}"),
            _ => format!("bottleneck: {what} at times from t = {first} to {last}"),
        }
    }
}

pub fn find(scenario: &Scenario, solution: &Solution) -> Vec<Bottleneck> {
    let (Some(certificate), Some(proved)) = (&solution.certificate, &solution.proved) else {
        return Vec::new();
    };
    // Prices that hold for ever end at an arbitrary time.
    if proved.completion == Some(Completion::OutOfReach) && scenario.goal.deadline().is_none() {
        return Vec::new();
    }
    let noise =
        if scenario.is_paper_model() { Number::ZERO } else { NOISE.of(&proved.delivered.upper) };
    let mut found = Vec::new();
    for (index, (hop, prices)) in scenario.hops.iter().zip(&certificate.prices).enumerate() {
        let mut add = |limit: Limit, times: Vec<&Number>| {
            if let Some((first, last)) = times.first().zip(times.last()) {
                found.push(Bottleneck {
                    hop: index + 1,
                    limit,
                    first: (*first).clone().into(),
                    last: (*last).clone().into(),
                    count: times.len(),
                });
            }
        };
        // By how much a store's price drops at a step's end, given the next step.
        let of_battery = |step: &PriceStep, next: Option<&PriceStep>| {
            let kept =
                hop.losses.as_ref().map_or(Number::ONE, |losses| losses.kept_at(&step.until));
            step.stored(&Number::ZERO)
                - next.map_or(Number::ZERO, |next| next.stored(&Number::ZERO) * kept)
        };
        let of_queue = |step: &PriceStep, next: Option<&PriceStep>| {
            step.received() - next.map_or(&Number::ZERO, |next| &next.data)
        };
        let changes = |drop: Drop<'_>, sign: i64, size: Number| {
            let later = prices.iter().skip(1).map(Some).chain([None]);
            let size = if size.is_zero() { Number::ONE } else { size } * Number::from(sign);
            let telling =
                prices.iter().zip(later).filter(|(step, next)| drop(step, *next) * &size > noise);
            telling.map(|(step, _)| &step.until).collect::<Vec<_>>()
        };
        let size = |supply: &Curve| total(supply, &proved.end);
        let mut empty = changes(&of_battery, 1, size(&hop.energy));
        let reserved =
            empty.pop_if(|time| *time == &proved.end && hop.reserve_before(time).is_positive());
        add(Limit::Energy, empty);
        add(Limit::Reserve, reserved.into_iter().collect());
        if let Some(data) = scenario.data.as_ref().filter(|_| index == 0) {
            add(Limit::Data, changes(&of_queue, 1, size(data)));
        }
        for (limit, capacity, drop) in [
            (Limit::Battery, &hop.battery, &of_battery as Drop<'_>),
            (Limit::Buffer, &hop.buffer, &of_queue),
        ] {
            if let Some(capacity) = capacity {
                add(limit, changes(drop, -1, capacity.clone()));
            }
        }
        let steps = &certificate.schedule.hops[index];
        if hop.losses.is_some() {
            let (states, least) =
                (battery_states(hop, steps), COSTLY.of(&proved.delivered.upper).to_f64());
            add(Limit::Leakage, costly_losses(&states, prices, least, |state| state.leaked));
            add(Limit::Efficiency, costly_losses(&states, prices, least, |state| state.lost));
        }
        if hop.half_duplex
            && let Some(before) = index.checked_sub(1)
        {
            let all = NOISE.taken_from(&Number::ONE);
            let busy = || {
                joint_shares(&certificate.schedule.hops[before], steps)
                    .filter(|(.., sum)| sum >= &all)
            };
            if let Some(((first, ..), (_, last, _))) = busy().next().zip(busy().last()) {
                add(Limit::HalfDuplex, vec![first, last]);
            }
        }
        let at_limit: Vec<_> = if let Some(peak_power) = &hop.peak_power {
            let nearly = BELOW_LIMIT.taken_from(peak_power);
            telling(steps).filter(|(_, step)| step.power >= nearly).collect()
        } else if let Some((_, highest)) = flat_tail(&hop.rate) {
            let nearly = BELOW_LIMIT.taken_from(&highest);
            let next = certificate.prices.get(index + 1);
            let pays = |time: &Number| {
                let worth = next.map_or(Number::ONE, |next| data_price_before(next, time));
                (worth - data_price_before(prices, time)) * &proved.delivered.upper > noise
            };
            telling(steps).filter(|(_, step)| step.rate >= nearly && pays(&step.until)).collect()
        } else {
            Vec::new()
        };
        if let Some(((first, _), (_, last))) = at_limit.first().zip(at_limit.last()) {
            add(Limit::PeakPower, vec![first, &last.until]);
        }
    }
    found
}

/// The ends of the price steps in which something of worth is `lost`, if in all that is worth more than `least`.
fn costly_losses<'a>(
    states: &[StoreState],
    prices: &'a [PriceStep],
    least: f64,
    lost: fn(&StoreState) -> f64,
) -> Vec<&'a Number> {
    let (mut states, mut so_far) = (states.iter().skip(1).step_by(2).peekable(), 0.0);
    let mut worth = |step: &PriceStep| {
        let (before, until) = (so_far, step.until.to_f64());
        while let Some(state) = states.next_if(|state| state.time <= until) {
            so_far = lost(state);
        }
        (so_far - before) * step.stored(&Number::ZERO).to_f64()
    };
    let worths: Vec<f64> = prices.iter().map(&mut worth).collect();
    let is_costly = least > 0.0 && worths.iter().sum::<f64>() > least;
    let telling = prices
        .iter()
        .zip(worths)
        .filter(|(_, worth)| is_costly && *worth > least / prices.len() as f64);
    telling.map(|(step, _)| &step.until).collect()
}

fn data_price_before(prices: &[PriceStep], time: &Number) -> Number {
    let step = prices.get(prices.partition_point(|step| &step.until < time));
    step.map(|step| step.data.clone()).unwrap_or_default()
}
