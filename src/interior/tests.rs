//! The structured Newton step against a dense solve of the equations as `newton.rs` states them.

use nalgebra::{DMatrix, DVector};

use super::layout::{Aim, ConvexProgram};
use super::newton::{Centring, Damping, Newton};
use super::point::Point;
use crate::slots::Slots;
use crate::testing::{deadline, piecewise};

const MU: f64 = 0.3;

/// Two for each pair that is present: its product, and one constraint or gradient.
fn residuals<const SHARES: bool>(program: &ConvexProgram<'_>, point: &Point) -> DVector<f64> {
    let stores = program.stores_per_slot();
    let pairs = point.lists().concat().into_iter().filter(|pair| pair.is_present());
    let mut all: Vec<f64> = pairs.map(|pair| pair.value * pair.dual - MU).collect();
    let (mut inflows, mut delivered) = (vec![0.0; program.all_stores()], 0.0);
    for (cell, slot, hop) in point.live_cells(program) {
        let (data, energy, share) = (point.data[cell], point.energy[cell], point.share_of(cell));
        let (own, rate) = (program.stores::<SHARES>(slot, hop), program.slots.rate(hop, slot));
        let sold_for = own.next_queue.map_or(point.data_value(), |next| point.spill[next].dual);
        let cost = program.spared().filter(|(node, _)| *node == hop).map_or(0.0, |(_, cost)| cost);
        let price = point.spill[own.battery].dual + cost;
        let mut of_data = sold_for - point.spill[own.queue].dual + data.dual;
        let (mut of_energy, mut of_share) = (energy.dual - price, -price * rate.circuit_energy());
        for (index, unsent) in point.unsent[program.branches(slot, hop)].iter().enumerate() {
            let branch = rate.during(share).branch(index, energy.value);
            all.push(branch.data - data.value - unsent.value);
            (of_data, of_energy) = (of_data - unsent.dual, of_energy + unsent.dual * branch.slope);
            of_share += unsent.dual * (branch.data - branch.slope * energy.value) / share;
        }
        for airtime in own.airtimes.into_iter().flatten() {
            (inflows[airtime], of_share) =
                (inflows[airtime] - share, of_share - point.spill[airtime].dual);
        }
        all.extend([of_data, of_energy]);
        all.extend(point.share.get(cell).map(|share| of_share + share.dual));
        inflows[own.queue] -= data.value;
        inflows[own.battery] -= energy.value + share * rate.circuit_energy();
        *own.next_queue.map_or(&mut delivered, |next| &mut inflows[next]) += data.value;
    }
    for (transfer, own) in program.transfers.iter().zip(&point.transfer) {
        inflows[transfer.from] -= own.value;
        inflows[transfer.to] += transfer.gain * own.value;
        all.push(
            transfer.gain * point.spill[transfer.to].dual - point.spill[transfer.from].dual
                + own.dual,
        );
    }
    for (index, spill) in point.spill.iter().enumerate() {
        let Some(store) = program.store(index % stores) else { continue };
        let (slot, level, headroom) = (index / stores, point.level[index], point.headroom[index]);
        let before = index
            .checked_sub(stores)
            .map_or(0.0, |before| store.keep(slot - 1) * point.level[before].value);
        all.push(store.arrivals[slot] + inflows[index] + before - level.value - spill.value);
        let later =
            point.spill.get(index + stores).map_or(0.0, |later| store.keep(slot) * later.dual);
        all.extend(level.is_present().then_some(later - spill.dual + level.dual - headroom.dual));
        all.extend(
            headroom.is_present().then_some(level.value + headroom.value - store.rooms[slot]),
        );
    }
    if let Aim::LeastEnergy { amount, .. } = program.aim {
        all.push(delivered - amount - point.surplus[0].value);
    }
    all.into()
}

/// The numbers of `of` at the pairs that are present in `point`.
fn unknowns<'a>(of: &'a mut Point, point: &Point) -> Vec<&'a mut f64> {
    let pairs = of.lists_mut().into_iter().flatten().zip(point.lists().concat());
    pairs
        .filter(|(_, own)| own.is_present())
        .flat_map(|(pair, _)| [&mut pair.value, &mut pair.dual])
        .collect()
}

#[test]
fn a_step_is_that_of_the_dense_system() {
    compare_steps::<false>("", "");
    compare_steps::<false>(
        "leakage = 0.25\nidle_power = 0.5",
        "charge_efficiency = 0.5\nstore_and_forward = true",
    );
    compare_steps::<true>("circuit_power = 0.5", "circuit_power = 1\nhalf_duplex = true");
}

fn compare_steps<const SHARES: bool>(source: &str, relay: &str) {
    let link = piecewise(&format!(
        "slots = 3\n[[hop]]\nenergy = [3, 0, 4]\ngain = [1, 0, 2]\nbattery = 4\npeak_power = 3\n{source}\n\
         [[hop]]\nenergy = {{ points = [[0, 1], [1, 1], [2, 3], [3, 4]] }}\nbuffer = 1\nrate = {{ points = [[0, 0], [1, 2], [3, 3]] }}\n{relay}",
    ));
    let slots = Slots::new(&link, deadline(&link)).unwrap();
    for aim in [
        Aim::Throughput,
        Aim::LeastEnergy { node: 0, amount: 1.0 },
        Aim::TradeOff { node: 1, data_value: 3.0 },
    ] {
        let program = ConvexProgram::new(&slots, aim);
        let (mut point, mut step) = (Point::start(&program, 1.0), Point::zero(&program));
        let mut newton = Newton::<SHARES>::new(&program);
        for _ in 0..3 {
            newton.linearise(&mut point, Damping { data: 0.0, level: 0.0 });
            newton.find_step(
                &point,
                &mut step,
                Centring { product: MU, correction: 0.0, feasibility: 1.0 },
            );
            let nudged = |unknown: usize, by: f64| {
                let mut other = point.clone();
                *unknowns(&mut other, &point)[unknown] += by;
                residuals::<SHARES>(&program, &other)
            };
            let off = residuals::<SHARES>(&program, &point);
            let slopes: Vec<_> = (0..off.len())
                .map(|unknown| (nudged(unknown, 1e-6) - nudged(unknown, -1e-6)) / 2e-6)
                .collect();
            let dense = DMatrix::from_columns(&slopes).lu().solve(&-off).unwrap();
            let ours = DVector::from_vec(
                unknowns(&mut step, &point).into_iter().map(|change| *change).collect(),
            );
            assert!(dense.amax() > 0.01 && (&dense - ours).amax() < 1e-6 * dense.amax(), "{aim}");
            point.advance(&step, (0.5 * point.reach(&step)).min(1.0));
        }
    }
}
