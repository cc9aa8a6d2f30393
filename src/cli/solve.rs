//! `hopcert solve` and `hopcert verify`.

use super::job::Job;
use super::{args, output};
use crate::error::Result;
use crate::solve::Solution;
use crate::verdict::Verdict;
use crate::{api, input, limits, report};

pub fn open(args: &args::Solving) -> Result<Job> {
    Job::open(
        &args.scenario,
        None,
        &[&args.schedule, &args.certificate, &args.pictures.plot, &args.pictures.report],
    )
}

pub fn add_evidence(job: &mut Job, args: &args::Solving, solution: &Solution) -> Result<()> {
    if let Some(warning) = solution.schedule_warning().filter(|_| args.schedule.is_some()) {
        output::tell("warning", warning);
    }
    let (slots, is_closed) = (job.scenario.link()?.slots(), solution.completion().is_some());
    job.results.add_file(&args.schedule, || {
        Some(report::schedule::to_csv(
            &solution.certificate.as_ref()?.schedule,
            slots,
            args.digits,
            is_closed,
        ))
    });
    job.results.add_file(&args.certificate, || solution.certificate_json().map(|json| json + "\n"));
    Ok(())
}

pub fn solve(args: &args::Solve) -> Result<Verdict> {
    let args::Solve { solving: args, figures } = args;
    let mut job = open(args)?;
    let solution = api::solve(&job.scenario, &figures.of(args.common.options()))
        .map_err(|error| job.in_scenario(error))?;
    add_evidence(&mut job, args, &solution)?;
    job.results.finish(&args.common, &args.pictures, &solution.report(&job.scenario)?.0)
}

pub fn verify(args: &args::Verify) -> Result<Verdict> {
    let job = Job::open(
        &args.scenario,
        Some(&args.certificate),
        &[&args.pictures.plot, &args.pictures.report],
    )?;
    let text = input::text::read(&args.certificate, limits::CERTIFICATE_BYTES)?;
    let solution = api::verify(&job.scenario, &text, &args.figures.of(args.common.options()))
        .map_err(|error| error.at(args.certificate.display()))?;
    job.results.finish(&args.common, &args.pictures, &solution.report(&job.scenario)?.0)
}
