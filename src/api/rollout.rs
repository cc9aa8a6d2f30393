//! A run that its caller steps through, as a learning loop does.

use std::fmt;

use hopcert_verify::Number;

use super::contender::Episode;
use super::{Options, Scenario};
use crate::error::{Error, Result};
use crate::policy::simulate::Simulation;
use crate::policy::{Observation, Policy, Transmission};

self_cell::self_cell!(
    struct Playing {
        owner: Episode,
        #[covariant]
        dependent: Simulation,
    }
);

/// One run of a slotted link with one hop, on the simulator that [`audit`](crate::audit()) uses.
///
/// ```
/// use hopcert::{Number, Rollout, Scenario, Transmission};
///
/// let mut rollout = Rollout::new(&Scenario::from_toml("slots = 2\n[[hop]]\nenergy = [3, 1]")?)?;
/// let mut delivered = Number::ZERO;
/// while let Some(power) = rollout.seen().map(|seen| seen.spendable) {
///     delivered += rollout.send(Transmission { power, share: None })?;
/// }
/// assert_eq!(delivered, Number::from(3));
/// # Ok::<(), hopcert::Error>(())
/// ```
pub struct Rollout(Playing);

impl fmt::Debug for Rollout {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Rollout").finish_non_exhaustive()
    }
}

struct Decided(Transmission);

impl Policy for Decided {
    fn power(&mut self, _: &Observation<'_>) -> Result<Number> {
        Ok(self.0.power.clone())
    }

    fn transmission(&mut self, _: &Observation<'_>) -> Result<Transmission> {
        Ok(self.0.clone())
    }
}

impl Rollout {
    /// For a scenario without laws, such as a [run](Scenario::sample) of one.
    pub fn new(scenario: &Scenario) -> Result<Self> {
        if scenario.hops() != 1 || scenario.slots().is_none() {
            return Err(Error::new("a run can be stepped through only with `slots` and one hop"));
        }
        let episode = Episode::new(&scenario.auditor(&Options::default())?);
        Ok(Self(Playing::new(episode, Episode::simulation)))
    }

    /// What the hop knows at the start of the next slot; `None` after the last.
    pub fn seen(&self) -> Option<Observation<'_>> {
        self.0.borrow_dependent().shown().first().cloned()
    }

    /// Plays the next slot, and returns what it delivers. A request is cut as a policy's is.
    pub fn send(&mut self, request: Transmission) -> Result<Number> {
        self.0.with_dependent_mut(|_, simulation| {
            if simulation.shown().is_empty() {
                return Err(Error::new("the run is over"));
            }
            let before = simulation.delivered().clone();
            simulation.advance(&mut Decided(request))?;
            Ok(simulation.delivered() - before)
        })
    }
}
