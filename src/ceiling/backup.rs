//! One slot backwards: witnesses at some points, and the planes that they give.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hopcert_verify::ceiling::certificate::{Mix, Pick, Slot, Witness};
use hopcert_verify::ceiling::chain::Step;
use hopcert_verify::ceiling::laws::{Outcome, outcome_count, outcomes};
use hopcert_verify::ceiling::{Flaw, Plane, Rule};

use super::envelope::Stage;
use super::model::Segment;
use super::points::Point;
use super::simplex::{Basis, Simplex};
use crate::{parallel, progress};

/// So many points share one solver, however many threads there are.
const BATCH: usize = 8;
/// Fewer witnesses are not worth a thread.
const MANY_WITNESSES: usize = 200;
/// The work of the checker's rule for one witness, and for one point of a gain.
const WITNESS_WORK: usize = 300;
const POINT_WORK: usize = 170;

pub struct Backup<'a> {
    pub segment: &'a Segment,
    pub rule: Rule,
    pub work: &'a AtomicUsize,
}

type Found<T> = Result<Vec<((usize, Vec<T>), Plane)>, Flaw>;

/// The job's results for each [`BATCH`] of the items, in order.
fn in_batches<T: Sync, R: Send>(
    items: &[T],
    is_heavy: bool,
    job: impl Fn(&[T]) -> Result<Vec<R>, Flaw> + Sync,
) -> Result<Vec<R>, Flaw> {
    let batches: Vec<&[T]> = items.chunks(BATCH).collect();
    let found =
        parallel::in_parts(&batches, is_heavy, |part| part.iter().copied().map(&job).collect());
    Ok(found.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
}

impl Backup<'_> {
    pub fn count(&self, work: usize) {
        self.work.fetch_add(work, Relaxed);
    }

    /// The slot's evidence at the points before each of its steps, the planes between them, and those before it.
    pub fn slot(
        &self,
        points: &[Vec<Point>; 2],
        after: &[Plane],
    ) -> Result<(Slot, [Vec<Plane>; 2]), Flaw> {
        let mut slot = Slot::default();
        let mut step = |side: usize, next: &[Plane]| match self.rule.chain.steps()[side] {
            Step::Arrive => {
                self.step(Step::Arrive, &points[side], next, Self::arrive, &mut slot.arrive)
            }
            Step::Send => self.step(Step::Send, &points[side], next, Self::send, &mut slot.send),
        };
        let between = step(1, after)?;
        let before = step(0, &between)?;
        Ok((slot, [between, before]))
    }

    /// Leaves out the planes that are the same as an earlier one.
    fn step<T: Send>(
        &self,
        step: Step,
        points: &[Point],
        next: &[Plane],
        find: fn(&Self, &[Point], &Stage, &[Plane]) -> Found<T>,
        evidence: &mut Vec<(usize, Vec<T>)>,
    ) -> Result<Vec<Plane>, Flaw> {
        progress::checkpoint();
        let kept: &[f64] = if step == Step::Send { &self.segment.kept } else { &[] };
        let stage = Stage::new(self.segment, next, kept);
        let is_heavy = points.len() * outcome_count(self.rule.drawn_by(step), 0) > MANY_WITNESSES;
        let found = in_batches(points, is_heavy, |batch| find(self, batch, &stage, next))?;
        let (mut known, mut planes) = (BTreeSet::new(), Vec::new());
        for (witnesses, plane) in found {
            let numbers = plane.slopes.iter().chain([&plane.height]);
            let short = numbers.map(|value| value.to_f64().to_bits() >> 24);
            if known.insert((plane.state, short.collect::<Vec<_>>())) {
                evidence.push(witnesses);
                planes.push(plane);
            }
        }
        Ok(planes)
    }

    /// What each of a step's processes brings in an outcome, in the mean.
    fn means<'s>(&'s self, step: Step, outcome: &'s Outcome) -> impl Iterator<Item = f64> + 's {
        let drawn =
            self.rule.chain.drawn_by(step).zip(self.rule.drawn_by(step)).zip(&outcome.bundles);
        drawn.map(|((process, own), bundle)| {
            own.all[*bundle].mean.to_f64() / self.segment.unit_of(process)
        })
    }

    fn arrive(&self, points: &[Point], stage: &Stage, next: &[Plane]) -> Found<Pick> {
        let at = |Point { state, levels }: &Point| {
            let (mut picks, mut filled, mut work) = (Vec::new(), levels.clone(), 0);
            for outcome in outcomes(self.rule.drawn_by(Step::Arrive), *state) {
                let (planes, mut full) = (stage.of(outcome.state).ok_or(Flaw::NoPlane)?, 0);
                for (store, (level, amount)) in
                    levels.iter().zip(self.means(Step::Arrive, &outcome)).enumerate()
                {
                    filled[store] = (level + amount).min(self.segment.room(store));
                    full |= u32::from(amount > 0.0 && filled[store] == self.segment.room(store))
                        << store;
                }
                picks.push((planes.indices[planes.lowest(&filled).0], full));
                work += planes.scan_work() + WITNESS_WORK;
            }
            self.count(work);
            let evidence = (*state, picks);
            self.rule.arrive(&evidence, next).map(|plane| (evidence, plane))
        };
        points.iter().map(at).collect()
    }

    /// Outcomes are taken from the best gains down, each from the basis of one whose gains were no lower.
    fn send(&self, points: &[Point], stage: &Stage, next: &[Plane]) -> Found<Witness> {
        let (drawn, none) = (self.rule.drawn_by(Step::Send), Default::default());
        let (mut simplex, mut found) = (Simplex::new(self.segment, &none), Vec::new());
        // For each hop, the latest basis with all later hops at their best gains.
        let mut bases = vec![(usize::MAX, Basis::default()); drawn.len() + 1];
        let fresh = Basis::default();
        for Point { state, levels } in points {
            let all = outcomes(drawn, *state);
            let mut witnesses = vec![Witness::default(); all.len()];
            for (index, outcome) in all.iter().enumerate().rev() {
                let shared = all.get(index + 1).map_or(0, |last| {
                    let pairs = last.bundles.iter().zip(&outcome.bundles);
                    1 + pairs.take_while(|(a, b)| a == b).count()
                });
                let (own_state, basis) = &bases[shared];
                simplex.basis.copy(if *own_state == outcome.state { basis } else { &fresh });
                simplex.send(
                    stage.of(outcome.state).ok_or(Flaw::NoPlane)?,
                    levels,
                    self.means(Step::Send, outcome),
                );
                for (state, basis) in &mut bases[shared..] {
                    *state = outcome.state;
                    basis.copy(&simplex.basis);
                }
                witnesses[index] = simplex.witness();
                let bundles = drawn.iter().zip(&outcome.bundles);
                let gains: usize = bundles.map(|(own, bundle)| own.all[*bundle].points.len()).sum();
                simplex.work += 2 * WITNESS_WORK + POINT_WORK * gains;
            }
            let evidence = (*state, witnesses);
            found.push(self.rule.send(&evidence, next).map(|plane| (evidence, plane))?);
        }
        self.count(simplex.work);
        Ok(found)
    }

    /// For each state and slopes, the mix of the `next` planes that lies lowest with those slopes.
    pub fn mixes(&self, wanted: &[(usize, Vec<u64>)], next: &[Plane]) -> Result<Vec<Mix>, Flaw> {
        let stage = Stage::new(self.segment, next, &[]);
        in_batches(wanted, wanted.len() > MANY_WITNESSES, |batch| {
            let none = Default::default();
            let (mut simplex, mut mixes) = (Simplex::new(self.segment, &none), Vec::new());
            for (state, slopes) in batch {
                let slopes: Vec<f64> =
                    slopes.iter().map(|count| *count as f64 / self.segment.counts).collect();
                mixes.push(simplex.close(stage.of(*state).ok_or(Flaw::NoPlane)?, &slopes));
            }
            self.count(simplex.work);
            Ok(mixes)
        })
    }
}
