//! The search for tables: coarse at first, and finer with each round for as long as that is affordable.

use std::sync::Arc;

use hopcert_verify::Number;
use hopcert_verify::online::HARVEST;
use hopcert_verify::online::law::Process;

use super::groups::Groups;
use super::model::{Model, Purpose};
use super::plan::{HopPlan, Plan, Stretch};
use super::slot::Slot;
use super::stage::Stage;
use crate::error::{Error, Result};
use crate::{limits, progress};

/// The first round aims at this share of the most that a slot sends.
const FIRST_AIM: f64 = 0.1;
/// A round aims a little below its goal, since a miss costs another.
const MARGIN: f64 = 0.85;
/// Where tables for this share of the goal do not meet it, finer ones will not either.
const LEAST_SHARE: f64 = 0.1;
/// Floats do not resolve less than this share of the most that a slot sends.
const LEAST_AIM: f64 = 1e-15;
/// The part of the whole width for the step from the last slots' own tables to the settled ones.
const JOINING_PART: f64 = 0.06;
/// Over fewer slots, settled tables would cost more than they save.
const FEW_SLOTS: usize = 24;
/// Settling takes a row of a matrix for each level and state, with this many outcomes at most.
const MOST_SETTLING_TERMS: usize = 200_000;
/// How closely a policy alone is planned, and the work that this may take. It loses far less than
/// its tables' residuals.
const POLICY_PRECISION: f64 = 1e-4;
const POLICY_WORK: usize = 20_000_000;

/// Why there is no further round.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Halt {
    Stalled,
    PastLimit,
}

pub struct Planner<'a> {
    /// The latest round's.
    pub plan: Plan,
    hops: Vec<HopPlanner<'a>>,
}

struct HopPlanner<'a> {
    slot: Slot<'a>,
    /// The tables that serve for ever, if the slots are many and alike.
    settled: Option<[Stage; 2]>,
    /// What the latest tables estimate, per slot.
    mean: f64,
    /// The least width for a slot that the limits leave room for.
    affordable: f64,
}

impl<'a> Planner<'a> {
    /// Makes the first round. Later ones keep the check of their tables within about `work`.
    pub fn new(model: &'a Arc<Model>, work: usize) -> Result<Self> {
        let first_round = |hop: usize| {
            let mut planner = HopPlanner::new(Slot::new(model, hop, work / model.hops.len())?);
            Some((planner.round(FIRST_AIM * model.hops[hop].most_sent, true)?, planner))
        };
        let both = (0..model.hops.len()).map(first_round).collect::<Option<_>>();
        let (plans, hops) =
            both.ok_or_else(|| Error::past_limit("a law's values are past the limit of 2^±1000"))?;
        Ok(Self { plan: Plan { model: Arc::clone(model), hops: plans }, hops })
    }

    /// One round on the way from the relative `width` of the latest plan to the `wanted` one. The
    /// goals on that way lie tenfold apart, so that all earlier rounds cost little beside the last.
    pub fn refine(&mut self, width: f64, wanted: f64) -> std::result::Result<(), Halt> {
        let (width, wanted) = (width.min(1.0), wanted.max(LEAST_AIM));
        let goal = wanted * 10f64.powf((width / 3.0 / wanted).log10().floor().max(0.0));
        let refine = |(hop, plan): (&mut HopPlanner<'_>, &mut HopPlan)| {
            *plan = hop.refine((MARGIN * goal / width).min(0.6), goal)?;
            Ok(())
        };
        let results: Vec<_> = self.hops.iter_mut().zip(&mut self.plan.hops).map(refine).collect();
        if results.contains(&Ok(())) { Ok(()) } else { results.into_iter().max().unwrap_or(Ok(())) }
    }
}

impl Plan {
    /// No check tells it how wide its tables are, so it goes by their aim.
    pub fn for_policy(model: Model) -> Result<Self> {
        let (is_idle, model) = (model.exact.is_idle(&model.exact.nodes[0], false), model.into());
        let mut planner = Planner::new(&model, POLICY_WORK)?;
        while let width = planner.hops[0].slot.width / planner.hops[0].mean.abs()
            && width > POLICY_PRECISION
            && !is_idle
            && planner.refine(width, POLICY_PRECISION).is_ok()
        {}
        Ok(planner.plan)
    }
}

impl<'a> HopPlanner<'a> {
    fn new(slot: Slot<'a>) -> Self {
        let (model, node) = (slot.model, &slot.model.exact.nodes[slot.hop]);
        let states = node.processes.each_ref().map(Process::states);
        let is_steady = model.hops[slot.hop].floors.len() == 1 && !node.has_list();
        let can_settle = states[0] * states[1] * (states[0] + states[1]) <= MOST_SETTLING_TERMS;
        let settles = model.purpose == Purpose::LongRun
            || model.exact.slots > FEW_SLOTS && is_steady && can_settle;
        let settled = settles.then(|| [Stage::zero(states), Stage::zero(states)]);
        Self { slot, settled, mean: 0.0, affordable: 0.0 }
    }

