//! The search for one hop's tables: coarse at first, and then as fine as is asked for and affordable.

use std::cell::Cell;

use hopcert_verify::Number;
use hopcert_verify::online::law::Process;
use hopcert_verify::online::{Arrives, GAIN, HARVEST};

use super::groups::{Groups, finer_cuts, first_cuts};
use super::problem::{Problem, Purpose};
use super::stage::{Stage, short_level};
use super::step::Step;
use super::{HopPlan, Stretch};
use crate::progress;

/// The first round aims at this share of a slot's worth, and each is this much finer.
const FIRST_PRECISION: f64 = 0.1;
const REFINEMENT: f64 = 6.0;
const MOST_ROUNDS: usize = 30;
/// Floats do not close a gap further than this.
const LEAST_PRECISION: f64 = 1e-9;
/// Over fewer slots, settled tables would cost more than they save.
const FEW_SLOTS: usize = 24;
/// Settling takes a row of the chain for each level and state, with this many outcomes at most.
const MOST_SETTLING_TERMS: usize = 200_000;
/// The search may do this many times the work of a check, as floats are that much quicker.
const SEARCH_WORK: usize = 12;

/// How a slot's share of the width is divided.
#[derive(Clone, Copy)]
pub(super) struct Aims {
    /// For each step.
    pub chords: f64,
    pub groups: f64,
    pub settling: f64,
    /// For the step from the last slots' own tables to the settled ones, per slot of the horizon.
    joining: f64,
}

pub(super) struct Search<'a> {
    problem: &'a Problem,
    hop: usize,
    /// For all but the first slot of a chain, and for the present slot of a list.
    groups: [Groups; 2],
    first_groups: [Groups; 2],
    /// What a harvest that comes during a slot may bring beyond the battery.
    reach: f64,
    pub work: Cell<usize>,
    /// The most work that a check of the tables may take.
    budget: usize,
}

/// The tables for a hop, to a relative width of about `precision`; `None` beyond floats.
pub(super) fn plan(
    problem: &Problem,
    hop: usize,
    precision: f64,
    budget: usize,
) -> Option<HopPlan> {
    let (processes, float) = (&problem.exact.nodes[hop].processes, &problem.hops[hop]);
    let groups = |slot: usize| {
        let [harvest, gain] = [HARVEST, GAIN].map(|which| {
            Groups::new(&processes[which], first_cuts(&processes[which]), which, slot)
        });
        Some([harvest?, gain?])
    };
    let mut search = Search {
        problem,
        hop,
        groups: groups(1)?,
        first_groups: groups(0)?,
        reach: 0.0,
        work: Cell::new(0),
        budget,
    };
    let states = processes.each_ref().map(Process::states);
    let slots = if problem.purpose == Purpose::LongRun { 1 } else { problem.exact.slots };
    let can_settle = states[0] * states[1] * (states[0] + states[1]) <= MOST_SETTLING_TERMS;
    let settles = problem.purpose == Purpose::LongRun
        || slots > FEW_SLOTS && problem.is_steady(hop) && can_settle;
    let mut pair = settles.then(|| [Stage::zero(states), Stage::zero(states)]);
    let (rate, most) = (float.spending(float.means[GAIN]), float.most_sent);
    let (mut aim, mut best, mut is_fine) = (FIRST_PRECISION * most, None, false);
    for round in 0..MOST_ROUNDS {
        let aims = search.aims(aim);
        search.reach =
            search.groups[HARVEST].reach(0.01 * aim / rate.slope(0.0).max(f64::MIN_POSITIVE));
        let rate = pair.as_mut().map(|pair| search.settle(pair, aims));
        let found = match problem.purpose {
            Purpose::LongRun => pair
                .clone()
                .zip(rate)
                .map(|(stages, rate)| (vec![Stretch { slots: 1, stages }], rate)),
            _ => search.backwards(pair.as_ref().zip(rate), aims, round == 0),
        };
        let Some((stretches, mean)) = found.filter(|_| round == 0 || !search.is_spent()) else {
            break;
        };
        let cuts = search.groups.each_ref().map(|groups| groups.cuts.clone());
        let work = search.work_of(&stretches);
        if work > 2 * budget && round > 0 {
            break;
        }
        best = Some(HopPlan::new(cuts, stretches));
        let enough =
            precision.max(LEAST_PRECISION) * if float.is_idle { most } else { mean } / slots as f64;
        // Levels and groups each grow with the square root of the precision.
        let growth = if search.groups.iter().any(Groups::is_blurred) { 1.0 } else { 2.0 };
        let affordable = aim * (work as f64 / budget as f64).powf(growth);
        let next = (0.95 * enough)
            .max(aim / REFINEMENT)
            .max(affordable)
            .max(1e-6 * LEAST_PRECISION * most);
        is_fine = aim <= enough;
        if is_fine || next > aim / 1.5 && next > enough {
            break;
        }
        aim = next;
    }
    best.map(|best| HopPlan { is_fine: is_fine && precision >= LEAST_PRECISION, ..best })
}

