//! The theorems that compare the optimal policy with any other, tried against a few others.

use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::curve::{Curve, Polyline, PolylineBuilder};
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::Scenario;
use hopcert_verify::width::total;
use hopcert_verify::{Number, feasibility};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::shape;
use crate::analytic::Chain;
use crate::crosscheck::Finding;
use crate::exact::rate::{power_for, rate_for};
use crate::exact::schedule::clip::{SparePower, clip};
use crate::exact::schedule::steps;
use crate::exact::{Attempt, Piecewise, count, first_hops};
use crate::quantity::about;

const STEPS: usize = 32;
const RANDOM_RIVALS: u64 = 4;

/// A feasible source schedule, with the relays doing their best after it.
pub struct Rival {
    name: String,
    /// Per hop, the data sent.
    sent: Vec<Polyline>,
}

/// The link from its first relay on, whose data is what the source has `sent`.
pub fn relays_after(scenario: &Scenario, sent: Polyline) -> Scenario {
    let (data, hops) = (Some(Curve::Polyline(sent)), scenario.hops[1..].to_vec());
    Scenario { goal: scenario.goal.clone(), data, hops }
}

pub fn all(scenario: &Scenario, end: &Number, lp: Option<&Schedule>) -> Attempt<Vec<Rival>> {
    let source = Piecewise::new(first_hops(scenario, 1))?;
    let mean_power = total(&source.hops[0].energy, end) / end;
    let wanting = |multiple: &mut dyn FnMut(usize) -> Number| {
        let step = |index: usize| {
            let power = &mean_power * multiple(index);
            let rate = rate_for(&source.hops[0].rate, &power);
            Step::new(end * count(index + 1) / count(STEPS), power, rate)
        };
        Schedule::new(vec![(0..STEPS).map(step).collect()])
    };
    let mut wanted = vec![
        ("greedy".to_string(), wanting(&mut |_| count(STEPS))),
        ("lazy".to_string(), wanting(&mut |index| count(if 2 * index < STEPS { 0 } else { 4 }))),
    ];
    for seed in 0..RANDOM_RIVALS {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        wanted.push((
            format!("random {seed}"),
            wanting(&mut |_| Number::ratio(generator.random_range(0..=8 << seed), 16)),
        ));
    }
    wanted.extend(lp.map(|schedule| ("the LP's".to_string(), schedule.clone())));
    let rival = |(name, wanted): (String, Schedule)| {
        let schedule = clip(&source, &wanted, SparePower::Saved)?;
        feasibility::check(&source, &schedule, end)?;
        let mut sent = vec![steps::sent(&schedule.hops[0])?];
        let relays = relays_after(scenario, sent[0].clone());
        for steps in Chain::forward(&Piecewise::new(relays)?, end)?.schedule().hops {
            sent.push(steps::sent(&steps)?);
        }
        Ok(Rival { name, sent })
    };
    wanted.into_iter().map(rival).collect()
}

/// Refutes if, at one of `times`, a rival's hop has sent more than ours.
fn overtaken<'a>(
    hop: usize,
    ours: &Polyline,
    rival: &Rival,
    mut times: impl Iterator<Item = &'a Number>,
) -> Option<Finding> {
    let time = times.find(|time| rival.sent[hop].before(time) > ours.before(time))?;
    Some(Finding::refuted(format!(
        "after the source schedule \"{}\", hop {} has sent more by t = {}",
        rival.name,
        hop + 1,
        about(time)
    )))
}

/// Theorem III.1: no other source schedule lets a relay's optimal policy be ahead at any time.
pub fn relay_dominance(forward: &Schedule, rivals: &[Rival]) -> Attempt<Finding> {
    if forward.hops.len() < 2 {
        return Ok(Finding::not_applicable("there is no relay"));
    }
    for (hop, steps) in forward.hops.iter().enumerate().skip(1) {
        let ours = steps::sent(steps)?;
        let at_corners = |rival: &Rival| {
            overtaken(hop, &ours, rival, steps::corners([&ours, &rival.sent[hop]]).into_iter())
        };
        if let Some(finding) = rivals.iter().find_map(at_corners) {
            return Ok(finding);
        }
    }
    Ok(Finding::unrefuted(format!(
        "Theorem III.1 at every time, against {} rival source schedules",
        rivals.len()
    )))
}

