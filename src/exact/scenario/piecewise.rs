//! A scenario without formulas, which is all that solvers and policies ever meet.

use std::ops::Deref;

use hopcert_verify::curve::{Curve, Polyline};
use hopcert_verify::scenario::Scenario;

use crate::exact::{Attempt, Failure};

/// A scenario whose curves are all polylines. `discretize` makes one from
/// any other.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piecewise {
    scenario: Scenario,
    harvests: Vec<Polyline>,
    arrivals: Option<Polyline>,
}

impl Piecewise {
    pub fn new(scenario: Scenario) -> Attempt<Self> {
        let line = |curve: &Curve| curve.polyline().cloned().ok_or(Failure::HasFormula);
        let harvests = scenario.hops.iter().map(|hop| line(&hop.energy)).collect::<Attempt<_>>()?;
        let arrivals = scenario.data.as_ref().map(line).transpose()?;
        Ok(Self { scenario, harvests, arrivals })
    }

    /// Each hop's energy.
    pub fn harvests(&self) -> &[Polyline] {
        &self.harvests
    }

    /// The source's data; `None` if it always has some.
    pub fn arrivals(&self) -> Option<&Polyline> {
        self.arrivals.as_ref()
    }
}

impl Deref for Piecewise {
    type Target = Scenario;

    fn deref(&self) -> &Scenario {
        &self.scenario
    }
}
