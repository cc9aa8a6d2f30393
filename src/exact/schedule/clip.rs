//! Makes a schedule feasible by cutting, forwards in time, whatever it draws beyond its means.
//! What a real battery must keep for later is beyond them.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::curve::Polyline;
use hopcert_verify::rejection::Rejection;
use hopcert_verify::scenario::Hop;

use super::steps;
use super::store_level::{StoreLevel, rounded_flow};
use super::survival::Needs;
use crate::exact::rate::radio::Radio;
use crate::exact::{Attempt, Factor, Piecewise};

/// The longest odd factor in the denominator of a total that an exact cut may leave.
const EXACT_CUT_BITS: u64 = 48;
/// There are so few gains this short that dividing by all of them leaves a sum short.
const PLAIN_GAIN_BITS: u64 = 6;

/// An overlap comes out of the later hop's share. Up to this fraction it comes out of the larger one,
/// since a tiny share may carry much.
const SLIGHT: Factor = Factor::two_to(-10);

/// What becomes of power that sends nothing because the rate was cut.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SparePower {
    Spent,
    Saved,
}

pub fn clip(scenario: &Piecewise, wanted: &Schedule, spare: SparePower) -> Attempt<Schedule> {
    let mut arrivals = scenario.arrivals().cloned();
    let mut hops: Vec<Vec<Step>> = Vec::new();
    for (index, ((hop, harvest), own)) in
        scenario.hops.iter().zip(scenario.harvests()).zip(&wanted.hops).enumerate()
    {
        let is_half_duplex =
            |index: usize| scenario.hops.get(index).is_some_and(|hop| hop.half_duplex);
        let rivals = [
            hops.last().filter(|_| is_half_duplex(index)),
            wanted.hops.get(index + 1).filter(|_| is_half_duplex(index + 1)),
        ];
        let rivals = rivals.map(|steps| steps.map_or(&[][..], Vec::as_slice));
        let clipped = clip_hop(hop, harvest, arrivals.as_ref(), rivals, own, spare)?;
        arrivals = Some(steps::forwarded(scenario, index, &clipped)?);
        hops.push(clipped);
    }
    Ok(Schedule::new(hops))
}

