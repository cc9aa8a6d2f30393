//! The optimum for the true Shannon rate, from LPs whose rate pieces close in on the solution.
//!
//! Each slot has chords under its rate, short near the last answer and longer further out. The
//! last answer is always a corner, so the next LP can only do better.

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::bound::{self, Deadlines, Objective};
use hopcert_verify::certificate::{EnergyProof, Prices, Schedule};
use hopcert_verify::elementary::log2_e;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::Scenario;
use rayon::prelude::*;

use super::grid::{Grid, Line};
use super::program::{self, Aim, Answer};
use super::repair::{self, LastSlot};
use crate::model::steps::{self, constant_prices, idle};
use crate::model::{Attempt, Failure};

const MAX_ROUNDS: usize = 24;
/// Rounds without progress after which the LP solver's own accuracy is taken to be the limit.
const PATIENCE: usize = 3;
/// Corners on each side of a slot's centre, as multiples of its spacing.
const RUNGS: [f64; 3] = [1.0, 4.0, 32.0];

/// A Shannon rate in one slot and in the grid's units: `scale * nats`, at the power
/// `expm1(nats) / signal`.
#[derive(Clone, Copy)]
struct Ladder {
    scale: f64,
    signal: f64,
    centre: f64,
    spacing: f64,
    /// More than the slot could ever send.
    top: f64,
}

impl Ladder {
    fn lines(&self) -> Vec<Line> {
        if self.signal == 0.0 {
            return vec![Line { slope: 0.0, intercept: 0.0 }];
        }
        let near = self.spacing / 4.0;
        let mut corners = vec![0.0];
        let below = RUNGS.iter().rev().map(|rung| self.centre - rung * self.spacing);
        corners.extend(below.filter(|nats| *nats > near));
        corners.extend((self.centre > near * 1e-3).then_some(self.centre));
        corners.extend(
            RUNGS
                .iter()
                .map(|rung| self.centre + rung * self.spacing)
                .filter(|nats| *nats < self.top),
        );
        corners.push(self.top.max(self.centre + self.spacing));
        let chord = |pair: &[f64]| {
            let slope = self.scale * self.signal * (pair[1] - pair[0])
                / (pair[0].exp() * (pair[1] - pair[0]).exp_m1());
            Line { slope, intercept: self.scale * pair[0] - slope * pair[0].exp_m1() / self.signal }
        };
        let flat = Line { slope: 0.0, intercept: self.scale * corners[corners.len() - 1] };
        corners.windows(2).map(chord).chain([flat]).collect()
    }

    /// Moves to the answer. The spacing shrinks if that was near, and grows if it was far.
    fn follow(&mut self, rate: f64) {
        let nats = (rate / self.scale).max(0.0);
        self.spacing = (self.spacing / 6.0)
            .max((nats - self.centre).abs() / 3.0)
            .max(self.top.min(1.0) * 2e-6);
        self.centre = nats;
    }
}

/// Per hop and slot; empty for a hop with a piecewise-linear rate.
#[derive(Clone)]
struct Ladders(Vec<Vec<Ladder>>);

impl Ladders {
    fn new(grid: &Grid) -> Self {
        let duration: f64 = grid.durations.iter().sum();
        let hops = grid.scenario.hops.iter().enumerate().map(|(index, hop)| {
            let Rate::Shannon(shannon) = &hop.rate else {
                return Vec::new();
            };
            let energy: f64 = grid.hops[index]
                .battery
                .arrivals
                .iter()
                .map(|arrival| arrival.lump + arrival.inflow)
                .sum();
            let per_nat = shannon.bandwidth() * log2_e().upper;
            let ladder = |slot: usize| {
                let line = grid.line(index, slot, &(&per_nat * shannon.gain()), &per_nat);
                let (scale, signal) = (line.intercept, line.slope / line.intercept);
                let nats_at = |power: f64| (signal * power).ln_1p().max(1e-30);
                // The grid's unit of data is about what an average slot can send at most.
                let centre = nats_at(energy / duration).min(2.0 / scale);
                let top = nats_at(energy / grid.durations[slot])
                    .min(4.0 * duration / (scale * grid.durations[slot]));
                Ladder { scale, signal, centre, spacing: centre.min(3.0) / 5.0, top }
            };
            (0..grid.ends.len()).map(ladder).collect()
        });
        Self(hops.collect())
    }

    fn solve(&mut self, grid: &Grid, aim: &Aim, last_slot: LastSlot) -> Attempt<Answer> {
        let lines = |hop: usize, slot: usize| {
            let ladder = self.0[hop].get(slot);
            let mut lines = ladder.map_or_else(|| grid.piece_lines(hop, slot), Ladder::lines);
            if last_slot == LastSlot::Endless && slot + 1 == grid.ends.len() {
                let slope = ladder.map_or(lines[0].slope, |ladder| ladder.scale * ladder.signal);
                lines = vec![Line { slope, intercept: 0.0 }];
            }
            lines
        };
        let answer = program::solve(grid, aim, &lines)?;
        for (ladders, slots) in self.0.iter_mut().zip(&answer.hops) {
            for ((ladder, slot), duration) in ladders.iter_mut().zip(slots).zip(&grid.durations) {
                ladder.follow(slot.data / duration);
            }
        }
        Ok(answer)
    }

    fn widen(&mut self, least_spacing: f64) {
        for ladder in self.0.iter_mut().flatten() {
            ladder.spacing = ladder.spacing.max(least_spacing * ladder.centre.min(1.0));
        }
    }
}

