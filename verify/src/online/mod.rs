//! The most that any online policy delivers on average. `docs/online-certificate.md` has the rule.
//!
//! A slot is two steps, a harvest and a spending, and each turns the value of what the battery holds
//! after it into the value before it. Any tables stand in for those values. The best mean is then
//! the first table at the initial level, plus a residual for each step, and we enclose each residual
//! over all levels and states.

pub mod certificate;
pub mod law;
mod problem;
pub mod step;
pub mod table;

use std::sync::Arc;

use crate::outline::{Outline, OutlineError};
use crate::rate::Rate;
use crate::scenario::Feature::{self, Battery, CircuitPower, Fading, PeakPower, StoreAndForward};
use crate::{Interval, Number, limits};
pub use certificate::{Certificate, Evidence, FORMAT, Flaw, Stage, Stretch, VERSION};
use law::{Draw, Process};
pub use law::{GAIN, HARVEST};
pub use problem::{Arrives, Node, Problem};
use step::{Action, Advisor, Backup};
use table::Table;

/// With an unlimited buffer, a slot's delay does not change the long run.
pub const COVERED: &[Feature] = &[Battery, Fading, PeakPower, CircuitPower, StoreAndForward];

/// Runs jobs that are numbered from 0, in any order, and returns their results in that order.
pub type RunAll<'a> = &'a dyn Fn(usize, &Job<'_>) -> Vec<Result<Interval, Flaw>>;
pub type Job<'a> = dyn Fn(usize) -> Result<Interval, Flaw> + Sync + 'a;

/// Encloses the best mean: of all slots together, or of one slot in the long run.
pub fn check(
    problem: &Problem,
    certificate: &Certificate,
    advisor: Advisor<'_>,
    run_all: RunAll<'_>,
) -> Result<Interval, Flaw> {
    let Certificate { format, version, long_run, hops } = certificate;
    if format != FORMAT || *version != VERSION {
        return Err(Flaw::UnknownFormat);
    }
    if hops.len() != problem.nodes.len() {
        return Err(Flaw::HopCount(hops.len()));
    }
    if hops.len() > 1 && !long_run || problem.data.is_some() {
        return Err(Flaw::NotCovered);
    }
    let mut problem = problem.clone();
    let rates = problem.nodes.iter_mut().map(|node| &mut node.hop.rate).zip(hops);
    let errors: Vec<Interval> = rates.map(replace_formula).collect::<Result<_, _>>()?;
    let time =
        &problem.slot_length * Number::from(if *long_run { 1 } else { problem.slots as i64 });
    let (mut least, mut work): (Option<Interval>, usize) = (None, 0);
    for (index, evidence) in hops.iter().enumerate() {
        let (steps, initial) = steps(&problem, index, evidence, *long_run)?;
        work = steps.iter().map(|(_, step)| step.work()).fold(work, usize::saturating_add);
        if work > limits::ONLINE_WORK {
            return Err(Flaw::TooMuchWork);
        }
        let residuals = run_all(steps.len(), &|number| steps[number].1.residual(advisor));
        let mut mean = initial.add(&errors[index].mul(&time.clone().into()));
        for (number, (times, _)) in steps.iter().enumerate() {
            let residual = residuals.get(number).cloned().ok_or(Flaw::Stretches)??;
            mean = mean.add(&residual.mul(&(*times as i64).into()));
        }
        if problem.is_idle(&problem.nodes[index], *long_run) {
            mean = 0.into();
        }
        // No hop beats its own rate, and unlimited queues let each run its own best policy.
        let Interval { lower, upper } = least.unwrap_or(mean.clone());
        least = Some(Interval::new(lower.min(mean.lower).positive_part(), upper.min(mean.upper)));
    }
    least.ok_or(Flaw::NotCovered)
}

/// The rule needs a concave rate, so a formula gives way to its outline. Returns how much faster the
/// formula may send, which bounds how much faster any policy does.
fn replace_formula((rate, evidence): (&mut Rate, &Evidence)) -> Result<Interval, OutlineError> {
    match (&*rate, &evidence.outline) {
        (Rate::Formula(formula), Some(outline @ Outline { above, below: Some(below), .. })) => {
            *rate = Rate::Pieces(formula.within(outline)?);
            Ok(Interval::new(-below, above.clone()))
        }
        (Rate::Formula(_), _) | (_, Some(_)) => Err(OutlineError::Missing),
        (_, None) => Ok(0.into()),
    }
}

/// One hop's steps with how often each is taken, and the first table's value at the start.
fn steps<'a>(
    problem: &'a Problem,
    index: usize,
    evidence: &'a Evidence,
    long_run: bool,
) -> Result<(Vec<(usize, Backup<'a>)>, Interval), Flaw> {
    let node @ Node { hop, processes, initial } = &problem.nodes[index];
    let capacity = hop.battery.as_ref().ok_or(Flaw::NotCovered)?;
    if hop.beyond(COVERED).is_some() || !hop.is_valid() || long_run && node.has_list() {
        return Err(Flaw::NotCovered);
    }
    let stretches = &evidence.stretches;
    // A battery that is never charged may as well hold only what it starts with.
    let top = stretches.first().and_then(|first| first.stages[0].levels.last());
    let capacity = if !long_run && top == Some(initial) && problem.only_drains(node) {
        initial
    } else {
        capacity
    };
    let covered = stretches.iter().map(|stretch| stretch.slots).fold(0, usize::saturating_add);
    let is_unlike = |(number, stretch): (usize, &Stretch)| {
        stretch.slots == 0
            || stretch.slots > 1 && (node.has_list() || node.has_markov_law() && number == 0)
    };
    if covered != if long_run { 1 } else { problem.slots }
        || stretches.is_empty()
        || stretches.iter().enumerate().any(is_unlike)
    {
        return Err(Flaw::Stretches);
    }
    let draw = |which: usize, slot: usize| {
        Draw::new(&processes[which], &evidence.cuts[which], which, slot).map(Arc::new)
    };
    // The long run has no first slot.
    let [first, later] =
        [usize::from(long_run), 1].map(|slot| [HARVEST, GAIN].map(|which| draw(which, slot)));
    let (mut steps, mut slot) = (Vec::new(), 0);
    for (number, Stretch { slots, stages: [before, between] }) in stretches.iter().enumerate() {
        let [harvest, gain] = [HARVEST, GAIN].map(|which| match processes[which] {
            Process::List(_) => draw(which, slot),
            _ if slot == 0 => first[which].clone(),
            _ => later[which].clone(),
        });
        let (harvest, gain) = (harvest?, gain?);
        // A harvest that arrives during the slot is not clipped before it can be spent.
        let unclipped = (problem.arrives == Arrives::During).then(|| Arc::clone(&harvest));
        let mut halves = [(Action::Harvest, harvest), (Action::Spend { unclipped }, gain)];
        if problem.arrives == Arrives::End {
            halves.reverse();
        }
        // The second step's process has not been drawn in the first, and the first's has in the second.
        let others = [halves[1].1.rows.len(), halves[0].1.states];
        let step = |half: usize, from: &'a Stage, to: Option<&'a Stage>| {
            let ((action, draw), others) = (halves[half].clone(), others[half]);
            Backup { problem, index, capacity, action, draw, others, from, to }
        };
        let next = if long_run {
            Some(before)
        } else {
            stretches.get(number + 1).map(|next| &next.stages[0])
        };
        steps.extend([(*slots, step(0, before, Some(between))), (1, step(1, between, next))]);
        steps.extend((*slots > 1).then(|| (slots - 1, step(1, between, Some(before)))));
        slot += slots;
    }
    let start = Table::all_of(&stretches[0].stages[0], steps[0].1.tables_before(), Some(capacity))?;
    Ok((steps, if long_run { 0.into() } else { start[0].at(initial) }))
}
