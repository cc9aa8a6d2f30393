//! One step's residual: how far its result lies above the tables that stand in for it.
//!
//! At each level, any feasible energy gives a value below the result, and any price a line above it.
//! The result is concave, so the least residual is at a level, and the greatest lies under the lines
//! of two neighbouring levels. All terms are from 0 up, so each is rounded by itself.

use std::sync::Arc;

use super::certificate::{Flaw, Stage};
use super::law::{Draw, Share};
use super::problem::{Arrives, Problem};
use super::table::{Ends, Piece, Table};
use crate::Round::{Down, Up};
use crate::scenario::Hop;
use crate::{Dyadic, Interval, Number};

/// What to radiate at one level and in what share of the slot, and the prices of energy and of the
/// peak power there.
pub type Advice = [Dyadic; 4];

/// For the hop of an index, the table after it spends, and a gain: advice at each of some levels.
/// Any advice is sound, so floats may make it.
pub type Advisor<'a> = &'a (dyn Fn(usize, &Table, &Number, &[Ends]) -> Vec<Advice> + Sync);

#[derive(Clone)]
pub(super) enum Action {
    Harvest,
    /// With the slot's harvest, if that may have lifted the level past the capacity.
    Spend {
        unclipped: Option<Arc<Draw>>,
    },
}

/// One step, taken backwards from the tables after it.
pub(super) struct Backup<'a> {
    pub problem: &'a Problem,
    /// The hop's.
    pub index: usize,
    pub capacity: &'a Number,
    pub action: Action,
    /// The harvest, or for a spending the gain.
    pub draw: Arc<Draw>,
    /// The states of the process that it does not draw.
    pub others: usize,
    pub from: &'a Stage,
    /// `None` after the last slot, where all is worth 0.
    pub to: Option<&'a Stage>,
}

/// At one level, `below − loss` is at most some result. The line lies above it at all levels.
#[derive(Clone, Copy, Default)]
struct Bounds {
    below: Dyadic,
    loss: Dyadic,
    intercept: Dyadic,
    slope: Dyadic,
}

/// The bounds for one outcome, with the parts of them that follow 1/gain and not the gain.
#[derive(Clone, Copy, Default)]
struct Outcome {
    bounds: Bounds,
    kept: Dyadic,
    profit: Dyadic,
    share: Dyadic,
    /// What it would send if it were on throughout.
    while_on: Dyadic,
}

