//! The LP itself, in floats. Store levels are variables, which keeps the matrix sparse.

use good_lp::constraint::ConstraintReference;
use good_lp::solvers::clarabel::{ClarabelProblem, clarabel};
use good_lp::{
    DualValues, Expression, ProblemVariables, Solution, SolutionWithDual, SolverModel, Variable,
    variable,
};

use super::grid::{Grid, Line, StoreGrid};
use crate::limits;
use crate::model::{Attempt, Failure};

/// What the LP maximises, in the grid's units.
pub enum Aim {
    Throughput,
    /// `data_value * delivered - energy of node`.
    TradeOff {
        node: usize,
        data_value: f64,
    },
    /// The node's energy, negated, with at least `amount` delivered.
    ///
    /// The objective is divided by `scale`, a guess at the data's value, to keep the duals near 1.
    LeastEnergy {
        node: usize,
        amount: f64,
        scale: f64,
    },
}

impl Aim {
    pub fn spared_node(&self) -> Option<usize> {
        match self {
            Self::Throughput => None,
            Self::TradeOff { node, .. } | Self::LeastEnergy { node, .. } => Some(*node),
        }
    }
}

/// One hop in one slot: what it uses, and the duals of its stores' balance rows.
#[derive(Clone, Copy)]
pub struct SlotAnswer {
    pub energy: f64,
    pub data: f64,
    pub energy_price: f64,
    pub data_price: f64,
}

#[derive(Clone)]
pub struct Answer {
    pub hops: Vec<Vec<SlotAnswer>>,
    pub data_value: f64,
}

impl Answer {
    /// The same flows without those that are only the solver's noise, and the rest a little larger.
    /// Clipped, this often uses a supply to the very last bit.
    pub fn without_noise(&self) -> Self {
        let mut clean = self.clone();
        for slot in clean.hops.iter_mut().flatten() {
            let factor = if slot.data < 1e-7 { 0.0 } else { 1.0 + 1e-6 };
            (slot.energy, slot.data) = (slot.energy * factor, slot.data * factor);
        }
        clean
    }

    /// The flows `share` of the way to the other answer's. Feasible schedules form a convex set.
    pub fn mixed_with(&self, other: &Self, share: f64) -> Self {
        let mut mixed = self.clone();
        for (own, other) in mixed.hops.iter_mut().flatten().zip(other.hops.iter().flatten()) {
            own.energy += share * (other.energy - own.energy);
            own.data += share * (other.data - own.data);
        }
        mixed
    }
}

struct HopVariables {
    energy: Vec<Variable>,
    data: Vec<Variable>,
    battery: Vec<Variable>,
    queue: Vec<Variable>,
}

/// Per slot, the rows whose duals add up to the store's price.
type BalanceRows = Vec<Vec<ConstraintReference>>;

