//! The prices that prove a forward pass optimal.
//!
//! Each hop is swept backwards. Where a segment ends tight, the price of what ran out rises until
//! the segment's power is the most profitable one.

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::certificate::{EnergyProof, PriceStep, Prices};
use hopcert_verify::rate::Rate;

use super::Chain;
use super::one_hop::{Pass, Tight};

pub(super) fn throughput(chain: &Chain) -> Prices {
    let last = chain.passes.len() - 1;
    upstream_from(chain, last, &chain.passes[last], Number::ONE, Number::ZERO)
}

/// On the node's last stretch its energy costs just its own price of 1, so data must be worth the
/// energy that one more unit takes there.
pub(super) fn least_energy(chain: &Chain, node: usize, cut: &Pass) -> EnergyProof {
    let rate = &chain.scenario.hops[node].rate;
    let slope = match (cut.segments.last(), rate) {
        _ if cut.sent().is_zero() => Number::ZERO,
        _ if cut.sent() > cut.sent_in_segments() => rate.tail_slope(),
        (Some(last), Rate::Pieces(pieces)) if last.slope.is_zero() => pieces
            .all()
            .iter()
            .rev()
            .nth(1)
            .map_or(Number::ZERO, |below_peak| below_peak.slope.clone()),
        (last, _) => last.map_or(Number::ZERO, |last| last.slope.clone()),
    };
    let data_value = Number::ONE.checked_div(&slope).unwrap_or_default();
    let data_value =
        if chain.scenario.is_rational() { data_value } else { data_value.shortened(Down) };
    let prices = upstream_from(chain, node, cut, data_value.clone(), Number::ONE);
    EnergyProof { data_value, prices, schedule: None }
}

/// Sweeps hop `last`, whose policy is `pass`, and then each hop before it.
fn upstream_from(
    chain: &Chain,
    last: usize,
    pass: &Pass,
    data_value: Number,
    own_cost: Number,
) -> Prices {
    let receiver = [PriceStep::new(chain.end.clone(), Number::ZERO, data_value)];
    let mut prices = vec![sweep(chain, last, pass, &receiver, own_cost)];
    for hop in (0..last).rev() {
        prices.push(sweep(chain, hop, &chain.passes[hop], &prices[prices.len() - 1], Number::ZERO));
    }
    prices.reverse();
    prices
}

fn sweep(
    chain: &Chain,
    hop: usize,
    pass: &Pass,
    downstream: &[PriceStep],
    own_cost: Number,
) -> Vec<PriceStep> {
    let exact = chain.scenario.is_rational();
    let raised =
        |price: &PriceStep, until: &Number, tight: Tight, slope: &Number, worth: &Number| {
            let up = |value: Number| if exact { value } else { value.shortened(Up) };
            let mut next = PriceStep { until: until.clone(), ..price.clone() };
            match tight {
                Tight::Energy => next.energy = next.energy.max(up(up(worth - &price.data) * slope)),
                Tight::Data => {
                    let cost = price.energy.checked_div(slope).unwrap_or_default();
                    next.data = next.data.max(up(worth + up(-cost)));
                }
                Tight::Neither => {}
            }
            next
        };
    let mut price = PriceStep::new(chain.end.clone(), own_cost, Number::ZERO);
    let mut steps = Vec::new();
    let mut next = downstream.len().saturating_sub(1);
    if let Some(closing) = &pass.closing {
        let slope = chain.scenario.hops[hop].rate.tail_slope();
        price = raised(&price, &chain.end, closing.tight, &slope, &downstream[next].data);
        steps.push(price.clone());
    }
    let closing_steps = steps.len();
    for segment in pass.segments.iter().rev() {
        let until = &segment.step.until;
        while next > 0 && &downstream[next - 1].until >= until {
            next -= 1;
        }
        let earlier = raised(&price, until, segment.tight, &segment.slope, &downstream[next].data);
        if steps.len() == closing_steps
            || earlier.energy != price.energy
            || earlier.data != price.data
        {
            steps.push(earlier.clone());
            price = earlier;
        }
    }
    steps.reverse();
    steps
}
