//! The LP of a rational scenario in exact numbers, for outside tools: in CPLEX LP format, and as
//! a VIPR certificate of its optimum.

mod cplex;
mod vipr;

pub use cplex::TOKEN_LENGTH;

use hopcert_verify::Number;
use hopcert_verify::curve::PolylineBuilder;
use hopcert_verify::losses::{Losses, Stretch, Stretches};
use hopcert_verify::rate::{Piece, Rate};
use hopcert_verify::scenario::Hop;

use crate::exact::{Piecewise, at_most, breakpoints};

/// Per hop and slot: the energy used, the data sent, what is left in battery and queue, and on a link
/// with shares, the time for which the radio is on. A name "energy_…" could be read as the exponent of
/// the coefficient before it.
const KINDS: [&str; 5] = ["used", "sent", "battery", "queue", "on"];
const ENERGY: usize = 0;
const DATA: usize = 1;
const BATTERY: usize = 2;
const QUEUE: usize = 3;
const ON: usize = 4;

#[derive(Clone, Copy)]
enum Role {
    /// The index of the rate's piece.
    Rate(usize),
    /// The balance of `BATTERY` or `QUEUE`.
    Balance(usize),
    /// A capacity, a peak power, a reserve or airtime. The paper's model has none.
    Limit,
}

/// `terms <= limit`.
struct Row {
    name: String,
    hop: usize,
    slot: usize,
    role: Role,
    terms: Vec<(usize, Number)>,
    limit: Number,
}

/// Maximise the last hop's data, over variables that are not negative.
pub struct ExactProgram<'a> {
    scenario: &'a Piecewise,
    /// 0, and then the end of each slot.
    times: Vec<Number>,
    rows: Vec<Row>,
    /// How many of the [`KINDS`] it has.
    kinds: usize,
}

impl<'a> ExactProgram<'a> {
    pub fn new(scenario: &'a Piecewise, end: &Number) -> Self {
        let times: Vec<Number> =
            [Number::ZERO].into_iter().chain(breakpoints(scenario, end)).collect();
        let mut program = Self {
            scenario,
            times,
            rows: Vec::new(),
            kinds: ON + usize::from(scenario.has_shares()),
        };
        for hop in 0..scenario.hops.len() {
            program.add_rate_rows(hop);
            program.add_store_rows(hop, BATTERY);
            program.add_limit_rows(hop, end);
            if hop > 0 || scenario.data.is_some() {
                program.add_store_rows(hop, QUEUE);
            }
        }
        program
    }

    fn slots(&self) -> usize {
        self.times.len() - 1
    }