/// `lines` gives the rate's pieces for a hop and a slot. The solver's status is not trusted either
/// way: whatever it returns is repaired, and the checker measures how good that is.
pub fn solve(
    grid: &Grid,
    aim: &Aim,
    lines: &dyn Fn(usize, usize) -> Vec<Line>,
    tuning: usize,
) -> Attempt<Answer> {
    let slots = grid.ends.len();
    let rows: usize = (0..grid.hops.len()).map(|hop| lines(hop, 0).len() * slots).sum();
    if rows > limits::LP_ROWS {
        return Err(Failure::ProgramTooLarge(rows));
    }
    let mut variables = ProblemVariables::new();
    let mut per_slot = |wanted: bool, most: Option<f64>| {
        variables.add_vector(
            variable().min(0).max(most.unwrap_or(f64::INFINITY)),
            if wanted { slots } else { 0 },
        )
    };
    let hops: Vec<HopVariables> = grid
        .hops
        .iter()
        .map(|hop| HopVariables {
            energy: per_slot(true, None),
            data: per_slot(true, None),
            battery: per_slot(true, hop.battery.capacity),
            queue: per_slot(
                hop.queue.is_some(),
                hop.queue.as_ref().and_then(|queue| queue.capacity),
            ),
        })
        .collect();
    let delivered: Expression = hops[hops.len() - 1].data.iter().sum();
    let energy_of = |node: usize| hops[node].energy.iter().sum::<Expression>();
    let objective = match *aim {
        Aim::Throughput => delivered.clone(),
        Aim::TradeOff { node, data_value } => data_value * delivered.clone() - energy_of(node),
        Aim::LeastEnergy { node, scale, .. } => -energy_of(node) / scale,
    };
    let mut program = variables.maximise(objective).using(clarabel);
    tune(&mut program, tuning);
    let mut balances = Vec::new();
    for (index, (hop, own)) in grid.hops.iter().zip(&hops).enumerate() {
        for (slot, duration) in grid.durations.iter().enumerate() {
            for Line { slope, intercept } in lines(index, slot) {
                if !(slope + intercept * duration).is_finite() {
                    return Err(Failure::Solver(
                        "the scenario's numbers span more than floats can".into(),
                    ));
                }
                program.add_constraint(
                    (own.data[slot] - slope * own.energy[slot]).leq(intercept * duration),
                );
            }
        }
        let upstream = index.checked_sub(1).map(|before| &hops[before].data[..]);
        let battery = balance(&mut program, &hop.battery, &own.battery, &own.energy, None);
        let queue = hop
            .queue
            .as_ref()
            .map(|queue| balance(&mut program, queue, &own.queue, &own.data, upstream));
        balances.push((battery, queue));
    }
    let demand = match *aim {
        Aim::LeastEnergy { amount, .. } => Some(program.add_constraint((-delivered).leq(-amount))),
        _ => None,
    };
    let mut solution = program.solve().map_err(|error| Failure::Solver(error.to_string()))?;
    let solution = solution.compute_dual();
    let scale = if let Aim::LeastEnergy { scale, .. } = *aim { scale } else { 1.0 };
    let price = |rows: &[ConstraintReference]| {
        rows.iter().map(|row| scale * solution.dual(row.clone()).abs()).sum::<f64>()
    };
    let answers = hops.iter().zip(&balances).map(|(own, (battery, queue))| {
        let answer = |slot: usize| SlotAnswer {
            energy: solution.value(own.energy[slot]),
            data: solution.value(own.data[slot]),
            energy_price: price(&battery[slot]),
            data_price: queue.as_ref().map_or(0.0, |queue| price(&queue[slot])),
        };
        (0..slots).map(answer).collect()
    });
    let data_value = match *aim {
        Aim::Throughput => 1.0,
        Aim::TradeOff { data_value, .. } => data_value,
        Aim::LeastEnergy { .. } => price(demand.as_slice()),
    };
    Ok(Answer { hops: answers.collect(), data_value })
}

/// The solver's regularisation, whether it refines each linear solve, and its step length. These
/// LPs are highly degenerate and no one setting suits all, so a caller that stalls tries the next.
const TUNINGS: [(f64, bool, f64); 4] =
    [(1e-12, false, 0.9), (1e-10, true, 0.99), (1e-13, true, 0.8), (1e-8, true, 0.95)];

fn tune(program: &mut ClarabelProblem, tuning: usize) {
    let (regularisation, refine, step) = TUNINGS[tuning % TUNINGS.len()];
    let tolerance = if refine { 1e-13 } else { 1e-12 };
    let settings = program.settings();
    settings.static_regularization_constant(regularisation).iterative_refinement_enable(refine);
    settings.max_step_fraction(step).max_iter(150);
    settings.tol_feas(tolerance).tol_gap_abs(tolerance).tol_gap_rel(tolerance);
    // Even a stalled iterate is worth repairing, so the fallback tolerances accept anything.
    settings
        .reduced_tol_feas(1.0)
        .reduced_tol_gap_abs(1.0)
        .reduced_tol_gap_rel(1.0)
        .reduced_tol_ktratio(1.0);
}

/// A slot draws and leaves no more than it finds and receives; the difference is spilled. After a
/// lump it also finds no more than the capacity.
fn balance(
    program: &mut ClarabelProblem,
    store: &StoreGrid,
    levels: &[Variable],
    drawn: &[Variable],
    upstream: Option<&[Variable]>,
) -> BalanceRows {
    let rows = store.arrivals.iter().enumerate().map(|(slot, arrival)| {
        let mut outflow = levels[slot] + drawn[slot];
        if let Some(upstream) = upstream {
            outflow -= upstream[slot];
        }
        let mut rows = Vec::new();
        if let Some(capacity) = store.capacity.filter(|_| slot > 0 && arrival.lump > 0.0) {
            rows.push(program.add_constraint(outflow.clone().leq(capacity + arrival.inflow)));
        }
        if slot > 0 {
            outflow -= levels[slot - 1];
        }
        rows.push(program.add_constraint(outflow.leq(arrival.lump + arrival.inflow)));
        rows
    });
    rows.collect()
}
