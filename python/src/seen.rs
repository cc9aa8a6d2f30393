//! What a Python policy is shown, and the best one.

use std::sync::Arc;

use hopcert::{BestPolicy, Number, Observation, RateFunction, Rollout, Scenario};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyAttributeError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyTuple};
use serde_json::json;

use crate::errors::{input_error, own_fault};
use crate::values;

const ONE_SLOT: &str = "slots = 1\n[[hop]]\nenergy = 0\n";

/// All that a node knows when it decides. The fields are those of the online protocol.
#[pyclass(frozen, mapping, module = "hopcert")]
pub struct Seen {
    #[pyo3(get)]
    hop: usize,
    #[pyo3(get)]
    hops: usize,
    fields: Vec<(&'static str, Option<f64>)>,
    pub is_half_duplex: bool,
    exact_gain: Number,
    function: Arc<RateFunction>,
}

impl Seen {
    pub fn float(&self, name: &str) -> f64 {
        self.__getattr__(name).ok().flatten().unwrap_or_default()
    }

    fn index_of(&self, name: &str) -> Result<usize, String> {
        self.fields.iter().position(|(known, _)| *known == name).ok_or_else(|| {
            let names: Vec<_> = self.fields.iter().map(|(name, _)| *name).collect();
            format!("`Seen` has no field `{name}`; the fields are {}", names.join(", "))
        })
    }

    /// A value is a number from 0 up, its text, or `None` where the field may be unlimited.
    fn set(&mut self, name: &str, value: &Bound<'_, PyAny>) -> PyResult<()> {
        let index = self.index_of(name).map_err(input_error)?;
        let own = &mut self.fields[index].1;
        if value.is_none() && own.is_none() {
            return Ok(());
        }
        let exact = match value.extract::<String>() {
            Ok(text) => text.parse().ok(),
            Err(_) => value.extract().and_then(number).ok(),
        };
        let exact: Number =
            exact.filter(|exact: &Number| !exact.is_negative()).ok_or_else(|| {
                input_error(format!("`{name}` is a finite number from 0 up, not {value:?}"))
            })?;
        *own = Some(exact.to_f64());
        match name {
            "hop" => self.hop = exact.to_f64() as usize,
            "hops" => self.hops = exact.to_f64() as usize,
            "gain" => self.exact_gain = exact,
            _ => {}
        }
        Ok(())
    }

    pub fn of(seen: &Observation<'_>, function: Arc<RateFunction>) -> Self {
        let fields = seen.fields().map(|(name, value)| (name, value.as_ref().map(Number::to_f64)));
        Self {
            hop: seen.hop,
            hops: seen.hops,
            fields: fields.collect(),
            is_half_duplex: seen.half_duplex,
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
    /// Fields that are left out are those of one hop at the start of its only slot. `rate` is as for
    /// a `Hop`, or the text for it in a scenario file.
    #[new]
    #[pyo3(signature = (*, rate = None, **given))]
    fn new(rate: Option<&Bound<'_, PyAny>>, given: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let link = match rate.map(|rate| (rate, rate.extract::<String>())) {
            Some((_, Ok(text))) => Scenario::from_toml(&format!("{ONE_SLOT}rate = {text}")),
            Some((rate, Err(_))) => {
                let plain =
                    rate.py().import("hopcert._values")?.call_method1("plain", (rate, "`rate`"))?;
                let hop = json!({"energy": 0, "rate": values::from_python(&plain)?});
                Scenario::from_values(&json!({"slots": 1, "hop": [hop]}))
            }
            None => Scenario::from_toml(ONE_SLOT),
        };
        let rollout = link.and_then(|link| Rollout::new(&link)).map_err(input_error)?;
        let first = rollout.seen().ok_or_else(own_fault)?;
        let mut seen = Self::of(&first, first.rate_function().into());
        let given = given.into_iter().flatten().map(|(name, value)| Ok((name.extract()?, value)));
        let given: Vec<(String, _)> = given.collect::<PyResult<_>>()?;
        for (name, value) in &given {
            seen.set(name, value)?;
        }
        for (name, other) in [("spendable", "battery"), ("battery", "spendable"), ("hops", "hop")] {
            let value = |wanted: &str| given.iter().find(|(name, _)| name == wanted);
            if let (None, Some((_, other))) = (value(name), value(other)) {
                seen.set(name, other)?;
            }
        }
        Ok(seen)
    }

    fn __getnewargs_ex__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyTuple>, Bound<'py, PyDict>)> {
        let given = self.fields.iter().copied().into_py_dict(py)?;
        given.set_item("gain", self.exact_gain.to_string())?;
        given.set_item("rate", self.function.to_toml())?;
        Ok((PyTuple::empty(py), given))
    }

    /// The power that sends most for its energy, the circuit's included, at the present gain.
    pub fn efficient_power(&self) -> PyResult<f64> {
        let circuit = number(self.float("circuit_power"))?;
        Ok(self.function.efficient_power(&self.exact_gain, &circuit).to_f64())
    }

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
        Ok(self.fields[self.index_of(name).map_err(PyAttributeError::new_err)?].1)
    }

    fn __getitem__(&self, _key: &Bound<'_, PyAny>) -> PyResult<()> {
        Err(PyTypeError::new_err(
            "`Seen` has attributes, such as `seen.battery`; for a function of a `LinkEnv`'s observations, give `env.policy(function)`",
        ))
    }

    fn __dir__(&self) -> Vec<&str> {
        self.fields
            .iter()
            .map(|(name, _)| *name)
            .chain(["rate", "power", "efficient_power"])
            .collect()
    }

    fn __repr__(&self) -> String {
        let [t, battery, gain] = ["t", "battery", "gain"].map(|name| self.float(name));
        format!("Seen(hop={}, t={t:?}, battery={battery:?}, gain={gain:?}, …)", self.hop)
    }
}

/// The best online policy: a callable from `Seen` to an answer, or from a list of them to a list.
#[pyclass(frozen, module = "hopcert._native", name = "BestPolicy")]
pub struct Planned(pub BestPolicy);

fn answer(py: Python<'_>, (power, share): (f64, Option<f64>)) -> PyResult<Bound<'_, PyAny>> {
    match share {
        Some(share) => [("power", power), ("share", share)].into_py_dict(py)?.into_bound_py_any(py),
        None => power.into_bound_py_any(py),
    }
}

#[pymethods]
impl Planned {
    #[getter]
    fn hops(&self) -> Option<usize> {
        self.0.central_hops()
    }

    fn __call__<'py>(
        &self,
        py: Python<'py>,
        shown: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let answers = |hops: &[PyRef<'_, Seen>]| {
            let field = |hop: usize, name: &str| hops.get(hop)?.__getattr__(name).ok()?;
            let answers = self.0.transmissions_at(hops.len(), &field).map_err(input_error)?;
            answers.into_iter().map(|own| answer(py, own)).collect::<PyResult<Vec<_>>>()
        };
        let Ok(seen) = shown.extract::<PyRef<'_, Seen>>() else {
            return answers(&shown.extract::<Vec<_>>()?)?.into_bound_py_any(py);
        };
        if self.hops().is_some() {
            return Ok(answers(&[seen])?.swap_remove(0));
        }
        let [time, spendable, harvest, gain] =
            ["t", "spendable", "harvest", "gain"].map(|name| seen.float(name));
        let (power, share) = self
            .0
            .transmission_at(seen.hop, time, spendable, harvest, gain)
            .map_err(input_error)?;
        answer(py, (power, (seen.float("circuit_power") > 0.0).then_some(share)))
    }
}
