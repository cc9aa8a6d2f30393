//! The optimum at one deadline, from whichever solver fits the model.

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::certificate::{EnergyProof, PriceStep, Prices, Schedule};
use hopcert_verify::scenario::Goal;

use super::Request;
use crate::analytic::{self, Chain};
use crate::exact::rate::is_steep;
use crate::exact::rate::radio::Radio;
use crate::exact::schedule::steps;
use crate::exact::{ALL_BITS, Attempt, Factor, Failure, Piecewise, exactly, greatest_reserve};
use crate::interior::{Gaps, Interior};
use crate::water_filling::WaterFilling;

/// The interior-point method's own gap, as a share of the tolerance. Least energies magnify it.
const OWN_GAP: f64 = 1.0 / 20.0;
/// Floats do not close a gap further than this.
const LEAST_GAP: f64 = 1e-12;
/// The share of the tolerance by which the amount is lowered, so that the least energies for it
/// are not infinitely sensitive; and the most, with smooth rates and with piecewise-linear ones.
const BACK_OFF: f64 = 0.5;
const MOST_BACK_OFF: f64 = 1e-3;
const MOST_RATIONAL_BACK_OFF: f64 = 1e-8;
/// The share of the tolerance that the search for a least energy aims for.
const ENERGY_GAP: f64 = 0.25;
/// Water-filling in floats comes within this fraction of the optimum.
const WATER_FILLING_GAP: Factor = Factor::two_to(-44);
/// This multiple of the time of the last change is as good as for ever.
const FOR_EVER: Factor = Factor::two_to(40);

enum Solver {
    Analytic(Chain),
    WaterFilling(WaterFilling),
    Interior(Interior),
}

pub struct Optimum {
    solver: Solver,
    tolerance: f64,
    rational: bool,
}

/// A schedule, and the evidence on each node's least energy for what it delivers.
pub type Evidence = (Schedule, Vec<EnergyProof>);

/// The first hop, from 1, whose reserve cannot be reached. Only chords under a formula cause that.
pub(super) fn hop_short_of_reserve(model: &Piecewise, end: &Number) -> Option<usize> {
    model
        .hops
        .iter()
        .position(|hop| hop.losses.is_none() && hop.reserve > greatest_reserve(hop, end))
        .map(|index| index + 1)
}

/// Raises the last price to `least`, and those before it that would else rise to it.
fn raise_last(steps: &mut [PriceStep], price: fn(&mut PriceStep) -> &mut Number, least: &Number) {
    let Some(last) = steps.last_mut().map(|step| price(step).clone()) else { return };
    let too_low =
        steps.iter_mut().rev().map(price).take_while(|own| last <= **own && **own < *least);
    too_low.for_each(|own| *own = least.clone());
}

impl Optimum {
    pub(super) fn new(model: &Piecewise, end: &Number, tolerance: &Number) -> Attempt<Self> {
        if let Some(hop) = hop_short_of_reserve(model, end) {
            return Err(Failure::ReserveTooTight(hop));
        }
        let tolerance = tolerance.to_f64();
        let enough = (OWN_GAP * tolerance).max(LEAST_GAP);
        // Where the optimum hardly grows with the deadline, a completion time magnifies its gap.
        let aim = if matches!(model.goal, Goal::Completion { .. }) { LEAST_GAP } else { enough };
        let solver = if model.is_paper_model() {
            Solver::Analytic(Chain::forward(model, end)?)
        } else if WaterFilling::applies_to(model) {
            Solver::WaterFilling(WaterFilling::solve(model, end)?)
        } else {
            Solver::Interior(Interior::solve(model, end, Gaps { aim, enough })?)
        };
        Ok(Self { solver, tolerance, rational: model.is_rational() })
    }

    /// Prices that hold for ever. They end at or after `end`, a time after the last change.
    pub(super) fn prices_for_ever(
        model: &Piecewise,
        end: &Number,
        tolerance: &Number,
    ) -> Attempt<Prices> {
        if model.is_paper_model() {
            return Ok(analytic::completion::for_ever(model, end).1);
        }
        let mut prices = Self::new(model, &FOR_EVER.of(end), tolerance)?.prices();
        // No power may pay at the last prices, or the bound would grow with the time.
        let mut value = Number::ONE;
        for (index, (hop, steps)) in model.hops.iter().zip(&mut prices).enumerate().rev() {
            // No price of energy is high enough for an infinite slope that is free to use, so its data must earn nothing.
            if is_steep(&hop.rate)
                && hop.circuit_power.is_zero()
                && (index > 0 || model.data.is_some())
            {
                raise_last(steps, |step| &mut step.data, &value);
            }
            let Some(last) = steps.last() else { continue };
            let least = (value - &last.data) * Radio::after(hop, end).prohibitive_price();
            let least = if model.is_rational() { least } else { least.rounded(ALL_BITS, Up) };
            value = last.data.clone();
            raise_last(steps, |step| &mut step.energy, &least);
        }
        Ok(prices)
    }

