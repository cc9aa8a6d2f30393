//! What Section IV says of the online algorithm, checked on its sampled runs.

use hopcert_verify::certificate::Schedule;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::Hop;
use hopcert_verify::{Number, feasibility};

use super::shape;
use crate::crosscheck::Finding;
use crate::exact::rate::flat_tail;
use crate::exact::schedule::steps;
use crate::exact::{Attempt, Factor, Failure, Piecewise};
use crate::policy::builtin::{Builtin, WithEpsilon};
use crate::policy::sampling::Sampling;
use crate::policy::simulate;
use crate::quantity::about;

const STEPS: usize = 512;

/// Powers are rounded to 56 bits, and the rule magnifies that by deadline/ε.
const ROUNDING: Factor = Factor::two_to(-26);
/// Two values of ε, as fractions of the deadline.
const COARSE_EPSILON: Factor = Factor::two_to(-10);
pub const FINE_EPSILON: Factor = Factor::two_to(-20);

/// A run that the checker has accepted.
pub struct Trajectory {
    pub schedule: Schedule,
    pub epsilon: Number,
    /// When the last step starts.
    pub last_sample: Number,
}

pub fn run(
    scenario: &Piecewise,
    end: &Number,
    policy: &Builtin,
    sampling: &Sampling,
) -> Attempt<Trajectory> {
    let (ends, epsilon) = (sampling.ends(end), sampling.epsilon(end));
    let policy = &mut WithEpsilon(policy, &epsilon);
    let run = simulate::run(scenario, None, &ends, &Default::default(), policy);
    let schedule = run.map_err(|_| Failure::NoSolution)?.schedule;
    feasibility::check(scenario, &schedule, end)?;
    let last_sample = ends.iter().rev().nth(1).cloned().unwrap_or_default();
    Ok(Trajectory { schedule, epsilon, last_sample })
}

pub fn sampling(end: &Number, epsilon: Factor) -> Sampling {
    Sampling { steps: Some(STEPS), epsilon: Some(epsilon.of(end)), uniform: false }
}

/// Lemma IV.1, Lemma IV.2 and Theorem IV.3.
pub fn all(scenario: &Piecewise, end: &Number) -> [Attempt<Finding>; 3] {
    let run =
        |policy: Builtin, epsilon: Factor| run(scenario, end, &policy, &sampling(end, epsilon));
    let runs = || {
        Ok::<_, Failure>([
            run(Builtin::PaperOnline, COARSE_EPSILON)?,
            run(Builtin::PaperOnline, FINE_EPSILON)?,
            run(Builtin::PaperBenchmark, FINE_EPSILON)?,
        ])
    };
    match runs() {
        Ok([coarse, fine, benchmark]) => [
            Ok(lemma_iv_1(&fine.schedule)),
            lemma_iv_2(scenario, end, &[&coarse, &fine]),
            theorem_iv_3(&fine.schedule, &benchmark.schedule),
        ],
        Err(failure) => std::array::from_fn(|_| Err(failure.clone())),
    }
}

pub fn lemma_iv_1(online: &Schedule) -> Finding {
    match shape::first_fall(online, &ROUNDING.value()) {
        Some((hop, time)) => {
            Finding::refuted(format!("the online power of hop {hop} falls at t = {}", about(time)))
        }
        None => Finding::unrefuted(format!("no online power falls, over {STEPS} steps")),
    }
}

/// As ε → 0 each relay uses up its energy or its data. The residual that is tested: at the last
/// sample, what is in store would last no longer than ε beyond the deadline, at the flow then chosen.
pub fn lemma_iv_2(scenario: &Piecewise, end: &Number, runs: &[&Trajectory]) -> Attempt<Finding> {
    if scenario.hops.len() < 2 {
        return Ok(Finding::not_applicable("there is no relay"));
    }
    // Every formula ends flat, which matters only if a run gets there.
    let turns_flat = |(index, hop): (usize, &Hop)| {
        let mut steps = runs.iter().flat_map(|run| &run.schedule.hops[index]);
        flat_tail(&hop.rate).is_some_and(|(top, _)| {
            matches!(hop.rate, Rate::Pieces(_))
                || steps.any(|step| step.power >= ROUNDING.taken_from(&top))
        })
    };
    if scenario.hops.iter().enumerate().any(turns_flat) {
        return Ok(Finding::not_applicable(
            "it needs unbounded rates, and a hop's rate turns flat",
        ));
    }
    for Trajectory { schedule, epsilon, last_sample } in runs {
        let lasting = ROUNDING.added_to(&(end - last_sample + epsilon));
        for (hop, pair) in (1..).zip(schedule.hops.windows(2)) {
            let (arrived, steps) = (steps::sent(&pair[0])?, &pair[1]);
            let battery = scenario.harvests()[hop].before(last_sample)
                - steps::spent(steps)?.before(last_sample);
            let queue = arrived.before(last_sample) - steps::sent(steps)?.before(last_sample);
            if steps.last().is_some_and(|last| {
                battery > &last.power * &lasting && queue > &last.rate * &lasting
            }) {
                return Ok(Finding::refuted(format!(
                    "with ε = {}, hop {} ends with both energy and data to spare",
                    about(epsilon),
                    hop + 1
                )));
            }
        }
    }
    Ok(Finding::unrefuted(
        "each relay's energy or data would run out within ε of the deadline, for \
             ε = T/2^10 and T/2^20",
    ))
}

/// The online algorithm is never behind the benchmark, and takes no more energy for a tie.
pub fn theorem_iv_3(online: &Schedule, benchmark: &Schedule) -> Attempt<Finding> {
    if online.hops.len() < 2 {
        return Ok(Finding::not_applicable("there is no relay"));
    }
    for (hop, (our_steps, their_steps)) in
        (1..).zip(online.hops.iter().zip(&benchmark.hops)).skip(1)
    {
        let (ours, theirs) = (steps::sent(our_steps)?, steps::sent(their_steps)?);
        let margin = ROUNDING.of(&theirs.last().total);
        if let Some(time) = steps::corners([&ours, &theirs])
            .into_iter()
            .find(|time| theirs.before(time) > ours.before(time) + &margin)
        {
            return Ok(Finding::refuted(format!(
                "under the benchmark, hop {hop} has sent more by t = {}",
                about(time)
            )));
        }
        let their_energy = steps::spent(their_steps)?.last().total.clone();
        if ours.last().total <= theirs.last().total
            && steps::spent(our_steps)?.last().total > ROUNDING.added_to(&their_energy)
        {
            return Ok(Finding::refuted(format!(
                "under the benchmark, hop {hop} sends as much with less energy"
            )));
        }
    }
    Ok(Finding::unrefuted(format!("no relay is ever behind the benchmark, over {STEPS} steps")))
}
