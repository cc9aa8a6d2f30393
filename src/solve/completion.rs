//! The completion time: exact where the paper's algorithm is, else enclosed by a search over
//! deadlines.

use hopcert_verify::Round::{Down, Up};
use hopcert_verify::bound::{self, Deadlines};
use hopcert_verify::certificate::{Certificate, Claim, Prices};
use hopcert_verify::rejection::Rejection;
use hopcert_verify::scenario::{Hop, Scenario};
use hopcert_verify::width::{time_scale, total};
use hopcert_verify::{Interval, Number};

use super::refine::{Next, in_rounds, with_chords};
use super::{Optimum, Request, Solution, as_if_unlimited};
use crate::analytic::completion::exact;
use crate::chords::COARSE;
use crate::exact::rate::is_steep;
use crate::exact::rate::radio::Radio;
use crate::exact::schedule::steps;
use crate::exact::{
    Attempt, Factor, Failure, Piecewise, after_last_change, at_most, exactly, most_delivered,
};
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
        None => search.ever().map_err(|failure| {
            let end = after_last_change(scenario);
            let is_starved = |hop: &Hop| is_steep(&hop.rate) && total(&hop.energy, &end).is_zero();
            let starved = scenario.hops.iter().position(is_starved);
            starved.map_or(failure, |index| Failure::Starved(index + 1))
        }),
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
        let (mut horizon, mut known) = (deadline.clone(), None);
        let is_paper_model = self.scenario.is_paper_model();
        in_rounds(self.scenario, self.tolerance, COARSE.value(), |fraction, _| {
            let probed = with_chords(self.scenario, &horizon, fraction)
                .and_then(|model| Ok((self.probe(&model, horizon.clone())?, model)));
            let outcome = match probed {
                Err(failure) => return (Err(failure), Next::Stop),
                Ok(((last, _), model)) if !last.excess.is_negative() => {
                    self.enclose(&model, last, known.as_ref(), &horizon)
                }
                Ok(_) if &horizon != deadline => Err(Failure::Unsettled),
                Ok(((_, optimum), _)) => match self.out_of_reach(&optimum, optimum.prices()) {
                    Err(Failure::Rejected(Rejection::BoundTooHigh { .. })) => {
                        Err(Failure::TooClose)
                    }
                    outcome => outcome,
                },
            };
            // Chords are spent on the time that matters, which may be far less than the deadline.
            let time = outcome.as_ref().ok().and_then(Solution::completion_time);
            let end =
                time.map(|time| HORIZON_MARGIN.added_to(&time.upper).rounded(HORIZON_BITS, Up));
            let end = at_most(deadline.clone(), end.as_ref());
            let next = match &outcome {
                Ok(solution) if solution.verdict == Verdict::Proved => Next::Stop,
                // Finer chords do not help the checker with a store that has no room at all.
                Err(Failure::Rejected(Rejection::Unsettled { .. })) if !is_paper_model => {
                    Next::Stop
                }
                _ if end < horizon.times_two_to(-1) => Next::Again,
                _ if is_paper_model => Next::FinerAnyway,
                _ => Next::Finer,
            };
            (horizon, known) = (end, time.cloned().or(known.take()));
            (outcome.map(Solution::with_width), next)
        })
    }

    /// Without a deadline there is no formula, and nothing changes after some time.
    fn ever(&self) -> Attempt<Solution> {
        let mut time = after_last_change(self.scenario);
        let model_until = |time: &Number| with_chords(self.scenario, time, &Number::ONE);
        let prices = Optimum::prices_for_ever(&model_until(&time)?, &time, self.tolerance)?;
        let most =
            most_delivered(self.scenario, &prices, &bound::end_of(&prices), Deadlines::AtEnd)?;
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
        Ok(Solution::of_our_own(self.scenario, certificate, optimum, self.request)?)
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
        Ok(Solution::of_our_own(self.scenario, certificate, &optimum, self.request)?)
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
            if &most_delivered(self.scenario, &prices, &time, Deadlines::UpToEnd)? < self.amount {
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
