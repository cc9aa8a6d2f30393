//! Makes a schedule feasible by cutting, forwards in time, whatever it draws beyond its means.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::curve::Polyline;
use hopcert_verify::rejection::Rejection;
use hopcert_verify::scenario::Hop;

use super::rates::{power_for, rate_for};
use super::store_level::{StoreLevel, shortened_flow};
use super::{ALL_BITS, Attempt, Piecewise, steps};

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
    let mut battery = StoreLevel::new(harvest, hop.battery.as_ref());
    let mut queue = arrivals.map(|arrivals| StoreLevel::new(arrivals, hop.buffer.as_ref()));
    let end = wanted.last().map(|step| &step.until);
    let mut clipped = Vec::new();
    let mut time = &Number::ZERO;
    for step in wanted {
        while time < &step.until {
            let (gain, gain_until) = hop.gain.after(time);
            let corners = [
                battery.next_corner(),
                queue.as_ref().and_then(StoreLevel::next_corner),
                gain_until,
            ];
            let until = corners.into_iter().flatten().fold(&step.until, Ord::min);
            let duration = until - time;
            // The last cut stays exact, so that "all the data" is not missed by a rounding.
            let limited = |flow: Number, store: &StoreLevel| {
                let available = store.available_until(until);
                match &flow * &duration <= available {
                    true => flow,
                    false if Some(until) == end => available / &duration,
                    false => shortened_flow(available / &duration, store.drawn(), &duration),
                }
            };
            let mut power = limited(step.power.clone(), &battery);
            let mut rate = step.rate.clone();
            let received = &gain * &power;
            if rate > hop.rate.at(&received, Down) {
                rate = rate_for(&hop.rate, &received);
            }
            if let Some(queue) = &queue {
                rate = limited(rate, queue);
            }
            if spare == SparePower::Saved {
                power = enough_power(hop, &gain, &rate, power);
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

/// The least power, up to `most`, that sends `rate` at this gain.
pub fn enough_power(hop: &Hop, gain: &Number, rate: &Number, most: Number) -> Number {
    let Some(received) = power_for(&hop.rate, rate) else {
        return most;
    };
    let power = received.checked_div(gain).unwrap_or_default();
    // Dividing by many different gains would lengthen the sum of the energies without bound.
    most.min(if gain == &Number::ONE {
        power
    } else {
        power.rounded(ALL_BITS, hopcert_verify::Round::Up)
    })
}