    fn pieces(&self, hop: usize) -> &'a [Piece] {
        if let Rate::Pieces(pieces) = &self.scenario.hops[hop].rate { pieces.all() } else { &[] }
    }

    fn variable(&self, hop: usize, slot: usize, kind: usize) -> usize {
        (hop * self.slots() + slot) * self.kinds + kind
    }

    fn variables(&self) -> std::ops::Range<usize> {
        0..self.variable(self.scenario.hops.len(), 0, 0)
    }

    fn name(&self, variable: usize) -> String {
        let (cell, kind) = (variable / self.kinds, variable % self.kinds);
        format!("{}_{}_{}", KINDS[kind], cell / self.slots() + 1, cell % self.slots() + 1)
    }

    fn objective(&self) -> impl Iterator<Item = usize> {
        (0..self.slots()).map(|slot| self.variable(self.scenario.hops.len() - 1, slot, DATA))
    }

    fn add_row(
        &mut self,
        label: &str,
        (hop, slot): (usize, usize),
        role: Role,
        mut terms: Vec<(usize, Number)>,
        limit: Number,
    ) {
        terms.retain(|(_, coefficient)| !coefficient.is_zero());
        let name = format!("{label}_{}_{}", hop + 1, slot + 1);
        self.rows.push(Row { name, hop, slot, role, terms, limit });
    }

    /// `terms <= flow × the time for which the radio is on`.
    fn add_row_while_on(
        &mut self,
        label: &str,
        (hop, slot): (usize, usize),
        role: Role,
        mut terms: Vec<(usize, Number)>,
        flow: Number,
    ) {
        let mut limit = Number::ZERO;
        if self.kinds > ON {
            terms.push((self.variable(hop, slot, ON), -flow));
        } else {
            limit = flow * (&self.times[slot + 1] - &self.times[slot]);
        }
        self.add_row(label, (hop, slot), role, terms, limit);
    }

    fn add_rate_rows(&mut self, hop: usize) {
        for slot in 0..self.slots() {
            let (gain, _) = self.scenario.hops[hop].gain.after(&self.times[slot]);
            for (index, piece) in self.pieces(hop).iter().enumerate() {
                let terms = vec![
                    (self.variable(hop, slot, DATA), Number::ONE),
                    (self.variable(hop, slot, ENERGY), -(&piece.slope * &gain)),
                ];
                let intercept = &piece.rate - &piece.slope * &piece.power;
                self.add_row_while_on(
                    &format!("rate{}", index + 1),
                    (hop, slot),
                    Role::Rate(index),
                    terms,
                    intercept,
                );
            }
        }
    }

    fn add_limit_rows(&mut self, hop: usize, end: &Number) {
        let node @ Hop {
            peak_power,
            half_duplex,
            circuit_power: _,
            reserve: _,
            energy: _,
            rate: _,
            battery: _,
            buffer: _,
            gain: _,
            losses: _,
            store_and_forward: _,
        } = &self.scenario.hops[hop];
        for (slot, peak) in (0..self.slots()).zip(peak_power.iter().cycle()) {
            let terms = vec![(self.variable(hop, slot, ENERGY), Number::ONE)];
            self.add_row_while_on("peak", (hop, slot), Role::Limit, terms, peak.clone());
        }
        for slot in 0..if self.kinds > ON { self.slots() } else { 0 } {
            let terms = (hop - usize::from(*half_duplex)..=hop)
                .map(|hop| (self.variable(hop, slot, ON), Number::ONE));
            let (terms, duration) = (terms.collect(), &self.times[slot + 1] - &self.times[slot]);
            self.add_row("airtime", (hop, slot), Role::Limit, terms, duration);
        }
        let (reserve, last) = (node.reserve_before(end), self.slots() - 1);
        if reserve.is_positive() {
            let terms = vec![(self.variable(hop, last, BATTERY), -Number::ONE)];
            self.add_row("reserve", (hop, last), Role::Limit, terms, -reserve);
        }
    }

    fn add_store_rows(&mut self, hop: usize, store: usize) {
        let (node, label, nothing) =
            (&self.scenario.hops[hop], KINDS[store], PolylineBuilder::default().finish());
        // A store without a `supply` is a relay's queue, which the hop before feeds.
        let (supply, capacity, outflow) = match store {
            BATTERY => (Some(&self.scenario.harvests()[hop]), node.battery.as_ref(), ENERGY),
            _ => (self.scenario.arrivals().filter(|_| hop == 0), node.buffer.as_ref(), DATA),
        };
        let losses = node.losses.as_deref().filter(|_| store == BATTERY).unwrap_or(&Losses::NONE);
        let delay = node.store_and_forward.as_ref().filter(|_| store == QUEUE);
        // A net draw costs the greater of these two multiples of itself.
        let mut costs = vec![
            ("", Number::ONE / &losses.discharge_efficiency),
            ("_charging", losses.charge_efficiency.clone()),
        ];
        costs.dedup_by(|a, b| a.1 == b.1);
        let (mut stretches, mut first) = (Stretches::new(supply.unwrap_or(&nothing), losses), 0);
        for slot in 0..self.slots() {
            let Some(Stretch { leak, lump, surplus, .. }) =
                stretches.next_until(&self.times[slot + 1])
            else {
                continue;
            };
            let (lump, level) =
                (at_most(lump, capacity), (self.variable(hop, slot, store), Number::ONE));
            let before = |slot: usize, kept: &Number| {
                slot.checked_sub(1).map(|before| (self.variable(hop, before, store), -kept))
            };
            let carried = before(slot, leak.map_or(&Number::ONE, |leak| &leak.kept));
            let mut drawn = vec![(self.variable(hop, slot, outflow), Number::ONE)];
            drawn.extend(
                supply.is_none().then(|| (self.variable(hop - 1, slot, DATA), -Number::ONE)),
            );
            if store == BATTERY && node.circuit_power.is_positive() {
                drawn.push((self.variable(hop, slot, ON), node.circuit_power.clone()));
            }
            let ends_a_slot =
                delay.is_none_or(|length| (&self.times[slot + 1] / length).to_i128().is_some());
            if delay.is_some() && ends_a_slot {
                let sent = (first..=slot).map(|own| (self.variable(hop, own, DATA), Number::ONE));
                let terms = sent.chain(before(first, &Number::ONE)).collect();
                self.add_row("held", (hop, slot), Role::Limit, terms, Number::ZERO);
                first = slot + 1;
            }
            if let Some(capacity) = capacity.filter(|_| ends_a_slot) {
                let (name, terms) = (format!("{label}_size"), vec![level.clone()]);
                self.add_row(&name, (hop, slot), Role::Limit, terms, capacity.clone());
            }
            for (suffix, cost) in &costs {
                let mut terms: Vec<_> = [level.clone()]
                    .into_iter()
                    .chain(drawn.iter().map(|(own, factor)| (*own, factor * cost)))
                    .collect();
                if let Some(capacity) = capacity.filter(|_| lump.is_positive()) {
                    let name = format!("{label}_spill{suffix}");
                    let limit = capacity + &surplus * cost;
                    self.add_row(&name, (hop, slot), Role::Limit, terms.clone(), limit);
                }
                terms.extend(carried.clone());
                let (name, limit) = (format!("{label}_balance{suffix}"), &lump + &surplus * cost);
                self.add_row(&name, (hop, slot), Role::Balance(store), terms, limit);
            }
        }
    }
}
