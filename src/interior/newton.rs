//! One Newton step of the primal–dual method.
//!
//! A cell sends data d for energy e, and each branch R of its rate leaves u = R(e) − d unsent. A
//! store ends a slot with a level l and a headroom h, and spills s. Over all of these from 0 up, and
//! a surplus w if an amount is asked for, we maximise v·Σ d of the last hop − c·Σ e of a spared node:
//!
//! ```text
//! constraint                                           multiplier
//! R(e) − d − u = 0                                     m
//! arrival + inflow + l_before − draw − l − s = 0       y, the store's price
//! l + h = room
//! Σ d of the last hop − amount − w = 0                 v, which is 1 without an amount
//! ```
//!
//! With z for the multiplier of a variable's own bound, the central path has
//!
//! ```text
//! d:  y_next_queue − y_queue − Σ m + z_d = 0           v stands in for the last y_next_queue
//! e:  Σ m·R'(e) − y_battery − c + z_e = 0
//! l:  y_later − y + z_l − z_h = 0
//! d·z_d = e·z_e = l·z_l = h·z_h = u·m = s·y = w·v = μ
//! ```
//!
//! Linearised, a product gives Δz = μ/x − z − (z/x)·Δx. We call z/x the pair's *weight*, and the
//! left side of the equations for d, e and l, with μ/x for z, their *gradient*. Then
//!
//! - a cell's (Δd, Δe) is its 2 × 2 inverse Hessian times its gradients at the new prices;
//! - Δl = (gradient + Δy_later − Δy) × *coupling*, which is 1 over the weights of l and h together.
//!
//! With shares, a cell has a third variable s. A branch is then s·R(e/s), the battery also pays for
//! the circuit, and s draws on the airtime of its own hop and of a half-duplex relay behind it.
//!
//! Under a leak, only the part k of l_before arrives, and y_later counts k times. A transfer is one more
//! variable, which enters two balances.
//!
//! Put into the balances, these leave the normal equations in Δy: a block per slot, coupled to the
//! next slot's by a diagonal, and bordered by the one row of the amount.

use super::blocks::Blocks;
use super::cell::{Cell, Shared};
use super::layout::{Aim, ConvexProgram, Stores, Triple};
use super::point::{Pair, Point};
use crate::exact::dot;
use crate::slots::flows::accurate_sum;

/// A slack is reset to its true value unless that would leave less than this fraction of it. So
/// the rate's curvature never builds up a residual.
const LEAST_SLACK_KEPT: f64 = 0.3;

/// Curvature that is added to the data and to the levels. Without it, the residual of the balances
/// grows tenfold an iteration near the end.
#[derive(Clone, Copy)]
pub struct Damping {
    pub data: f64,
    pub level: f64,
}

/// What the step aims at for each pair's product.
#[derive(Clone, Copy)]
pub struct Centring {
    pub product: f64,
    /// How much of the previous step's second-order term is taken off.
    pub correction: f64,
    /// How much of the balances' residuals is taken off.
    pub feasibility: f64,
}

impl Centring {
    #[inline]
    fn product_after(self, previous: Pair) -> f64 {
        self.product - self.correction * previous.value * previous.dual
    }

    /// The multiplier that would give the product at the pair's present value.
    #[inline]
    fn dual(self, pair: Pair, previous: Pair) -> f64 {
        if pair.is_present() { self.product_after(previous) / pair.value } else { 0.0 }
    }

    /// The change in value that would give the product at the pair's present multiplier.
    #[inline]
    fn value_change(self, pair: Pair, previous: Pair) -> f64 {
        self.product_after(previous) / pair.dual - pair.value
    }
}

/// The step of a pair whose value changes by `change`, given [`Centring::dual`].
#[inline]
fn completed(pair: Pair, centred_dual: f64, change: f64) -> Pair {
    Pair { value: change, dual: centred_dual - pair.dual - pair.weight() * change }
}

