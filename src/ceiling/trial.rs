//! Runs of a plan in floats, for its mean and for the levels that it visits.
//!
//! Each draw's worth at the present prices, less the mean of that, is taken off what is delivered. That
//! term has a mean of 0, and cancels most luck.

use std::collections::HashMap;

use hopcert_verify::ceiling::Rule;
use hopcert_verify::ceiling::certificate::Part;
use hopcert_verify::ceiling::chain::Step;
use hopcert_verify::online::law::Process;
use hopcert_verify::{Dyadic, Number};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::points::Point;
use super::policy::{Plan, Sending, digit};
use super::simplex::profit;
use crate::description::law::Run;
use crate::store::Store;

/// The runs of a trial are none that a user is likely to take.
const SEED: u64 = 0x0ce1_11e9;
/// A run in the long run is this many times its warm-up.
const WARM_UPS: usize = 5;
/// A draw's worth is taken at a price of energy of at least this, since a lower one would be noise.
const LEAST_PRICE: f64 = 0.05;
const SLOT_WORK: usize = 1500;
/// Under discrete laws, many runs begin alike for so many slots.
const REPEATING_SLOTS: usize = 6;

/// By the slot, the state, and the bits of the levels and gains: what is sent, and the work of finding that.
pub type Decisions = HashMap<(usize, usize, Vec<u64>), (Vec<Sending>, usize)>;

pub struct Trial<'a> {
    pub plan: &'a Plan,
    pub part: &'a Part,
    pub rule: &'a Rule,
    /// `None` in the long run.
    pub slots: Option<usize>,
}

#[derive(Default)]
pub struct Played {
    /// An estimate of the mean that is delivered, in the link's own units.
    pub delivered: f64,
    /// Slot by slot, the points before its two steps.
    pub visited: Vec<[Point; 2]>,
    pub work: usize,
}

