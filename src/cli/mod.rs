//! The `hopcert` command.

mod activity;
mod args;
mod audit;
mod compare;
mod crosscheck;
mod export;
mod falsify;
mod files;
mod job;
mod online;
mod output;
mod paper;
mod parallel;
mod policies;
mod results;
mod sample;
mod solve;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::FromArgMatches;
use clap::error::{ContextKind, ErrorKind};

use crate::api::Options;
use crate::error::{Error, Result};
use crate::scenario_file::bundled;
use crate::verdict::Verdict;
use args::{Cli, Command};

const BAD_INPUT: u8 = 2;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    main_with(std::env::args_os().collect()).into()
}

/// Runs a command line, whose first word is the program's name, and returns its exit code.
pub fn main_with(arguments: Vec<OsString>) -> u8 {
    output::remember(&arguments);
    let outcome = parse(&arguments).and_then(run);
    activity::end();
    match outcome {
        Ok(Verdict::Refuted | Verdict::Infeasible) => 1,
        Ok(Verdict::Undecided | Verdict::NotApplicable) => 3,
        Ok(
            Verdict::Proved
            | Verdict::Reproduced
            | Verdict::Optimal
            | Verdict::Feasible
            | Verdict::Unrefuted
            | Verdict::Estimated,
        ) => 0,
        Err(error) => {
            output::tell("error", error);
            BAD_INPUT
        }
    }
}

fn parse(arguments: &[OsString]) -> Result<(Command, Options)> {
    let matches = args::grammar().try_get_matches_from(arguments).map_err(|error| {
        let unknown = error.get(ContextKind::InvalidArg).map(ToString::to_string);
        if error.kind() != ErrorKind::UnknownArgument || unknown.as_deref() != Some("--sweep") {
            error.exit();
        }
        Error::new(
            "only `compare` takes --sweep; for the best online policy, add --online or --long-run to it",
        )
    })?;
    Ok((Cli::from_arg_matches(&matches).map_err(Error::new)?.command, args::options(&matches)?))
}

/// Returns the verdict that sets the exit code.
fn run((command, options): (Command, Options)) -> Result<Verdict> {
    let printed = |text: String| output::print(&text).map(|()| Verdict::Proved);
    match command {
        Command::Crosscheck(args) => crosscheck::run(&args, &options),
        Command::Solve(args) => solve::solve(&args, &options),
        Command::Verify(args) => solve::verify(&args, &options),
        Command::Export(args) => export::run(&args, &options),
        Command::Paper(args) => paper::run(&args, &options),
        Command::Audit(args) => audit::run(&args, &options),
        Command::Falsify(args) => falsify::run(&args, &options),
        Command::Compare(args) => compare::run(&args, &options),
        Command::Online(args) => online::run(&args, &options),
        Command::Sample(args) => sample::run(&args),
        Command::Checker => printed(include_str!("../../checker/check.py").into()),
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
            clap_complete::generate(shell, &mut args::grammar(), "hopcert", &mut script);
            printed(String::from_utf8_lossy(&script).into())
        }
    }
}
