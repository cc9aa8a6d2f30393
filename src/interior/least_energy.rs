//! One node's least energy for an amount.
//!
//! One search with the amount as a constraint nearly always settles it. Close to the optimum that
//! problem has hardly any interior. Then the node's energy is traded against the data at fixed
//! rates of exchange, and the two answers on either side of the amount are mixed.

use hopcert_verify::Number;
use hopcert_verify::certificate::{EnergyProof, Schedule};

use super::layout::{Aim, ConvexProgram};
use super::path::CentralPath;
use super::{Interior, first_delivering};
use crate::exact::Attempt;
use crate::exact::schedule::steps::{energy_of, idle, trivial_proof};
use crate::slots::Slots;
use crate::slots::duals::Duals;
use crate::slots::flows::Flows;

/// The search asks for this fraction more than the amount, so that it seldom falls short.
const SLIVER: f64 = 1e-12;
/// With the amount within this fraction of the optimum, the constrained search is not tried.
const LEAST_INTERIOR: f64 = 1e-10;
/// An amount that is the very optimum is approached to within this fraction.
const CLOSEST: f64 = 1e-12;
/// Further searches are dear, and not worth it for a gap within this many times the target.
const GOOD_ENOUGH: f64 = 3.0;
const MAX_TRADE_OFFS: usize = 24;
/// The most by which the data's value changes from one trade-off to the next.
const VALUE_STEP: f64 = 16.0;
/// The share of the target that one trade-off may miss by, and the least gap that it aims for.
const TRADE_OFF_SHARE: f64 = 0.1;
const LEAST_GAP: f64 = 1e-14;
/// The fractions, in turn, by which more than the amount is aimed for, since repair loses some.
const SURPLUSES: [f64; 7] = [5e-15, 1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-8];
/// The shares, in turn, of the throughput's flows that are mixed in to give a boost room.
const ROOM_SHARES: [f64; 4] = [0.0, 1e-7, 1e-5, 1e-3];

/// Feasible flows, with what they deliver and what the node spends.
#[derive(Clone)]
struct Candidate {
    flows: Flows,
    sent: f64,
    spent: f64,
}

/// The best evidence so far.
struct Progress<'a> {
    slots: &'a Slots,
    node: usize,
    wanted: f64,
    /// The flows that deliver too little and enough, whose mix is the cheapest.
    short: Candidate,
    enough: Candidate,
    duals: Option<Duals>,
    needed: f64,
}

impl Candidate {
    fn new(flows: Flows, slots: &Slots, node: usize) -> Self {
        Self { sent: flows.delivered(), spent: flows.spent(slots, node), flows }
    }

    /// The energy of a unit of data, between this and flows that deliver more.
    fn slope_to(&self, more: &Self) -> f64 {
        (more.spent - self.spent) / (more.sent - self.sent)
    }

    /// The energy of the mix with the other flows that delivers `wanted`.
    fn mixed_cost(&self, more: &Self, wanted: f64) -> f64 {
        (self.spent + self.slope_to(more) * (wanted - self.sent)).min(more.spent)
    }
}

impl<'a> Progress<'a> {
    /// Searches until the gap for `wanted` meets the `target`, if it can.
    fn search(slots: &'a Slots, node: usize, most: &Candidate, wanted: f64, target: f64) -> Self {
        let mut progress = Self {
            slots,
            node,
            wanted,
            short: Candidate::new(most.flows.scaled(0.0), slots, node),
            // The throughput's schedule delivers the amount, even if its floats fall a little short.
            enough: Candidate { sent: most.sent.max(wanted), ..most.clone() },
            duals: None,
            needed: 0.0,
        };
        if wanted < most.sent * (1.0 - LEAST_INTERIOR) {
            progress.search_with_amount(target);
        }
        if progress.gap() > GOOD_ENOUGH * target {
            progress.trade_off(target);
        }
        progress
    }

    fn cost(&self) -> f64 {
        self.short.mixed_cost(&self.enough, self.wanted)
    }

    fn cost_with(&self, candidate: &Candidate) -> f64 {
        match candidate.sent < self.wanted {
            true => candidate.mixed_cost(&self.enough, self.wanted),
            false => self.short.mixed_cost(candidate, self.wanted),
        }
    }

    fn gap(&self) -> f64 {
        (self.cost() - self.needed) / self.needed.max(f64::MIN_POSITIVE)
    }

    fn needed_by(&self, duals: &Duals) -> f64 {
        duals.data_value * self.wanted - duals.bound(self.slots)
    }

    fn take_duals(&mut self, duals: Option<Duals>) {
        let needed = duals.as_ref().map_or(0.0, |duals| self.needed_by(duals));
        if needed > self.needed {
            (self.needed, self.duals) = (needed, duals);
        }
    }

    fn take_flows(&mut self, candidate: Candidate) {
        if self.cost_with(&candidate) <= self.cost() {
            let side =
                if candidate.sent < self.wanted { &mut self.short } else { &mut self.enough };
            *side = candidate;
        }
    }

    fn search_with_amount(&mut self, target: f64) {
        let Self { slots, node, wanted, .. } = *self;
        let bracket = CentralPath {
            program: ConvexProgram::new(
                slots,
                Aim::LeastEnergy { node, amount: wanted * (1.0 + SLIVER) },
            ),
            reached: &|flows| -self.cost_with(&Candidate::new(flows.clone(), slots, node)),
            bound: &|duals| -self.needed_by(duals),
            target,
        }
        .best(GOOD_ENOUGH * target, f64::MIN_POSITIVE);
        self.take_duals(bracket.duals);
        if let Some(flows) = bracket.flows {
            self.take_flows(Candidate::new(flows, slots, node));
        }
    }

