//! The completion time: exact where the paper's algorithm is, else enclosed by a search over
//! deadlines.

use hopcert_verify::Round::{Down, Up};
use hopcert_verify::bound::{self, Deadlines, Objective};
use hopcert_verify::certificate::{Certificate, Claim, Prices};
use hopcert_verify::rejection::Rejection;
use hopcert_verify::scenario::Scenario;
use hopcert_verify::width::time_scale;
use hopcert_verify::{Interval, Number};

use super::{
    Optimum, Request, Solution, as_if_unlimited, finer, first_fraction, gains_little, with_chords,
};
use crate::analytic::completion::exact;
use crate::exact::radio::Radio;
use crate::exact::{Attempt, Factor, Failure, Piecewise, after_last_change, exactly, steps};
use crate::verdict::Verdict;

/// The next round's chords reach this fraction past the completion time found so far.
const HORIZON_MARGIN: Factor = Factor::two_to(-4);
const HORIZON_BITS: u32 = 12;
/// Bits of a deadline that is tried. Times a power, it still fits in machine words.
const TIME_BITS: u32 = 50;
/// Each end of the enclosure moves outwards by this share of the tolerance, to leave the
/// evidence room.
const MARGIN_SHARE: Factor = Factor::two_to(-2);
const MARGIN_BITS: u32 = 4;
/// The share of the tolerance to which the search closes in, where trying a deadline is cheap and
/// where it is not.
const CHEAP_BRACKET: Factor = Factor::two_to(-8);
const DEAR_BRACKET: Factor = Factor::two_to(-3);
/// Deadlines of `TIME_BITS` cannot close in much further than this.
const NARROWEST_BRACKET: Factor = Factor::two_to(-46);
/// The step down while no deadline has been found too short.
const STEP_TOWARDS_ZERO: Factor = Factor::two_to(-4);

const MAX_ROUNDS: usize = 10;
const MAX_PROBES: usize = 200;

pub(super) fn solve(scenario: &Scenario, amount: &Number, request: &Request) -> Attempt<Solution> {
    let exact_model = scenario.is_rational() && scenario.is_paper_model();
    if exact_model
        && let Some((chain, mut certificate)) = exact(&Piecewise::new(scenario.clone())?, amount)?
    {
        if !request.least_energy {
            certificate.least_energy = steps::trivial_proofs(&certificate.schedule);
        }
        return Ok(Solution::judge(scenario, certificate, request)?.with_chain(&chain));
    }
    if let Some(solution) = as_if_unlimited(scenario, request) {
        return Ok(solution);
    }
    let search = DeadlineSearch { scenario, amount, request, tolerance: &request.tolerance };
    match scenario.goal.deadline() {
        Some(deadline) => search.by_deadline(deadline),
        None => search.ever(),
    }
}

struct DeadlineSearch<'a> {
    scenario: &'a Scenario,
    amount: &'a Number,
    request: &'a Request,
    tolerance: &'a Number,
}

/// A deadline, and by how much its optimum exceeds the amount.
struct Probe {
    time: Number,
    excess: Number,
}

