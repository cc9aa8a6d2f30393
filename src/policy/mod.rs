//! Online policies: they see only the past, and answer one question at a time.

pub mod builtin;
mod node;
mod observation;
mod process;
pub mod program;
pub mod rule;
pub mod sampling;
mod signals;
pub mod simulate;

use hopcert_verify::Number;

use crate::error::Error;
pub use observation::{Observation, RateFunction};
pub use signals::stop_programs_on_signals;

/// An online policy. At each sample time, which with slots is each slot's start, it
/// is asked for the power of every hop, source first,
/// and that power is held until the next sample.
///
/// A request beyond the battery, the peak power or the data that is there, is cut to what is there;
/// see also [`Options::no_cuts`](crate::Options::no_cuts).
pub trait Policy {
    /// The power for the hop that `seen` describes.
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number, Error>;

    /// The power with its share of the step, which is what the simulator asks for. By default it is
    /// [`Self::power`] for all of the [`Observation::airtime`].
    fn transmission(&mut self, seen: &Observation<'_>) -> Result<Transmission, Error> {
        Ok(Transmission { power: self.power(seen)?, share: None })
    }

    /// A policy that sees the whole chain answers for all hops at once, as [`Central`] does. With `None`,
    /// the default, each hop is asked in turn.
    fn transmissions(
        &mut self,
        _hops: &[Observation<'_>],
    ) -> Result<Option<Vec<Transmission>>, Error> {
        Ok(None)
    }
}

/// A policy that sees every node. Its function gets one [`Observation`] for each hop, all from before
/// anyone sends, and returns one answer for each. The answers are then cut in the chain's order.
///
/// ```
/// use hopcert::{Central, Number, Observation, Options, Scenario, Transmission, Verdict};
///
/// let mut even = Central(|hops: &[Observation]| {
///     let power = hops.iter().map(|seen| &seen.battery / &seen.left).min().unwrap_or_default();
///     Ok(vec![Transmission { power, share: None }; hops.len()])
/// });
/// let link = Scenario::from_toml("slots = 2\n[[hop]]\nenergy = 6\n[[hop]]\nenergy = 2")?;
/// let audit = hopcert::audit(&link, &mut even, &Options::default())?;
/// assert_eq!((audit.verdict(), audit.energy(1)), (Verdict::Optimal, Some(&Number::from(2))));
/// # Ok::<(), hopcert::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Central<F>(pub F);

impl<F: FnMut(&[Observation<'_>]) -> Result<Vec<Transmission>, Error>> Policy for Central<F> {
    fn power(&mut self, _: &Observation<'_>) -> Result<Number, Error> {
        Err(Error::new("a central policy is asked for all hops at once"))
    }

    fn transmissions(
        &mut self,
        hops: &[Observation<'_>],
    ) -> Result<Option<Vec<Transmission>>, Error> {
        self.0(hops).map(Some)
    }
}

/// A policy's answer. At a power of 0 the radio is off.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Transmission {
    /// The power while the radio is on.
    pub power: Number,
    /// The share of the step for which it is on; `None` for all of the [`Observation::airtime`].
    pub share: Option<Number>,
}
