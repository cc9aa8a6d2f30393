//! Rounds of LPs, keeping the best schedule and the best prices, until the gap between them closes.

use hopcert_verify::Number;
use hopcert_verify::bound::{self, Deadlines, Objective};
use hopcert_verify::certificate::{EnergyProof, Prices, Schedule};
use rayon::prelude::*;

use super::grid::Grid;
use super::ladders::Ladders;
use super::program::{Aim, Answer};
use super::repair::{self, LastSlot};
use crate::model::steps::{self, constant_prices, delivered_by, idle};
use crate::model::{Attempt, Factor, Failure, Piecewise};

/// A repair may gain this fraction over the LP's own answer.
const MOST_GAINED: Factor = Factor::two_to(-27);

const MAX_ROUNDS: usize = 32;
/// Rounds without progress after which the LP solver's own accuracy is taken to be the limit.
const PATIENCE: usize = 5;
/// An answer that loses more than this fraction in repair is too rough to place rate pieces by.
const ROUGH: f64 = 1e-6;

/// Runs `round`, which returns the relative gap so far, until that meets `target` or stalls. It is
/// given the solver's tuning, which changes after each round that fails or gains little.
fn until_closed(target: f64, mut round: impl FnMut(usize) -> Attempt<f64>) -> Attempt<()> {
    let (mut outcome, mut best) = (Err(Failure::NoSolution), f64::INFINITY);
    let (mut tuning, mut stalled) = (0, 0);
    for _ in 0..MAX_ROUNDS {
        let gap = round(tuning);
        let progress = gap.as_ref().is_ok_and(|gap| *gap < 0.8 * best);
        best = best.min(*gap.as_ref().unwrap_or(&best));
        outcome = outcome.or(gap.map(drop));
        (tuning, stalled) = if progress { (tuning, 0) } else { (tuning + 1, stalled + 1) };
        if best <= target
            || stalled == PATIENCE
            || outcome.as_ref().is_err_and(Failure::is_past_limit)
        {
            break;
        }
    }
    outcome
}

fn energy_of(schedule: &Schedule, node: usize) -> Attempt<Number> {
    Ok(steps::spent(&schedule.hops[node])?.last().total.clone())
}

/// Keeps the candidate with the least key, and returns that key.
fn keep_least<T>(best: &mut Option<(Number, T)>, key: Number, candidate: T) -> Number {
    if best.as_ref().is_none_or(|(least, _)| &key < least) {
        *best = Some((key.clone(), candidate));
    }
    best.as_ref().map_or(key, |(least, _)| least.clone())
}

/// The fraction of what the LP claims to deliver that its repaired schedule does not.
fn lost_in_repair(grid: &Grid, answer: &Answer, delivered: &Number) -> f64 {
    let claimed: f64 = answer.hops[answer.hops.len() - 1].iter().map(|slot| slot.data).sum();
    (claimed - (delivered / &grid.data_unit).to_f64()) / claimed.max(1e-3)
}

/// The answer's schedule and what it delivers. Asking for a little more than the LP sends can use
/// a supply up exactly. A larger gain is left to the next LP, whose answer stands for it.
fn best_repair(grid: &Grid, answer: &Answer) -> Attempt<(Number, Schedule)> {
    let plain = repair::schedule(grid, answer, 0.0)?;
    let mut best = (delivered_by(&plain)?, plain);
    let most = MOST_GAINED.added_to(&best.0);
    for (flows, boost) in [(answer, 1e-10), (&answer.without_noise(), 0.0)] {
        let schedule = repair::schedule(grid, flows, boost)?;
        let delivered = delivered_by(&schedule)?;
        if best.0 < delivered && delivered <= most {
            best = (delivered, schedule);
        }
    }
    Ok(best)
}

/// Prices for one node's energy, with the value of a delivered unit.
type EnergyPrices = (Number, Prices);

