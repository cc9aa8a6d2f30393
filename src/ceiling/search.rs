//! Rounds with ever more planes, until the ceiling is near enough to what its policy delivers.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hopcert_verify::ceiling::certificate::{Part, Slot};
use hopcert_verify::ceiling::chain::Step;
use hopcert_verify::ceiling::laws::outcome_count;
use hopcert_verify::ceiling::{Certificate, FORMAT, Flaw, Plane, Rule, VERSION, check_part};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::backup::Backup;
use super::model::{Model, Segment};
use super::on_all_cores;
use super::points::{self, Point, VISITS};
use super::policy::Plan;
use super::trial::{Decisions, Trial};
use crate::error::{Error, Result};
use crate::quantity::described;
use crate::statistics::{Estimate, Moments, Sample};
use crate::{limits, parallel, progress};

const FIRST_PLANES: usize = 12;
const MOST_PLANES: usize = 12_000;
const GROWTH: f64 = 1.6;
/// A round takes about this many times the work of the one before.
const DEARER: usize = 2;
/// Beside a cycle, the last slots have planes of their own: so many, or twice as many as fill a store.
const OWN_SLOTS: std::ops::RangeInclusive<usize> = 12..=48;
/// Where the stores hardly fill in the slots, up to so many are all given their own.
const FEW_SLOTS: usize = 1000;
/// A round's sweeps times its planes, and the fewest sweeps.
const SWEPT_PLANES: usize = 1500;
const LEAST_SWEEPS: usize = 2;
/// Heights are settled to this share of the gap that is aimed at.
const SETTLING: f64 = 0.01;
const LEAST_RUNS: usize = 32;
/// A gap is measured against at least this much of a slot's usual data.
const NEGLIGIBLE: f64 = 1e-4;
/// About the bytes of a pick in a certificate, and of a witness for each store.
const PICK_BYTES: usize = 10;
const STORE_BYTES: usize = 17;

pub struct Found {
    pub certificate: Certificate,
    /// What the policy of its planes delivers.
    pub reached: Estimate,
}

/// Aims at a gap of the fraction `aim`, within about so much `work`.
pub fn search(model: &Model, aim: f64, work: usize) -> Result<Found> {
    let (mut parts, mut least, mut reached) = (Vec::new(), f64::INFINITY, None::<Estimate>);
    let shares = model.segments.iter().filter(|segment| !segment.rates.is_empty()).count();
    for segment in &model.segments {
        let round = Searcher::new(model, segment, aim, shares)?.run(least, work / shares)?;
        least = least.min(round.ceiling);
        reached = Some(reached.map_or(round.reached, |known| known.least(round.reached)));
        parts.push(round.part);
    }
    let certificate =
        Certificate { format: FORMAT.into(), version: VERSION, long_run: model.long_run, parts };
    Ok(Found { certificate, reached: reached.unwrap_or(Estimate::NONE) })
}

struct Round {
    part: Part,
    ceiling: f64,
    plan: Plan,
    runs: Moments,
    reached: Estimate,
}

struct Searcher<'a> {
    model: &'a Model,
    segment: &'a Arc<Segment>,
    aim: f64,
    bytes: usize,
    states: [Vec<usize>; 2],
    has_cycle: bool,
    /// The points before both steps of each slot with planes of its own, and then of the cycle.
    points: Vec<[Vec<Point>; 2]>,
    visited: Vec<[Vec<Point>; 2]>,
    /// The cycle's, from the latest round.
    planes: Vec<Plane>,
    dice: ChaCha8Rng,
    /// How many runs have been played. Each is on draws of its own.
    runs: u64,
}

fn failed(flaw: Flaw) -> Error {
    Error::past_limit(format!("the search for a ceiling failed: {flaw}"))
}

impl<'a> Searcher<'a> {
    /// It gets one of so many `shares` of a certificate.
    fn new(model: &'a Model, segment: &'a Arc<Segment>, aim: f64, shares: usize) -> Result<Self> {
        let (slots, filling) = (model.problem.slots, segment.filling as usize);
        let last = filling.saturating_mul(2).clamp(*OWN_SLOTS.start(), *OWN_SLOTS.end());
        let is_short =
            slots <= last + last / 2 || slots <= FEW_SLOTS.min(filling.saturating_mul(3));
        let has_cycle = model.long_run || segment.chain.allows_a_cycle() && !is_short;
        let own = match has_cycle {
            _ if model.long_run => 0,
            true => last,
            false => slots,
        };
        let too_many = || {
            Error::past_limit(format!(
                "the Markov laws together are past the limit of {} states or outcomes",
                limits::CEILING_STATES
            ))
        };
        let rule = Rule::new(&model.problem, &segment.part([1; 2])).map_err(failed)?;
        let states = points::states(&rule).ok_or_else(too_many)?;
        let bytes = limits::CEILING_BYTES / shares;
        let mut searcher = Self {
            model,
            segment,
            aim,
            bytes,
            states,
            has_cycle,
            points: Vec::new(),
            visited: Vec::new(),
            planes: Vec::new(),
            dice: ChaCha8Rng::seed_from_u64(0),
            runs: 0,
        };
        if searcher.size(&rule, own, FIRST_PLANES) > bytes {
            let advice = if has_cycle {
                "fewer Markov states"
            } else {
                "fewer slots, or with finite stores and no list"
            };
            return Err(Error::past_limit(format!(
                "the certificate of a ceiling would pass the limit of {} MB; it is smaller with {advice}",
                limits::CEILING_BYTES / 1_000_000
            )));
        }
        searcher.points = vec![Default::default(); own + usize::from(has_cycle)];
        Ok(searcher)
    }