/// Adds to each of a cell's stores what these changes in its variables bring it.
#[inline(always)]
fn scatter(point: &Point, stores: Stores, [data, energy, share]: Triple, rows: &mut [f64]) {
    if point.spill[stores.queue].is_present() {
        rows[stores.queue] -= data;
    }
    rows[stores.battery] -= energy + stores.circuit * share;
    stores.next_queue.into_iter().for_each(|next| rows[next] += data);
    stores.airtimes.into_iter().flatten().for_each(|airtime| rows[airtime] -= share);
}

/// One branch of a cell's rate at the present energy.
#[derive(Clone, Copy, Default)]
struct Tangent {
    slope: f64,
    /// What the branch allows, less the data and the slack.
    residual: f64,
}

/// `SHARES` is whether the link has them, so that one without does not pay for them.
pub struct Newton<'a, const SHARES: bool> {
    program: &'a ConvexProgram<'a>,
    cells: Vec<Cell>,
    tangents: Vec<Tangent>,
    /// Per cell and per branch, on a link with shares.
    shares: Vec<Shared>,
    intercepts: Vec<f64>,
    blocks: Blocks,
    /// Per store: what its balance is off by, the gradient on its level, and the change in its price.
    balances: Vec<f64>,
    level_gradients: Vec<f64>,
    price_changes: Vec<f64>,
    /// Per transfer, one over its weight.
    transfer_couplings: Vec<f64>,
    /// "Deliver the amount" is the one dense row, and borders the system. These are the prices'
    /// answer to the value of a delivered unit, and the border's pivot.
    border: Vec<f64>,
    pivot: f64,
    /// What the cells send beyond their rates, in all.
    pub excess: f64,
}

impl<'a, const SHARES: bool> Newton<'a, SHARES> {
    pub fn new(program: &'a ConvexProgram<'a>) -> Self {
        let cells = program.slots.count() * program.hops();
        let per_store = || vec![0.0; program.all_stores()];
        let stores = program.stores_per_slot();
        let leaks = program.slots.hops.iter().any(|hop| !hop.battery.keeps.is_empty());
        let keep = |index: usize| {
            program.store(index % stores).map_or(1.0, |store| store.keep(index / stores))
        };
        let keeps = (0..if leaks { program.all_stores() } else { 0 }).map(keep).collect();
        Self {
            program,
            transfer_couplings: vec![0.0; program.transfers.len()],
            cells: vec![Cell::default(); cells],
            tangents: vec![Tangent::default(); program.all_branches()],
            shares: vec![Shared::default(); program.all_shares()],
            intercepts: vec![0.0; if SHARES { program.all_branches() } else { 0 }],
            excess: 0.0,
            blocks: Blocks::new(program.slots.count(), stores, keeps),
            balances: per_store(),
            level_gradients: per_store(),
            price_changes: per_store(),
            border: if program.has_amount() { per_store() } else { Vec::new() },
            pivot: 0.0,
        }
    }

    /// A cell's entry. It is known at compile time that a link without shares has none.
    #[inline(always)]
    fn shared<T>(entries: &[T], index: usize) -> Option<&T> {
        if SHARES { entries.get(index) } else { None }
    }

