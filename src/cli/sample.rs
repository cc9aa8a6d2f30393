//! `hopcert sample`.

use super::{args, job, output};
use crate::description::Link;
use crate::description::law::Run;
use crate::description::scenario_file::to_toml;
use crate::error::Result;
use crate::verdict::Verdict;

pub fn run(args: &args::Sample) -> Result<Verdict> {
    let args::Sample { scenario, run, seed } = args;
    let (description, remarks) = job::source(&scenario.path)?.read(&scenario.set)?;
    output::tell_remarks(&remarks);
    if !description.is_random() {
        output::tell("warning", "the scenario has no laws, so all its runs are the same");
    }
    let link = Link::of_run(&description.into(), Run { seed: *seed, number: *run })
        .map_err(|error| error.at(scenario.path.display()))?;
    output::print(&format!("# From hopcert sample: run {run} of seed {seed}.\n{}", to_toml(&link)))
        .map(|()| Verdict::Proved)
}
