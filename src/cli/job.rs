//! What the commands that read a scenario share: its reading, and the writing of their results.

use std::path::{Path, PathBuf};

use hopcert_verify::scenario::Scenario;

use super::args::{Common, Pictures, ScenarioArgs};
use super::{activity, json_text, output};
use crate::error::{Error, Result};
use crate::input::scenario::Source;
use crate::input::{self, Remarks};
use crate::model::link::Link;
use crate::report::{Block, Figure, Report};
use crate::verdict::Verdict;
use crate::{limits, progress};

/// A scenario as it was read for one run, and the files that the run will write.
pub struct Job {
    name: String,
    pub scenario: Link,
    remarks: Remarks,
    files: Vec<(PathBuf, String)>,
}

pub fn source(path: &Path) -> Result<Source> {
    match path == Path::new("-") {
        true => Ok(Source::from_text(
            "standard input",
            &input::text::read_standard_input(limits::SCENARIO_BYTES)?,
        )),
        false => Source::from_file(path),
    }
}

impl Job {
    /// `other_input` and the scenario's own files are protected from the `outputs`.
    pub fn open(
        args: &ScenarioArgs,
        other_input: Option<&PathBuf>,
        outputs: &[&Option<PathBuf>],
    ) -> Result<Self> {
        activity::begin(|| {
            output::tell(
                "note",
                "still working; a larger --tolerance or --no-least-energy is faster",
            )
        });
        progress::report(&|| "reading".into());
        let path = &args.path;
        let (description, mut remarks) = source(path)?.read(&args.set)?;
        let scenario = Link::new(description).map_err(|error| error.at(path.display()))?;
        output::tell_remarks(&remarks);
        remarks.files.extend([path.into()].into_iter().chain(other_input.cloned()));
        output::check_destinations(outputs, &remarks.files)?;
        progress::report(&|| "solving".into());
        Ok(Self { name: path.display().to_string(), scenario, remarks, files: Vec::new() })
    }

    pub fn in_scenario(&self, error: Error) -> Error {
        error.at(&self.name)
    }

    /// Queues a file. Where there is nothing to write, an earlier file stays as it is.
    pub fn add_file(&mut self, path: &Option<PathBuf>, text: impl FnOnce() -> Option<String>) {
        let Some(path) = path else { return };
        match text() {
            Some(text) => self.files.push((path.clone(), text)),
            None => output::tell(
                "warning",
                format!("{} is not written, as there is no result for it", path.display()),
            ),
        }
    }

    /// Writes the files, and then prints the result.
    pub fn finish(
        mut self,
        common: &Common,
        pictures: &Pictures,
        mut report: Report,
        json: impl FnOnce(&Scenario) -> serde_json::Value,
        figure: impl FnOnce(&Scenario) -> Option<Figure>,
    ) -> Result<Verdict> {
        let text = if common.json { json_text(&json(&self.scenario)) } else { report.to_text() };
        let wanted = pictures.plot.is_some() || pictures.report.is_some();
        let svg = wanted
            .then(|| figure(&self.scenario))
            .flatten()
            .map(|figure| figure.to_svg())
            .transpose()?;
        self.add_file(&pictures.plot, || svg.clone());
        report
            .blocks
            .push(Block::Lines([&self.remarks.notes[..], &self.remarks.warnings].concat()));
        let title = format!("hopcert: {}", self.name);
        let figures: Vec<_> = svg
            .into_iter()
            .map(|svg| ("Circles mark where a battery or a queue is empty.", svg))
            .collect();
        self.add_file(&pictures.report, || Some(report.to_html(&title, &figures)));
        activity::end();
        output::write_files(&self.files)?;
        output::print(&text).map(|()| report.verdict)
    }
}