    fn own_slots(&self) -> usize {
        self.points.len() - usize::from(self.has_cycle)
    }

    /// The planes of a slot that has its own, in a round of so many.
    fn own_planes(&self, planes: usize) -> usize {
        planes.div_ceil(if self.has_cycle { 4 } else { 3 })
    }

    /// About the bytes of a round's evidence.
    fn size(&self, rule: &Rule, own_slots: usize, planes: usize) -> usize {
        let of_slot = |planes: usize| {
            let steps = rule.chain.steps().into_iter().zip(&self.states).map(|(step, states)| {
                let counts = states.iter().map(|state| outcome_count(rule.drawn_by(step), *state));
                let outcomes = counts.max().unwrap_or(1);
                let bytes = if step == Step::Arrive {
                    PICK_BYTES
                } else {
                    STORE_BYTES * self.segment.units.len().max(2)
                };
                (planes + states.len()) * (outcomes + 1) * bytes
            });
            steps.sum::<usize>()
        };
        of_slot(self.own_planes(planes)).saturating_mul(own_slots)
            + if self.has_cycle { of_slot(planes + planes / 8) } else { 0 }
    }

    /// With as many bundles as suit so many planes, and fit; `None` if too few do.
    fn part(&self, planes: usize) -> Result<Option<(Part, Rule)>> {
        let wanted = (planes / 4).clamp(12, 128);
        let last_resort = (planes == FIRST_PLANES).then_some(0);
        for outcomes in [wanted, wanted * 2 / 3, wanted / 2].into_iter().chain(last_resort) {
            let part = self.segment.part([2 * outcomes, outcomes]);
            let rule = Rule::new(&self.model.problem, &part).map_err(failed)?;
            if outcomes == 0 || self.size(&rule, self.own_slots(), planes) <= self.bytes {
                return Ok(Some((part, rule)));
            }
        }
        Ok(None)
    }

    /// It needs to come no nearer than to the ceiling that is `known` from other segments.
    fn run(mut self, known: f64, budget: usize) -> Result<Round> {
        let (work, mut best, mut planes) = (&AtomicUsize::new(0), None::<Round>, FIRST_PLANES);
        let scale = NEGLIGIBLE
            * self.segment.data_unit
            * if self.model.long_run { 1.0 } else { self.model.problem.slots as f64 };
        let aim = self.aim;
        let is_vague = |Round { ceiling, reached, .. }: &Round| {
            3.0 * reached.margin() > (ceiling - reached.mean).max(aim * ceiling.max(scale))
        };
        while let Some((part, rule)) = self.part(planes)?
            && planes <= MOST_PLANES
        {
            let so_far =
                best.as_ref().map(|best| format!("; so far at most {}", described(best.ceiling)));
            progress::report(&|| format!("{planes} planes{}", so_far.as_deref().unwrap_or("")));
            let (before, mut backup) =
                (work.load(Relaxed), Backup { segment: self.segment, rule, work });
            let mut round = self.round(&mut backup, part, planes).map_err(failed)?;
            let next = (planes as f64 * GROWTH) as usize;
            self.play(&mut round, &backup, Some(next))?;
            let ceiling = round.ceiling.min(known);
            let is_within = |delivered: f64| ceiling - delivered <= aim * delivered.max(scale);
            let round_work = work.load(Relaxed) - before;
            // A few lucky runs must not end the search. Near the aim, more planes are cheaper than more runs.
            let allowed = |mean: f64| match is_within(mean * (1.0 - aim / 4.0)) {
                true => (3 * round_work).max(budget / 20).min(budget / 4),
                false => 2 * round_work,
            };
            while is_within(round.reached.mean)
                && (!is_within(round.reached.low) || is_vague(&round))
                && work.load(Relaxed) - before < allowed(round.reached.mean)
            {
                self.play(&mut round, &backup, None)?;
            }
            if is_within(round.reached.low) {
                return Ok(round);
            }
            best = best.filter(|best| best.ceiling < round.ceiling).or(Some(round));
            if work.load(Relaxed) + DEARER * round_work > budget {
                break;
            }
            planes = next;
        }
        let mut best = best.ok_or_else(|| failed(Flaw::TooMuchWork))?;
        let rule = Rule::new(&self.model.problem, &best.part).map_err(failed)?;
        let (backup, before) = (Backup { segment: self.segment, rule, work }, work.load(Relaxed));
        while is_vague(&best) && work.load(Relaxed) - before < budget / 20 {
            self.play(&mut best, &backup, None)?;
        }
        Ok(best)
    }

