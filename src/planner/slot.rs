//! The two steps of one hop's slot, with the groups of its laws as they stand.

use std::cell::Cell;

use hopcert_verify::online::law::Process;
use hopcert_verify::online::{Arrives, GAIN, HARVEST};

use super::backup::FloatBackup;
use super::cuts::finer_cuts;
use super::groups::{Groups, first_cuts};
use super::model::Model;
use super::stage::{Stage, short_level};

/// The search may do this many times the work of a check, as floats are that much quicker.
const SEARCH_WORK: usize = 12;
/// What one outcome costs at one level, in the search and the check, for a harvest and for a gain.
const COSTS: [f64; 2] = [1.0, 4.0];
/// The part of a slot's width that goes to the chords of its tables and to the groups of its laws.
const STEPS_PART: f64 = 0.86;

pub struct Slot<'a> {
    pub model: &'a Model,
    pub hop: usize,
    /// For all but the first draw of a Markov law, and for the present slot of a list.
    pub groups: [Groups; 2],
    first_groups: [Groups; 2],
    /// What a harvest that comes during a slot may bring beyond the battery.
    pub reach: f64,
    /// What each slot may add to the enclosure's width.
    pub width: f64,
    /// For the harvest and the gain, the part of that for the step's chords, and again for its groups.
    aims: [f64; 2],
    pub work: Cell<usize>,
    /// The most work that a check of the tables may take.
    pub budget: usize,
}

impl<'a> Slot<'a> {
    /// `None` beyond floats.
    pub fn new(model: &'a Model, hop: usize, budget: usize) -> Option<Self> {
        let processes = &model.exact.nodes[hop].processes;
        let groups = |slot: usize| {
            let [harvest, gain] = [HARVEST, GAIN].map(|which| {
                Groups::new(&processes[which], first_cuts(&processes[which]), which, slot)
            });
            Some([harvest?, gain?])
        };
        let (groups, first_groups) = (groups(1)?, groups(0)?);
        let (reach, width, aims, work) = Default::default();
        Some(Self { model, hop, groups, first_groups, reach, width, aims, work, budget })
    }

    /// Levels grow as one over the root of their aim, so the least work gives the dearer step more.
    pub fn aim_at(&mut self, width: f64) {
        let weights = [HARVEST, GAIN]
            .map(|which| (COSTS[which] * self.groups[which].outcomes.len() as f64).powf(2.0 / 3.0));
        let uses = |(weight, groups): (&f64, &Groups)| {
            if groups.is_blurred() { 2.0 * weight } else { *weight }
        };
        let total: f64 = weights.iter().zip(&self.groups).map(uses).sum();
        (self.width, self.aims) =
            (width, weights.map(|weight| STEPS_PART * width * weight / total));
        let hop = &self.model.hops[self.hop];
        let steepest = hop.spending(hop.means[GAIN]).slope(0.0).max(f64::MIN_POSITIVE);
        self.reach = self.groups[HARVEST].reach(0.01 * width / steepest);
    }

    pub fn aim(&self, side: usize) -> f64 {
        self.aims[self.model.order()[side]]
    }

    pub fn is_spent(&self) -> bool {
        self.work.get() > SEARCH_WORK * self.budget
    }

    pub fn process(&self, which: usize) -> &Process {
        &self.model.exact.nodes[self.hop].processes[which]
    }

    /// The first or the second step of a slot.
    pub fn step<'s>(&'s self, side: usize, slot: usize, next: &'s Stage) -> FloatBackup<'s> {
        let (Model { exact, hops, .. }, which) = (self.model, self.model.order()[side]);
        let hop = &hops[self.hop];
        // Levels count from the floor of the slot that spends next, and after spending from its own.
        let spends_next = slot + usize::from(exact.arrives == Arrives::End && which == HARVEST);
        let [before, after] =
            [spends_next.saturating_sub(1), spends_next].map(|slot| hop.floor(slot).to_f64());
        let top = match which {
            HARVEST => hop.capacity - before,
            _ if exact.arrives == Arrives::During => {
                short_level(1.0001 * (hop.capacity - after + self.reach))
            }
            _ => hop.capacity - after,
        };
        let is_first = slot == 0 && matches!(self.process(which), Process::Markov { .. });
        let groups = &if is_first { &self.first_groups } else { &self.groups }[which];
        let gains = groups.outcomes.iter().filter(|_| which == GAIN);
        FloatBackup {
            which,
            groups,
            rates: gains.map(|gain| hop.spending(*gain)).collect(),
            shift: before - after,
            top,
            next,
            work: &self.work,
            last_pieces: vec![Cell::new(0); groups.outcomes.len()],
        }
    }

    /// Returns whether the step's groups had to be cut.
    pub fn cut_finer(&mut self, side: usize, slot: usize, next: &Stage, levels: &[f64]) -> bool {
        let (which, mut has_changed) = (self.model.order()[side], false);
        while let Some(cuts) =
            finer_cuts(&self.step(side, slot, next), self.process(which), levels, self.aim(side))
            && let Some(groups) = Groups::new(self.process(which), cuts, which, 1)
        {
            (self.groups[which], has_changed) = (groups, true);
        }
        has_changed
    }
}