impl DeadlineSearch<'_> {
    fn optimum(&self, model: &Piecewise, time: &Number) -> Attempt<Optimum> {
        Optimum::new(model, time, self.tolerance)?.reaching_for(self.amount)
    }

    fn probe(&self, model: &Piecewise, time: Number) -> Attempt<(Probe, Optimum)> {
        let optimum = self.optimum(model, &time)?;
        Ok((Probe { excess: optimum.delivered() - self.amount, time }, optimum))
    }

    fn by_deadline(&self, deadline: &Number) -> Attempt<Solution> {
        let (mut horizon, mut fraction) = (deadline.clone(), first_fraction());
        let mut last_fraction = fraction.clone();
        let mut best: Attempt<Solution> = Err(Failure::Unsettled);
        for _ in 0..MAX_ROUNDS {
            let model = with_chords(self.scenario, &horizon, &fraction)?;
            let (last, optimum) = self.probe(&model, horizon.clone())?;
            let outcome = match last.excess.is_negative() {
                false => {
                    let known = best.as_ref().ok().and_then(Solution::completion_time);
                    self.enclose(&model, last, known, &horizon)
                }
                true if &horizon == deadline => match self.out_of_reach(&optimum, optimum.prices())
                {
                    Err(Failure::Rejected(Rejection::BoundTooHigh { .. })) => {
                        Err(Failure::TooClose)
                    }
                    outcome => outcome,
                },
                true => Err(Failure::Unsettled),
            };
            // Chords are spent on the time that matters, which may be far less than the deadline.
            let end =
                outcome.as_ref().ok().and_then(Solution::completion_time).map(|time| &time.upper);
            let next = end.map_or(deadline.clone(), |end| {
                HORIZON_MARGIN.added_to(end).rounded(HORIZON_BITS, Up).min(deadline.clone())
            });
            let next_fraction = match &outcome {
                _ if next < horizon.times_two_to(-1) => fraction.clone(),
                Ok(solution) => finer(&fraction, &solution.width, self.tolerance),
                Err(_) => finer(&fraction, &Number::from(100), &Number::ONE),
            };
            let stuck = next_fraction == fraction && next >= horizon.times_two_to(-1);
            let stalled = match (&best, &outcome) {
                (Ok(before), Ok(now))
                    if fraction < last_fraction && !self.scenario.is_paper_model() =>
                {
                    gains_little(
                        &before.width,
                        &now.width,
                        &(&before.width * &fraction / &last_fraction),
                    )
                }
                // Finer chords do not help the checker with a store that has no room at all.
                (_, Err(Failure::Rejected(Rejection::Unsettled { .. }))) => {
                    !self.scenario.is_paper_model()
                }
                _ => false,
            };
            (horizon, last_fraction, fraction) = (next, fraction, next_fraction);
            best = if outcome.is_ok() || best.is_err() { outcome } else { best };
            if stalled
                || stuck
                || !self.scenario.has_formula()
                || best.as_ref().is_ok_and(|best| best.verdict == Verdict::Proved)
            {
                break;
            }
        }
        best
    }

    /// Without a deadline there is no formula, and nothing changes after some time.
    fn ever(&self) -> Attempt<Solution> {
        let mut time = after_last_change(self.scenario);
        let model_until = |time: &Number| with_chords(self.scenario, time, &Number::ONE);
        let prices = Optimum::prices_for_ever(&model_until(&time)?, &time, self.tolerance)?;
        let most = bound::check(
            self.scenario,
            &prices,
            &Objective::THROUGHPUT,
            &bound::end_of(&prices),
            Deadlines::AtEnd,
        )?
        .value;
        // Out of reach: show a schedule that comes close to the limit, if one is found soon.
        // Floats cannot span the longest of these times.
        let doublings = match self.scenario.is_paper_model() {
            true if &most < self.amount => 6,
            true => 12,
            false => 5,
        };
        let close = &most - &most * self.tolerance;
        for doubling in 0..doublings {
            let model = model_until(&time)?;
            let (last, optimum) = self.probe(&model, time.clone())?;
            if !last.excess.is_negative() {
                return self.enclose(&model, last, None, &Factor::HALF.added_to(&time));
            }
            if &most < self.amount
                && (doubling + 1 == doublings
                    || &last.excess + self.amount >= close
                    || !model.is_paper_model())
            {
                return self.out_of_reach(&optimum, prices);
            }
            time = time.times_two_to(1 << doubling).max(self.time_at_most_power(&time));
        }
        Err(Failure::TooClose)
    }

    /// How long the slowest hop takes at its peak power, with the gain that it has after `time`.
    fn time_at_most_power(&self, time: &Number) -> Number {
        let times = self
            .scenario
            .hops
            .iter()
            .filter_map(|hop| self.amount.checked_div(&Radio::after(hop, time).most_rate()?));
        times.max().unwrap_or_default().rounded(HORIZON_BITS, Up)
    }

    fn out_of_reach(&self, optimum: &Optimum, prices: Prices) -> Attempt<Solution> {
        let (schedule, proofs) = optimum.evidence(None, self.request)?;
        let certificate = Certificate::new(Claim::OutOfReach, schedule, prices, proofs);
        Ok(Solution::judge(self.scenario, certificate, self.request)?.with_optimum(optimum))
    }

    /// Certifies a completion time at or before `enough`, with a schedule that ends by `latest`.
    fn enclose(
        &self,
        model: &Piecewise,
        enough: Probe,
        known: Option<&Interval>,
        latest: &Number,
    ) -> Attempt<Solution> {
        let (short, mut end) = self.narrow(model, enough, known)?;
        let margin =
            MARGIN_SHARE.of(self.tolerance).min(Number::ratio(1, 8)).rounded(MARGIN_BITS, Down);
        if !model.is_paper_model() {
            // The least-energy problems need room to move.
            end = (&end + &end * &margin).rounded(TIME_BITS, Up).min(latest.clone());
        }
        let optimum = self.optimum(model, &end)?;
        if &optimum.delivered() < self.amount {
            return Err(Failure::TooClose);
        }
        let (schedule, proofs) = optimum.evidence(Some(self.amount), self.request)?;
        let prices = self.prices_that_fall_short(model, &short, margin)?;
        let certificate = Certificate::new(Claim::CompletionTime, schedule, prices, proofs);
        Ok(Solution::judge(self.scenario, certificate, self.request)?.with_optimum(&optimum))
    }

    /// Steps back from `short` until the prices' bound for the real scenario is below the amount.
    fn prices_that_fall_short(
        &self,
        model: &Piecewise,
        short: &Number,
        mut margin: Number,
    ) -> Attempt<Prices> {
        while margin < Number::ONE && short.is_positive() {
            let time = (short - short * &margin).rounded(TIME_BITS, Down);
            let prices = Optimum::new(model, &time, self.tolerance)?.prices();
            if &bound::check(
                self.scenario,
                &prices,
                &Objective::THROUGHPUT,
                &time,
                Deadlines::UpToEnd,
            )?
            .value
                < self.amount
            {
                return Ok(prices);
            }
            margin = margin * Number::from(3);
        }
        Ok(vec![Vec::new(); model.hops.len()])
    }

    /// Two close deadlines, the first too short and the second enough. A secant step is followed
    /// by a halving unless it halved the bracket itself.
    fn narrow(
        &self,
        model: &Piecewise,
        mut enough: Probe,
        known: Option<&Interval>,
    ) -> Attempt<(Number, Number)> {
        let share = if model.is_paper_model() { CHEAP_BRACKET } else { DEAR_BRACKET };
        let closeness = share.of(self.tolerance).max(NARROWEST_BRACKET.value());
        let may_be_instant = model.hops.iter().all(|hop| hop.rate.tail_slope().is_positive());
        let negligible =
            if may_be_instant { time_scale(self.scenario) * &closeness } else { Number::ZERO };
        let mut short = Probe { time: Number::ZERO, excess: -self.amount };
        // The ends of an enclosure from coarser chords are tried first.
        let mut hints = known.into_iter().flat_map(|known| [&known.upper, &known.lower]);
        let mut secant = true;
        for _ in 0..MAX_PROBES {
            let width = &enough.time - &short.time;
            let close = &short.time * &closeness;
            if width <= close || enough.time <= negligible {
                break;
            }
            let spread =
                enough.time.floor_log2().zip(short.time.floor_log2()).map(|(high, low)| high - low);
            let hint = hints.find(|hint| &short.time < *hint && *hint < &enough.time);
            let time = match spread {
                _ if let Some(hint) = hint => hint.clone(),
                Some(spread @ 4..) => short.time.times_two_to(spread as i32 / 2),
                None if !secant => STEP_TOWARDS_ZERO.of(&enough.time),
                _ if secant && enough.excess.is_positive() => {
                    // Overshooting the root a little makes the far end of the bracket move.
                    let part = (-&short.excess / (&enough.excess - &short.excess)).to_f64();
                    let push = (&close / &width).to_f64() / 3.0 + part.min(1.0 - part) / 16.0;
                    &short.time
                        + &width
                            * exactly((part + push.copysign(0.5 - part)).clamp(1e-9, 1.0 - 1e-9))
                }
                _ => &short.time + width.times_two_to(-1),
            };
            let (probe, _) =
                self.probe(model, time.rounded(TIME_BITS, Up).min(enough.time.clone()))?;
            let replaced = if probe.excess.is_negative() { &mut short } else { &mut enough };
            *replaced = probe;
            secant = !secant || &enough.time - &short.time < width.times_two_to(-1);
        }
        Ok((short.time, enough.time))
    }
}
