//! A run that Python steps through, and the observations and actions of `hopcert.gym.LinkEnv`.

use std::collections::BTreeMap;
use std::sync::Arc;

use hopcert::{Flows, Number, RateFunction, Transmission};
use pyo3::prelude::*;

use crate::errors::{input_error, raised};
use crate::link::Link;
use crate::seen::Seen;

/// A field of `Seen`, and the index of its hop.
type Entry = (String, usize);

fn observed(hops: &[&Seen], entries: &[Entry]) -> Vec<f32> {
    let value = |(name, hop): &Entry| hops.get(*hop).map_or(0.0, |seen| seen.float(name));
    entries.iter().map(|entry| (value(entry) as f32).min(f32::MAX)).collect()
}

/// For each hop, the power and the share that send most for the energy that the action gives it. The
/// action holds a fraction for each hop, and then perhaps a share for each.
fn answered(hops: &[&Seen], action: &[f64]) -> PyResult<Vec<(f64, Option<f64>)>> {
    let mut before = 0.0;
    let answer = |(hop, (seen, fraction)): (usize, (&&Seen, &f64))| {
        let [spendable, reserve, step, circuit] =
            ["spendable", "reserve", "step", "circuit_power"].map(|name| seen.float(name));
        let draw = fraction.clamp(0.0, 1.0) * (spendable - reserve).max(0.0) / step;
        let peak =
            Some(seen.float("peak_power")).filter(|peak| *peak > 0.0).unwrap_or(f64::INFINITY);
        let left = if seen.is_half_duplex { 1.0 - before } else { 1.0 };
        let given = action.get(hops.len() + hop).map(|share| share.clamp(0.0, left));
        let airtime = given.unwrap_or(1.0);
        let (power, share) = match circuit {
            _ if airtime == 0.0 => (0.0, given),
            0.0 => ((draw / airtime).min(peak).min(f64::MAX), given),
            _ => {
                let power =
                    (draw / airtime - circuit).max(seen.efficient_power()?).min(peak).min(f64::MAX);
                (power, Some((draw / (power + circuit)).min(airtime)))
            }
        };
        before = if power > 0.0 { share.unwrap_or(1.0) } else { 0.0 };
        Ok((power, share))
    };
    hops.iter().zip(action).enumerate().map(answer).collect()
}

#[pyfunction]
pub fn observation(hops: Vec<PyRef<'_, Seen>>, entries: Vec<Entry>) -> Vec<f32> {
    observed(&hops.iter().map(|seen| &**seen).collect::<Vec<_>>(), &entries)
}

#[pyfunction]
pub fn answers(hops: Vec<PyRef<'_, Seen>>, action: Vec<f64>) -> PyResult<Vec<(f64, Option<f64>)>> {
    answered(&hops.iter().map(|seen| &**seen).collect::<Vec<_>>(), &action)
}

/// Per hop, the most that its fields can be.
#[pyfunction]
pub fn bounds(link: &Link) -> Vec<BTreeMap<&'static str, f64>> {
    hopcert::Rollout::bounds(&link.0).into_iter().map(BTreeMap::from).collect()
}

/// What `hopcert.gym.LinkEnv` plays on.
#[pyclass(module = "hopcert._native")]
pub struct Rollout {
    rollout: hopcert::Rollout,
    rates: Vec<Arc<RateFunction>>,
    entries: Vec<Entry>,
    hops: Vec<Seen>,
}

impl Rollout {
    fn look(&mut self) {
        let hops = self.rollout.hops().iter().zip(&self.rates);
        self.hops = hops.map(|(seen, rate)| Seen::of(seen, Arc::clone(rate))).collect();
    }
}

#[pymethods]
impl Rollout {
    #[new]
    fn new(link: &Link, seed: u64, run: u64, entries: Vec<Entry>) -> PyResult<Self> {
        let rollout =
            link.0.sample(seed, run).and_then(|run| hopcert::Rollout::new(&run)).map_err(raised)?;
        let rates = rollout.hops().iter().map(|seen| seen.rate_function().into()).collect();
        let mut rollout = Self { rollout, rates, entries, hops: Vec::new() };
        rollout.look();
        Ok(rollout)
    }

    /// Per hop, whether it has a queue, and whether it is half duplex.
    fn shape(&self) -> Vec<(bool, bool)> {
        self.rollout.hops().iter().map(|seen| (seen.queue.is_some(), seen.half_duplex)).collect()
    }

    /// All 0 after the last slot.
    fn observation(&self) -> Vec<f32> {
        observed(&self.hops.iter().collect::<Vec<_>>(), &self.entries)
    }

    /// The next observation; what the hops sent, then had cut, dropped and spilled, and their outages; and whether it is over.
    fn step(&mut self, action: Vec<f64>) -> PyResult<(Vec<f32>, Vec<f64>, bool)> {
        let exact = |value: f64| {
            Number::from_f64(value)
                .ok_or_else(|| input_error("the link's numbers are past the range of floats"))
        };
        let request = |(power, share): (f64, Option<f64>)| {
            Ok(Transmission { power: exact(power)?, share: share.map(exact).transpose()? })
        };
        let requests: Vec<_> = answered(&self.hops.iter().collect::<Vec<_>>(), &action)?
            .into_iter()
            .map(request)
            .collect::<PyResult<_>>()?;
        let flows = self.rollout.send_all(&requests).map_err(raised)?;
        let parts: [fn(&Flows) -> &Number; 5] = [
            |own| &own.sent,
            |own| &own.cut,
            |own| &own.dropped,
            |own| &own.spilled,
            |own| &own.outage,
        ];
        let flows =
            parts.iter().flat_map(|part| flows.iter().map(move |own| part(own).to_f64())).collect();
        self.look();
        Ok((self.observation(), flows, self.hops.is_empty()))
    }
}
