//! Theorem III.2: follow the forward pass, then its tangent through (deadline, amount).

use hopcert_verify::Number;
use hopcert_verify::certificate::{Burst, Step};
use hopcert_verify::rate::Rate;

use super::one_hop::{Closing, Pass, Segment, Tight};
use crate::exact::rate::{power_for, slope_above};

/// The policy that sends `amount`, at most what `pass` sends, with the least energy.
pub(super) fn to_amount(rate: &Rate, pass: &Pass, amount: &Number) -> Pass {
    let in_burst = (amount - pass.sent_in_segments()).positive_part();
    let closing = pass.closing.as_ref().map(|_| {
        let energy = in_burst.checked_div(&rate.tail_slope()).unwrap_or_default();
        Closing { burst: Burst { energy, data: in_burst.clone() }, tight: Tight::Neither }
    });
    let Some(last) = pass.segments.last().filter(|_| in_burst.is_zero()) else {
        return Pass { segments: pass.segments.clone(), closing };
    };
    let end = &last.step.until;
    let falls_short = |segment: &Segment| {
        &(&segment.sent + &segment.step.rate * (end - &segment.step.until)) < amount
    };
    let (kept, replaced) = pass.segments.split_at(pass.segments.partition_point(falls_short));
    let before = kept.last().map(|segment| {
        (segment.step.until.clone(), segment.sent.clone(), segment.step.power.clone())
    });
    let (start, sent, least_power) = before.unwrap_or_default();
    let tangent = (amount - sent) / (end - start);
    let power = power_for(rate, &tangent)
        .into_iter()
        .fold(replaced[0].step.power.clone(), Ord::min)
        .max(least_power);
    let slope = slope_above(rate, &power);
    let step = Step::new(end.clone(), power, tangent);
    let mut segments = kept.to_vec();
    segments.push(Segment { step, tight: Tight::Neither, slope, sent: amount.clone() });
    Pass { segments, closing }
}
