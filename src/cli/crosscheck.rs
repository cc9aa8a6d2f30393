//! `hopcert crosscheck`.

use hopcert_verify::scenario::Scenario;

use super::args::{self};
use super::output;
use crate::crosscheck::Crosscheck;
use crate::crosscheck::convergence::Convergence;
use crate::error::Result;
use crate::report::{self};
use crate::verdict::Verdict;

use super::solve::{add_evidence, open};

pub fn tell_if_coarsened(coarsened_from: Option<usize>, slots: usize) {
    if let Some(from) = coarsened_from {
        output::tell(
            "note",
            format!(
                "the curves have {from} slots and are coarsened to {slots} for the LP; \
                     --slots sets how many"
            ),
        );
    }
}

pub fn run(args: &args::Crosscheck) -> Result<Verdict> {
    let args::Solving { common, pictures, .. } = &args.solving;
    let mut job = open(&args.solving)?;
    let check = Crosscheck::run(&job.scenario, &args.grid.resolution(), &common.tolerance)
        .map_err(|error| job.in_scenario(error))?;
    if let Some(comparison) = &check.comparison {
        tell_if_coarsened(comparison.coarsened_from, comparison.slots);
    }
    let convergence = args
        .convergence
        .then(|| Convergence::measure(&job.scenario, &check.solution, &common.tolerance))
        .transpose()?
        .flatten();
    if args.convergence && convergence.is_none() {
        output::tell("warning", "the convergence could not be measured on this scenario");
    }
    add_evidence(&mut job, &args.solving, &check.solution);
    let report = report::crosscheck::report(&job.scenario, &check, convergence.as_ref());
    let json =
        |scenario: &Scenario| report::crosscheck::json(scenario, &check, convergence.as_ref());
    job.finish(common, pictures, report, json, |scenario| {
        report::solution::figure(scenario, &check.solution)
    })
}
