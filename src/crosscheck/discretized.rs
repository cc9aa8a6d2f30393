//! The rational scenario on which the solver and the LP are compared.

use hopcert_verify::Round::Up;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Goal, Scenario};
use hopcert_verify::width::total;
use hopcert_verify::{Interval, Number};

use crate::analytic::Chain;
use crate::chords::{Fineness, discretize};
use crate::exact::{
    Attempt, Factor, Failure, Piecewise, after_last_change, at_most, breakpoints, greatest_reserve,
    has_ideal_stores, with_deadline,
};
use crate::limits;
use crate::reference::export::ExactProgram;
use crate::solve::{Request, Solution, attempt};

/// Under lower curves an amount takes up to this fraction longer.
const HORIZON_MARGIN: Factor = Factor::two_to(-2);
/// A short horizon gives short slot times.
const HORIZON_BITS: u32 = 8;

const FORMULA_SLOTS: usize = 200;
const PIECES: usize = 24;
/// A trace with more breakpoints, or more breakpoints times hops, is coarsened.
const TRACE_SLOTS: usize = 2_000;
const TRACE_CELLS: usize = 6_000;

/// `--slots` and `--pieces`.
#[derive(Clone, Debug, Default)]
pub struct Resolution {
    pub slots: Option<usize>,
    pub pieces: Option<usize>,
}

pub struct Discretized {
    /// Every curve and rate lies under the real one. Its deadline is `end`.
    pub scenario: Piecewise,
    /// The real deadline; for a completion time, this scenario's own, unless that is 0.
    pub end: Number,
    pub slots: usize,
    /// The most pieces of a rate.
    pub pieces: usize,
    /// How many slots the real curves have, if they were coarsened.
    pub coarsened_from: Option<usize>,
    /// The amount to deliver, and the solver's certified time for it.
    pub completion: Option<(Number, Interval)>,
    /// The curves hold until this time.
    pub horizon: Number,
    /// False if a reserve had to be lowered to stay within reach, so that more may be delivered.
    pub lies_under: bool,
}

/// Well within the widths that the comparison demands.
pub(super) fn close_request() -> Request {
    Request::within(&Number::ratio(1, 10_000_000))
}

impl Discretized {
    /// The solution tells over which range of powers a curved rate must be followed.
    pub fn new(real: &Scenario, solution: &Solution, resolution: &Resolution) -> Attempt<Self> {
        let schedule = &solution.certificate.as_ref().ok_or(Failure::NoSolution)?.schedule;
        // What is out of reach for ever has a very long schedule at very low powers: no guide.
        let never_done = real.goal.deadline().is_none() && solution.completion_time().is_none();
        let horizon = match solution.completion_time() {
            Some(time) => {
                let later = if time.upper.is_zero() {
                    Number::ONE
                } else {
                    HORIZON_MARGIN.added_to(&time.upper).rounded(HORIZON_BITS, Up)
                };
                at_most(later, real.goal.deadline())
            }
            None if never_done => after_last_change(real),
            None => schedule.end(),
        };
        let most_slots =
            resolution.slots.unwrap_or(TRACE_SLOTS.min(TRACE_CELLS / real.hops.len()).max(50));
        // A leak, a delay and the loss on a lump have no coarser form.
        let coarsened_from = Some(breakpoints(real, &horizon).len())
            .filter(|slots| *slots > most_slots && has_ideal_stores(real));
        let curves = match coarsened_from {
            Some(_) => discretize::coarsened(real, &horizon, most_slots)?,
            None => discretize::from_below(
                real,
                &horizon,
                &Fineness::Cells(resolution.slots.unwrap_or(FORMULA_SLOTS)),
            )?,
        };
        let mut scenario = Scenario::clone(&curves);
        let mut lies_under = true;
        for hop in scenario.hops.iter_mut().filter(|hop| hop.losses.is_none()) {
            let reachable = greatest_reserve(hop, &horizon);
            if hop.reserve > reachable {
                (hop.reserve, lies_under) = (reachable, false);
            }
        }
        let chords = resolution.pieces.unwrap_or(PIECES);
        let mut pieces = 0;
        for (hop, steps) in scenario.hops.iter_mut().zip(&schedule.hops) {
            let used = crate::exact::schedule::steps::telling(steps)
                .map(|(start, step)| hop.gain.after(start).0 * &step.power)
                .max()
                .filter(|power| power.is_positive() && !never_done);
            let top = used.unwrap_or_else(|| total(&hop.energy, &horizon) / &horizon);
            let own = if let Rate::Pieces(own) = &hop.rate { own.all().len() } else { chords };
            pieces = pieces.max(own);
            hop.rate = discretize::rate_in_pieces(&hop.rate, &top, chords);
        }
        let rows = breakpoints(&scenario, &horizon).len() * scenario.hops.len() * pieces;
        if rows > limits::LP_ROWS {
            return Err(Failure::ProgramTooLarge(rows));
        }
        let mut completion = None;
        if let Goal::Completion { amount, .. } = &real.goal {
            scenario.goal =
                Goal::Completion { amount: amount.clone(), deadline: Some(horizon.clone()) };
            let request = Request { least_energy: false, ..close_request() };
            completion = match attempt(&scenario, &request) {
                Err(Failure::TooClose) => None,
                found => found?.completion_time().map(|time| (amount.clone(), time.clone())),
            };
        }
        let end = completion
            .as_ref()
            .map(|(_, time)| time.upper.clone())
            .filter(Number::is_positive)
            .unwrap_or(horizon.clone());
        let slots = breakpoints(&scenario, &end).len();
        Ok(Self {
            scenario: Piecewise::new(with_deadline(&scenario, &end))?,
            end,
            slots,
            pieces,
            coarsened_from,
            completion,
            horizon,
            lies_under,
        })
    }

    pub fn to_lp(&self) -> Attempt<String> {
        Ok(ExactProgram::new(&self.scenario, &self.end).to_lp())
    }

    /// For the paper's model only.
    pub fn to_vipr(&self) -> Attempt<String> {
        let chain = Chain::forward(&self.scenario, &self.end)?;
        ExactProgram::new(&self.scenario, &self.end).to_vipr(&chain.schedule(), &chain.prices())
    }

    /// These curves with the real rates.
    pub fn with_rates_of(&self, real: &Scenario) -> Attempt<Piecewise> {
        let mut scenario = Scenario::clone(&self.scenario);
        for (hop, real) in scenario.hops.iter_mut().zip(&real.hops) {
            hop.rate = real.rate.clone();
        }
        Piecewise::new(scenario)
    }
}
