//! `hopcert solve` and `hopcert verify`.

use super::job::Job;
use super::{args, output};
use crate::error::Result;
use crate::report::{self, Forms};
use crate::solve::Solution;
use crate::verdict::Verdict;
use crate::{input, limits};

pub fn open(args: &args::Solving) -> Result<Job> {
    Job::open(
        &args.scenario,
        None,
        &[&args.schedule, &args.certificate, &args.pictures.plot, &args.pictures.report],
    )
}

pub fn add_evidence(job: &mut Job, args: &args::Solving, solution: &Solution) {
    let schedule = solution.certificate.as_ref().map(|certificate| &certificate.schedule);
    if args.schedule.is_some() && schedule.is_some_and(|schedule| schedule.burst.is_some()) {
        output::tell(
            "warning",
            "the schedule leaves out the closing burst, which takes no time; the \
                 certificate holds it",
        );
    }
    let slots = job.scenario.slots().cloned();
    job.results.add_file(&args.schedule, || {
        schedule.map(|schedule| {
            report::schedule::to_csv(
                schedule,
                slots.as_ref(),
                args.digits,
                solution.completion().is_some(),
            )
        })
    });
    job.results.add_file(&args.certificate, || solution.certificate_json().map(|json| json + "\n"));
}

pub fn solve(args: &args::Solve) -> Result<Verdict> {
    let args::Solve { solving: args, figures } = args;
    let mut job = open(args)?;
    let solution = crate::solve::solve(&job.scenario, &figures.request(&args.common))
        .map_err(|error| job.in_scenario(error))?;
    add_evidence(&mut job, args, &solution);
    job.results.finish(&args.common, &args.pictures, &Forms::of_solution(&job.scenario, &solution))
}

pub fn verify(args: &args::Verify) -> Result<Verdict> {
    let job = Job::open(
        &args.scenario,
        Some(&args.certificate),
        &[&args.pictures.plot, &args.pictures.report],
    )?;
    let text = input::text::read(&args.certificate, limits::CERTIFICATE_BYTES)?;
    let solution = input::certificate::parse(&text).and_then(|certificate| {
        crate::solve::verify(&job.scenario, certificate, &args.figures.request(&args.common))
    });
    let solution = solution.map_err(|error| error.at(args.certificate.display()))?;
    job.results.finish(&args.common, &args.pictures, &Forms::of_solution(&job.scenario, &solution))
}