impl Backup<'_> {
    pub fn work(&self) -> usize {
        let Draw { outcomes, rows, .. } = &*self.draw;
        let factors = [self.from.levels.len() + 1, outcomes.len(), rows.len() + 4, self.others];
        factors.into_iter().fold(1, usize::saturating_mul)
    }

    pub fn tables_before(&self) -> usize {
        self.draw.rows.len() * self.others
    }

    /// The table for one of so many `states` of the drawn process. The gain's state runs fastest.
    fn place(&self, state: usize, states: usize, other: usize) -> usize {
        match self.action {
            Action::Harvest => state * self.others + other,
            Action::Spend { .. } => other * states + state,
        }
    }

    pub fn residual(&self, advisor: Advisor<'_>) -> Result<Interval, Flaw> {
        let Draw { outcomes: values, states, rows } = &*self.draw;
        let full = Some(self.capacity);
        let between = full.filter(|_| self.problem.arrives != Arrives::During);
        let is_harvest = matches!(self.action, Action::Harvest);
        let (top_before, top_after) = if is_harvest { (full, between) } else { (between, full) };
        let from = Table::all_of(self.from, self.tables_before(), top_before)?;
        let to = match self.to {
            Some(stage) => Table::all_of(stage, states * self.others, top_after)?,
            None => vec![Table(vec![Piece::default()]); states * self.others],
        };
        let levels: Vec<Ends> = from[0].0.iter().map(|piece| piece.level).collect();
        let (mut residuals, mut last_slope) = (Vec::new(), Dyadic::ZERO);
        for other in 0..self.others {
            let mut sums = vec![vec![Bounds::default(); levels.len()]; rows.len()];
            let mut before = vec![Outcome::default(); levels.len()];
            for (index, value) in values.iter().enumerate() {
                let table = &to[self.place(index.min(states - 1), *states, other)];
                let outcomes = if rows.iter().all(|row| row[index].is_zero()) {
                    vec![Outcome::default(); levels.len()]
                } else if is_harvest {
                    harvest(table, &levels, Ends::of(value), &rows[0][index])
                } else {
                    self.spend(table, &levels, value, advisor(self.index, table, value, &levels))?
                };
                for (row, sums) in rows.iter().zip(&mut sums) {
                    for ((sum, outcome), before) in sums.iter_mut().zip(&outcomes).zip(&before) {
                        sum.add(row[index], outcome, before);
                    }
                }
                before = outcomes;
            }
            for (state, sums) in sums.iter().enumerate() {
                residuals.push(above(&from[self.place(state, rows.len(), other)], sums));
                last_slope = last_slope.max(sums[sums.len() - 1].slope);
            }
        }
        let residual =
            residuals.into_iter().reduce(|all, one| all.hull(&one)).ok_or(Flaw::NotCovered)?;
        let Action::Spend { unclipped: Some(harvest) } = &self.action else { return Ok(residual) };
        // Past its last level an open table is flat, and the result rises at most by the last line.
        let room = self.from.levels.last().unwrap_or(&Number::ZERO) - self.capacity;
        let beyond = last_slope.times(overflow(harvest, &room), Up);
        Ok(residual.add(&Interval::new(Number::ZERO, beyond.exact())))
    }

    /// The most of `on × r(gain × energy / on) + table(level − energy − on × circuit power)`, where
    /// the radio is `on` for up to the slot's length.
    fn spend(
        &self,
        table: &Table,
        levels: &[Ends],
        gain: &Number,
        advice: Vec<Advice>,
    ) -> Result<Vec<Outcome>, Flaw> {
        // `steps` has refused all other limits.
        let Hop { rate, peak_power, circuit_power, .. } = &self.problem.nodes[self.index].hop;
        let (length, tail_slope) = (&self.problem.slot_length, rate.tail_slope());
        let most = peak_power.as_ref().map(|peak| Ends::of(&(peak * length)));
        let (duration, circuit) = (Ends::of(length), Ends::of(&(circuit_power * length)));
        let per_energy = Dyadic::of(&(gain / length), Down);
        let per_gain = Number::ONE.checked_div(gain).map(|inverse| Dyadic::of(&inverse, Down));
        let least_price = Dyadic::of(&(gain * &tail_slope), Up);
        let (mut outcomes, mut near) = (Vec::with_capacity(levels.len()), [0; 2]);
        for (index, Ends { lower: level, .. }) in levels.iter().enumerate() {
            let [energy, share, price, peak_price] = advice.get(index).copied().unwrap_or_default();
            let share =
                level.over(circuit.upper, Down).unwrap_or(share).min(share).min(Dyadic::ONE);
            let free = level.less(circuit.upper.times(share, Up), Down);
            let energy =
                most.map_or(free, |most| most.lower.times(share, Down)).min(free).min(energy);
            let kept = table.at_least(free.less(energy, Down), &mut near[0]);
            let received = energy.times(per_energy, Down).over(share, Down).unwrap_or_default();
            let while_on =
                duration.lower.times(Dyadic::of(&rate.at(&received.exact(), Down), Down), Down);
            let below = while_on.times(share, Down).plus(kept, Down);
            // The peak is priced, and not imposed, since its cap on the received power moves with the gain.
            let (peak_price, of_peak) =
                most.map(|most| (peak_price, most.upper.times(peak_price, Up))).unwrap_or_default();
            let slope = price.max(least_price.less(peak_price, Up));
            let profit = per_gain.map_or(Some(Number::ZERO), |per_gain| {
                let per_received = slope.plus(peak_price, Down).times(per_gain, Down).exact();
                rate.profit(&Number::ONE, (&per_received).max(&tail_slope))
            });
            let profit =
                duration.upper.times(Dyadic::of(&profit.ok_or(Flaw::InfiniteProfit)?, Up), Up);
            let net = of_peak.plus(profit, Up).less(slope.times(circuit.lower, Down), Up);
            let intercept = table.conjugate(slope, &mut near[1]).plus(net, Up);
            let bounds = Bounds { below, loss: Dyadic::ZERO, intercept, slope };
            outcomes.push(Outcome { bounds, kept, profit, share, while_on });
        }
        Ok(outcomes)
    }
}