    /// The forward pass, where the paper's algorithm applies.
    pub fn chain(&self) -> Option<&Chain> {
        if let Solver::Analytic(chain) = &self.solver { Some(chain) } else { None }
    }

    pub fn delivered(&self) -> Number {
        match &self.solver {
            Solver::Analytic(chain) => chain.delivered(),
            Solver::WaterFilling(filling) => filling.delivered.clone(),
            Solver::Interior(interior) => interior.delivered.clone(),
        }
    }

    /// Does what can be done to deliver all of an amount that floats only come close to.
    pub(super) fn reaching_for(mut self, amount: &Number) -> Attempt<Self> {
        if let Solver::Interior(interior) = &mut self.solver {
            interior.reach_for(amount)?;
        }
        Ok(self)
    }

    /// A schedule that delivers [`Self::delivered`], without regard to energy.
    pub fn schedule(&self) -> Schedule {
        match &self.solver {
            Solver::Analytic(chain) => chain.schedule(),
            Solver::WaterFilling(filling) => filling.schedule.clone(),
            Solver::Interior(interior) => interior.schedule.clone(),
        }
    }

    pub fn prices(&self) -> Prices {
        match &self.solver {
            Solver::Analytic(chain) => chain.prices(),
            Solver::WaterFilling(filling) => filling.prices.clone(),
            Solver::Interior(interior) => interior.prices.clone(),
        }
    }

    /// [`Self::with_least_energies`] if they are asked for, else the trivial proofs.
    pub(super) fn evidence(&self, amount: Option<&Number>, request: &Request) -> Attempt<Evidence> {
        if request.least_energy {
            return self.with_least_energies(amount);
        }
        let schedule = self.schedule();
        let proofs = steps::trivial_proofs(&schedule);
        Ok((schedule, proofs))
    }

    /// A schedule that delivers at least `amount`, which is at most [`Self::delivered`], and each
    /// node's least energy for that amount. Without an amount, as much as can be certified.
    pub fn with_least_energies(&self, amount: Option<&Number>) -> Attempt<Evidence> {
        let most = if self.rational { MOST_RATIONAL_BACK_OFF } else { MOST_BACK_OFF };
        let margin = (BACK_OFF * self.tolerance).min(most);
        match &self.solver {
            Solver::Analytic(chain) => Ok(chain.cut_back(amount.unwrap_or(&chain.delivered()))),
            Solver::WaterFilling(filling) => {
                let (mut schedule, mut proof) =
                    filling.least_energy(amount.unwrap_or(&filling.delivered))?;
                // Energy that is spent in a deep fade magnifies even the rounding of floats.
                let blur = WATER_FILLING_GAP.of(&(&proof.data_value * &filling.delivered));
                if amount.is_none()
                    && !self.rational
                    && blur > steps::energy_of(&schedule.hops[0], &Number::ZERO) * exactly(margin)
                {
                    (schedule, proof) =
                        filling.least_energy(&(&filling.delivered * exactly(1.0 - margin)))?;
                }
                Ok((schedule, vec![proof]))
            }
            Solver::Interior(interior) => {
                let schedule = if amount.is_some() {
                    interior.schedule.clone()
                } else {
                    interior.backed_off(margin)?
                };
                let sent = amount.cloned().map_or_else(|| steps::delivered_by(&schedule), Ok)?;
                let mut proofs =
                    interior.least_energies(&sent, (ENERGY_GAP * self.tolerance).max(LEAST_GAP))?;
                // A single node can be spared in the main schedule.
                let sparing = match &mut proofs[..] {
                    [only] if amount.is_none() => only.schedule.take(),
                    _ => None,
                };
                Ok((sparing.unwrap_or(schedule), proofs))
            }
        }
    }
}