/// Lemma A.1: where the optimal power changes, no feasible policy has sent more.
pub fn lemma_a1(forward: &Schedule, rivals: &[Rival]) -> Attempt<Finding> {
    for (hop, steps) in forward.hops.iter().enumerate() {
        let ours = steps::sent(steps)?;
        if let Some(finding) =
            rivals.iter().find_map(|rival| overtaken(hop, &ours, rival, shape::changes(steps)))
        {
            return Ok(finding);
        }
    }
    let changes: usize = forward.hops.iter().map(|steps| shape::changes(steps).count()).sum();
    Ok(Finding::unrefuted(format!(
        "at {changes} changes of power, against {} rivals",
        rivals.len()
    )))
}

/// Lemma A.2: between two times at which they meet, a convex curve takes no more energy than a
/// curve below it. The paper's strict inequality needs a strictly concave rate.
pub fn lemma_a2(scenario: &Scenario, forward: &Schedule, rivals: &[Rival]) -> Attempt<Finding> {
    let mut stretches = 0;
    for (hop, steps) in forward.hops.iter().enumerate() {
        let (ours, spent, rate) =
            (steps::sent(steps)?, steps::spent(steps)?, &scenario.hops[hop].rate);
        let delayed = delayed(&ours)?;
        for theirs in rivals.iter().map(|rival| &rival.sent[hop]).chain([&delayed]) {
            for (start, end) in stretches_ahead(&ours, theirs) {
                let Some(needed) = energy_between(rate, theirs, &start, &end) else { continue };
                if spent.before(&end) - spent.before(&start) > needed {
                    return Ok(Finding::refuted(format!(
                        "from t = {} to {}, a lower curve takes hop {} less energy",
                        about(&start),
                        about(&end),
                        hop + 1
                    )));
                }
                stretches += 1;
            }
        }
    }
    Ok(match stretches {
        0 => {
            Finding::not_applicable("no curve at hand falls behind the optimal one and catches up")
        }
        _ => Finding::unrefuted(format!("on {stretches} stretches, with ≤ for the paper's <")),
    })
}

/// The same curve, but a little behind in the middle of each piece. What lies below a feasible
/// data curve breaks no data constraint.
fn delayed(line: &Polyline) -> Attempt<Polyline> {
    let mut delayed = PolylineBuilder::default();
    for pair in line.points().windows(2) {
        let middle = (&pair[0].time + &pair[1].time).times_two_to(-1);
        delayed.push(
            middle,
            &pair[0].total + (&pair[1].total - &pair[0].total) * Number::ratio(3, 8),
        )?;
        delayed.push(pair[1].time.clone(), pair[1].total.clone())?;
    }
    Ok(delayed.finish())
}

/// The stretches that start and end with the curves equal, and have `ours` ahead in between.
fn stretches_ahead(ours: &Polyline, theirs: &Polyline) -> Vec<(Number, Number)> {
    let leads: Vec<(&Number, Number)> = steps::corners([ours, theirs])
        .into_iter()
        .map(|time| (time, ours.before(time) - theirs.before(time)))
        .collect();
    let (mut stretches, mut start) = (Vec::new(), Number::ZERO);
    for pair in leads.windows(2) {
        let ((before, lead_before), (after, lead_after)) = (&pair[0], &pair[1]);
        if lead_before.is_positive() != lead_after.is_positive() {
            let meeting = *before + (*after - *before) * lead_before / (lead_before - lead_after);
            if lead_after.is_positive() {
                start = meeting;
            } else {
                stretches.push((start.clone(), meeting));
            }
        }
    }
    stretches
}

/// The least energy that follows the curve; `None` if it is ever above the peak rate.
fn energy_between(rate: &Rate, line: &Polyline, start: &Number, end: &Number) -> Option<Number> {
    let first = line.points().partition_point(|point| &point.time <= start) - 1;
    let mut energy = Number::ZERO;
    for pair in line.points()[first..].windows(2).take_while(|pair| &pair[0].time < end) {
        energy += power_for(rate, &pair[0].slope_to(&pair[1]))?
            * (end.min(&pair[1].time) - start.max(&pair[0].time));
    }
    Some(energy)
}
