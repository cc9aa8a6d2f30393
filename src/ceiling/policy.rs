//! The policy that maximises against a certificate's planes.

use std::sync::Arc;

use hopcert_verify::ceiling::Proved;
use hopcert_verify::ceiling::certificate::Part;
use hopcert_verify::ceiling::chain::Step;
use hopcert_verify::online::Arrives;
use hopcert_verify::online::law::Process;

use super::envelope::{Envelope, Stage};
use super::model::{Model, Segment, usual};
use super::simplex::{LEAST_SHARE, Simplex};
use crate::error::{Error, Result};
use crate::exact::exactly;

/// An unlimited store is shown up to what so many slots bring.
const WELL_FILLED: f64 = 8.0;
/// A decision may lose this much of a slot's usual data, which saves pivots.
const DECISION_ERROR: f64 = 2e-4;

/// One segment's planes after each slot's sending.
pub struct Plan {
    pub segment: Arc<Segment>,
    /// From the last slot backwards. The last of them serves for all earlier slots.
    stages: Vec<Stage>,
    pub own_slots: usize,
}

/// What a hop does in a slot, in its segment's units.
#[derive(Clone, Copy, Default)]
pub struct Sending {
    pub data: f64,
    pub share: f64,
    pub radiated: f64,
    pub drawn: f64,
}

impl Plan {
    pub fn new(segment: &Arc<Segment>, part: &Part, proved: &Proved) -> Self {
        let stages = proved
            .after_sending
            .iter()
            .map(|planes| Stage::new(segment, planes, &segment.kept))
            .collect();
        Self { segment: Arc::clone(segment), stages, own_slots: part.last.len() }
    }

    /// The planes for a slot that so many `later` ones follow.
    pub fn stage(&self, later: usize) -> &Stage {
        &self.stages[later.min(self.stages.len() - 1)]
    }

    /// With the work that it took. The first hop sends at most `offered`.
    pub fn decide(
        &self,
        planes: &Envelope,
        levels: &[f64],
        gains: &[f64],
        offered: f64,
    ) -> (Vec<Sending>, usize) {
        let segment = &*self.segment;
        let mut simplex = Simplex::new(segment, planes);
        simplex.error = DECISION_ERROR;
        simplex.send(planes, levels, gains.iter().copied());
        let (mut all, mut before) = (Vec::new(), Sending::default());
        for (hop, gain) in gains.iter().enumerate() {
            let [data, share] = simplex.sending(hop);
            let takes_turns = |relay: usize| segment.chain.half_duplex.contains(&relay);
            let left = 1.0 - if takes_turns(hop) { before.share } else { 0.0 };
            // Under a straight rate, a share near 0 may carry much.
            let share = share.max(LEAST_SHARE).min(left).min(if takes_turns(hop + 1) {
                1.0 - LEAST_SHARE
            } else {
                1.0
            });
            let rate = segment.rate(hop, *gain).during(share);
            let received =
                if segment.chain.store_and_forward.contains(&hop) { 0.0 } else { before.data };
            let held = segment.chain.queue(hop).map_or(offered, |store| levels[store] + received);
            let budget = (levels[hop] - rate.circuit_energy()).max(0.0);
            let data = data.min(held).min(rate.data(budget));
            let radiated = rate.energy(data).min(budget);
            before = if radiated > 0.0 {
                Sending { data, share, radiated, drawn: radiated + rate.circuit_energy() }
            } else {
                Sending::default()
            };
            all.push(before);
        }
        (all, simplex.work)
    }
}

/// The place of a Markov law's value that is nearest, and how many digits its state has.
pub fn digit(process: &Process, value: f64) -> (usize, usize) {
    let Process::Markov { values, .. } = process else { return (0, 1) };
    let distance = |place: &usize| (values[*place].to_f64() - value).abs();
    (
        (0..values.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0),
        values.len() + 1,
    )
}

/// What a node knows, in the link's own units.
#[derive(Clone, Copy, Debug, Default)]
pub struct Glance {
    pub spendable: f64,
    /// What it could send in this slot, without what the hop before sends.
    pub queue: f64,
    /// The latest that are known.
    pub harvest: f64,
    pub arrival: f64,
    pub gain: f64,
}

/// The policy of a whole chain.
pub struct Player {
    pub plans: Vec<Plan>,
    /// `None` in the long run.
    pub slots: Option<usize>,
}