/// Runs `round`, which returns the relative gap so far, until that meets `target` or stalls.
/// A failed round is an error only if none has succeeded.
fn until_closed(target: f64, mut round: impl FnMut() -> Attempt<f64>) -> Attempt<()> {
    let (mut best, mut stalled) = (round()?, 0);
    for _ in 1..MAX_ROUNDS {
        if best <= target || stalled == PATIENCE {
            break;
        }
        let Ok(gap) = round() else { break };
        stalled = if gap < 0.9 * best { 0 } else { stalled + 1 };
        best = best.min(gap);
    }
    Ok(())
}

fn delivered_by(schedule: &Schedule) -> Attempt<Number> {
    Ok(steps::sent(&schedule.hops[schedule.hops.len() - 1])?.last().total.clone())
}

/// Keeps the candidate with the least key.
fn keep_least<T>(best: &mut Option<(Number, T)>, key: Number, candidate: T) -> Number {
    if best.as_ref().is_none_or(|(least, _)| &key < least) {
        *best = Some((key.clone(), candidate));
    }
    best.as_ref().map_or(key, |(least, _)| least.clone())
}

/// The best schedule and prices found for the throughput of a scenario without formulas.
pub struct Optimum {
    grid: Grid,
    ladders: Ladders,
    answer: Answer,
    pub schedule: Schedule,
    pub delivered: Number,
    pub prices: Prices,
}

impl Optimum {
    /// Refines until the relative gap is at most `target`, or will not close further.
    pub fn find(scenario: &Scenario, end: &Number, target: f64) -> Attempt<Self> {
        Self::search(scenario, end, target, LastSlot::Finite)
    }

    /// Prices that hold for ever; `end` lies after the scenario's last change.
    pub fn prices_for_ever(scenario: &Scenario, end: &Number, target: f64) -> Attempt<Prices> {
        Ok(Self::search(scenario, end, target, LastSlot::Endless)?.prices)
    }

    fn search(
        scenario: &Scenario,
        end: &Number,
        target: f64,
        last_slot: LastSlot,
    ) -> Attempt<Self> {
        let grid = Grid::new(scenario, end)?;
        let mut ladders = Ladders::new(&grid);
        let (mut primal, mut dual) = (None, None);
        until_closed(target, || {
            let answer = ladders.solve(&grid, &Aim::Throughput, last_slot)?;
            let (prices, _) = repair::prices(&grid, &Aim::Throughput, &answer, last_slot);
            let upper =
                bound::check(scenario, &prices, &Objective::THROUGHPUT, end, Deadlines::AtEnd)?
                    .value;
            let upper = keep_least(&mut dual, upper, prices);
            // Asking for a little more than the LP sends picks up the last crumbs of data.
            let [plain, boosted] =
                [0.0, 1e-10].map(|boost| repair::schedule(&grid, &answer, boost));
            let (plain, boosted) = (plain?, boosted?);
            let schedule =
                if delivered_by(&boosted)? > delivered_by(&plain)? { boosted } else { plain };
            let lower = -keep_least(
                &mut primal,
                -delivered_by(&schedule)?,
                (schedule, answer, ladders.clone()),
            );
            let scale = if lower.is_positive() { &lower } else { &grid.data_unit };
            Ok(if scenario.is_rational() { 0.0 } else { ((upper - &lower) / scale).to_f64() })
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
        let trivial = (Number::ZERO, free.collect::<Prices>());
        if amount.is_zero() {
            return EnergyProof {
                data_value: trivial.0,
                prices: trivial.1,
                schedule: Some(idle(grid.hops.len(), end)),
            };
        }
        let energy_of = |schedule: &Schedule| {
            Ok::<_, Failure>(steps::spent(&schedule.hops[node])?.last().total.clone())
        };
        let (mut primal, mut dual) = (None, Some((Number::ZERO, trivial.clone())));
        let mut ladders = self.ladders.clone();
        ladders.widen(0.01);
        // Repair loses a little, so the LP is asked for a little more.
        let mut surplus = 1e-11;
        let [wanted, most] =
            [amount, &self.delivered].map(|data| (data / &grid.data_unit).to_f64());
        // A failure leaves the best evidence so far, and the checker reports how wide that is.
        let _ = until_closed(target, || {
            let aim = Aim::LeastEnergy {
                node,
                amount: (wanted * (1.0 + surplus)).min((wanted + most) / 2.0),
            };
            let answer = ladders.solve(grid, &aim, LastSlot::Finite)?;
            let (prices, data_value) = repair::prices(grid, &aim, &answer, LastSlot::Finite);
            let objective = Objective { data_value: data_value.clone(), spared_node: Some(node) };
            let bound =
                bound::check(&grid.scenario, &prices, &objective, end, Deadlines::AtEnd)?.value;
            let lower = -keep_least(&mut dual, bound - &data_value * amount, (data_value, prices));
            for boost in [0.0, 1e-11, 1e-9, 1e-7] {
                let schedule = repair::schedule(grid, &answer, boost)?;
                let shortfall =
                    ((amount - delivered_by(&schedule)?) / amount).rounded(8, Up).to_f64();
                if shortfall <= 0.0 {
                    keep_least(&mut primal, energy_of(&schedule)?, schedule);
                    break;
                }
                surplus += if boost == 0.0 { 2.0 * shortfall } else { 0.0 };
            }
            let upper = primal
                .as_ref()
                .map_or_else(|| energy_of(&self.schedule), |(upper, _)| Ok(upper.clone()))?;
            Ok((&upper - lower).checked_div(&upper).map_or(0.0, |gap| gap.to_f64()))
        });
        let (data_value, prices) = dual.map_or(trivial, |(_, best)| best);
        EnergyProof { data_value, prices, schedule: primal.map(|(_, schedule)| schedule) }
    }
}
