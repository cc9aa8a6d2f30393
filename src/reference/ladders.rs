//! Rate pieces that close in on the solution, for the true Shannon rate.
//!
//! Each slot has chords under its rate, short near the last answer and longer further out. The
//! last answer is always a corner, so the next LP can only do better.

use hopcert_verify::elementary::log2_e;
use hopcert_verify::rate::Rate;

use super::grid::{Grid, Line};
use super::program::{self, Aim, Answer};
use super::repair::LastSlot;
use crate::model::Attempt;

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
    /// More than the slot could usefully send. The last chord goes on beyond it.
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
        corners.windows(2).map(chord).collect()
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
pub struct Ladders(Vec<Vec<Ladder>>);

impl Ladders {
    pub fn new(grid: &Grid) -> Self {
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
            let energy = if energy > 0.0 { energy } else { duration };
            let per_nat = shannon.bandwidth() * log2_e().upper;
            let ladder = |slot: usize| {
                let line = grid.line(index, slot, &(&per_nat * shannon.gain()), &per_nat);
                let (scale, signal) = (line.intercept, line.slope / line.intercept);
                let nats_at = |power: f64| (signal * power).ln_1p().max(1e-30);
                // The grid's unit of data is about what an average slot can send at most.
                let centre = nats_at(energy / duration).min(2.0 / scale);
                let top = nats_at(2.0 * energy / grid.durations[slot])
                    .min(4.0 * duration / (scale * grid.durations[slot]));
                Ladder { scale, signal, centre, spacing: centre.min(3.0) / 5.0, top }
            };
            (0..grid.ends.len()).map(ladder).collect()
        });
        Self(hops.collect())
    }

    pub fn solve(
        &self,
        grid: &Grid,
        aim: &Aim,
        last_slot: LastSlot,
        tuning: usize,
    ) -> Attempt<Answer> {
        let lines = |hop: usize, slot: usize| {
            let ladder = self.0[hop].get(slot);
            let mut lines = ladder.map_or_else(|| grid.piece_lines(hop, slot), Ladder::lines);
            if last_slot == LastSlot::Endless && slot + 1 == grid.ends.len() {
                let slope = ladder.map_or(lines[0].slope, |ladder| ladder.scale * ladder.signal);
                lines = vec![Line { slope, intercept: 0.0 }];
            }
            lines
        };
        program::solve(grid, aim, &lines, tuning)
    }

    pub fn follow(&mut self, grid: &Grid, answer: &Answer) {
        for (ladders, slots) in self.0.iter_mut().zip(&answer.hops) {
            for ((ladder, slot), duration) in ladders.iter_mut().zip(slots).zip(&grid.durations) {
                ladder.follow(slot.data / duration);
            }
        }
    }

    pub fn widen(&mut self, least_spacing: f64) {
        for ladder in self.0.iter_mut().flatten() {
            ladder.spacing = ladder.spacing.max(least_spacing * ladder.centre.min(1.0));
        }
    }
}
