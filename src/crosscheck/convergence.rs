//! How the LP's error falls with finer slots and more rate pieces.

use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::Scenario;
use hopcert_verify::{Interval, Number};
use rayon::prelude::*;
use serde::Serialize;

use super::discretized::{Discretized, Resolution};
use crate::error::Result;
use crate::exact::{Attempt, Failure, breakpoints, with_deadline};
use crate::reference::LpOptimum;
use crate::solve::{Request, Solution, solve};

const SLOTS: [usize; 5] = [8, 16, 32, 64, 128];
const PIECES: [usize; 5] = [2, 4, 8, 16, 32];
/// While one of the two is refined, the other is held this fine.
const FINE_SLOTS: usize = 1024;
const FINE_PIECES: usize = 256;

#[derive(Clone, Debug, Serialize)]
pub struct Row {
    /// "slots" or "pieces": which of the two this row's series refines.
    pub refines: &'static str,
    pub slots: usize,
    pub pieces: usize,
    pub lp: Interval,
    /// The certified optimum less the LP's.
    pub error: Interval,
}

#[derive(Clone, Debug, Serialize)]
pub struct Convergence {
    pub deadline: Interval,
    pub optimum: Interval,
    pub rows: Vec<Row>,
    /// The fitted p in error ≈ c·n^-p; `None` where there is no error to fit.
    pub slots_order: Option<f64>,
    pub pieces_order: Option<f64>,
}

impl Convergence {
    /// For a completion time, the throughput by that time is studied.
    pub fn measure(
        scenario: &Scenario,
        solution: &Solution,
        tolerance: &Number,
    ) -> Result<Option<Self>> {
        let Some(end) =
            solution.proved.as_ref().map(|proved| &proved.end).filter(|end| end.is_positive())
        else {
            return Ok(None);
        };
        let scenario = with_deadline(scenario, end);
        let solution = if solution.completion().is_some() {
            &solve(&scenario, &Request::within(tolerance))?
        } else {
            solution
        };
        match Self::tabulate(&scenario, solution, end) {
            Err(failure) if failure.is_past_limit() => Err(failure.into()),
            outcome => Ok(outcome.ok()),
        }
    }

    fn tabulate(scenario: &Scenario, solution: &Solution, end: &Number) -> Attempt<Self> {
        let optimum = solution.delivered().ok_or(Failure::NoSolution)?;
        let own_slots =
            if scenario.has_formula() { usize::MAX } else { breakpoints(scenario, end).len() };
        let is_curved = scenario.hops.iter().any(|hop| !matches!(hop.rate, Rate::Pieces(_)));
        let by_slots = SLOTS
            .into_iter()
            .filter(|slots| *slots < own_slots)
            .map(|slots| ("slots", slots, FINE_PIECES));
        let by_pieces =
            PIECES.into_iter().filter(|_| is_curved).map(|pieces| ("pieces", FINE_SLOTS, pieces));
        let row = |(refines, slots, pieces): (&'static str, usize, usize)| {
            let resolution = Resolution { slots: Some(slots), pieces: Some(pieces) };
            let discretized = Discretized::new(scenario, solution, &resolution)?;
            let lp = LpOptimum::find(&discretized.scenario, end)?.enclosure;
            let error = Interval::new(
                (&optimum.lower - &lp.upper).positive_part(),
                &optimum.upper - &lp.lower,
            );
            Ok(Row { refines, slots: slots.min(own_slots), pieces: discretized.pieces, lp, error })
        };
        let grids: Vec<_> = by_slots.chain(by_pieces).collect();
        let rows: Vec<Row> = grids.into_par_iter().map(row).collect::<Attempt<_>>()?;
        let order = |refines: &str, size: fn(&Row) -> usize| {
            // A row whose error is lost in the enclosures' width says nothing about the order.
            let telling = rows
                .iter()
                .filter(|row| row.refines == refines && row.error.lower > row.error.width());
            let points = telling.map(|row| (size(row) as f64, row.error.midpoint().to_f64()));
            fit_order(&points.collect::<Vec<_>>())
        };
        Ok(Self {
            deadline: end.clone().into(),
            optimum: optimum.clone(),
            slots_order: order("slots", |row| row.slots),
            pieces_order: order("pieces", |row| row.pieces),
            rows,
        })
    }
}

/// Least squares on ln error = ln c - p ln n.
fn fit_order(points: &[(f64, f64)]) -> Option<f64> {
    if points.len() < 3 {
        return None;
    }
    let logarithms = || points.iter().map(|(size, error)| (size.ln(), error.ln()));
    let centre = logarithms().map(|(size, _)| size).sum::<f64>() / points.len() as f64;
    let fall: f64 = logarithms().map(|(size, error)| (centre - size) * error).sum();
    let spread: f64 = logarithms().map(|(size, _)| (centre - size).powi(2)).sum();
    Some(fall / spread).filter(|order| order.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fit_recovers_a_known_order() {
        let points = [4.0, 8.0, 16.0, 32.0].map(|size: f64| (size, 7.0 * size.powf(-1.5)));
        assert!((fit_order(&points).unwrap() - 1.5).abs() < 1e-9);
        assert_eq!(fit_order(&points[..2]), None);
    }
}
