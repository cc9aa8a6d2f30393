//! Each of the [`Options`] as the command and Python name it. This is the only place that declares one.

use std::time::Duration;

use hopcert_verify::Number;

use super::Options;
use crate::error::{Cause, Error, Result};

/// An option by its name.
#[doc(hidden)]
pub struct Flag {
    /// Python's keyword. The command's flag has `-` for `_`.
    pub name: &'static str,
    /// What its value is called in the help; empty for a switch.
    pub value: &'static str,
    pub(crate) help: &'static str,
    pub(crate) commands: &'static [&'static str],
    apply: fn(Options, &str) -> Result<Options>,
}

const JUDGING: &[&str] = &["audit", "falsify", "compare"];

static FLAGS: &[Flag] = &[
    Flag {
        name: "steps",
        value: "N",
        help: "Steps in which an online policy is asked, if there are no slots [default: 8192]",
        commands: JUDGING,
        apply: |options, text| Ok(options.steps(whole(text)?)),
    },
    Flag {
        name: "epsilon",
        value: "E",
        help: "The ε of the paper's online rules [default: deadline/200000]",
        commands: JUDGING,
        apply: |options, text| Ok(options.epsilon(number(text)?)),
    },
    Flag {
        name: "timeout",
        value: "SECONDS",
        help: "How long a program may take [default: 10 per answer online, 30 offline]",
        commands: JUDGING,
        apply: |options, text| Ok(options.timeout(seconds(text)?)),
    },
    Flag {
        name: "slack",
        value: "SLACK",
        help: "The fraction by which numbers may be off, for an overdraft to be rounding; 0 is strict [default: 1e-6]",
        commands: JUDGING,
        apply: |options, text| Ok(options.slack(number(text)?)),
    },
    Flag {
        name: "tolerance",
        value: "TOLERANCE",
        help: "The relative width to which figures are enclosed, or a ceiling's gap [default: 1e-6; 1e-4 for an online optimum; about 1e-2 for a ceiling]",
        commands: &[
            "crosscheck",
            "solve",
            "verify",
            "audit",
            "falsify",
            "compare",
            "online",
            "paper",
        ],
        apply: |options, text| Ok(options.tolerance(number(text)?)),
    },
    Flag {
        name: "uniform",
        value: "",
        help: "Make the steps equal; otherwise they shrink towards the deadline",
        commands: JUDGING,
        apply: |options, _| Ok(options.uniform_steps()),
    },
    Flag {
        name: "no_cuts",
        value: "",
        help: "An online request for too much energy or power is a violation, and not cut",
        commands: JUDGING,
        apply: |options, _| Ok(options.no_cuts()),
    },
    Flag {
        name: "completion",
        value: "",
        help: "Judge by the time at which the amount to `deliver` is done [default: in a scenario without a deadline]",
        commands: &["audit", "falsify"],
        apply: |options, _| Ok(options.completion()),
    },
    Flag {
        name: "no_least_energy",
        value: "",
        help: "Leave the least energies out of the work and of the verdict",
        commands: &["solve", "verify", "audit"],
        apply: |options, _| Ok(options.no_least_energy()),
    },
    Flag {
        name: "online",
        value: "",
        help: "Add the proved online optimum, and each policy's regret against it",
        commands: &["compare"],
        apply: |options, _| Ok(options.online()),
    },
    Flag {
        name: "long_run",
        value: "",
        help: "Per slot and for ever. `compare` then has the online optimum in place of the offline one, and takes a quarter of each run as a warm-up",
        commands: &["compare", "online"],
        apply: |options, _| Ok(options.long_run()),
    },
    Flag {
        name: "figure",
        value: "NAME",
        help: "What the plot and the CSV show: delivered, dropped, spilled, delay or outage [default: delivered]",
        commands: &["compare"],
        apply: |options, text| Ok(options.figure(text.parse()?)),
    },
    Flag {
        name: "x_label",
        value: "TEXT",
        help: "The name of the plot's horizontal axis",
        commands: &["compare"],
        apply: |options, text| Ok(options.x_label(text)),
    },
    Flag {
        name: "y_label",
        value: "TEXT",
        help: "The name of its vertical axis",
        commands: &["compare"],
        apply: |options, text| Ok(options.y_label(text)),
    },
    Flag {
        name: "slots",
        value: "N",
        help: "Slots under a formula, and the most under a trace [default: 200, and up to 2000]",
        commands: &["crosscheck", "export"],
        apply: |options, text| Ok(options.lp_slots(whole(text)?)),
    },
    Flag {
        name: "pieces",
        value: "K",
        help: "Straight pieces under a curved rate [default: 24]",
        commands: &["crosscheck", "export"],
        apply: |options, text| Ok(options.lp_pieces(whole(text)?)),
    },
    Flag {
        name: "convergence",
        value: "",
        help: "Tabulate the LP's error on finer and finer grids, and fit its orders",
        commands: &["crosscheck"],
        apply: |options, _| Ok(options.convergence()),
    },
];

fn number(text: &str) -> Result<Number> {
    text.parse().map_err(|cause: hopcert_verify::NumberError| cause.to_error())
}

fn whole(text: &str) -> Result<usize> {
    text.parse().map_err(|_| Error::new("give a whole number from 1"))
}

fn seconds(text: &str) -> Result<Duration> {
    let seconds = Some(number(text)?.to_f64()).filter(|seconds| *seconds > 0.0);
    let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.ok_or_else(|| Error::new("give seconds, above 0"))
}

impl Flag {
    /// Those that a command takes.
    pub fn of(command: &str) -> impl Iterator<Item = &'static Self> {
        FLAGS.iter().filter(move |flag| flag.commands.contains(&command))
    }

    /// The options with this one set. A switch ignores the text.
    pub fn apply(&self, options: Options, text: &str) -> Result<Options> {
        let mut options = (self.apply)(options, text)?;
        options.checked()?;
        options.given.push((self.name, text.into()));
        Ok(options)
    }

    pub(crate) fn long(&self) -> String {
        self.name.replace('_', "-")
    }
}