    /// Builds and factors the equations at the point, whose slacks it resets.
    pub fn linearise(&mut self, point: &mut Point, damping: Damping) {
        let program = self.program;
        let (hops, stores) = (program.hops(), program.stores_per_slot());
        self.blocks.restart();
        self.excess = 0.0;
        let mut transfers = program.transfers.iter().enumerate().peekable();
        for slot in 0..program.slots.count() {
            let first = slot * stores;
            for row in 0..stores {
                let index = first + row;
                let Some(store) = program.store(row) else {
                    self.blocks.add(row, row, 1.0);
                    continue;
                };
                let (level, spill) = (point.level[index], point.spill[index]);
                if level.is_present() {
                    // A store that holds far more than the units expect must still be free to move.
                    let damping = damping.level / level.value.max(1.0).powi(2);
                    self.blocks.couplings[index] =
                        1.0 / (damping + level.weight() + point.headroom[index].weight());
                }
                let before = if slot > 0 {
                    self.blocks.keep(index - stores) * point.level[index - stores].value
                } else {
                    0.0
                };
                self.balances[index] = store.arrivals[slot] + (before - level.value) - spill.value;
                self.blocks.add(row, row, spill.value / spill.dual);
            }
            for hop in 0..hops {
                let index = slot * hops + hop;
                if !point.data[index].is_present() {
                    continue;
                }
                self.linearise_cell(point, slot, hop, damping.data);
                let (cell, shared) = (&self.cells[index], Self::shared(&self.shares, index));
                let mut rows = program.stores::<SHARES>(slot, hop).rows();
                rows[0].take_if(|(queue, _)| !point.spill[*queue].is_present());
                let rows = &rows[..if SHARES { 5 } else { 3 }];
                for (row, adds) in rows.iter().flatten() {
                    for (column, other) in rows.iter().flatten() {
                        let entry = cell.product(shared, *adds, *other);
                        self.blocks.add(row - first, column - first, entry);
                    }
                    self.balances[*row] += adds[0] * point.data[index].value
                        + adds[1] * point.energy[index].value
                        + adds[2] * if SHARES { point.share_of(index) } else { 1.0 };
                }
            }
            while let Some((index, transfer)) =
                transfers.next_if(|(_, own)| own.from < first + stores)
            {
                let (own, rows) =
                    (point.transfer[index], [(transfer.from, -1.0), (transfer.to, transfer.gain)]);
                let coupling = 1.0 / (own.weight() + damping.data);
                self.transfer_couplings[index] = coupling;
                for (row, adds) in rows {
                    self.balances[row] += adds * own.value;
                    for (column, other) in rows {
                        self.blocks.add(row - first, column - first, adds * other * coupling);
                    }
                }
            }
            self.blocks.eliminate(slot);
        }
        if program.has_amount() {
            self.linearise_border(point);
        }
    }

    #[inline]
    fn linearise_cell(&mut self, point: &mut Point, slot: usize, hop: usize, damping: f64) {
        let (index, whole) = (slot * self.program.hops() + hop, self.program.slots.rate(hop, slot));
        let (data, energy) = (point.data[index], point.energy[index]);
        let share = if SHARES { point.share_of(index) } else { 1.0 };
        let (branches, rate) = (self.program.branches(slot, hop), whole.during(share));
        let (slacks, tangents) =
            (&mut point.unsent[branches.clone()], &mut self.tangents[branches.clone()]);
        let intercepts = if SHARES { &mut self.intercepts[branches] } else { &mut [] };
        let mut cell = Cell {
            data_weight: data.weight() + damping,
            energy_weight: energy.weight(),
            ..Cell::default()
        };
        let mut shared = Self::shared(&point.share, index)
            .map(|share| Shared { weight: share.weight(), ..Shared::default() });
        let (mut heaviest, mut excess, power) = (0.0, 0.0, energy.value / share);
        for (number, (slack, tangent)) in slacks.iter_mut().zip(&mut *tangents).enumerate() {
            let branch = rate.branch(number, energy.value);
            let unsent = branch.data - data.value;
            if unsent > LEAST_SLACK_KEPT * slack.value {
                slack.value = unsent;
            }
            *tangent = Tangent { slope: branch.slope, residual: unsent - slack.value };
            if let Some(intercept) = intercepts.get_mut(number) {
                (*intercept, excess) = (whole.intercept(number, power), f64::max(excess, -unsent));
            }
            let weight = slack.weight();
            cell.add_square(shared.as_mut(), slack.dual * branch.curvature, 1.0, -power);
            cell.rate_weight += weight;
            if weight > heaviest {
                (heaviest, cell.main_branch) = (weight, number);
            }
        }
        let intercept = |number: usize| intercepts.get(number).copied().unwrap_or_default();
        let (main_slope, main_intercept) =
            (tangents[cell.main_branch].slope, intercept(cell.main_branch));
        let mut intercept_offset = 0.0;
        if slacks.len() > 1 {
            let offsets = || {
                (0..slacks.len()).map(|number| {
                    let slope = tangents[number].slope - main_slope;
                    (slacks[number].weight(), slope, intercept(number) - main_intercept)
                })
            };
            let sums = offsets().fold([0.0; 2], |sums, (weight, slope, intercept)| {
                [sums[0] + weight * slope, sums[1] + weight * intercept]
            });
            [cell.slope_offset, intercept_offset] = sums.map(|sum| sum / cell.rate_weight);
            for (weight, slope, intercept) in offsets() {
                let (slope, intercept) = (slope - cell.slope_offset, intercept - intercept_offset);
                cell.add_square(shared.as_mut(), weight, slope, intercept);
            }
        }
        cell.slope = main_slope + cell.slope_offset;
        if let Some(shared) = shared {
            let rate = main_intercept + intercept_offset + shared.power * cell.slope;
            self.shares[index] = Shared { rate, intercept_offset, ..shared };
        }
        cell.invert(Self::shared(&self.shares, index));
        (self.cells[index], self.excess) = (cell, self.excess + excess);
    }

