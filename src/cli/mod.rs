//! The `hopcert` command.

mod args;
mod judging;
mod output;
mod solving;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use hopcert_verify::scenario::Scenario;

use crate::error::{Error, Result};
use crate::input::{self, Remarks, bundled};
use crate::report::{Block, Figure, Report};
use crate::verdict::Verdict;
use args::{Cli, Command, Common, Pictures};

const BAD_INPUT: u8 = 2;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    ExitCode::from(match run(Cli::parse().command) {
        Ok(Verdict::Refuted | Verdict::Infeasible) => 1,
        Ok(Verdict::Undecided | Verdict::NotApplicable) => 3,
        Ok(
            Verdict::Proved
            | Verdict::Reproduced
            | Verdict::Optimal
            | Verdict::Feasible
            | Verdict::Unrefuted,
        ) => 0,
        Err(error) => {
            output::tell("error", error);
            BAD_INPUT
        }
    })
}

/// Returns the verdict that sets the exit code.
fn run(command: Command) -> Result<Verdict> {
    let printed = |text: String| output::print(&text).map(|()| Verdict::Proved);
    match command {
        Command::Crosscheck(args) => solving::crosscheck(&args),
        Command::Solve(args) => solving::solve(&args),
        Command::Verify(args) => solving::verify(&args),
        Command::Export(args) => solving::export(&args),
        Command::Paper(args) => solving::paper(&args),
        Command::Audit(args) => judging::audit(&args),
        Command::Falsify(args) => judging::falsify(&args),
        Command::Example { name: Some(name) } => printed(bundled::text(&name)?.into()),
        Command::Example { name: None } => {
            let line = |(name, text): (&str, &str)| {
                format!(
                    "{name:21}{}\n",
                    text.lines().next().unwrap_or_default().trim_start_matches("# ")
                )
            };
            printed(bundled::ALL.map(line).concat())
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "hopcert", &mut script);
            printed(String::from_utf8_lossy(&script).into())
        }
    }
}

/// A scenario as it was read for one run, and the files that the run will write.
struct Job {
    name: String,
    scenario: Scenario,
    remarks: Remarks,
    files: Vec<(PathBuf, String)>,
}

impl Job {
    /// `other_input` and the scenario's own files are protected from the `outputs`.
    fn open(
        path: &Path,
        other_input: Option<&PathBuf>,
        outputs: &[&Option<PathBuf>],
    ) -> Result<Self> {
        let (scenario, mut remarks) = match path == Path::new("-") {
            true => input::scenario::parse(
                "standard input",
                &input::text::read_standard_input(crate::limits::SCENARIO_BYTES)?,
                Path::new(""),
            )?,
            false => input::scenario::read(path)?,
        };
        output::tell_remarks(&remarks);
        remarks.files.extend([path.into()].into_iter().chain(other_input.cloned()));
        output::check_destinations(outputs, &remarks.files)?;
        if scenario.has_formula() || !scenario.is_paper_model() {
            output::tell_if_slow();
        }
        Ok(Self { name: path.display().to_string(), scenario, remarks, files: Vec::new() })
    }

    fn in_scenario(&self, error: Error) -> Error {
        error.at(&self.name)
    }

    /// Queues a file. Where there is nothing to write, an earlier file stays as it is.
    fn add_file(&mut self, path: &Option<PathBuf>, text: impl FnOnce() -> Option<String>) {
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
    fn finish(
        mut self,
        (common, pictures): (&Common, &Pictures),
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
        output::write_files(&self.files)?;
        output::print(&text).map(|()| report.verdict)
    }
}

fn json_text(value: &serde_json::Value) -> String {
    format!("{value:#}\n")
}
