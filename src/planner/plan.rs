//! The tables for all slots, and the choice that maximises against them.

use std::sync::Arc;

use hopcert_verify::Number;
use hopcert_verify::online::law::Process;
use hopcert_verify::online::{GAIN, HARVEST};

use super::model::{Model, Purpose};
use super::spending::Spending;
use super::stage::{Split, Stage, Table};
use crate::error::{Error, Result};

pub struct Plan {
    pub model: Arc<Model>,
    pub(super) hops: Vec<HopPlan>,
}

pub(super) struct HopPlan {
    pub cuts: [Vec<Number>; 2],
    pub stretches: Vec<Stretch>,
    /// The slot after each stretch.
    ends: Vec<usize>,
    /// What each slot was meant to add to the enclosure's width.
    pub width: f64,
}

pub(super) struct Stretch {
    pub slots: usize,
    pub stages: [Stage; 2],
}

impl HopPlan {
    pub fn new(cuts: [Vec<Number>; 2], stretches: Vec<Stretch>, width: f64) -> Self {
        let ends = stretches
            .iter()
            .scan(0, |end, stretch| Some(*end + stretch.slots).inspect(|next| *end = *next));
        Self { cuts, ends: ends.collect(), stretches, width }
    }
}

/// What a decision rests on, besides the energy that may be spent.
#[derive(Clone, Copy, Debug)]
pub struct Situation {
    /// From 0, like the slot.
    pub hop: usize,
    pub slot: usize,
    /// The latest harvest that is known, and the slot's gain.
    pub drawn: [f64; 2],
}

/// The choice in one situation, of how much to spend and how much to keep.
pub struct Choice<'a> {
    /// `None` after the last slot.
    later: Option<Table<'a>>,
    rate: Spending<'a>,
}

impl Choice<'_> {
    /// What the best choice spends.
    pub fn best(&self, spendable: f64) -> f64 {
        self.best_and_kept_worth(spendable).0
    }

    /// That, and the worth of what it keeps.
    pub fn best_and_kept_worth(&self, spendable: f64) -> (f64, f64) {
        let Some(later) = self.later else { return (self.useful().min(spendable), 0.0) };
        let Split { spent, piece, .. } = later.split(spendable, self.rate, usize::MAX);
        (spent, later.on(piece, spendable - spent))
    }

    /// The energy beyond which no more is sent.
    pub fn useful(&self) -> f64 {
        self.rate.demand(0.0)
    }

    /// The share of the slot for which the best choice is on, and what it radiates.
    pub fn best_share_and_radiated(&self, spendable: f64) -> (f64, f64) {
        self.rate.share_and_radiated(self.best(spendable))
    }

    pub fn worth_of_keeping(&self, energy: f64) -> f64 {
        self.later.map_or(0.0, |later| later.at(energy.max(0.0)))
    }

    pub fn sent(&self, spent: f64) -> f64 {
        self.rate.data(spent)
    }
}

impl Plan {
    fn after_spending(&self, hop: usize, slot: usize) -> Option<&Stage> {
        let HopPlan { stretches, ends, .. } = &self.hops[hop];
        let side = usize::from(self.model.order()[0] == GAIN);
        let slot = if self.model.purpose == Purpose::LongRun { 0 } else { slot + 1 - side };
        Some(&stretches.get(ends.partition_point(|end| *end <= slot))?.stages[side])
    }

    #[inline(always)]
    pub fn choice(&self, Situation { hop, slot, drawn }: Situation) -> Choice<'_> {
        let state = |which: usize| match &self.model.exact.nodes[hop].processes[which] {
            Process::Markov { values, .. } => {
                let distances = values.iter().map(|value| (value.to_f64() - drawn[which]).abs());
                distances
                    .enumerate()
                    .min_by(|a, b| a.1.total_cmp(&b.1))
                    .map_or(0, |(state, _)| state)
            }
            _ => 0,
        };
        let states = [state(HARVEST), state(GAIN)];
        Choice {
            later: self.after_spending(hop, slot).map(|stage| stage.table(stage.place(states))),
            rate: self.model.hops[hop].spending(drawn[GAIN]),
        }
    }

    /// The situation of a hop, from 1, at a time; an error on a link that the plan is not for.
    pub fn situation(&self, hop: usize, time: f64, drawn: [f64; 2]) -> Result<Situation> {
        let slot = (time / self.model.exact.slot_length.to_f64()).round() as usize;
        let has_slot = slot < self.model.exact.slots || self.model.purpose == Purpose::LongRun;
        match has_slot && (1..=self.hops.len()).contains(&hop) {
            true => Ok(Situation { hop: hop - 1, slot, drawn }),
            false => Err(Error::new("the policy was planned for fewer slots or hops")),
        }
    }
}
