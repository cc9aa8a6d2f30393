//! A scenario that has been read.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hopcert::{Error, Scenario};
use pyo3::prelude::*;
use toml::de::DeTable;

use crate::errors::input_error;
use crate::{values, worker};

/// What `hopcert.Scenario` holds.
#[pyclass(frozen, module = "hopcert._native")]
pub struct Link(pub Arc<Scenario>);

impl From<Scenario> for Link {
    fn from(scenario: Scenario) -> Self {
        Self(scenario.into())
    }
}

fn read(
    py: Python<'_>,
    read: impl FnOnce() -> Result<Scenario, Error> + Send + 'static,
) -> PyResult<Link> {
    worker::run(py, read).map(Link::from)
}

#[pymethods]
impl Link {
    #[staticmethod]
    fn from_values(py: Python<'_>, keys: &Bound<'_, PyAny>) -> PyResult<Self> {
        let keys = values::from_python(keys)?;
        read(py, move || Scenario::from_values(&keys))
    }

    #[staticmethod]
    fn from_toml(py: Python<'_>, text: String, folder: PathBuf) -> PyResult<Self> {
        read(py, move || Scenario::from_toml_in(&text, folder))
    }

    #[staticmethod]
    fn from_file(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        read(py, move || Scenario::from_file(path))
    }

    #[staticmethod]
    fn example(py: Python<'_>, name: String) -> PyResult<Self> {
        read(py, move || Scenario::example(&name))
    }

    #[staticmethod]
    fn hop_keys() -> Vec<(&'static str, Option<u8>, bool)> {
        Scenario::hop_keys().collect()
    }

    fn with_parameters(&self, py: Python<'_>, values: Vec<(String, String)>) -> PyResult<Self> {
        let scenario = Arc::clone(&self.0);
        read(py, move || {
            scenario.with_parameters(values.iter().map(|(name, value)| (&**name, value)))
        })
    }

    fn sample(&self, py: Python<'_>, seed: u64, run: u64) -> PyResult<Self> {
        let scenario = Arc::clone(&self.0);
        read(py, move || scenario.sample(seed, run))
    }

    fn plain(&self, py: Python<'_>) -> PyResult<Self> {
        let scenario = Arc::clone(&self.0);
        read(py, move || scenario.plain())
    }

    fn to_toml(&self, py: Python<'_>) -> PyResult<String> {
        let scenario = Arc::clone(&self.0);
        worker::run(py, move || {
            if scenario.is_random() { Ok(scenario.text().into()) } else { scenario.to_toml() }
        })
    }

    fn keys<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        values::table_to_python(py, DeTable::parse(self.0.text()).map_err(input_error)?.get_ref())
    }

    #[getter]
    fn warnings(&self) -> &[String] {
        self.0.warnings()
    }

    #[getter]
    fn notes(&self) -> &[String] {
        self.0.notes()
    }

    #[getter]
    fn text(&self) -> &str {
        self.0.text()
    }

    #[getter]
    fn folder(&self) -> Option<&OsStr> {
        self.0.folder().map(Path::as_os_str)
    }

    #[getter]
    fn is_random(&self) -> bool {
        self.0.is_random()
    }

    #[getter]
    fn hops(&self) -> usize {
        self.0.hops()
    }

    #[getter]
    fn slots(&self) -> Option<usize> {
        self.0.slots()
    }
}
