//! `hopcert crosscheck`.

use super::solve::{add_evidence, open};
use super::{args, output};
use crate::crosscheck::Crosscheck;
use crate::crosscheck::convergence::Convergence;
use crate::error::Result;
use crate::report::Forms;
use crate::verdict::Verdict;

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
    let forms = Forms::of_crosscheck(&job.scenario, &check, convergence.as_ref());
    job.results.finish(common, pictures, &forms)
}
