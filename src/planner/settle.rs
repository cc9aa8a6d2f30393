//! The pair of tables that serves for ever, by policy iteration. Sweeps alone would need about
//! (capacity / mean harvest)² of them.

use super::linear::{self, Transitions};
use super::slot::Slot;
use super::stage::{Stage, extremes};
use crate::progress;

/// Newton steps on one set of levels, and how often levels and cuts are added.
const MOST_STEPS: usize = 30;
const MOST_REFINEMENTS: usize = 40;
/// A step looks about one over the discount ahead. It looks further for as long as that pays.
const DISCOUNTS: std::ops::RangeInclusive<f64> = 1e-11..=1.0;
const FIRST_DISCOUNT: f64 = 1e-3;
/// Levels are placed for this share of the aim, so that few are added after the next steps.
const MARGIN: f64 = 0.85;
/// The part of a slot's width that is left to the residuals at the levels.
const SETTLING_PART: f64 = 0.04;
/// The slot that stands for all but the first.
const LATER: usize = 1;

/// The steps' equations at one pair of tables.
struct Linearised {
    matrix: Transitions,
    /// Less the middle of each step's own.
    residuals: Vec<f64>,
    /// The sum of those middles, which estimates the rate, and of the ranges.
    rate: f64,
    range: f64,
}

/// The unknowns in the order of their levels, so that a short move stays near the diagonal.
struct Unknowns([Vec<usize>; 2], usize);

impl Unknowns {
    fn new(pair: &[Stage; 2]) -> Self {
        let of_stage = |side: usize| pair[side].levels.iter().map(move |level| (*level, side));
        let mut all: Vec<_> = of_stage(0).chain(of_stage(1)).collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut unknowns = Self(Default::default(), 0);
        for (_, side) in all {
            unknowns.0[side].push(unknowns.1);
            unknowns.1 += pair[side].count();
        }
        unknowns
    }
}

impl Slot<'_> {
    /// Improves the pair until its residuals are within the aims, and returns the rate.
    pub fn settle(&mut self, pair: &mut [Stage; 2]) -> f64 {
        for side in [1, 0] {
            pair[side] =
                self.step(side, LATER, &pair[1 - side]).tables(&[], MARGIN * self.aim(side)).0;
        }
        let mut rate = 0.0;
        for round in 0..MOST_REFINEMENTS {
            let mut has_changed = false;
            for side in [1, 0] {
                has_changed |= self.cut_finer(side, LATER, &pair[1 - side], &pair[side].levels);
            }
            rate = self.iterate(pair, SETTLING_PART * self.width);
            let finer = |side: usize, margin: f64| {
                self.step(side, LATER, &pair[1 - side])
                    .tables(&pair[side].levels, margin * self.aim(side))
                    .0
            };
            let is_coarse =
                [0, 1].iter().any(|side| finer(*side, 1.0).levels != pair[*side].levels);
            if !is_coarse && !has_changed || round + 1 == MOST_REFINEMENTS || self.is_spent() {
                break;
            }
            if is_coarse {
                *pair = [0, 1].map(|side| finer(side, MARGIN));
            }
        }
        rate
    }

    /// Newton's method on fixed levels, damped by a discount.
    fn iterate(&self, pair: &mut [Stage; 2], aim: f64) -> f64 {
        let unknowns = Unknowns::new(pair);
        let (mut now, mut discount) = (self.linearised(pair, &unknowns), FIRST_DISCOUNT);
        for _ in 0..MOST_STEPS {
            if now.range <= aim || self.is_spent() {
                break;
            }
            progress::checkpoint();
            let changes = linear::solve(&now.matrix, discount, &now.residuals, &self.work);
            let moved = [0, 1].map(|side| {
                let Stage { levels, states, values, .. } = &pair[side];
                let change = |index: usize| {
                    changes[unknowns.0[side][index % levels.len()] + index / levels.len()]
                        - changes[0]
                };
                Stage::near(
                    levels.clone(),
                    *states,
                    values.iter().enumerate().map(|(index, value)| value + change(index)).collect(),
                )
            });
            let next = self.linearised(&moved, &unknowns);
            let pays = next.range <= 1.001 * now.range;
            if pays {
                (*pair, now) = (moved, next);
            }
            discount = (discount * if pays { 0.03 } else { 20.0 })
                .clamp(*DISCOUNTS.start(), *DISCOUNTS.end());
        }
        now.rate
    }

    fn linearised(&self, pair: &[Stage; 2], unknowns: &Unknowns) -> Linearised {
        let mut all = Linearised {
            matrix: vec![Vec::new(); unknowns.1],
            residuals: vec![0.0; unknowns.1],
            rate: 0.0,
            range: 0.0,
        };
        for (side, stage) in pair.iter().enumerate() {
            let (next, columns) = (&pair[1 - side], &unknowns.0[1 - side]);
            let step = self.step(side, LATER, next);
            for (index, (&level, &first)) in stage.levels.iter().zip(&unknowns.0[side]).enumerate()
            {
                (0..stage.count()).for_each(|place| {
                    all.residuals[first + place] = -stage.values[place * stage.levels.len() + index]
                });
                step.visit(level, |place, chance, landing| {
                    all.residuals[first + place] += chance * landing.value;
                    let (row, piece) = (&mut all.matrix[first + place], landing.piece);
                    let ends = next.levels.get(piece..piece + 2);
                    let share =
                        ends.map_or(0.0, |ends| (landing.level - ends[0]) / (ends[1] - ends[0]));
                    for (piece, chance) in
                        [(piece, chance * (1.0 - share)), (piece + 1, chance * share)]
                    {
                        if chance > 0.0 {
                            let column = (columns[piece] + landing.place) as u32;
                            match row.iter_mut().rev().take(2).find(|(known, _)| *known == column) {
                                Some((_, known)) => *known += chance,
                                None => row.push((column, chance)),
                            }
                        }
                    }
                });
            }
            let own = || unknowns.0[side].iter().flat_map(|first| *first..first + stage.count());
            let [least, most] = extremes(own().map(|index| all.residuals[index]));
            own().for_each(|index| all.residuals[index] -= (least + most) / 2.0);
            all.rate += (least + most) / 2.0;
            all.range += most - least;
        }
        all
    }
}