/// Prices from the answer, and the least energy that they prove for `amount`, which may be negative.
fn energy_bound(
    grid: &Grid,
    aim: &Aim,
    answer: &Answer,
    amount: &Number,
) -> Attempt<(Number, EnergyPrices)> {
    let (prices, data_value) = repair::prices(grid, aim, answer, LastSlot::Finite);
    let objective = Objective { data_value: data_value.clone(), spared_node: aim.spared_node() };
    let bound =
        bound::check(&grid.scenario, &prices, &objective, grid.end(), Deadlines::AtEnd)?.value;
    Ok((&data_value * amount - bound, (data_value, prices)))
}

/// Prices that show the node of a rational scenario to need about `expected` energy for `amount`,
/// if it does. They come from maximising `data_value * delivered - energy`, which unlike "least
/// energy for the greatest amount" has an interior.
pub fn trade_off(
    scenario: &Piecewise,
    end: &Number,
    node: usize,
    data_value: &Number,
    amount: &Number,
    expected: &Number,
) -> Attempt<EnergyProof> {
    let grid = Grid::new(scenario, end)?;
    let unit = &grid.hops[node].energy_unit;
    let aim = Aim::TradeOff { node, data_value: (data_value * &grid.data_unit / unit).to_f64() };
    let mut best = None;
    until_closed(1e-8, |tuning| {
        let answer = Ladders::new(&grid).solve(&grid, &aim, LastSlot::Finite, tuning)?;
        let (needed, prices) = energy_bound(&grid, &aim, &answer, amount)?;
        let gap = expected + keep_least(&mut best, -needed, prices);
        Ok(gap.checked_div(expected).map_or(0.0, |gap| gap.to_f64()))
    })?;
    let (_, (data_value, prices)) = best.ok_or(Failure::NoSolution)?;
    Ok(EnergyProof { data_value, prices, schedule: None })
}

/// The best schedule and prices found for the throughput of a scenario without formulas.
pub struct LpOptimum {
    grid: Grid,
    ladders: Ladders,
    answer: Answer,
    pub schedule: Schedule,
    pub delivered: Number,
    pub prices: Prices,
}

impl LpOptimum {
    /// Refines until the relative gap is at most `target`, or will not close further.
    pub fn find(scenario: &Piecewise, end: &Number, target: f64) -> Attempt<Self> {
        Self::search(scenario, end, target, LastSlot::Finite)
    }

    /// Prices that hold for ever; `end` lies after the scenario's last change.
    pub fn prices_for_ever(scenario: &Piecewise, end: &Number, target: f64) -> Attempt<Prices> {
        Ok(Self::search(scenario, end, target, LastSlot::Endless)?.prices)
    }

    fn search(
        scenario: &Piecewise,
        end: &Number,
        target: f64,
        last_slot: LastSlot,
    ) -> Attempt<Self> {
        let grid = Grid::new(scenario, end)?;
        let mut ladders = Ladders::new(&grid);
        let (mut primal, mut dual) = (None, None);
        until_closed(target, |tuning| {
            let answer = ladders.solve(&grid, &Aim::Throughput, last_slot, tuning)?;
            let (prices, _) = repair::prices(&grid, &Aim::Throughput, &answer, last_slot);
            let upper =
                bound::check(scenario, &prices, &Objective::THROUGHPUT, end, Deadlines::AtEnd)?
                    .value;
            let upper = keep_least(&mut dual, upper, prices);
            let (delivered, schedule) = best_repair(&grid, &answer)?;
            if lost_in_repair(&grid, &answer, &delivered) < ROUGH || last_slot == LastSlot::Endless
            {
                ladders.follow(&grid, &answer);
            }
            let lower = -keep_least(&mut primal, -delivered, (schedule, answer, ladders.clone()));
            let scale = if lower.is_positive() { &lower } else { &grid.data_unit };
            Ok(((upper - &lower) / scale).to_f64())
        })?;
        let ((negated, (schedule, answer, ladders)), (_, prices)) =
            primal.zip(dual).ok_or(Failure::NoSolution)?;
        Ok(Self { grid, ladders, answer, schedule, delivered: -negated, prices })
    }

