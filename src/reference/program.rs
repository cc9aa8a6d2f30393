//! The LP itself, in floats. Store levels are variables, which keeps the matrix sparse.

use good_lp::constraint::ConstraintReference;
use good_lp::solvers::clarabel::{ClarabelProblem, clarabel};
use good_lp::{
    DualValues, Expression, ProblemVariables, Solution, SolutionWithDual, SolverModel, Variable,
    variable,
};

use crate::exact::{Attempt, Failure};
use crate::progress;
use crate::slots::duals::{Duals, SlotPrices};
use crate::slots::flows::Flows;
use crate::slots::{Slots, StoreSlots};

#[derive(Clone, Copy)]
pub struct Tuning {
    regularisation: f64,
    /// Whether each linear solve is refined.
    refines: bool,
    step_fraction: f64,
    /// The objective's. The solver's tolerances are absolute, so small prices need a large one.
    weight: f64,
}

/// These LPs are highly degenerate and no one tuning suits all, so a caller that is left with a gap
/// tries the next.
pub const TUNINGS: [Tuning; 5] = [
    Tuning { regularisation: 1e-12, refines: false, step_fraction: 0.9, weight: 1.0 },
    Tuning { regularisation: 1e-10, refines: true, step_fraction: 0.99, weight: 1.0 },
    Tuning { regularisation: 1e-13, refines: true, step_fraction: 0.8, weight: 1.0 },
    Tuning { regularisation: 1e-8, refines: true, step_fraction: 0.95, weight: 1.0 },
    Tuning { regularisation: 1e-12, refines: true, step_fraction: 0.9, weight: 1e3 },
];

struct HopVariables {
    energy: Vec<Variable>,
    data: Vec<Variable>,
    /// Empty on a link without shares.
    share: Vec<Variable>,
    battery: Vec<Variable>,
    queue: Vec<Variable>,
}

impl HopVariables {
    fn on(&self, slot: usize) -> Expression {
        self.share.get(slot).map_or(1.into(), |share| (*share).into())
    }
}