/// `rivals` are the steps of the hops before and after, if this one takes turns with them.
fn clip_hop(
    hop: &Hop,
    harvest: &Polyline,
    arrivals: Option<&Polyline>,
    rivals: [&[Step]; 2],
    wanted: &[Step],
    spare: SparePower,
) -> Attempt<Vec<Step>> {
    let mut battery = StoreLevel::battery(hop);
    let mut queue = arrivals.map(|arrivals| StoreLevel::queue(hop, Some(arrivals)));
    // A reserve can still be reached for as long as no more than this is spent or spilled.
    let budget = wanted
        .last()
        .filter(|_| hop.reserve.is_positive() && hop.losses.is_none())
        .map(|last| harvest.before(&last.until) - hop.reserve_before(&last.until));
    let needs = hop.losses.as_deref().zip(wanted.last());
    let floors = needs.map_or(Vec::new(), |(losses, last)| {
        Needs::new(hop, harvest, losses, std::slice::from_ref(&last.until)).floors
    });
    let mut floors = floors.iter().peekable();
    let mut gains = hop.gain.changes().iter().peekable();
    let mut gain = &Number::ONE;
    let [mut before, mut after] = rivals.map(|steps| steps.iter().peekable());
    // A long step meets many corners, and a logarithm at each would be most of the work.
    let mut last_sent: Option<[Number; 3]> = None;
    let mut clipped = Vec::new();
    let mut time = &Number::ZERO;
    for step in wanted {
        while time < &step.until {
            while let Some((_, next)) = gains.next_if(|(start, _)| start <= time) {
                gain = next;
            }
            for rival in [&mut before, &mut after] {
                while rival.next_if(|step| &step.until <= time).is_some() {}
            }
            floors.next_if(|floor| &floor.until <= time);
            let corners = [
                floors.peek().map(|floor| &floor.until),
                before.peek().map(|step| &step.until),
                after.peek().map(|step| &step.until),
                battery.next_corner(),
                queue.as_ref().and_then(StoreLevel::next_corner),
                gains.peek().map(|(start, _)| start),
            ];
            let until = corners.into_iter().flatten().fold(&step.until, Ord::min);
            let duration = until - time;
            let limited = |flow: Number, store: &StoreLevel, available: Number| {
                let fits = &flow * &duration <= available;
                if fits { flow } else { cut_flow(available / &duration, store, &duration) }
            };
            if let Some((floor, losses)) = floors.peek().zip(hop.losses.as_ref()) {
                battery.store.floor = floor.level_at(until, losses);
            }
            let mut spendable = battery.available_until(until);
            if let Some(budget) = &budget {
                spendable =
                    spendable.min((budget - battery.drawn() - battery.spilled()).positive_part());
            }
            let radio = Radio::new(hop, gain.clone());
            let own = Step { until: until.clone(), ..step.clone() };
            let airtime = [
                before.peek().map(|before| Number::ONE - before.on()),
                after
                    .peek()
                    .map(|after| Number::ONE - after.on())
                    .filter(|left| SLIGHT.taken_from(&own.on()).max(Number::ratio(1, 2)) < *left),
            ];
            let airtime = airtime.into_iter().flatten().fold(Number::ONE, Ord::min);
            let is_crowded = airtime < own.on();
            let mut own = cut(own, &radio, &airtime, |wanted| {
                let draw = limited(wanted, &battery, spendable);
                if is_crowded { cut_flow(draw, &battery, &duration) } else { draw }
            });
            let power = own.power.clone();
            let received = radio.received(&power);
            let known = last_sent
                .take()
                .filter(|[power, wanted, _]| power == &received && wanted == &step.rate);
            let rate =
                known.map_or_else(|| radio.rate_up_to(&power, &step.rate), |[.., rate]| rate);
            last_sent = Some([received, step.rate.clone(), rate.clone()]);
            own.rate = rate;
            let mut sent = own.mean_rate();
            if own.share != step.share {
                // A share that was cut is a long fraction, which the totals must not take in.
                sent = sent.shortened(Down);
            }
            if let Some(queue) = &mut queue {
                sent = limited(sent, queue, queue.available_until(until));
                queue.draw(&sent, until);
                Rejection::unless_short(queue.drawn())?;
            }
            own.rate = while_on(&own, sent);
            if spare == SparePower::Saved {
                let exact =
                    Number::ONE.checked_div(gain).unwrap_or_default().odd_denominator_bits()
                        <= PLAIN_GAIN_BITS;
                own.power = radio.enough_power(&own.rate, power, exact && own.share.is_none());
            }
            battery.draw(&own.mean_draw(&hop.circuit_power), until);
            Rejection::unless_short(battery.drawn())?;
            steps::extend(&mut clipped, own);
            time = until;
        }
    }
    Ok(clipped)
}

/// Cuts a request to the peak power, then to the airtime, and then to the battery, which is told the
/// mean draw that is left, and answers with what it can afford.
pub fn cut(
    mut step: Step,
    radio: &Radio<'_>,
    airtime: &Number,
    affordable: impl FnOnce(Number) -> Number,
) -> Step {
    step.power = radio.capped(step.power);
    if airtime < &step.on() {
        step = step.with_share(airtime.clone());
    }
    let draw = affordable(step.mean_draw(radio.circuit_power));
    paid_with(step, draw, radio.circuit_power)
}

/// The step with a mean draw of at most `draw`. With a circuit power it loses share, and else power.
pub fn paid_with(step: Step, draw: Number, circuit_power: &Number) -> Step {
    if draw >= step.mean_draw(circuit_power) {
        return step;
    }
    if circuit_power.is_zero() {
        return Step { power: while_on(&step, draw), ..step };
    }
    let share = draw / (&step.power + circuit_power);
    step.with_share(share)
}

/// The flow that has this mean over the step.
pub fn while_on(step: &Step, mean: Number) -> Number {
    match &step.share {
        Some(share) => mean.checked_div(share).unwrap_or_default(),
        None => mean,
    }
}

/// A cut stays exact, so that "all the data" is not missed by a rounding, unless the store's
/// total would grow long from it.
fn cut_flow(flow: Number, store: &StoreLevel, duration: &Number) -> Number {
    if (store.drawn() + &flow * duration).odd_denominator_bits() <= EXACT_CUT_BITS {
        flow
    } else {
        rounded_flow(&flow, &store.size(), duration)
    }
}