    fn linearise_border(&mut self, point: &Point) {
        let (program, stores) = (self.program, self.program.stores_per_slot());
        self.border.fill(0.0);
        for (index, slot, hop) in
            point.live_cells(program).filter(|(.., hop)| hop + 1 == program.hops())
        {
            let changes =
                self.cells[index].response(Self::shared(&self.shares, index), [1.0, 0.0, 0.0], 0.0);
            scatter(point, program.stores::<SHARES>(slot, hop), changes, &mut self.border);
        }
        self.blocks.solve(&mut self.border);
        // As a sum of squares, the pivot does not cancel.
        let border = &self.border;
        self.pivot = point.surplus[0].value / point.data_value();
        for (index, slot, hop) in point.live_cells(program) {
            let gradients =
                program.stores::<SHARES>(slot, hop).earnings(|store| -border[store], 1.0);
            self.pivot +=
                self.cells[index].product(Self::shared(&self.shares, index), gradients, gradients);
        }
        for (index, spill) in point.spill.iter().enumerate().filter(|(_, spill)| spill.is_present())
        {
            let change = self.blocks.keep(index) * border.get(index + stores).unwrap_or(&0.0)
                - border[index];
            self.pivot += self.blocks.couplings[index] * change * change
                + spill.value / spill.dual * border[index].powi(2);
        }
        for (transfer, coupling) in program.transfers.iter().zip(&self.transfer_couplings) {
            self.pivot += coupling * transfer.earning(|store| border[store]).powi(2);
        }
    }

    /// Replaces `step`, the previous one, by the step towards `centring`.
    pub fn find_step(&mut self, point: &Point, step: &mut Point, centring: Centring) {
        self.store_gradients(point, step, centring);
        let more_delivered = self.cell_gradients(point, step, centring);
        let mut value_change = 0.0;
        if let Aim::LeastEnergy { amount, .. } = self.program.aim {
            let (hops, [surplus]) = (self.program.hops(), point.surplus);
            let delivered =
                accurate_sum(point.data.iter().skip(hops - 1).step_by(hops).map(|data| data.value));
            let centred = centring.value_change(surplus, step.surplus[0]);
            let excess = centring.feasibility * (delivered - amount - surplus.value)
                + more_delivered
                - centred;
            value_change = -(excess + dot(&self.border, &self.price_changes)) / self.pivot;
            step.surplus =
                [Pair { value: centred - value_change / surplus.weight(), dual: value_change }];
        }
        self.blocks.solve(&mut self.price_changes);
        for (change, border) in self.price_changes.iter_mut().zip(&self.border) {
            *change -= border * value_change;
        }
        self.complete_stores(point, step);
        self.complete_cells(point, step);
    }

