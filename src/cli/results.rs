//! A command's result on its way to standard output and to files.

use std::path::{Path, PathBuf};

use super::args::Pictures;
use super::{activity, files, json_text, output};
use crate::error::Result;
use crate::input::Remarks;
use crate::report::{Block, Figure, Report};
use crate::verdict::Verdict;

pub struct Results {
    /// The scenario's.
    pub name: String,
    pub remarks: Remarks,
    files: Vec<(PathBuf, String)>,
}

impl Results {
    /// Tells the remarks. The scenario and the files among them are protected from the `outputs`.
    pub fn new(
        scenario: &Path,
        mut remarks: Remarks,
        outputs: &[&Option<PathBuf>],
    ) -> Result<Self> {
        output::tell_remarks(&remarks);
        remarks.files.push(scenario.into());
        files::check_destinations(outputs, &remarks.files)?;
        Ok(Self { name: scenario.display().to_string(), remarks, files: Vec::new() })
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

    /// Writes the files, and then prints the `json` or else the report. `figure` comes with its caption.
    pub fn finish(
        mut self,
        pictures: &Pictures,
        mut report: Report,
        json: Option<serde_json::Value>,
        figure: impl FnOnce() -> Option<(&'static str, Figure)>,
    ) -> Result<Verdict> {
        let text = json.map_or_else(|| report.to_text(), |json| json_text(&json));
        let wanted = pictures.plot.is_some() || pictures.report.is_some();
        let drawn = wanted
            .then(figure)
            .flatten()
            .map(|(caption, figure)| figure.to_svg().map(|svg| (caption, svg)))
            .transpose()?;
        self.add_file(&pictures.plot, || drawn.as_ref().map(|(_, svg)| svg.clone()));
        report
            .blocks
            .push(Block::Lines([&self.remarks.notes[..], &self.remarks.warnings].concat()));
        let title = format!("hopcert: {}", self.name);
        self.add_file(&pictures.report, || Some(report.to_html(&title, drawn.as_slice())));
        activity::end();
        files::write_files(&self.files)?;
        output::print(&text).map(|()| report.verdict)
    }
}
