//! What the commands that work on one scenario share.

use std::path::{Path, PathBuf};

use super::args::{OneScenario, ScenarioArgs};
use super::results::Results;
use super::{activity, output};
use crate::api::Scenario;
use crate::error::{Error, Result};
use crate::scenario_file::Source;
use crate::{limits, progress, text};

/// A scenario as it was read for one run, and the files that the run will write.
pub struct Job {
    pub scenario: Scenario,
    pub results: Results,
}

pub fn source(path: &Path) -> Result<Source> {
    match path == Path::new("-") {
        true => Ok(Source::from_text(
            "standard input",
            &text::read_standard_input(limits::SCENARIO_BYTES)?,
        )),
        false => Source::from_file(path),
    }
}

impl Job {
    /// `other_input` and the scenario's own files are protected from the `outputs`.
    pub fn open(
        args: &OneScenario,
        other_input: Option<&PathBuf>,
        outputs: &[&Option<PathBuf>],
    ) -> Result<Self> {
        let job = Self::open_with_laws(&args.file, args.chosen(), other_input, outputs)?;
        job.scenario.link()?;
        Ok(job)
    }

    /// `run` is a seed and a number.
    pub fn open_with_laws(
        args: &ScenarioArgs,
        run: Option<(u64, u64)>,
        other_input: Option<&PathBuf>,
        outputs: &[&Option<PathBuf>],
    ) -> Result<Self> {
        activity::begin(|| {
            output::tell(
                "note",
                "still working; a larger --tolerance is faster, and for `solve` so is --no-least-energy",
            )
        });
        progress::report(&|| "reading".into());
        let path = &args.path;
        let mut scenario = Scenario::read(source(path)?.into(), args.set.clone())?;
        let written = (path.display().to_string(), scenario.text().into());
        if let Some((seed, run)) = run {
            scenario = scenario.sample(seed, run)?;
        }
        let mut remarks = scenario.remarks.clone();
        remarks.files.extend(other_input.cloned());
        let mut results = Results::new(path, remarks, outputs)?;
        (results.scenarios, results.seed) = (vec![written], run.map(|(seed, _)| seed));
        progress::report(&|| "solving".into());
        Ok(Self { scenario, results })
    }

    pub fn in_scenario(&self, error: Error) -> Error {
        error.at(&self.results.name)
    }
}
