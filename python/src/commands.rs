//! The library's entry points.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use hopcert::{Audit, Claim, Error, Experiment, Options, Scenario};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::callbacks::{self, Callback, Caller, Given, Remote};
use crate::errors::input_error;
use crate::link::Link;
use crate::options::{options, search};
use crate::outcome::{Found, Outcome};
use crate::worker;

type Keywords<'py> = Bound<'py, PyDict>;

fn work_on(
    command: &str,
    link: &Link,
    keywords: &Keywords<'_>,
    work: impl FnOnce(Arc<Scenario>, Options) -> Result<Found, Error> + Send + 'static,
) -> PyResult<Outcome> {
    let (scenario, options) = (Arc::clone(&link.0), options(command, keywords)?);
    worker::run(keywords.py(), move || work(scenario, options)).map(Outcome::from)
}

#[pyfunction]
pub fn solve(link: &Link, keywords: &Keywords<'_>) -> PyResult<Outcome> {
    work_on("solve", link, keywords, |scenario, options| {
        hopcert::solve(&scenario, &options)
            .map(|solution| Found::Solution(scenario, solution.into()))
    })
}

#[pyfunction]
pub fn verify(link: &Link, certificate: String, keywords: &Keywords<'_>) -> PyResult<Outcome> {
    work_on("verify", link, keywords, move |scenario, options| {
        if hopcert::is_online_certificate(&certificate) {
            return hopcert::verify_online(&scenario, &certificate, &options)
                .map(|best| Found::Online(scenario, best));
        }
        hopcert::verify(&scenario, &certificate, &options)
            .map(|solution| Found::Solution(scenario, solution.into()))
    })
}

#[pyfunction]
pub fn is_online_certificate(certificate: &str) -> bool {
    hopcert::is_online_certificate(certificate)
}

#[pyfunction]
pub fn online(link: &Link, keywords: &Keywords<'_>) -> PyResult<Outcome> {
    work_on("online", link, keywords, |scenario, options| {
        hopcert::online(&scenario, &options).map(|best| Found::Online(scenario, best))
    })
}

#[pyfunction]
pub fn crosscheck(link: &Link, keywords: &Keywords<'_>) -> PyResult<Outcome> {
    work_on("crosscheck", link, keywords, |scenario, options| {
        hopcert::crosscheck(&scenario, &options)
            .map(|check| Found::Crosscheck(scenario, check.into()))
    })
}

fn audit_with(
    link: &Link,
    name: String,
    callbacks: &[Callback<'_>],
    keywords: &Keywords<'_>,
    judge: impl FnOnce(&Caller, &Scenario, &Options) -> Result<Audit, Error> + Send + 'static,
) -> PyResult<Outcome> {
    let (scenario, options) = (Arc::clone(&link.0), options("audit", keywords)?);
    callbacks::serve(keywords.py(), callbacks, 0, move |caller| {
        let audit = judge(caller, &scenario, &options)?;
        Ok(Found::Audit(scenario, (name, audit, options).into()).into())
    })
}

#[pyfunction]
pub fn audit(
    link: &Link,
    name: String,
    given: Given<'_>,
    keywords: &Keywords<'_>,
) -> PyResult<Outcome> {
    let mut callbacks = Vec::new();
    let remote = Remote::new(given, &mut callbacks);
    audit_with(link, name, &callbacks, keywords, |caller, scenario, options| {
        remote.contender(caller)?.audit(scenario, options)
    })
}

#[pyfunction]
pub fn audit_schedule(link: &Link, csv: String, keywords: &Keywords<'_>) -> PyResult<Outcome> {
    audit_with(link, "schedule".into(), &[], keywords, move |_, scenario, options| {
        hopcert::audit_schedule(scenario, &csv, options)
    })
}

#[pyfunction]
pub fn audit_file(link: &Link, path: PathBuf, keywords: &Keywords<'_>) -> PyResult<Outcome> {
    audit_with(link, path.display().to_string(), &[], keywords, |_, scenario, options| {
        hopcert::audit_schedule_file(scenario, path, options)
    })
}

/// One thread asks the callbacks in order, and one run at a time.
fn threads_for(callbacks: &[Callback<'_>], wanted: usize) -> usize {
    if callbacks.is_empty() { wanted } else { 1 }
}

#[pyfunction]
pub fn falsify(
    given: Given<'_>,
    claim: &str,
    family: &Keywords<'_>,
    threads: usize,
    keywords: &Keywords<'_>,
) -> PyResult<Outcome> {
    let (claim, search, options) = (
        claim.parse::<Claim>().map_err(input_error)?,
        search(family)?,
        options("falsify", keywords)?,
    );
    let mut callbacks = Vec::new();
    let remote = Remote::new(given, &mut callbacks);
    callbacks::serve(keywords.py(), &callbacks, threads_for(&callbacks, threads), move |caller| {
        let found = remote.contender(caller)?.falsify(&claim, &search, &options)?;
        Ok(Found::Falsification((found, claim, search).into()).into())
    })
}

#[derive(FromPyObject)]
pub enum Subject<'py> {
    Laws(PyRef<'py, Link>),
    Episodes(Vec<PyRef<'py, Link>>),
}

/// `runs` is the seed, the first run and the one after the last.
#[pyfunction]
pub fn compare(
    subject: Subject<'_>,
    policies: Vec<(String, Given<'_>)>,
    runs: (u64, u64, u64),
    sweep: Option<(String, Vec<String>)>,
    threads: usize,
    keywords: &Keywords<'_>,
) -> PyResult<Outcome> {
    let (options, mut callbacks) = (options("compare", keywords)?, Vec::new());
    let (scenario, episodes) = match subject {
        Subject::Laws(link) => (Some(Arc::clone(&link.0)), Vec::new()),
        Subject::Episodes(links) => (None, links.iter().map(|link| Arc::clone(&link.0)).collect()),
    };
    let remotes: Vec<_> = policies
        .into_iter()
        .map(|(name, given)| (name, Remote::new(given, &mut callbacks)))
        .collect();
    callbacks::serve(keywords.py(), &callbacks, threads_for(&callbacks, threads), move |caller| {
        let mut experiment = Experiment::default().seed(runs.0).runs(runs.1..runs.2).keep_runs();
        for (name, remote) in remotes {
            experiment = experiment.contender(&name, remote.contender(caller)?);
        }
        if let Some((name, values)) = sweep {
            experiment = experiment.sweep(&name, values);
        }
        let comparison = match &scenario {
            Some(scenario) => hopcert::compare(scenario, &experiment, &options),
            None => {
                hopcert::compare_episodes(episodes.iter().map(Arc::as_ref), &experiment, &options)
            }
        };
        comparison.map(|comparison| {
            Found::Comparison(scenario.into_iter().chain(episodes).collect(), comparison).into()
        })
    })
}

#[pyfunction]
pub fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| hopcert::run_arguments(arguments))
}