    fn refine(&mut self, factor: f64, goal: f64) -> std::result::Result<HopPlan, Halt> {
        let (last, most) = (self.slot.width, self.slot.model.hops[self.slot.hop].most_sent);
        let wanted = (factor * last).max(LEAST_SHARE * goal * self.mean).max(LEAST_AIM * most);
        if wanted >= 0.9 * last {
            return Err(Halt::Stalled);
        }
        if self.affordable > wanted.max(last / 1.5) {
            return Err(Halt::PastLimit);
        }
        let width = wanted.max(std::mem::replace(&mut self.affordable, f64::INFINITY));
        self.round(width, false).ok_or(Halt::PastLimit)
    }

    /// `None` past the limits, which the first round does not heed.
    fn round(&mut self, width: f64, is_first: bool) -> Option<HopPlan> {
        self.slot.aim_at(width);
        let settled = self.settled.as_mut().map(|pair| (self.slot.settle(pair), pair.clone()));
        let (stretches, total) = match settled {
            Some((rate, stages)) if self.slot.model.purpose == Purpose::LongRun => {
                (vec![Stretch { slots: 1, stages }], rate)
            }
            _ => backwards(&mut self.slot, settled, is_first)?,
        };
        let Slot { model, groups, budget, .. } = &self.slot;
        let (mut work, mut entries, mut longest) = (0, 0, 0);
        for (stage, which) in
            stretches.iter().flat_map(|stretch| stretch.stages.iter().zip(model.order()))
        {
            let rows = stage.states[which];
            work += stage.values.len() / rows * groups[which].outcomes.len() * (rows + 4);
            (entries, longest) = (entries + stage.values.len(), stage.levels.len().max(longest));
        }
        if !is_first && (self.slot.is_spent() || work > 2 * budget) {
            return None;
        }
        // Levels and groups each grow with the square root of the precision.
        let growth = if groups.iter().any(Groups::is_blurred) { 1 } else { 2 };
        let load =
            |used: usize, limit: usize, growth: i32| (used as f64 / limit as f64).powi(growth);
        let of_entries = load(entries, limits::TABLE_ENTRIES / model.hops.len(), 2);
        let of_levels = of_entries.max(load(longest, limits::TABLE_LEVELS * 3 / 4, 2));
        self.affordable = width * load(work, *budget, growth).max(of_levels);
        self.mean = total / model.slots() as f64;
        Some(HopPlan::new(groups.each_ref().map(|groups| groups.cuts.clone()), stretches, width))
    }
}

/// Tables for each slot from the last, until they are near enough to the `settled` ones, and the
/// total that they estimate. `None` if they take too much work or memory.
fn backwards(
    slot: &mut Slot<'_>,
    settled: Option<(f64, [Stage; 2])>,
    must_finish: bool,
) -> Option<(Vec<Stretch>, f64)> {
    let (model, node) = (slot.model, &slot.model.exact.nodes[slot.hop]);
    let (own_first, joining) =
        (usize::from(node.has_markov_law()), JOINING_PART * slot.width * model.slots() as f64);
    let (mut stretches, mut total, mut left, mut entries) = (Vec::new(), 0.0, model.slots(), 0);
    let mut next = Stage::zero(node.processes.each_ref().map(Process::states));
    while left > 0 {
        progress::checkpoint();
        if let Some((rate, pair)) = &settled
            && left > own_first + 1
            && (pair[0].distance(&next) <= joining || slot.is_spent())
        {
            total += (left - own_first) as f64 * rate + next.values[0] - pair[0].values[0];
            stretches.push(Stretch { slots: left - own_first, stages: pair.clone() });
            (left, next) = (own_first, pair[0].clone());
            continue;
        }
        if !must_finish && (slot.is_spent() || entries > 2 * limits::TABLE_ENTRIES) {
            return None;
        }
        left -= 1;
        let mut tables = |side: usize, next: &Stage| {
            let which = model.order()[side];
            if let Process::List(_) = slot.process(which) {
                slot.groups[which] = Groups::new(slot.process(which), Vec::new(), which, left)?;
            }
            if let Process::List(values) = slot.process(HARVEST) {
                slot.reach = values[left].to_f64();
            }
            let mut found = slot.step(side, left, next).tables(&[], slot.aim(side));
            if slot.cut_finer(side, left, next, &found.0.levels) {
                found = slot.step(side, left, next).tables(&[], slot.aim(side));
            }
            (total, entries) = (total + found.1, entries + found.0.values.len());
            Some(found.0)
        };
        let between = tables(1, &next)?;
        next = tables(0, &between)?;
        stretches.push(Stretch { slots: 1, stages: [next.clone(), between] });
    }
    stretches.reverse();
    let start: Number = &node.initial - model.hops[slot.hop].floor(0);
    Some((stretches, total + next.table(0).at(start.to_f64().max(0.0))))
}
