//! The optimum at one deadline, from whichever solver fits the model.

use hopcert_verify::Number;
use hopcert_verify::certificate::{EnergyProof, Prices, Schedule};
use hopcert_verify::scenario::Scenario;

use crate::analytic::{self, Chain};
use crate::limits;
use crate::model::chords::Fineness;
use crate::model::{Attempt, Piecewise, breakpoints, discretize};
use crate::reference::LpOptimum;

pub enum Optimum {
    Analytic(Box<Chain>),
    Reference { optimum: Box<LpOptimum>, tolerance: f64, rational: bool },
}

/// The scenario with chords for formulas, and short enough for the LP if that must solve it.
pub(super) fn model(scenario: &Scenario, end: &Number, fraction: &Number) -> Attempt<Piecewise> {
    if scenario.is_paper_model() {
        return discretize::from_below(scenario, end, &discretize::within(fraction));
    }
    let most_cells = (limits::REFINED_SLOTS / scenario.hops.len()).max(64);
    let model = discretize::from_below(
        scenario,
        end,
        &Fineness::Error { fraction: fraction.clone(), most_cells: most_cells / 2 },
    )?;
    if breakpoints(&model, end).len() <= most_cells {
        Ok(model)
    } else {
        discretize::coarsened(scenario, end, most_cells)
    }
}

/// The LP's own gap, far below the tolerance because least energies magnify it.
fn lp_target(tolerance: f64) -> f64 {
    (tolerance / 20.0).max(1e-12)
}

impl Optimum {
    pub(super) fn new(model: &Piecewise, end: &Number, tolerance: &Number) -> Attempt<Self> {
        if model.is_paper_model() {
            return Ok(Self::Analytic(Box::new(Chain::forward(model, end)?)));
        }
        let tolerance = tolerance.to_f64();
        let optimum = Box::new(LpOptimum::find(model, end, lp_target(tolerance))?);
        Ok(Self::Reference { optimum, tolerance, rational: model.is_rational() })
    }

    /// Prices that hold for ever, given until `end`, a time after the scenario's last change.
    pub(super) fn prices_for_ever(
        model: &Piecewise,
        end: &Number,
        tolerance: &Number,
    ) -> Attempt<Prices> {
        match model.is_paper_model() {
            true => Ok(analytic::completion::for_ever(model, end).1),
            false => LpOptimum::prices_for_ever(model, end, lp_target(tolerance.to_f64())),
        }
    }

    pub fn delivered(&self) -> Number {
        match self {
            Self::Analytic(chain) => chain.delivered(),
            Self::Reference { optimum, .. } => optimum.delivered.clone(),
        }
    }

    /// A schedule that delivers [`Self::delivered`], without regard to energy.
    pub fn schedule(&self) -> Schedule {
        match self {
            Self::Analytic(chain) => chain.schedule(),
            Self::Reference { optimum, .. } => optimum.schedule.clone(),
        }
    }

    pub fn prices(&self) -> Prices {
        match self {
            Self::Analytic(chain) => chain.prices(),
            Self::Reference { optimum, .. } => optimum.prices.clone(),
        }
    }

    /// A schedule that delivers at least `amount`, which is at most [`Self::delivered`], and each
    /// node's least energy for that amount. Without an amount, as much as can be certified.
    pub fn with_least_energies(
        &self,
        amount: Option<&Number>,
    ) -> Attempt<(Schedule, Vec<EnergyProof>)> {
        match self {
            Self::Analytic(chain) => Ok(chain.cut_back(amount.unwrap_or(&chain.delivered()))),
            Self::Reference { optimum, tolerance, rational } => {
                let margin = if *rational {
                    (tolerance / 2.0).min(1e-8)
                } else {
                    (tolerance / 2.0).min(1e-3)
                };
                let (schedule, amount) = match amount {
                    Some(amount) => (optimum.schedule.clone(), amount.clone()),
                    None => optimum.backed_off(margin)?,
                };
                Ok((schedule, optimum.least_energies(&amount, tolerance / 2.0)))
            }
        }
    }
}