impl Trial<'_> {
    fn warm_up(&self) -> usize {
        (self.plan.segment.filling.powi(2) as usize).clamp(50, 2000)
    }

    /// The slots that are played. Any others count at the rate of those in the middle.
    pub fn length(&self) -> usize {
        let enough = self.plan.own_slots.saturating_add(WARM_UPS * self.warm_up());
        self.slots.map_or(enough, |slots| slots.min(enough))
    }

    pub fn play(&self, number: u64, keeps_points: bool, known: &mut Decisions) -> Option<Played> {
        let (segment, length, mut played) = (&*self.plan.segment, self.length(), Played::default());
        let chain = &segment.chain;
        let laws: Vec<_> =
            [Step::Arrive, Step::Send].iter().flat_map(|step| self.rule.drawn_by(*step)).collect();
        let values = |(index, process): (usize, &Process)| -> Vec<f64> {
            match (&segment.laws[index], process) {
                (Some((law, place)), _) => law
                    .draw(Run { seed: SEED, number }, *place, length)
                    .iter()
                    .map(|drawn| segment.value_of(index, drawn))
                    .collect(),
                (None, Process::List(values)) => values.iter().map(Number::to_f64).collect(),
                (None, _) => vec![laws[index].all[laws[index].rows[0][0].0].mean.to_f64(); length],
            }
        };
        let values: Vec<Vec<f64>> = chain.processes.iter().enumerate().map(values).collect();
        let lows: Vec<Vec<f64>> = self
            .part
            .bundles
            .iter()
            .map(|own| own.iter().skip(1).map(|groups| groups[0].to_f64()).collect())
            .collect();
        let (mut at, mut dice) =
            (Point { state: 0, levels: segment.initial() }, ChaCha8Rng::seed_from_u64(number));
        if self.slots.is_none() {
            at.levels =
                segment.capacities.iter().map(|capacity| capacity * dice.random::<f64>()).collect();
        }
        // What has been delivered, and that plus what is in store at the two ends of the middle slots.
        let (mut total, mut marks, middle) =
            (0.0, [0.0; 2], [self.warm_up(), length - self.plan.own_slots]);
        let (mut prices, hops) = (vec![0.0; at.levels.len()], chain.hops.len());
        for (slot, later) in (0..length).rev().enumerate() {
            let (stage, mut visited) = (self.plan.stage(later), Vec::new());
            for step in chain.steps() {
                visited.extend(keeps_points.then(|| at.clone()));
                let mut drawn = Vec::new();
                for index in chain.drawn_by(step) {
                    let (law, value, unit) =
                        (laws[index], values[index][slot], segment.unit_of(index));
                    let bundle = digit(&chain.processes[index], value).0
                        + lows[index].partition_point(|low| *low <= value);
                    let worth = |bundle: usize| {
                        self.worth(index, law.all[bundle].mean, &at.levels, &prices)
                    };
                    if let row @ [_, _, ..] = law.row(at.state) {
                        let terms = row.iter().map(|(own, chance)| chance.to_f64() * worth(*own));
                        total -= worth(bundle) - terms.sum::<f64>();
                    }
                    at.state = law.after(at.state, bundle);
                    drawn.push(value / unit);
                }
                if step == Step::Arrive {
                    for (store, (level, amount)) in at.levels.iter_mut().zip(&drawn).enumerate() {
                        *level = moved(*level, segment.room(store), |store| store.lump(*amount));
                    }
                    total += if hops == 0 { drawn[0] } else { 0.0 };
                    continue;
                }
                let planes = stage.of(at.state)?;
                let decide = || self.plan.decide(planes, &at.levels, &drawn, f64::INFINITY);
                let (sendings, work) = if slot < REPEATING_SLOTS {
                    let bits = at.levels.iter().chain(&drawn).map(|value| value.to_bits());
                    known.entry((slot, at.state, bits.collect())).or_insert_with(decide).clone()
                } else {
                    decide()
                };
                let mut received = 0.0;
                for (hop, sending) in sendings.iter().enumerate() {
                    let queue = chain.queue(hop).map(|store| (store, received, sending.data));
                    for (store, inflow, out) in [(hop, 0.0, sending.drawn)].into_iter().chain(queue)
                    {
                        let (level, capacity) = (&mut at.levels[store], segment.capacities[store]);
                        *level = moved(*level, capacity, |store| store.flow(inflow, out)).max(0.0);
                    }
                    received = sending.data;
                }
                let (lowest, kept) = planes.lowest(&at.levels);
                prices.copy_from_slice(planes.slopes(lowest));
                at.levels.iter_mut().zip(&segment.kept).for_each(|(level, kept)| *level *= kept);
                (total, played.work) =
                    (total + received, played.work + work + planes.scan_work() + SLOT_WORK);
                (0..2)
                    .filter(|end| slot + 1 == middle[*end])
                    .for_each(|end| marks[end] = total + kept);
            }
            played.visited.extend(<[Point; 2]>::try_from(visited));
        }
        let rate = || (marks[1] - marks[0]) / (middle[1] - middle[0]) as f64;
        played.delivered = segment.data_unit
            * self.slots.map_or_else(rate, |slots| {
                total + if slots > length { rate() * (slots - length) as f64 } else { 0.0 }
            });
        Some(played)
    }

    /// About what it is worth that a process draws this value, at these prices of the stores.
    fn worth(&self, process: usize, value: Dyadic, levels: &[f64], prices: &[f64]) -> f64 {
        let segment = &*self.plan.segment;
        let (chain, value) = (&segment.chain, value.to_f64() / segment.unit_of(process));
        let Some(hop) = process.checked_sub(chain.drawn_by(Step::Send).start) else {
            return prices.get(process).map_or(value, |price| {
                price * (levels[process] + value).min(segment.room(process))
            });
        };
        let data = |hop: usize| chain.queue(hop).map(|store| prices[store]);
        let margin = data(hop + 1).unwrap_or(1.0) - data(hop).unwrap_or(0.0);
        let (rate, price) = (segment.rate(hop, value), (prices[hop] / margin).max(LEAST_PRICE));
        match margin > 0.0 {
            true if rate.demand(price) < levels[hop] => margin * profit(rate, price),
            true => margin * (rate.data(levels[hop]) - price * levels[hop]),
            false => 0.0,
        }
    }
}

fn moved(level: f64, capacity: f64, step: impl FnOnce(&mut Store<f64>)) -> f64 {
    let mut store = Store::holding(level, Some(capacity));
    step(&mut store);
    store.level
}