/// Maximises `data_value * delivered`, less the energy of the spared node, in the slots' units.
///
/// Feasible flows and repaired prices, for piecewise-linear rates. The solver's status is not trusted
/// either way: whatever it returns is repaired, and the checker measures how good that is.
pub fn solve(
    slots: &Slots,
    data_value: f64,
    spared_node: Option<usize>,
    tuning: Tuning,
) -> Attempt<(Flows, Duals)> {
    progress::report(&|| "solving the LP".into());
    let mut variables = ProblemVariables::new();
    let mut up_to = |limits: &[f64]| {
        limits.iter().map(|most| variables.add(variable().min(0).max(*most))).collect()
    };
    let unlimited = vec![f64::INFINITY; slots.count()];
    let hops: Vec<HopVariables> = slots
        .hops
        .iter()
        .map(|hop| HopVariables {
            energy: up_to(&unlimited),
            data: up_to(&unlimited),
            share: up_to(&vec![1.0; if slots.has_shares { slots.count() } else { 0 }]),
            battery: up_to(&hop.battery.rooms),
            queue: up_to(&hop.queue.as_ref().map_or(Vec::new(), |queue| {
                let room =
                    |slot| if hop.ends_group(slot) { queue.rooms[slot] } else { f64::INFINITY };
                (0..slots.count()).map(room).collect()
            })),
        })
        .collect();
    let delivered: Expression = hops[hops.len() - 1].data.iter().sum();
    let drawn = |hop: usize, slot: usize| {
        hops[hop].energy[slot] + slots.rate(hop, slot).circuit_energy() * hops[hop].on(slot)
    };
    let spent: Expression =
        spared_node.iter().flat_map(|node| (0..slots.count()).map(|slot| drawn(*node, slot))).sum();
    let mut program =
        variables.maximise(tuning.weight * (data_value * delivered - spent)).using(clarabel);
    tune(&mut program, tuning);
    let mut balances = Vec::new();
    for (index, (hop, own)) in slots.hops.iter().zip(&hops).enumerate() {
        for slot in 0..slots.count() {
            for piece in 0..hop.rate.branches() {
                let line = slots.rate(index, slot).branch(piece, 0.0);
                if !(line.slope + line.data).is_finite() {
                    return Err(Failure::BeyondFloats);
                }
                program.add_constraint(
                    (own.data[slot] - line.slope * own.energy[slot]).leq(line.data * own.on(slot)),
                );
            }
            if slots.scenario.hops[index].half_duplex {
                program.add_constraint((hops[index - 1].on(slot) + own.on(slot)).leq(1));
            }
        }
        let upstream = index.checked_sub(1).map(|before| &hops[before].data[..]);
        // With terminals, a slot's net draw costs the greater of itself and its round trip's part.
        let costs = [1.0].into_iter().chain(hop.terminals.iter().map(|own| own.round_trip));
        let mut battery = Vec::new();
        for cost in costs {
            let net = |slot| cost * (drawn(index, slot) - hop.inflow(slot));
            battery.push((cost, balance(&mut program, &hop.battery, &own.battery, &net, None)));
        }
        let queue = hop.queue.as_ref().map(|queue| {
            balance(&mut program, queue, &own.queue, &|slot| own.data[slot].into(), upstream)
        });
        let mut held = vec![None; slots.count()];
        for group in hop.groups().filter(|_| !hop.forwards.is_empty()) {
            let before: Expression = own.queue[..group.start].last().into_iter().sum();
            let sent: Expression = own.data[group.clone()].iter().sum();
            held[group].fill(Some(program.add_constraint((sent - before).leq(0))));
        }
        balances.push((battery, queue, held));
    }
    let mut solution = program.solve().map_err(|error| Failure::Solver(error.to_string()))?;
    let solution = solution.compute_dual();
    let price = |row: &ConstraintReference| solution.dual(row.clone()).abs() / tuning.weight;
    let prices = balances.iter().map(|(battery, queue, held)| {
        let in_slot = |slot: usize| {
            let received = queue.as_ref().map_or(0.0, |queue| price(&queue[slot]));
            SlotPrices {
                energy: battery.iter().map(|(cost, rows)| cost * price(&rows[slot])).sum(),
                stored: battery.iter().map(|(_, rows)| price(&rows[slot])).sum(),
                data: received + held[slot].as_ref().map_or(0.0, price),
                received,
            }
        };
        (0..slots.count()).map(in_slot).collect()
    });
    let flows = Flows::repaired(slots, |hop, slot| {
        let own = &hops[hop];
        let [data, energy] = [own.data[slot], own.energy[slot]].map(|flow| solution.value(flow));
        [data, energy, solution.eval(own.on(slot))]
    });
    let duals = Duals { hops: prices.collect(), data_value, spared_node };
    Ok((flows, duals.repaired(slots)))
}

fn tune(program: &mut ClarabelProblem, tuning: Tuning) {
    let tolerance = if tuning.refines { 1e-13 } else { 1e-12 };
    let settings = program.settings();
    settings
        .static_regularization_constant(tuning.regularisation)
        .iterative_refinement_enable(tuning.refines);
    settings.max_step_fraction(tuning.step_fraction).max_iter(150);
    settings.tol_feas(tolerance).tol_gap_abs(tolerance).tol_gap_rel(tolerance);
    // Even a stalled iterate is worth repairing, so the fallback tolerances accept anything.
    settings
        .reduced_tol_feas(1.0)
        .reduced_tol_gap_abs(1.0)
        .reduced_tol_gap_rel(1.0)
        .reduced_tol_ktratio(1.0);
}

/// A slot draws and leaves no more than it finds and receives; the difference is spilled.
fn balance(
    program: &mut ClarabelProblem,
    store: &StoreSlots,
    levels: &[Variable],
    drawn: &dyn Fn(usize) -> Expression,
    upstream: Option<&[Variable]>,
) -> Vec<ConstraintReference> {
    let rows = store.arrivals.iter().enumerate().map(|(slot, arrival)| {
        let mut outflow = levels[slot] + drawn(slot);
        if let Some(upstream) = upstream {
            outflow -= upstream[slot];
        }
        if slot > 0 {
            outflow -= store.keep(slot - 1) * levels[slot - 1];
        }
        program.add_constraint(outflow.leq(*arrival))
    });
    rows.collect()
}