impl Search<'_> {
    fn aims(&self, width: f64) -> Aims {
        let part = 0.86 * width
            / (2 + self.groups.iter().filter(|groups| groups.is_blurred()).count()) as f64;
        Aims { chords: part, groups: part, settling: 0.04 * width, joining: 0.06 * width }
    }

    pub fn is_spent(&self) -> bool {
        self.work.get() > SEARCH_WORK * self.budget
    }

    fn work_of(&self, stretches: &[Stretch]) -> usize {
        let of_stage = |(stage, which): (&Stage, usize)| {
            stage.levels.len()
                * stage.states[1 - which]
                * self.groups[which].outcomes.len()
                * (stage.states[which] + 4)
        };
        stretches
            .iter()
            .flat_map(|stretch| stretch.stages.iter().zip(self.problem.order()))
            .map(of_stage)
            .sum()
    }

    fn process(&self, which: usize) -> &Process {
        &self.problem.exact.nodes[self.hop].processes[which]
    }

    /// The first or the second step of a slot.
    pub fn step<'s>(&'s self, side: usize, slot: usize, next: &'s Stage) -> Step<'s> {
        let (Problem { exact, hops, .. }, which) = (self.problem, self.problem.order()[side]);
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
        Step {
            which,
            groups,
            rates: groups
                .outcomes
                .iter()
                .filter(|_| which == GAIN)
                .map(|gain| hop.spending(*gain))
                .collect(),
            shift: before - after,
            top,
            next,
            work: &self.work,
        }
    }

    /// Returns whether the step's groups had to be cut.
    pub fn cut_finer(
        &mut self,
        side: usize,
        slot: usize,
        next: &Stage,
        levels: &[f64],
        aim: f64,
    ) -> bool {
        let (which, mut has_changed) = (self.problem.order()[side], false);
        while let Some(cuts) =
            finer_cuts(&self.step(side, slot, next), self.process(which), levels, aim)
            && let Some(groups) = Groups::new(self.process(which), cuts, which, 1)
        {
            (self.groups[which], has_changed) = (groups, true);
        }
        has_changed
    }

    /// Tables for each slot from the last, until they are near enough to the `settled` ones, and the
    /// mean that they estimate. `None` if that takes too long.
    fn backwards(
        &mut self,
        settled: Option<(&[Stage; 2], f64)>,
        aims: Aims,
        must_finish: bool,
    ) -> Option<(Vec<Stretch>, f64)> {
        let (exact, order) = (&self.problem.exact, self.problem.order());
        let processes = &exact.nodes[self.hop].processes;
        let own_first =
            usize::from(processes.iter().any(|process| matches!(process, Process::Markov { .. })));
        let (mut stretches, mut mean, mut left) = (Vec::<Stretch>::new(), 0.0, exact.slots);
        let mut next = Stage::zero(processes.each_ref().map(Process::states));
        while left > 0 {
            progress::report(&|| format!("planning slot {left}"));
            let joins = |(pair, _): &(&[Stage; 2], f64)| {
                left > own_first + 1
                    && (pair[0].distance(&next) <= aims.joining * exact.slots as f64
                        || self.is_spent())
            };
            if let Some((pair, rate)) = settled.filter(joins) {
                mean += (left - own_first) as f64 * rate + next.values[0] - pair[0].values[0];
                stretches.push(Stretch { slots: left - own_first, stages: pair.clone() });
                (left, next) = (own_first, pair[0].clone());
                continue;
            }
            if self.is_spent() && !must_finish {
                return None;
            }
            left -= 1;
            let mut tables = |side: usize, next: &Stage| {
                let which = order[side];
                if let Process::List(_) = &processes[which] {
                    self.groups[which] = Groups::new(&processes[which], Vec::new(), which, left)?;
                }
                if let Process::List(values) = &processes[HARVEST] {
                    self.reach = values[left].to_f64();
                }
                let mut found = self.step(side, left, next).tables(&[], aims.chords);
                if self.cut_finer(side, left, next, &found.0.levels, aims.groups) {
                    found = self.step(side, left, next).tables(&[], aims.chords);
                }
                mean += found.1;
                Some(found.0)
            };
            let between = tables(1, &next)?;
            next = tables(0, &between)?;
            stretches.push(Stretch { slots: 1, stages: [next.clone(), between] });
        }
        stretches.reverse();
        let start: Number = &exact.nodes[self.hop].initial - self.problem.hops[self.hop].floor(0);
        Some((stretches, mean + next.table(0).at(start.to_f64().max(0.0))))
    }
}
