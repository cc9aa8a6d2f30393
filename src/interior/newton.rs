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
//! Put into the balances, these leave the normal equations in Δy: a block per slot, coupled to the
//! next slot's by a diagonal, and bordered by the one row of the amount.

use super::blocks::Blocks;
use super::layout::{Aim, Problem, Stores};
use super::point::{Pair, Point};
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

/// How one cell's data and energy change with the gradients. The branches of its rate act as one,
/// at their mean slope by weight; their spread only adds to the energy's weight.
#[derive(Clone, Copy, Default)]
struct Cell {
    data_weight: f64,
    energy_weight: f64,
    rate_weight: f64,
    slope: f64,
    /// One over the determinant of the cell's Hessian; 0 in a dead slot.
    scale: f64,
    /// The heaviest branch. Differences from it are taken first, so that nothing large cancels.
    main_branch: usize,
    /// The mean slope less the main branch's.
    slope_offset: f64,
    /// For the step in hand: the gradients at the present prices, and the rate's mean residual.
    data_gradient: f64,
    energy_gradient: f64,
    residual: f64,
    residual_offset: f64,
}

impl Cell {
    /// The changes in data and in energy under the given gradients.
    #[inline]
    fn response(&self, data_gradient: f64, energy_gradient: f64, residual: f64) -> (f64, f64) {
        let along = self.rate_weight * (self.slope * data_gradient + energy_gradient);
        let pull = self.rate_weight * residual;
        (
            self.scale * (self.energy_weight * (data_gradient + pull) + self.slope * along),
            self.scale * (self.data_weight * (energy_gradient - pull * self.slope) + along),
        )
    }

    /// Two gradients multiplied through the inverse Hessian. For equal ones it is a sum of squares.
    #[inline]
    fn product(&self, first: [f64; 2], second: [f64; 2]) -> f64 {
        let along = |[data, energy]: [f64; 2]| self.slope * data + energy;
        self.scale
            * (self.energy_weight * first[0] * second[0]
                + self.data_weight * first[1] * second[1]
                + self.rate_weight * along(first) * along(second))
    }
}

/// One branch of a cell's rate at the present energy.
#[derive(Clone, Copy, Default)]
struct Tangent {
    slope: f64,
    /// What the branch allows, less the data and the slack.
    residual: f64,
}

pub struct Newton<'a> {
    problem: &'a Problem<'a>,
    cells: Vec<Cell>,
    tangents: Vec<Tangent>,
    blocks: Blocks,
    /// Per store: what its balance is off by, the gradient on its level, and the change in its price.
    balances: Vec<f64>,
    level_gradients: Vec<f64>,
    price_changes: Vec<f64>,
    /// "Deliver the amount" is the one dense row, and borders the system. These are the prices'
    /// answer to the value of a delivered unit, and the border's pivot.
    border: Vec<f64>,
    pivot: f64,
}