    /// Starts the right-hand side, and leaves in `step` the parts that do not depend on the prices.
    fn store_gradients(&mut self, point: &Point, step: &mut Point, centring: Centring) {
        let stores = self.program.stores_per_slot();
        let (couplings, gradients) = (&self.blocks.couplings, &mut self.level_gradients);
        for (index, &spill) in point.spill.iter().enumerate() {
            if !spill.is_present() {
                self.price_changes[index] = 0.0;
                continue;
            }
            let up = centring.dual(point.level[index], step.level[index]);
            let down = centring.dual(point.headroom[index], step.headroom[index]);
            let spilled = centring.value_change(spill, step.spill[index]);
            (step.level[index].dual, step.headroom[index].dual, step.spill[index].value) =
                (up, down, spilled);
            let later_price = point.spill.get(index + stores).map_or(0.0, |later| later.dual);
            gradients[index] = self.blocks.keep(index) * later_price - spill.dual + up - down;
            let carried = index.checked_sub(stores).map_or(0.0, |before| {
                self.blocks.keep(before) * couplings[before] * gradients[before]
            });
            self.price_changes[index] = spilled + couplings[index] * gradients[index]
                - carried
                - centring.feasibility * self.balances[index];
        }
        for (index, transfer) in self.program.transfers.iter().enumerate() {
            let centred = centring.dual(point.transfer[index], step.transfer[index]);
            let change = self.transfer_couplings[index]
                * (transfer.earning(|store| point.spill[store].dual) + centred);
            step.transfer[index] = Pair { value: change, dual: centred };
            self.price_changes[transfer.from] += change;
            self.price_changes[transfer.to] -= transfer.gain * change;
        }
    }

    /// Completes the right-hand side in the same way. Returns how much more would be delivered at
    /// the present prices.
    fn cell_gradients(&mut self, point: &Point, step: &mut Point, centring: Centring) -> f64 {
        let (program, mut more_delivered) = (self.program, 0.0);
        let spared = program.spared();
        for (index, slot, hop) in point.live_cells(program) {
            let (cell, branches) = (&mut self.cells[index], program.branches(slot, hop));
            let stores = program.stores::<SHARES>(slot, hop);
            step.data[index].dual = centring.dual(point.data[index], step.data[index]);
            step.energy[index].dual = centring.dual(point.energy[index], step.energy[index]);
            let own_cost = spared.filter(|(node, _)| *node == hop).map_or(0.0, |(_, cost)| cost);
            let [mut data, mut energy, share] =
                stores.earnings(|store| point.spill[store].dual, point.data_value());
            energy -= own_cost;
            let (slacks, tangents) =
                (&point.unsent[branches.clone()], &self.tangents[branches.clone()]);
            let changes = &mut step.unsent[branches.clone()];
            for ((slack, tangent), change) in slacks.iter().zip(tangents).zip(&mut *changes) {
                change.value = centring.value_change(*slack, *change);
                data -= slack.dual;
                energy += slack.dual * tangent.slope;
            }
            cell.data_gradient = data + step.data[index].dual;
            cell.energy_gradient = energy + step.energy[index].dual;
            let residual = |number: usize| tangents[number].residual - changes[number].value;
            let main = cell.main_branch;
            let offsets = || {
                (0..slacks.len())
                    .map(|number| (slacks[number].weight(), residual(number) - residual(main)))
            };
            if slacks.len() > 1 {
                cell.residual_offset =
                    offsets().map(|(weight, offset)| weight * offset).sum::<f64>()
                        / cell.rate_weight;
                for ((weight, offset), tangent) in offsets().zip(tangents) {
                    let slope = tangent.slope - tangents[main].slope - cell.slope_offset;
                    cell.energy_gradient -= weight * slope * (offset - cell.residual_offset);
                }
            }
            cell.residual = residual(main) + cell.residual_offset;
            if SHARES && let Some(shared) = self.shares.get_mut(index) {
                step.share[index].dual = centring.dual(point.share[index], step.share[index]);
                shared.gradient = share - own_cost * stores.circuit + step.share[index].dual;
                let intercepts = &self.intercepts[branches];
                for ((slack, intercept), (weight, offset)) in
                    slacks.iter().zip(intercepts).zip(offsets())
                {
                    let apart = intercept - intercepts[main] - shared.intercept_offset;
                    shared.gradient +=
                        slack.dual * intercept - weight * apart * (offset - cell.residual_offset);
                }
            }
            let shared = Self::shared(&self.shares, index);
            let gradients = [
                cell.data_gradient,
                cell.energy_gradient,
                shared.map_or(0.0, |shared| shared.gradient),
            ];
            let changes = cell.response(shared, gradients, cell.residual);
            scatter(point, stores, changes.map(|change| -change), &mut self.price_changes);
            if stores.next_queue.is_none() {
                more_delivered += changes[0];
            }
        }
        more_delivered
    }

