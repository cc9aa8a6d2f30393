//! What a Python policy is shown.

use std::sync::Arc;

use hopcert::{Number, Observation, RateFunction};
use pyo3::prelude::*;

use crate::input_error;

/// All that a node knows when it decides. The fields are those of the online protocol.
#[pyclass(frozen, module = "hopcert")]
pub struct Seen {
    #[pyo3(get)]
    hop: usize,
    #[pyo3(get)]
    hops: usize,
    #[pyo3(get)]
    t: f64,
    #[pyo3(get)]
    left: f64,
    #[pyo3(get)]
    step: f64,
    #[pyo3(get)]
    battery: f64,
    #[pyo3(get)]
    spendable: f64,
    #[pyo3(get)]
    harvest: f64,
    #[pyo3(get)]
    queue: Option<f64>,
    #[pyo3(get)]
    inflow: f64,
    #[pyo3(get)]
    gain: f64,
    #[pyo3(get)]
    capacity: Option<f64>,
    #[pyo3(get)]
    buffer: Option<f64>,
    #[pyo3(get)]
    reserve: f64,
    #[pyo3(get)]
    peak_power: Option<f64>,
    exact_gain: Number,
    function: Arc<RateFunction>,
}

impl Seen {
    pub fn new(seen: &Observation<'_>, function: Arc<RateFunction>) -> Self {
        Self {
            hop: seen.hop,
            hops: seen.hops,
            t: seen.time.to_f64(),
            left: seen.left.to_f64(),
            step: seen.step.to_f64(),
            battery: seen.battery.to_f64(),
            spendable: seen.spendable.to_f64(),
            harvest: seen.harvest.to_f64(),
            queue: seen.queue.as_ref().map(Number::to_f64),
            inflow: seen.inflow.to_f64(),
            gain: seen.gain.to_f64(),
            capacity: seen.capacity.map(Number::to_f64),
            buffer: seen.buffer.map(Number::to_f64),
            reserve: seen.reserve.to_f64(),
            peak_power: seen.peak_power.map(Number::to_f64),
            exact_gain: seen.gain.clone(),
            function,
        }
    }
}

fn number(value: f64) -> PyResult<Number> {
    format!("{value:?}").parse().map_err(|_| input_error(format!("{value} is not a finite number")))
}

#[pymethods]
impl Seen {
    /// The rate that a power gives at the present gain.
    fn rate(&self, power: f64) -> PyResult<f64> {
        Ok(self.function.rate(&self.exact_gain, &number(power)?).to_f64())
    }

    /// The least power that gives a rate at the present gain, or that comes as close as any.
    fn power(&self, rate: f64) -> PyResult<f64> {
        let power = self.function.power(&self.exact_gain, &number(rate.max(0.0))?);
        Ok(power.map_or(f64::INFINITY, |power| power.to_f64()))
    }

    fn __repr__(&self) -> String {
        let Self { hop, t, battery, gain, .. } = self;
        format!("Seen(hop={hop}, t={t:?}, battery={battery:?}, gain={gain:?}, …)")
    }
}
