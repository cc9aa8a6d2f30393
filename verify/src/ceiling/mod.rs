//! A ceiling on what any online policy of a chain delivers on average, even one that sees every
//! node. `docs/ceiling-certificate.md` has the rule.
//!
//! Going backwards in time, each [`Plane`] is a sum over its witnesses, and any witnesses give a true plane.

pub mod certificate;
pub mod chain;
pub mod laws;
mod rule;

use crate::Round::Up;
use crate::online::Problem;
use crate::online::certificate::demand_short;
use crate::{Dyadic, Number, limits};
pub use certificate::{Certificate, FORMAT, Flaw, VERSION};
use certificate::{Cycle, CyclePlane, Part, Slot};
use chain::Step;
use laws::up;
pub use rule::{Plane, Rule};
use rule::{add, whole};

/// Runs jobs that are numbered from 0, in any order, and returns their results in that order.
pub type RunAll<'a> = &'a dyn Fn(usize, &Job<'_>) -> Result<Vec<Plane>, Flaw>;
pub type Job<'a> = dyn Fn(usize) -> Result<Plane, Flaw> + Sync + 'a;

/// What a part proves.
pub struct Proved {
    /// No online policy's mean is greater: of all slots together, or of one slot in the long run.
    pub ceiling: Number,
    /// The planes after each of the last slots' sendings, from the last, and then those of the cycle.
    pub after_sending: Vec<Vec<Plane>>,
    /// The terms of its cycle, times the slots that were followed.
    work: usize,
}

/// The least of the parts' ceilings, and what each proves.
pub fn check(
    problem: &Problem,
    certificate: &Certificate,
    run_all: RunAll<'_>,
) -> Result<(Number, Vec<Proved>), Flaw> {
    let Certificate { format, version, long_run, parts } = certificate;
    if format != FORMAT || *version != VERSION {
        return Err(Flaw::UnknownFormat);
    }
    if parts.len() > problem.nodes.len() + 1 {
        return Err(Flaw::Part);
    }
    let mut work = 0;
    let check = |part| {
        let proved = check_part(problem, part, *long_run, run_all)?;
        work += proved.work;
        if work > limits::ONLINE_WORK { Err(Flaw::TooMuchWork) } else { Ok(proved) }
    };
    let parts = parts.iter().map(check).collect::<Result<Vec<_>, _>>()?;
    Ok((parts.iter().map(|part| part.ceiling.clone()).min().ok_or(Flaw::Part)?, parts))
}

pub fn check_part(
    problem: &Problem,
    part: &Part,
    long_run: bool,
    run_all: RunAll<'_>,
) -> Result<Proved, Flaw> {
    let cycled = match (problem.slots.checked_sub(part.last.len()), &part.cycle) {
        (_, Some(cycle)) if long_run && part.last.is_empty() => Some(cycle.followed),
        (cycled, cycle) => cycled.filter(|slots| {
            !long_run && cycle.as_ref().map_or(*slots == 0, |cycle| cycle.followed <= *slots)
        }),
    };
    let cycled = cycled.ok_or(Flaw::Slots)?;
    let mut rule = Rule::new(problem, part)?;
    let (mut planes, mut after_sending) = (vec![rule.flat(None)], Vec::new());
    let (mut rise, mut work) = (Dyadic::ZERO, 0);
    let sends_first = rule.chain.steps()[0] == Step::Send;
    for (index, slot) in part.last.iter().enumerate().rev() {
        rule.go_to(cycled + index);
        let [between, before] = back_through(&rule, slot, &planes, run_all)?;
        let after = std::mem::replace(&mut planes, before);
        after_sending.push(if sends_first { between } else { after });
    }
    if let Some(cycle) = &part.cycle {
        let between;
        ([between, planes], rise, work) = follow(&rule, cycle, &planes, run_all)?;
        after_sending.push(if sends_first { between } else { planes.clone() });
        // Adding a constant after a slot adds as much before it, so no earlier slot adds more.
        planes.iter_mut().for_each(|plane| {
            add(&mut plane.height, whole((cycled - cycle.followed) as u64), rise)
        });
    }
    let at_start = planes.iter().filter(|plane| plane.state == Some(0)).map(|plane| {
        let levels = plane.slopes.iter().zip(&rule.chain.initial);
        levels
            .fold(plane.height, |value, (slope, level)| value.plus(slope.times(up(level), Up), Up))
    });
    let total = at_start.min().ok_or(Flaw::NoPlane)?;
    Ok(Proved { ceiling: if long_run { rise } else { total }.exact(), after_sending, work })
}

/// The planes between a slot's steps, and those before it.
fn back_through(
    rule: &Rule,
    slot: &Slot,
    after: &[Plane],
    run_all: RunAll<'_>,
) -> Result<[Vec<Plane>; 2], Flaw> {
    let step = |step: Step, next: &[Plane]| match step {
        Step::Arrive => run_all(slot.arrive.len(), &|index| rule.arrive(&slot.arrive[index], next)),
        Step::Send => run_all(slot.send.len(), &|index| rule.send(&slot.send[index], next)),
    };
    let [first, second] = rule.chain.steps();
    let between = step(second, after)?;
    let before = step(first, &between)?;
    Ok([between, before])
}

/// The planes between the steps of the earliest slot that is followed, those before it, the greatest
/// rise of a height over that slot, and the work.
fn follow(
    rule: &Rule,
    cycle: &Cycle,
    end: &[Plane],
    run_all: RunAll<'_>,
) -> Result<([Vec<Plane>; 2], Dyadic, usize), Flaw> {
    let Cycle { planes, slot, followed } = cycle;
    if !rule.chain.allows_a_cycle() {
        return Err(Flaw::NoCycle);
    }
    let mut after = run_all(planes.len(), &|index| {
        let CyclePlane { state, slopes, end: mix, raised, .. } = &planes[index];
        demand_short(raised)?;
        let plane = rule.with_slopes(*state, slopes, mix, end)?;
        Ok(Plane { height: plane.height.plus(up(raised), Up), ..plane })
    })?;
    let [mut between, mut before] = back_through(rule, slot, &after, run_all)?;
    let mut closed = run_all(planes.len(), &|index| {
        let CyclePlane { state, slopes, close, .. } = &planes[index];
        rule.with_slopes(*state, slopes, close, &before)
    })?;
    let terms: usize =
        between.iter().chain(&before).chain(&closed).map(|plane| plane.terms.len()).sum();
    let work = terms.max(1).saturating_mul(*followed);
    if work > limits::ONLINE_WORK {
        return Err(Flaw::TooMuchWork);
    }
    for _ in 0..followed.checked_sub(1).ok_or(Flaw::Slots)? {
        after.iter_mut().zip(&closed).for_each(|(later, earlier)| later.height = earlier.height);
        between.iter_mut().for_each(|plane| plane.follow(&after));
        before.iter_mut().for_each(|plane| plane.follow(&between));
        closed.iter_mut().for_each(|plane| plane.follow(&before));
    }
    let rises =
        closed.iter().zip(&after).map(|(earlier, later)| earlier.height.less(later.height, Up));
    let rise = rises.max().ok_or(Flaw::NoPlane)?;
    Ok(([between, closed], rise, work))
}