    fn complete_stores(&self, point: &Point, step: &mut Point) {
        let stores = self.program.stores_per_slot();
        for (index, spill) in point.spill.iter().enumerate().filter(|(_, spill)| spill.is_present())
        {
            let price = self.price_changes[index];
            step.spill[index] = Pair {
                value: step.spill[index].value - spill.value / spill.dual * price,
                dual: price,
            };
            let later_price =
                self.blocks.keep(index) * self.price_changes.get(index + stores).unwrap_or(&0.0);
            let change =
                self.blocks.couplings[index] * (self.level_gradients[index] + later_price - price);
            step.level[index] = completed(point.level[index], step.level[index].dual, change);
            if point.headroom[index].is_present() {
                step.headroom[index] =
                    completed(point.headroom[index], step.headroom[index].dual, -change);
            }
        }
        for (index, transfer) in self.program.transfers.iter().enumerate() {
            let Pair { value, dual } = step.transfer[index];
            let change = value
                + self.transfer_couplings[index]
                    * transfer.earning(|store| self.price_changes[store]);
            step.transfer[index] = completed(point.transfer[index], dual, change);
        }
    }

    fn complete_cells(&self, point: &Point, step: &mut Point) {
        let (program, prices) = (self.program, &self.price_changes);
        for (index, slot, hop) in point.live_cells(program) {
            let (cell, shared) = (&self.cells[index], Self::shared(&self.shares, index));
            let (stores, branches) =
                (program.stores::<SHARES>(slot, hop), program.branches(slot, hop));
            let [data, energy, share] = stores.earnings(|store| prices[store], step.data_value());
            let gradients = [
                cell.data_gradient + data,
                cell.energy_gradient + energy,
                shared.map_or(0.0, |shared| shared.gradient + share),
            ];
            let [data, energy, share] = cell.response(shared, gradients, cell.residual);
            step.data[index] = completed(point.data[index], step.data[index].dual, data);
            step.energy[index] = completed(point.energy[index], step.energy[index].dual, energy);
            if SHARES && let Some(change) = step.share.get_mut(index) {
                *change = completed(point.share[index], change.dual, share);
            }
            let mean = cell.tightening(shared, gradients);
            let main = branches.start + cell.main_branch;
            let main_residual = self.tangents[main].residual - step.unsent[main].value;
            for branch in branches {
                let (tangent, change) = (self.tangents[branch], step.unsent[branch].value);
                let slope = tangent.slope - self.tangents[main].slope - cell.slope_offset;
                let intercept = shared.map_or(0.0, |shared| {
                    self.intercepts[branch] - self.intercepts[main] - shared.intercept_offset
                });
                let residual = (tangent.residual - change) - main_residual - cell.residual_offset;
                let tightening = mean - slope * energy - intercept * share - residual;
                step.unsent[branch] = Pair {
                    value: change - tightening,
                    dual: point.unsent[branch].weight() * tightening,
                };
            }
        }
    }
}
