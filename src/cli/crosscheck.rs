//! `hopcert crosscheck`.

use super::solve::{add_evidence, open};
use super::{args, output};
use crate::api;
use crate::api::Options;
use crate::error::Result;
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

pub fn run(args: &args::Solving, options: &Options) -> Result<Verdict> {
    let mut job = open(args)?;
    let found = api::crosscheck(&job.scenario, options).map_err(|error| job.in_scenario(error))?;
    if let Some(comparison) = &found.check.comparison {
        tell_if_coarsened(comparison.coarsened_from, comparison.slots);
    }
    output::warn(found.warnings());
    add_evidence(&mut job, args, found.solution())?;
    job.results.finish(&args.common, &args.pictures, found.report(&job.scenario)?.0)
}