impl<'a> Newton<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let cells = problem.slots.count() * problem.hops();
        let per_store = || vec![0.0; problem.all_stores()];
        Self {
            problem,
            cells: vec![Cell::default(); cells],
            tangents: vec![Tangent::default(); problem.all_branches()],
            blocks: Blocks::new(problem.slots.count(), problem.stores_per_slot()),
            balances: per_store(),
            level_gradients: per_store(),
            price_changes: per_store(),
            border: if problem.has_amount() { per_store() } else { Vec::new() },
            pivot: 0.0,
        }
    }

    /// Builds and factors the equations at the point, whose slacks it resets.
    pub fn linearise(&mut self, point: &mut Point, damping: Damping) {
        let problem = self.problem;
        let (hops, stores) = (problem.hops(), problem.stores_per_slot());
        self.blocks.restart();
        for slot in 0..problem.slots.count() {
            for row in 0..stores {
                let index = slot * stores + row;
                let Some(store) = problem.store(row) else {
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
                let before = if slot > 0 { point.level[index - stores].value } else { 0.0 };
                self.balances[index] = store.arrivals[slot] + (before - level.value) - spill.value;
                self.blocks.add(row, row, spill.value / spill.dual);
            }
            for hop in 0..hops {
                let index = slot * hops + hop;
                if !point.data[index].is_present() {
                    continue;
                }
                let cell = self.linearise_cell(point, slot, hop, damping.data);
                // What the cell's data and energy add to its queue, its battery and the next queue.
                let (within, own) = (problem.stores_of(hop, hop), problem.stores_of(index, hop));
                let draws = if problem.store(within.queue).is_some() { -1.0 } else { 0.0 };
                let rows = &[[draws, 0.0], [0.0, -1.0], [1.0, 0.0]][..own.count()];
                for (row, adds) in rows.iter().enumerate() {
                    for (column, other) in rows.iter().enumerate() {
                        self.blocks.add(
                            within.queue + row,
                            within.queue + column,
                            cell.product(*adds, *other),
                        );
                    }
                    self.balances[own.queue + row] +=
                        adds[0] * point.data[index].value + adds[1] * point.energy[index].value;
                }
                self.cells[index] = cell;
            }
            self.blocks.eliminate(slot);
        }
        if problem.has_amount() {
            self.linearise_border(point);
        }
    }

    #[inline]
    fn linearise_cell(&mut self, point: &mut Point, slot: usize, hop: usize, damping: f64) -> Cell {
        let (index, rate) = (slot * self.problem.hops() + hop, self.problem.slots.rate(hop, slot));
        let (data, energy) = (point.data[index], point.energy[index]);
        let branches = self.problem.branches(slot, hop);
        let (slacks, tangents) =
            (&mut point.unsent[branches.clone()], &mut self.tangents[branches]);
        let mut cell = Cell {
            data_weight: data.weight() + damping,
            energy_weight: energy.weight(),
            ..Cell::default()
        };
        let mut heaviest = 0.0;
        for (number, (slack, tangent)) in slacks.iter_mut().zip(&mut *tangents).enumerate() {
            let branch = rate.branch(number, energy.value);
            let unsent = branch.data - data.value;
            if unsent > LEAST_SLACK_KEPT * slack.value {
                slack.value = unsent;
            }
            *tangent = Tangent { slope: branch.slope, residual: unsent - slack.value };
            let weight = slack.weight();
            cell.energy_weight += slack.dual * branch.curvature;
            cell.rate_weight += weight;
            if weight > heaviest {
                (heaviest, cell.main_branch) = (weight, number);
            }
        }
        let main_slope = tangents[cell.main_branch].slope;
        if slacks.len() > 1 {
            let offsets = || {
                slacks
                    .iter()
                    .zip(&*tangents)
                    .map(|(slack, tangent)| (slack.weight(), tangent.slope - main_slope))
            };
            cell.slope_offset =
                offsets().map(|(weight, offset)| weight * offset).sum::<f64>() / cell.rate_weight;
            cell.energy_weight += offsets()
                .map(|(weight, offset)| weight * (offset - cell.slope_offset).powi(2))
                .sum::<f64>();
        }
        cell.slope = main_slope + cell.slope_offset;
        let Cell { data_weight, energy_weight, rate_weight, slope, .. } = cell;
        cell.scale = 1.0
            / (data_weight * energy_weight
                + rate_weight * (data_weight * slope * slope + energy_weight));
        cell
    }

    fn linearise_border(&mut self, point: &Point) {
        let (hops, stores) = (self.problem.hops(), self.problem.stores_per_slot());
        let last = self.problem.stores_of(hops - 1, hops - 1);
        let has_queue = self.problem.store(last.queue).is_some();
        for (rows, cells) in self.border.chunks_exact_mut(stores).zip(self.cells.chunks_exact(hops))
        {
            let (data, energy) = cells[hops - 1].response(1.0, 0.0, 0.0);
            rows.fill(0.0);
            (rows[last.queue], rows[last.battery]) = (if has_queue { -data } else { 0.0 }, -energy);
        }
        self.blocks.solve(&mut self.border);
        // As a sum of squares, the pivot does not cancel.
        let border = &self.border;
        self.pivot = point.surplus[0].value / point.data_value();
        for (index, cell) in self.cells.iter().enumerate() {
            let Stores { queue, battery, next_queue } = self.problem.stores_of(index, index % hops);
            let sold_for = next_queue.map_or(1.0, |next| -border[next]);
            let gradients = [sold_for + border[queue], border[battery]];
            self.pivot += cell.product(gradients, gradients);
        }
        for (index, spill) in point.spill.iter().enumerate().filter(|(_, spill)| spill.is_present())
        {
            let change = border.get(index + stores).unwrap_or(&0.0) - border[index];
            self.pivot += self.blocks.couplings[index] * change * change
                + spill.value / spill.dual * border[index].powi(2);
        }
    }

    /// Replaces `step`, the previous one, by the step towards `centring`.
    pub fn find_step(&mut self, point: &Point, step: &mut Point, centring: Centring) {
        self.store_gradients(point, step, centring);
        let more_delivered = self.cell_gradients(point, step, centring);
        let mut value_change = 0.0;
        if let Aim::LeastEnergy { amount, .. } = self.problem.aim {
            let (hops, [surplus]) = (self.problem.hops(), point.surplus);
            let delivered =
                accurate_sum(point.data.iter().skip(hops - 1).step_by(hops).map(|data| data.value));
            let centred = centring.value_change(surplus, step.surplus[0]);
            let excess = centring.feasibility * (delivered - amount - surplus.value)
                + more_delivered
                - centred;
            let through_prices: f64 =
                self.border.iter().zip(&self.price_changes).map(|(a, b)| a * b).sum();
            value_change = -(excess + through_prices) / self.pivot;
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
        let stores = self.problem.stores_per_slot();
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
            gradients[index] = later_price - spill.dual + up - down;
            let carried = index
                .checked_sub(stores)
                .map_or(0.0, |before| couplings[before] * gradients[before]);
            self.price_changes[index] = spilled + couplings[index] * gradients[index]
                - carried
                - centring.feasibility * self.balances[index];
        }
    }

    /// Completes the right-hand side in the same way. Returns how much more would be delivered at
    /// the present prices.
    fn cell_gradients(&mut self, point: &Point, step: &mut Point, centring: Centring) -> f64 {
        let (problem, mut more_delivered) = (self.problem, 0.0);
        let spared = problem.spared();
        for (index, hop, branches) in point.live_cells(problem) {
            let (cell, Stores { queue, battery, next_queue }) =
                (&mut self.cells[index], problem.stores_of(index, hop));
            step.data[index].dual = centring.dual(point.data[index], step.data[index]);
            step.energy[index].dual = centring.dual(point.energy[index], step.energy[index]);
            let sold_for = next_queue.map_or(point.data_value(), |next| point.spill[next].dual);
            cell.data_gradient = sold_for - point.spill[queue].dual;
            let own_cost = spared.filter(|(node, _)| *node == hop).map_or(0.0, |(_, cost)| cost);
            cell.energy_gradient = -point.spill[battery].dual - own_cost;
            let (slacks, tangents) =
                (&point.unsent[branches.clone()], &self.tangents[branches.clone()]);
            let changes = &mut step.unsent[branches];
            for ((slack, tangent), change) in slacks.iter().zip(tangents).zip(&mut *changes) {
                change.value = centring.value_change(*slack, *change);
                cell.data_gradient -= slack.dual;
                cell.energy_gradient += slack.dual * tangent.slope;
            }
            cell.data_gradient += step.data[index].dual;
            cell.energy_gradient += step.energy[index].dual;
            let residual = |number: usize| tangents[number].residual - changes[number].value;
            let main = cell.main_branch;
            if slacks.len() > 1 {
                let offsets = || {
                    (0..slacks.len())
                        .map(|number| (slacks[number].weight(), residual(number) - residual(main)))
                };
                cell.residual_offset =
                    offsets().map(|(weight, offset)| weight * offset).sum::<f64>()
                        / cell.rate_weight;
                for ((weight, offset), tangent) in offsets().zip(tangents) {
                    let slope = tangent.slope - tangents[main].slope - cell.slope_offset;
                    cell.energy_gradient -= weight * slope * (offset - cell.residual_offset);
                }
            }
            cell.residual = residual(main) + cell.residual_offset;
            let (data, energy) =
                cell.response(cell.data_gradient, cell.energy_gradient, cell.residual);
            if point.spill[queue].is_present() {
                self.price_changes[queue] += data;
            }
            self.price_changes[battery] += energy;
            match next_queue {
                Some(next) => self.price_changes[next] -= data,
                None => more_delivered += data,
            }
        }
        more_delivered
    }

    fn complete_stores(&self, point: &Point, step: &mut Point) {
        let stores = self.problem.stores_per_slot();
        for (index, spill) in point.spill.iter().enumerate().filter(|(_, spill)| spill.is_present())
        {
            let price = self.price_changes[index];
            step.spill[index] = Pair {
                value: step.spill[index].value - spill.value / spill.dual * price,
                dual: price,
            };
            let later_price = self.price_changes.get(index + stores).unwrap_or(&0.0);
            let change =
                self.blocks.couplings[index] * (self.level_gradients[index] + later_price - price);
            step.level[index] = completed(point.level[index], step.level[index].dual, change);
            if point.headroom[index].is_present() {
                step.headroom[index] =
                    completed(point.headroom[index], step.headroom[index].dual, -change);
            }
        }
    }

    fn complete_cells(&self, point: &Point, step: &mut Point) {
        let (problem, prices) = (self.problem, &self.price_changes);
        for (index, hop, branches) in point.live_cells(problem) {
            let (cell, Stores { queue, battery, next_queue }) =
                (&self.cells[index], problem.stores_of(index, hop));
            let sold_for = next_queue.map_or(step.data_value(), |next| prices[next]);
            let (data_gradient, energy_gradient) = (
                cell.data_gradient + sold_for - prices[queue],
                cell.energy_gradient - prices[battery],
            );
            let (data, energy) = cell.response(data_gradient, energy_gradient, cell.residual);
            step.data[index] = completed(point.data[index], step.data[index].dual, data);
            step.energy[index] = completed(point.energy[index], step.energy[index].dual, energy);
            // The rate's multipliers come from the gradients. Through the slacks, they would be a
            // huge weight times a rounding error.
            let shared = cell.scale
                * (cell.energy_weight * (data_gradient - cell.data_weight * cell.residual)
                    - cell.data_weight * cell.slope * energy_gradient);
            let (slacks, tangents) =
                (&point.unsent[branches.clone()], &self.tangents[branches.clone()]);
            let changes = &mut step.unsent[branches];
            let main = tangents[cell.main_branch];
            let main_residual = main.residual - changes[cell.main_branch].value;
            for ((slack, tangent), change) in slacks.iter().zip(tangents).zip(changes) {
                let slope = tangent.slope - main.slope - cell.slope_offset;
                let residual =
                    (tangent.residual - change.value) - main_residual - cell.residual_offset;
                let tightening = shared - slope * energy - residual;
                *change =
                    Pair { value: change.value - tightening, dual: slack.weight() * tightening };
            }
        }
    }
}