    fn round(
        &mut self,
        backup: &mut Backup<'_>,
        mut part: Part,
        planes: usize,
    ) -> std::result::Result<Round, Flaw> {
        let (own, own_planes, error) =
            (self.own_slots(), self.own_planes(planes), (SETTLING * self.aim).max(1e-7));
        for (slot, points) in self.points.iter_mut().enumerate() {
            for (side, points) in points.iter_mut().enumerate() {
                // A cycle does better with all its points placed afresh.
                points.retain(|_| slot < own);
                let visited = self.visited.get(slot).map_or(&[][..], |both| &both[side]);
                let count = if slot < own { own_planes } else { planes };
                let states = &self.states[side];
                points::add(points, count, visited, self.segment, states, &mut self.dice);
                backup.count(5 * count * visited.len().min(VISITS * count));
            }
        }
        let (flat, cycled) =
            (vec![backup.rule.flat(None)], self.model.problem.slots.saturating_sub(own));
        let (mut after, before) = (flat.clone(), backup.work.load(Relaxed));
        part.last = vec![Slot::default(); own];
        for slot in (0..own).rev() {
            backup.rule.go_to(cycled + slot);
            (part.last[slot], [_, after]) = backup.slot(&self.points[slot], &after)?;
        }
        // The check takes about half of this again.
        backup.count((backup.work.load(Relaxed) - before) / 2);
        if let Some(points) = self.points.get(own) {
            if self.planes.is_empty() {
                self.planes = flat;
            }
            for _ in 0..(SWEPT_PLANES / planes).max(LEAST_SWEEPS) {
                [_, self.planes] = backup.slot(points, &self.planes)?.1;
            }
            backup.cycle(points, &mut self.planes, error)?;
            [_, self.planes] = backup.slot(points, &self.planes)?.1;
            let (mut cycle, map) = backup.cycle(points, &mut self.planes, error)?;
            if !self.model.long_run {
                backup.end_at((&mut cycle, &map), &after, cycled, error)?;
            }
            part.cycle = Some(cycle);
        }
        let proved = check_part(&self.model.problem, &part, self.model.long_run, &on_all_cores)?;
        let plan = Plan::new(self.segment, &part, &proved);
        let ceiling = proved.ceiling.to_f64();
        Ok(Round { ceiling, part, plan, runs: Moments::default(), reached: Estimate::NONE })
    }

    /// Doubles a round's runs. Its first ones also visit enough points for a round of `next` planes.
    fn play(&mut self, round: &mut Round, backup: &Backup<'_>, next: Option<usize>) -> Result<()> {
        let slots = (!self.model.long_run).then_some(self.model.problem.slots);
        let trial = Trial { plan: &round.plan, part: &round.part, rule: &backup.rule, slots };
        let own = self.own_slots();
        let cycled = trial.length() - own;
        let count = next.map_or(round.runs.count() as usize, |planes| {
            let of_cycle = (VISITS * planes).checked_div(cycled).unwrap_or(0);
            of_cycle.max(if own > 0 { 2 * self.own_planes(planes) } else { 0 }).max(LEAST_RUNS)
        });
        if next.is_some() {
            self.visited = vec![Default::default(); self.points.len()];
        }
        let numbers: Vec<u64> = (self.runs..).take(count).collect();
        self.runs += count as u64;
        for numbers in numbers.chunks((100_000 / trial.length()).max(2)) {
            progress::checkpoint();
            for played in parallel::in_parts(numbers, true, |part| {
                let mut known = Decisions::new();
                part.iter().map(|number| trial.play(*number, next.is_some(), &mut known)).collect()
            }) {
                let played = played.ok_or_else(|| failed(Flaw::NoPlane))?;
                round.runs.add(Sample::simulated(played.delivered));
                backup.count(played.work);
                for (slot, both) in played.visited.into_iter().enumerate() {
                    let all = &mut self.visited[slot.checked_sub(cycled).unwrap_or(own)];
                    if all[0].len() < 2 * VISITS * next.unwrap_or(0) {
                        all.iter_mut().zip(both).for_each(|(all, point)| all.push(point));
                    }
                }
            }
        }
        round.reached = round.runs.estimate(true);
        Ok(())
    }
}