    fn trade_off(&mut self, target: f64) {
        let Self { slots, node, wanted, .. } = *self;
        let mut data_value =
            self.duals.as_ref().map_or(self.cost() / wanted, |duals| duals.data_value);
        // The values that are known to deliver too little, and enough, and their flows.
        let (mut too_low, mut high_enough) = (0.0, f64::INFINITY);
        let (mut below, mut above) = (None, None);
        for _ in 0..MAX_TRADE_OFFS {
            // The gap is of second order in the data's value.
            let bracketed = too_low > 0.0 && high_enough < too_low * (1.0 + target.sqrt());
            if self.gap() <= target || bracketed || !data_value.is_normal() {
                return;
            }
            let own_gap =
                (TRADE_OFF_SHARE * target * (self.cost() / (data_value * wanted)).min(1.0))
                    .max(LEAST_GAP);
            let bracket = CentralPath {
                program: ConvexProgram::new(slots, Aim::TradeOff { node, data_value }),
                reached: &|flows| flows.delivered() - flows.spent(slots, node) / data_value,
                bound: &|duals| duals.bound(slots) / data_value,
                target: if self.enough.sent - wanted < LEAST_INTERIOR * wanted {
                    LEAST_GAP
                } else {
                    own_gap
                },
            }
            .best(own_gap / TRADE_OFF_SHARE, wanted);
            self.take_duals(bracket.duals);
            let Some(candidate) = bracket.flows.map(|flows| Candidate::new(flows, slots, node))
            else {
                return;
            };
            if candidate.sent < wanted {
                (too_low, below) = (data_value, Some(candidate.clone()));
            } else {
                (high_enough, above) = (data_value, Some(candidate.clone()));
            }
            self.take_flows(candidate);
            // The two may be the cheapest together, though neither is with the earlier flows.
            if let Some((below, above)) = below.as_ref().zip(above.as_ref())
                && below.mixed_cost(above, wanted) < self.cost()
            {
                (self.short, self.enough) = (below.clone(), above.clone());
            }
            let chord = self.short.slope_to(&self.enough);
            let next = if too_low < chord && chord < high_enough {
                chord
            } else {
                (too_low * high_enough).sqrt()
            };
            data_value = next.clamp(data_value / VALUE_STEP, data_value * VALUE_STEP);
        }
    }

    /// An exact schedule that delivers `amount` for about [`Self::cost`].
    fn schedule(&self, amount: &Number, most: &Candidate) -> Attempt<Option<Schedule>> {
        let Self { slots, short, enough, .. } = self;
        let delivering = |aim: f64| {
            let (less, more) = if aim <= enough.sent { (short, enough) } else { (enough, most) };
            let share = (aim - less.sent) / (more.sent - less.sent);
            less.flows.mixed_with(&more.flows, share.max(0.0))
        };
        let mixed = aims(slots, amount)
            .into_iter()
            .take_while(|aim| *aim < most.sent.max(enough.sent))
            .map(|aim| delivering(aim).schedule(slots));
        let boosted = ROOM_SHARES.into_iter().flat_map(|share| {
            let cheapest = if short.spent < enough.spent
                && self.wanted - short.sent < LEAST_INTERIOR * self.wanted
            {
                short
            } else {
                enough
            };
            let flows = cheapest.flows.mixed_with(&most.flows, share);
            flows.exhausting_schedules(slots).collect::<Vec<_>>()
        });
        first_delivering(mixed.chain(boosted), amount)
    }
}

/// The amount with each of the [`SURPLUSES`].
fn aims(slots: &Slots, amount: &Number) -> [f64; SURPLUSES.len()] {
    SURPLUSES.map(|surplus| slots.scaled(amount) * (1.0 + surplus))
}

/// `target` is the relative gap to aim for. What is left of it, the checker reports.
pub fn prove(
    optimum: &Interior,
    node: usize,
    amount: &Number,
    target: f64,
) -> Attempt<EnergyProof> {
    let slots = &optimum.slots;
    let idle = idle(slots.hops.len(), slots.end());
    let trivial = trivial_proof(node, &idle);
    if amount.is_zero() {
        return Ok(EnergyProof { schedule: Some(idle), ..trivial });
    }
    let most = Candidate::new(optimum.flows.clone(), slots, node);
    let search = |wanted: f64| Progress::search(slots, node, &most, wanted, target);
    let spent = |schedule: &Option<Schedule>| match schedule {
        Some(own) => (energy_of(&own.hops[node], &slots.scenario.hops[node].circuit_power)
            / &slots.hops[node].energy_unit)
            .to_f64(),
        None => most.spent,
    };
    let progress = search(slots.scaled(amount).min(optimum.bound * (1.0 - CLOSEST)));
    let (mut schedule, mut expected) = (progress.schedule(amount, &most)?, progress.cost());
    // Making up the loss of repair from the throughput's flows can be dear. Then it is searched for.
    for aim in aims(slots, amount) {
        if aim >= most.sent || spent(&schedule) <= expected * (1.0 + target) {
            break;
        }
        let further = search(aim);
        let other = further.schedule(amount, &most)?;
        if spent(&other) < spent(&schedule) {
            schedule = other;
        }
        expected = further.cost();
    }
    let proof = progress.duals.as_ref().map_or(trivial, |duals| duals.energy_proof(slots));
    Ok(EnergyProof { schedule, ..proof })
}