impl Player {
    /// `None` if the parts are not the model's segments.
    pub fn new(model: &Model, parts: &[Part], proved: &[Proved]) -> Option<Self> {
        let segments = model.segments.iter();
        let fits = segments.clone().map(|own| own.hops).eq(parts.iter().map(|part| part.hops));
        let evidence = segments.zip(parts).zip(proved);
        let plans = evidence.map(|((segment, part), proved)| Plan::new(segment, part, proved));
        let slots = (!model.long_run).then_some(model.problem.slots);
        fits.then(|| Self { plans: plans.collect(), slots })
    }

    pub fn hops(&self) -> usize {
        self.plans.iter().map(|plan| plan.segment.rates.len()).sum()
    }

    pub fn slot_length(&self) -> f64 {
        self.plans[0].segment.chain.slot_length.to_f64()
    }

    /// For each hop, a usual view with its stores half full, and what those hold when full or well filled.
    pub fn usual(&self) -> Vec<(Glance, [f64; 2])> {
        let of_plan = |Plan { segment, .. }: &Plan| {
            let (chain, initial) = (&segment.chain, segment.initial());
            let top = |store: usize| {
                segment.units[store]
                    * Some(segment.capacities[store])
                        .filter(|size| size.is_finite())
                        .unwrap_or(initial[store] + WELL_FILLED)
            };
            let mean = |process: usize| usual(&chain.processes[process], f64::INFINITY);
            let of_hop = |hop: usize| {
                let tops = [top(hop), chain.queue(hop).map_or(f64::INFINITY, top)];
                let [harvest, arrival, gain] =
                    [hop, chain.hops.len(), chain.drawn_by(Step::Send).start + hop].map(mean);
                let coming = if chain.arrives == Arrives::During { harvest } else { 0.0 };
                let (spendable, queue) = (tops[0] / 2.0 + coming, tops[1] / 2.0);
                (Glance { spendable, queue, harvest, arrival, gain }, [tops[0] + coming, tops[1]])
            };
            (0..chain.hops.len()).map(of_hop).collect::<Vec<_>>()
        };
        self.plans.iter().flat_map(of_plan).collect()
    }

    /// Each hop's power, and its share if it has one.
    pub fn answers(&self, time: f64, mut hops: &[Glance]) -> Result<Vec<(f64, Option<f64>)>> {
        let (length, other) = (self.slot_length(), || {
            Error::new("the policy was planned for a link with other slots, hops or laws")
        });
        let slot = (time / length).round() as usize;
        let later = self
            .slots
            .map_or(Some(0), |slots| slots.checked_sub(slot.checked_add(1)?))
            .filter(|_| hops.len() == self.hops())
            .ok_or_else(other)?;
        let (mut answers, mut received) = (Vec::new(), 0.0);
        for plan in self.plans.iter().filter(|plan| !plan.segment.rates.is_empty()) {
            let Segment { chain, units, data_unit, has_shares, .. } = &*plan.segment;
            let own;
            (own, hops) = hops.split_at(chain.hops.len());
            let queued = (0..own.len()).filter(|hop| chain.queue(*hop).is_some());
            let held =
                own.iter().map(|seen| seen.spendable).chain(queued.map(|hop| own[hop].queue));
            let levels: Vec<f64> = held.zip(units).map(|(level, unit)| level / unit).collect();
            let gains: Vec<f64> = own.iter().map(|seen| seen.gain).collect();
            let arrivals = chain.drawn_by(Step::Arrive);
            let harvest = |hop: usize| plan.segment.value_of(hop, &exactly(own[hop].harvest));
            let arrived = (0..own.len()).map(harvest).chain([own[0].arrival]).take(arrivals.end);
            let drawn = arrived.chain(gains.iter().copied());
            let mut state = 0;
            for (index, (process, value)) in chain.processes.iter().zip(drawn).enumerate() {
                let (place, digits) = digit(process, value);
                let is_unknown =
                    slot == 0 && chain.arrives == Arrives::End && arrivals.contains(&index);
                state = state * digits + if is_unknown { 0 } else { (place + 1) % digits };
            }
            let planes = plan.stage(later).of(state).ok_or_else(other)?;
            let offered = (own[0].queue + received) / data_unit;
            let (sendings, _) = plan.decide(planes, &levels, &gains, offered);
            for (sending, unit) in sendings.iter().zip(units) {
                let power = if sending.share > 0.0 {
                    sending.radiated * unit / (sending.share * length)
                } else {
                    0.0
                };
                answers.push((power, has_shares.then_some(sending.share)));
                received = sending.data * data_unit;
            }
        }
        Ok(answers)
    }
}
