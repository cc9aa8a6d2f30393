//! `hopcert sample`.

use super::{args, job, output};
use crate::api::Scenario;
use crate::error::Result;
use crate::verdict::Verdict;

pub fn run(args: &args::Sample) -> Result<Verdict> {
    let args::Sample { scenario, run, seed, plain } = args;
    let read = Scenario::read(job::source(&scenario.path)?.into(), scenario.set.clone())?;
    let is_drawn = read.is_random() || !plain;
    let sample = if is_drawn { read.sample(*seed, *run)? } else { read };
    let sample = if *plain { sample.plain()? } else { sample };
    output::tell_remarks(&sample.remarks);
    let origin = if is_drawn { format!(": run {run} of seed {seed}") } else { String::new() };
    output::print(&format!("# From hopcert sample{origin}.\n{}", sample.text()))
        .map(|()| Verdict::Proved)
}
