//! `hopcert sample`.

use super::{args, job, output};
use crate::api::Scenario;
use crate::error::Result;
use crate::verdict::Verdict;

pub fn run(args: &args::Sample) -> Result<Verdict> {
    let args::Sample { scenario, run, seed } = args;
    let sample = Scenario::read(job::source(&scenario.path)?.into(), scenario.set.clone())?
        .sample(*seed, *run)?;
    output::tell_remarks(&sample.remarks);
    output::print(&format!("# From hopcert sample: run {run} of seed {seed}.\n{}", sample.text()))
        .map(|()| Verdict::Proved)
}
