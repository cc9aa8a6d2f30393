//! A result, with all that its report needs.

use std::sync::Arc;

use hopcert::{
    Audit, Claim, Comparison, Crosscheck, Error, Falsification, Number, OnlineOptimum, Options,
    Report, Scenario, Search, Solution,
};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::seen::Planned;
use crate::worker;

pub enum Found {
    Solution(Arc<Scenario>, Box<Solution>),
    Crosscheck(Arc<Scenario>, Box<Crosscheck>),
    Audit(Arc<Scenario>, Box<(String, Audit, Options)>),
    Falsification(Box<(Falsification, Claim, Search)>),
    Comparison(Vec<Arc<Scenario>>, Comparison),
    Online(Arc<Scenario>, OnlineOptimum),
}

impl Found {
    fn report(&self) -> Result<Report<'_>, Error> {
        match self {
            Self::Solution(scenario, solution) => solution.report(scenario),
            Self::Crosscheck(scenario, check) => check.report(scenario),
            Self::Audit(scenario, audited) => audited.1.report(&audited.0, scenario, &audited.2),
            Self::Falsification(searched) => Ok(searched.0.report(&searched.1, &searched.2)),
            Self::Comparison(_, comparison) => Ok(comparison.report()),
            Self::Online(_, best) => Ok(best.report()),
        }
    }

    fn scenarios(&self) -> &[Arc<Scenario>] {
        match self {
            Self::Solution(scenario, _)
            | Self::Crosscheck(scenario, _)
            | Self::Audit(scenario, _)
            | Self::Online(scenario, _) => std::slice::from_ref(scenario),
            Self::Comparison(scenarios, _) => scenarios,
            Self::Falsification(_) => &[],
        }
    }

    fn solution(&self) -> Option<(&Scenario, &Solution)> {
        match self {
            Self::Solution(scenario, solution) => Some((scenario, solution)),
            Self::Crosscheck(scenario, check) => Some((scenario, check.solution())),
            _ => None,
        }
    }
}

fn doubles(numbers: impl Iterator<Item = Number>) -> Vec<u8> {
    numbers.flat_map(|number| number.to_f64().to_ne_bytes()).collect()
}

/// The cells of a row of `--each`.
type RunRow<'a> = (Option<f64>, u64, &'a str, f64, f64, String);

/// What `hopcert.Result` holds. Its forms are made when they are asked for.
#[pyclass(frozen, module = "hopcert._native")]
pub struct Outcome(Arc<Found>);

impl From<Found> for Outcome {
    fn from(found: Found) -> Self {
        Self(found.into())
    }
}

impl Outcome {
    fn make<T: Send + 'static>(
        &self,
        py: Python<'_>,
        form: fn(&Found) -> Result<T, Error>,
    ) -> PyResult<T> {
        let found = Arc::clone(&self.0);
        worker::run(py, move || form(&found))
    }
}

#[pymethods]
impl Outcome {
    fn json(&self, py: Python<'_>) -> PyResult<String> {
        self.make(py, |found| Ok(found.report()?.to_json()))
    }

    fn text(&self, py: Python<'_>) -> PyResult<String> {
        self.make(py, |found| Ok(found.report()?.to_string()))
    }

    /// Together, since drawing is most of the work for both.
    fn html_and_svg(&self, py: Python<'_>) -> PyResult<(String, Option<String>)> {
        self.make(py, |found| {
            let report = found
                .scenarios()
                .iter()
                .fold(found.report()?, |report, scenario| report.with_scenario(scenario));
            Ok((report.to_html()?, report.to_svg()?))
        })
    }

    fn certificate(&self, py: Python<'_>) -> PyResult<Option<String>> {
        self.make(py, |found| match found {
            Found::Online(_, best) => Ok(best.certificate_json()),
            _ => Ok(found.solution().and_then(|(_, solution)| solution.certificate_json())),
        })
    }

    fn policy(&self) -> Option<Planned> {
        if let Found::Online(_, best) = &*self.0 { best.policy().map(Planned) } else { None }
    }

    /// The numbers of hops and of shares, and row by row the time, powers, rates and shares, as doubles.
    fn schedule<'py>(&self, py: Python<'py>) -> PyResult<(usize, usize, Bound<'py, PyBytes>)> {
        let (hops, shares, bytes): (_, _, Vec<u8>) = self.make(py, |found| {
            let rows = match (found, found.solution()) {
                (Found::Audit(scenario, audited), _) => audited.1.schedule(scenario)?,
                (_, Some((scenario, solution))) => solution.schedule(scenario)?,
                _ => Vec::new(),
            };
            let (hops, shares) =
                rows.first().map_or((0, 0), |row| (row.powers.len(), row.shares.len()));
            let numbers = rows.into_iter().flat_map(|row| {
                [row.time].into_iter().chain(row.powers).chain(row.rates).chain(row.shares)
            });
            Ok((hops, shares, doubles(numbers)))
        })?;
        Ok((hops, shares, PyBytes::new(py, &bytes)))
    }

    /// Of an audit, row by row, as doubles.
    fn battery<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let bytes = self.make(py, |found| match found {
            Found::Audit(scenario, audited) => {
                Ok(doubles(audited.1.battery(scenario)?.into_iter().flatten()))
            }
            _ => Ok(Vec::new()),
        })?;
        Ok(PyBytes::new(py, &bytes))
    }

    fn each(&self) -> Vec<RunRow<'_>> {
        let Found::Comparison(_, comparison) = &*self.0 else { return Vec::new() };
        let name = |index: usize| &*comparison.points[0].policies[index].name;
        let rows = comparison.each.iter().map(|row| {
            (
                row.parameter,
                row.run,
                row.policy.map_or("optimum", name),
                row.lower,
                row.upper,
                row.verdict.to_string(),
            )
        });
        rows.collect()
    }

    #[getter]
    fn schedule_warning(&self) -> Option<&str> {
        self.0.solution()?.1.schedule_warning()
    }

    #[getter]
    fn warnings(&self) -> &[String] {
        match &*self.0 {
            Found::Audit(_, audited) => audited.1.warnings(),
            Found::Crosscheck(_, check) => check.warnings(),
            Found::Falsification(searched) => searched.0.warnings(),
            Found::Comparison(_, comparison) => &comparison.warnings,
            _ => &[],
        }
    }
}
