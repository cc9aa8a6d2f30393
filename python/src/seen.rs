//! What a Python policy is shown, and the best one.

use std::sync::Arc;

use hopcert::{BestPolicy, Number, Observation, RateFunction};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyAttributeError;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::errors::input_error;

/// All that a node knows when it decides. The fields are those of the online protocol.
#[pyclass(frozen, module = "hopcert")]
pub struct Seen {
    #[pyo3(get)]
    hop: usize,
    #[pyo3(get)]
    hops: usize,
    fields: Vec<(&'static str, Option<f64>)>,
    exact_gain: Number,
    function: Arc<RateFunction>,
}

impl Seen {
    fn float(&self, name: &str) -> f64 {
        self.__getattr__(name).ok().flatten().unwrap_or_default()
    }

    pub fn new(seen: &Observation<'_>, function: Arc<RateFunction>) -> Self {
        let fields = seen.fields().map(|(name, value)| (name, value.as_ref().map(Number::to_f64)));
        Self {
            hop: seen.hop,
            hops: seen.hops,
            fields: fields.collect(),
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

    fn __getattr__(&self, name: &str) -> PyResult<Option<f64>> {
        let field = self.fields.iter().find(|(known, _)| *known == name);
        field
            .map(|(_, value)| *value)
            .ok_or_else(|| PyAttributeError::new_err(format!("`Seen` has no field {name:?}")))
    }

    fn __dir__(&self) -> Vec<&str> {
        self.fields.iter().map(|(name, _)| *name).chain(["rate", "power"]).collect()
    }

    fn __repr__(&self) -> String {
        let [t, battery, gain] = ["t", "battery", "gain"].map(|name| self.float(name));
        format!("Seen(hop={}, t={t:?}, battery={battery:?}, gain={gain:?}, …)", self.hop)
    }
}

/// The best online policy: a callable from `Seen` to a power, or with a circuit power to a dict.
#[pyclass(frozen, module = "hopcert._native", name = "BestPolicy")]
pub struct Planned(pub BestPolicy);

#[pymethods]
impl Planned {
    fn __call__<'py>(&self, py: Python<'py>, seen: &Seen) -> PyResult<Bound<'py, PyAny>> {
        let [time, spendable, harvest, gain] =
            ["t", "spendable", "harvest", "gain"].map(|name| seen.float(name));
        let (power, share) = self
            .0
            .transmission_at(seen.hop, time, spendable, harvest, gain)
            .map_err(input_error)?;
        if seen.float("circuit_power") > 0.0 {
            return [("power", power), ("share", share)].into_py_dict(py)?.into_bound_py_any(py);
        }
        power.into_bound_py_any(py)
    }
}
