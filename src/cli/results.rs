//! A command's result on its way to standard output and to files.

use std::path::{Path, PathBuf};

use super::args::{Common, Pictures};
use super::{activity, files, output};
use crate::error::Result;
use crate::remarks::Remarks;
use crate::report::Forms;
use crate::verdict::Verdict;

pub struct Results {
    /// The scenario's.
    pub name: String,
    pub remarks: Remarks,
    /// For a page: the name and the text of each scenario, and the seed of a run.
    pub scenarios: Vec<(String, String)>,
    pub seed: Option<u64>,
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
        Ok(Self {
            name: scenario.display().to_string(),
            remarks,
            scenarios: Vec::new(),
            seed: None,
            files: Vec::new(),
        })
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
        mut forms: Forms<'_>,
    ) -> Result<Verdict> {
        let text = output::result_text(common, &forms);
        if pictures.plot.is_some() {
            let svg = forms.svg()?;
            self.add_file(&pictures.plot, || svg);
        }
        if let Some(path) = &pictures.report {
            (forms.made.command, forms.made.scenarios) = (output::command_line(), self.scenarios);
            forms.made.settings.extend(self.seed.map(|seed| format!("The seed is {seed}.")));
            let remarks = [&self.remarks.notes[..], &self.remarks.warnings].concat();
            self.files
                .push((path.clone(), forms.html(&format!("hopcert: {}", self.name), remarks)?));
        }
        activity::end();
        files::write_files(&self.files)?;
        output::print(&text).map(|()| forms.verdict)
    }
}