/// At each level, the table at that plus the group's low end, and its line at about the group's mean.
fn harvest(table: &Table, levels: &[Ends], low: Ends, share: &Share) -> Vec<Outcome> {
    // Rounding down would take a lump that just fills the battery for one that does not.
    let mean = low.upper.plus(share.excess.over(share.above, Down).unwrap_or_default(), Up);
    let mut near = [0; 2];
    let at = |level: &Ends| {
        let piece = table.piece(level.upper.plus(mean, Up), &mut near[0]);
        let below = table.at_least(level.lower.plus(low.lower, Down), &mut near[1]);
        let (intercept, slope) = (piece.line_at(low.upper), piece.slope.upper);
        Outcome {
            bounds: Bounds { below, loss: Dyadic::ZERO, intercept, slope },
            ..Outcome::default()
        }
    };
    levels.iter().map(at).collect()
}

/// At least the mean amount by which the harvest passes `room`.
fn overflow(Draw { outcomes, rows, .. }: &Draw, room: &Number) -> Dyadic {
    let of_row = |row: &Vec<Share>| {
        row.iter().zip(outcomes).enumerate().fold(Dyadic::ZERO, |sum, (index, (share, low))| {
            let fits = outcomes.get(index + 1).is_some_and(|high| high <= room);
            let within = if fits { Dyadic::ZERO } else { share.excess };
            sum.plus(within, Up).plus(share.above.times(Dyadic::of(&(low - room), Up), Up), Up)
        })
    };
    rows.iter().map(of_row).max().unwrap_or_default()
}

impl Bounds {
    fn add(&mut self, share: Share, own: &Outcome, before: &Outcome) {
        let Share { below, above, excess, doubt } = share;
        if share.is_zero() {
            return;
        }
        let Bounds { below: value, intercept, slope, .. } = own.bounds;
        self.below = self.below.plus(below.times(value, Down), Down);
        self.intercept =
            self.intercept.plus(above.times(intercept, Up), Up).plus(excess.times(slope, Up), Up);
        self.slope = self.slope.plus(above.times(slope, Up), Up);
        if doubt > Dyadic::ZERO {
            let unsent = before.while_on.times(before.share.less(own.share, Up), Up);
            let loss = before.kept.less(own.kept, Up).plus(unsent, Up);
            self.loss = self.loss.plus(doubt.times(loss, Up), Up);
            self.intercept =
                self.intercept.plus(doubt.times(own.profit.less(before.profit, Up), Up), Up);
        }
    }

    fn line_at(&self, at: &Piece) -> Dyadic {
        self.intercept.plus(self.slope.times(at.level.upper, Up), Up)
    }
}

/// The least and the most by which a concave result with these bounds lies above the table, up to its last level.
fn above(table: &Table, bounds: &[Bounds]) -> Interval {
    let at_levels = table.0.iter().zip(bounds).map(|(at, bounds)| {
        let least = bounds.below.minus(at.value.upper.plus(bounds.loss, Up), Down);
        Interval::new(least, bounds.line_at(at).minus(at.value.lower, Up))
    });
    let mut residual = at_levels.reduce(|all, one| all.hull(&one)).unwrap_or_default();
    for (pieces, lines) in table.0.windows(2).zip(bounds.windows(2)) {
        // Any mix of the two lines lies above the result. The best one runs parallel to the table.
        let slope = pieces[0].slope.upper;
        let (rise, fall) = (lines[0].slope.less(slope, Down), slope.less(lines[1].slope, Down));
        let first = fall.over(rise.plus(fall, Up), Down).unwrap_or(Dyadic::ONE);
        let mixed = |at: &Piece| {
            let second = Dyadic::ONE.less(first, Up).times(lines[1].line_at(at), Up);
            first.times(lines[0].line_at(at), Up).plus(second, Up).minus(at.value.lower, Up)
        };
        residual.upper = pieces.iter().map(mixed).fold(residual.upper, Ord::max);
    }
    residual
}
