//! Makes a schedule feasible by cutting, forwards in time, whatever it draws beyond its means.

use hopcert_verify::Number;
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::curve::Polyline;
use hopcert_verify::rejection::Rejection;
use hopcert_verify::scenario::Hop;

use super::radio::Radio;
use super::store_level::{StoreLevel, rounded_flow};
use super::{Attempt, Piecewise, steps};

/// The longest odd factor in the denominator of a total that an exact cut may leave.
const EXACT_CUT_BITS: u64 = 48;
/// There are so few gains this short that dividing by all of them leaves a sum short.
const PLAIN_GAIN_BITS: u64 = 6;

/// What becomes of power that sends nothing because the rate was cut.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SparePower {
    Spent,
    Saved,
}

pub fn clip(scenario: &Piecewise, wanted: &Schedule, spare: SparePower) -> Attempt<Schedule> {
    let mut arrivals = scenario.arrivals().cloned();
    let mut hops = Vec::new();
    for ((hop, harvest), wanted) in scenario.hops.iter().zip(scenario.harvests()).zip(&wanted.hops)
    {
        let clipped = clip_hop(hop, harvest, arrivals.as_ref(), wanted, spare)?;
        arrivals = Some(steps::sent(&clipped)?);
        hops.push(clipped);
    }
    Ok(Schedule::new(hops))
}

fn clip_hop(
    hop: &Hop,
    harvest: &Polyline,
    arrivals: Option<&Polyline>,
    wanted: &[Step],
    spare: SparePower,
) -> Attempt<Vec<Step>> {
    let mut battery = StoreLevel::new(Some(harvest), hop.battery.as_ref());
    let mut queue = arrivals.map(|arrivals| StoreLevel::new(Some(arrivals), hop.buffer.as_ref()));
    // A reserve can still be reached for as long as no more than this is spent or spilled.
    let budget = wanted
        .last()
        .filter(|_| hop.reserve.is_positive())
        .map(|last| harvest.before(&last.until) - hop.reserve_before(&last.until));
    let mut gains = hop.gain.changes().iter().peekable();
    let mut gain = &Number::ONE;
    // A long step meets many corners, and a logarithm at each would be most of the work.
    let mut last_sent: Option<[Number; 3]> = None;
    let mut clipped = Vec::new();
    let mut time = &Number::ZERO;
    for step in wanted {
        while time < &step.until {
            while let Some((_, next)) = gains.next_if(|(start, _)| start <= time) {
                gain = next;
            }
            let corners = [
                battery.next_corner(),
                queue.as_ref().and_then(StoreLevel::next_corner),
                gains.peek().map(|(start, _)| start),
            ];
            let until = corners.into_iter().flatten().fold(&step.until, Ord::min);
            let duration = until - time;
            let limited = |flow: Number, store: &StoreLevel, available: Number| match &flow
                * &duration
                <= available
            {
                true => flow,
                false => cut_flow(available / &duration, store, &duration),
            };
            let mut spendable = battery.available_until(until);
            if let Some(budget) = &budget {
                spendable = spendable.min((budget - battery.gone()).positive_part());
            }
            let radio = Radio::new(hop, gain.clone());
            let mut power = limited(radio.capped(step.power.clone()), &battery, spendable);
            let received = radio.received(&power);
            let known = last_sent
                .take()
                .filter(|[power, wanted, _]| power == &received && wanted == &step.rate);
            let mut rate =
                known.map_or_else(|| radio.rate_up_to(&power, &step.rate), |[.., rate]| rate);
            last_sent = Some([received, step.rate.clone(), rate.clone()]);
            if let Some(queue) = &queue {
                rate = limited(rate, queue, queue.available_until(until));
            }
            if spare == SparePower::Saved {
                let exact =
                    odd_bits(&Number::ONE.checked_div(gain).unwrap_or_default()) <= PLAIN_GAIN_BITS;
                power = radio.enough_power(&rate, power, exact);
            }
            battery.draw(&power, until);
            Rejection::unless_short(battery.drawn())?;
            if let Some(queue) = &mut queue {
                queue.draw(&rate, until);
                Rejection::unless_short(queue.drawn())?;
            }
            steps::extend(&mut clipped, Step { until: until.clone(), power, rate });
            time = until;
        }
    }
    Ok(clipped)
}

/// A cut stays exact, so that "all the data" is not missed by a rounding, unless the store's
/// total would grow long from it.
fn cut_flow(flow: Number, store: &StoreLevel, duration: &Number) -> Number {
    if odd_bits(&(store.drawn() + &flow * duration)) <= EXACT_CUT_BITS {
        flow
    } else {
        rounded_flow(&flow, store.size(), duration)
    }
}

/// The length of the denominator without its twos.
fn odd_bits(number: &Number) -> u64 {
    let big = number.to_big();
    big.denom().bits() - big.denom().trailing_zeros().unwrap_or(0)
}
