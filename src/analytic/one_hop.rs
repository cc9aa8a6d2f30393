//! The point-to-point step: from each state, the greatest constant power that never runs out of
//! energy or data, held until one of them is used up.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::{Burst, Step};
use hopcert_verify::curve::Point;
use hopcert_verify::rate::Rate;
use hopcert_verify::rejection::Rejection;

use super::hull::{Hull, Tangent};
use crate::exact::Attempt;
use crate::exact::rate::{BITS, flat_tail, power_for, rate_for, slope_above};
use crate::exact::schedule::steps::energy_of;

/// What is used up at the end of a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tight {
    Energy,
    Data,
    /// The hop is at its peak power, or was cut back.
    Neither,
}

#[derive(Clone, Debug)]
pub struct Segment {
    pub step: Step,
    pub tight: Tight,
    /// The rate's slope just above the segment's power.
    pub slope: Number,
    /// The data sent by the segment's end.
    pub sent: Number,
}

/// A burst of zero length after the last segment.
#[derive(Clone, Debug)]
pub struct Closing {
    pub burst: Burst,
    pub tight: Tight,
}

/// One hop's policy. Its power and its rate never fall.
#[derive(Clone, Debug, Default)]
pub struct Pass {
    pub segments: Vec<Segment>,
    pub closing: Option<Closing>,
}

impl Pass {
    /// The policy that sends the most by `end`.
    pub(super) fn greatest(
        rate: &Rate,
        mut harvest: Hull,
        mut arrivals: Option<Hull>,
        end: &Number,
    ) -> Attempt<Self> {
        let mut segments: Vec<Segment> = Vec::new();
        let (mut spent, mut sent) = (Point::default(), Point::default());
        while &spent.time < end {
            let by_data = arrivals.as_mut().map(|hull| hull.tangent(&sent));
            let previous = segments.last().map(|segment| &segment.step);
            let (step, tight) = next_step(rate, harvest.tangent(&spent), by_data, previous, end);
            let duration = &step.until - &spent.time;
            spent = Point::new(step.until.clone(), spent.total + &step.power * &duration);
            sent = Point::new(step.until.clone(), sent.total + &step.rate * duration);
            [&spent.total, &sent.total].into_iter().try_for_each(Rejection::unless_short)?;
            segments.push(Segment {
                slope: slope_above(rate, &step.power),
                step,
                tight,
                sent: sent.total.clone(),
            });
        }
        Ok(Self { segments, closing: None })
    }

    pub(super) fn close_with_burst(
        &mut self,
        rate: &Rate,
        harvested: &Number,
        arrived: Option<&Number>,
    ) {
        let slope = rate.tail_slope();
        let by_energy = (harvested - self.spent()) * &slope;
        let (data, tight) = match arrived.map(|arrived| arrived - self.sent()) {
            _ if slope.is_zero() => (Number::ZERO, Tight::Neither),
            Some(queue) if queue < by_energy => (queue, Tight::Data),
            _ => (by_energy, Tight::Energy),
        };
        let energy = data.checked_div(&slope).unwrap_or_default();
        self.closing = Some(Closing { burst: Burst { energy, data }, tight });
    }

    /// The data sent before any burst.
    pub(super) fn sent_in_segments(&self) -> Number {
        self.segments.last().map_or(Number::ZERO, |segment| segment.sent.clone())
    }

    pub fn sent(&self) -> Number {
        self.closing.iter().fold(self.sent_in_segments(), |sum, closing| sum + &closing.burst.data)
    }

    pub fn spent(&self) -> Number {
        let in_segments = energy_of(&self.steps(), &Number::ZERO);
        self.closing.iter().fold(in_segments, |sum, closing| sum + &closing.burst.energy)
    }

    pub fn steps(&self) -> Vec<Step> {
        self.segments.iter().map(|segment| segment.step.clone()).collect()
    }
}

/// Chooses between the tangents to the harvest and to the data.
fn next_step(
    rate: &Rate,
    by_energy: Tangent,
    by_data: Option<Tangent>,
    previous: Option<&Step>,
    end: &Number,
) -> (Step, Tight) {
    if let Some((power, top)) = flat_tail(rate)
        && power <= by_energy.slope
        && by_data.as_ref().is_none_or(|by_data| top <= by_data.slope)
    {
        return (Step::new(end.clone(), power, top), Tight::Neither);
    }
    // Going on as before is always feasible, so rounding need never make power or rate fall.
    // The cut-back relies on that.
    let (least_power, least_rate) =
        previous.map(|step| (step.power.clone(), step.rate.clone())).unwrap_or_default();
    let rounded = |flow: Number| {
        if matches!(rate, Rate::Pieces(_)) { flow } else { flow.rounded(BITS, Down) }
    };
    let power = rounded(by_energy.slope).max(least_power.clone());
    let affordable = rate_for(rate, &power).max(least_rate.clone());
    match by_data {
        Some(Tangent { slope: most_rate, until }) if most_rate < affordable => {
            // The last rate stays exact, so that "all the data" is not missed by a rounding.
            let sent_rate =
                if &until == end { most_rate } else { rounded(most_rate).max(least_rate) };
            let power =
                power_for(rate, &sent_rate).into_iter().fold(power, Ord::min).max(least_power);
            (Step::new(until, power, sent_rate), Tight::Data)
        }
        _ => (Step::new(by_energy.until, power, affordable), Tight::Energy),
    }
}
