//! The LP reference. It shares no solver code with `analytic`: that independence is the cross-check.
//!
//! A float LP is solved and then repaired into exact evidence, which the checker judges like any
//! other. With finite stores or fading it is the only solver.

pub mod export;
mod grid;
mod program;
mod refine;
mod repair;

use hopcert_verify::Number;
use hopcert_verify::certificate::{Prices, Schedule};
use hopcert_verify::scenario::Scenario;

use crate::model::Attempt;
use grid::Grid;
use program::Aim;
pub use refine::Optimum;

/// A feasible schedule, and prices that bound the same objective from above.
#[derive(Clone)]
pub struct Evidence {
    pub schedule: Schedule,
    pub prices: Prices,
    /// What the prices take a delivered unit of data to be worth.
    pub data_value: Number,
}

/// Maximises what a rational scenario delivers by `end`.
pub fn throughput(scenario: &Scenario, end: &Number) -> Attempt<Evidence> {
    solve_once(&Grid::new(scenario, end)?, &Aim::Throughput)
}

/// Maximises `data_value * delivered - energy of node`. Unlike "least energy for the greatest
/// amount", this LP has an interior.
pub fn trade_off(
    scenario: &Scenario,
    end: &Number,
    node: usize,
    data_value: &Number,
) -> Attempt<Evidence> {
    let grid = Grid::new(scenario, end)?;
    let data_value = (data_value * &grid.data_unit / &grid.hops[node].energy_unit).to_f64();
    solve_once(&grid, &Aim::TradeOff { node, data_value })
}

fn solve_once(grid: &Grid, aim: &Aim) -> Attempt<Evidence> {
    let answer = program::solve(grid, aim, &|hop, slot| grid.piece_lines(hop, slot))?;
    repair::evidence(grid, aim, &answer)
}