    /// A schedule that sends the fraction `margin` less, and what it delivers. The least energy
    /// can be infinitely sensitive to the amount at the very optimum; just below, it is not.
    pub fn backed_off(&self, margin: f64) -> Attempt<(Schedule, Number)> {
        if self.delivered.is_zero() {
            return Ok((idle(self.grid.hops.len(), self.grid.end()), Number::ZERO));
        }
        let schedule = repair::schedule(&self.grid, &self.answer, -margin)?;
        let delivered = delivered_by(&schedule)?;
        Ok((schedule, delivered))
    }

    /// Per node, evidence on the least energy with which `amount` is delivered. `target` is the
    /// relative gap to aim for.
    pub fn least_energies(&self, amount: &Number, target: f64) -> Vec<EnergyProof> {
        let nodes = (0..self.grid.hops.len()).into_par_iter();
        nodes.map(|node| self.least_energy(node, amount, target)).collect()
    }

    fn least_energy(&self, node: usize, amount: &Number, target: f64) -> EnergyProof {
        let (grid, end) = (&self.grid, self.grid.end());
        let free = (0..=node)
            .map(|hop| constant_prices(Number::from(i64::from(hop == node)), Number::ZERO, end));
        let trivial: EnergyPrices = (Number::ZERO, free.collect());
        if amount.is_zero() {
            return EnergyProof {
                data_value: trivial.0,
                prices: trivial.1,
                schedule: Some(idle(grid.hops.len(), end)),
            };
        }
        let (mut primal, mut dual) = (None, Some((Number::ZERO, trivial.clone())));
        let mut ladders = self.ladders.clone();
        ladders.widen(0.01);
        // Repair loses a little, so the LP is asked for a little more.
        let (mut surplus, mut scale) = (1e-11, 1.0);
        let [wanted, most] =
            [amount, &self.delivered].map(|data| (data / &grid.data_unit).to_f64());
        // A failure leaves the best evidence so far, and the checker reports how wide that is.
        let _ = until_closed(target, |tuning| {
            let aim = Aim::LeastEnergy {
                node,
                amount: (wanted * (1.0 + surplus)).min((wanted + most) / 2.0),
                scale,
            };
            let answer = ladders.solve(grid, &aim, LastSlot::Finite, tuning)?;
            let (needed, prices) = energy_bound(grid, &aim, &answer, amount)?;
            let lower = -keep_least(&mut dual, -needed, prices);
            let lost = lost_in_repair(
                grid,
                &answer,
                &delivered_by(&repair::schedule(grid, &answer, 0.0)?)?,
            );
            surplus = (2.0 * lost).clamp(1e-12, 1e-9);
            if lost < ROUGH {
                ladders.follow(grid, &answer);
            }
            scale = answer.data_value.clamp(1.0, 1e8);
            let schedule = self.delivering(&answer, amount)?;
            let upper = keep_least(&mut primal, energy_of(&schedule, node)?, schedule);
            Ok((&upper - lower).checked_div(&upper).map_or(0.0, |gap| gap.to_f64()))
        });
        let (data_value, prices) = dual.map_or(trivial, |(_, best)| best);
        EnergyProof { data_value, prices, schedule: primal.map(|(_, schedule)| schedule) }
    }

    /// A schedule close to the answer that really delivers `amount`: the answer itself, a little
    /// more of it, or a mix with the best schedule.
    fn delivering(&self, answer: &Answer, amount: &Number) -> Attempt<Schedule> {
        let boosts = [0.0, 1e-11, 1e-9, 1e-7].map(|boost| (0.0, boost));
        let mixes = [1e-7, 1e-5, 1e-3, 0.1].map(|share| (share, 1e-10));
        for (share, boost) in boosts.into_iter().chain(mixes) {
            let schedule =
                repair::schedule(&self.grid, &answer.mixed_with(&self.answer, share), boost)?;
            if &delivered_by(&schedule)? >= amount {
                return Ok(schedule);
            }
        }
        Ok(self.schedule.clone())
    }
}
