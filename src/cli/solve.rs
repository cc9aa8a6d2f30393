//! `hopcert solve` and `hopcert verify`.

use super::job::Job;
use super::{args, output};
use crate::api::Options;
use crate::error::{Error, Result};
use crate::solve::Solution;
use crate::verdict::Verdict;
use crate::{api, certificate_file, limits, report, text};

pub fn open(args: &args::Solving) -> Result<Job> {
    let outputs = [&args.schedule, &args.certificate, &args.pictures.plot, &args.pictures.report];
    Job::open(&args.scenario, None, &outputs)
}

pub fn add_evidence(job: &mut Job, args: &args::Solving, solution: &Solution) -> Result<()> {
    if let Some(warning) = solution.schedule_warning().filter(|_| args.schedule.is_some()) {
        output::tell("warning", warning);
    }
    let (link, is_closed) = (job.scenario.link()?, solution.completion().is_some());
    job.results.add_file(&args.schedule, || {
        let schedule = &solution.certificate.as_ref()?.schedule;
        Some(report::schedule::to_csv(schedule, link, args.digits, is_closed))
    });
    job.results.add_file(&args.certificate, || solution.certificate_json().map(|json| json + "\n"));
    Ok(())
}

pub fn solve(args: &args::Solving, options: &Options) -> Result<Verdict> {
    let mut job = open(args)?;
    let solution = api::solve(&job.scenario, options).map_err(|error| job.in_scenario(error))?;
    add_evidence(&mut job, args, &solution)?;
    job.results.finish(&args.common, &args.pictures, solution.report(&job.scenario)?.0)
}

pub fn verify(args: &args::Verify, options: &Options) -> Result<Verdict> {
    let outputs = [&args.pictures.plot, &args.pictures.report];
    let (file, run) = (&args.scenario.file, args.scenario.chosen());
    let job = Job::open_with_laws(file, run, Some(&args.certificate), &outputs)?;
    let text = text::read(&args.certificate, limits::CERTIFICATE_BYTES)?;
    let in_file = |error: Error| error.at(args.certificate.display());
    if api::is_online_certificate(&text) {
        let best = api::verify_online(&job.scenario, &text, options).map_err(in_file)?;
        return job.results.finish(&args.common, &args.pictures, best.report().0);
    }
    if let Err(random) = job.scenario.link() {
        // The file may have been meant as an online certificate, so its own faults come first.
        certificate_file::parse(&text).map_err(in_file)?;
        return Err(random);
    }
    let solution = api::verify(&job.scenario, &text, options).map_err(in_file)?;
    job.results.finish(&args.common, &args.pictures, solution.report(&job.scenario)?.0)
}
