//! The commands that find or check an optimum.

use hopcert_verify::scenario::Scenario;

use super::args::{self, Format};
use super::{Job, json_text, output};
use crate::audit::Settings;
use crate::crosscheck::Crosscheck;
use crate::crosscheck::convergence::Convergence;
use crate::crosscheck::discretized::Discretized;
use crate::error::{Error, Result};
use crate::paper::Paper;
use crate::report::{self, Figure, figures};
use crate::solve::Solution;
use crate::verdict::Verdict;
use crate::{input, limits};

fn open(args: &args::Solve) -> Result<Job> {
    Job::open(
        &args.scenario,
        None,
        &[&args.schedule, &args.certificate, &args.pictures.plot, &args.pictures.report],
    )
}

fn add_evidence(job: &mut Job, args: &args::Solve, solution: &Solution) {
    let schedule = solution.certificate.as_ref().map(|certificate| &certificate.schedule);
    if args.schedule.is_some() && schedule.is_some_and(|schedule| schedule.burst.is_some()) {
        output::tell(
            "warning",
            "the schedule leaves out the closing burst, which takes no time; the \
                 certificate holds it",
        );
    }
    job.add_file(&args.schedule, || {
        schedule.map(|schedule| {
            report::schedule::to_csv(schedule, args.digits, solution.completion().is_some())
        })
    });
    job.add_file(&args.certificate, || solution.certificate_json().map(|json| json + "\n"));
}

fn figure(scenario: &Scenario, solution: &Solution) -> Option<Figure> {
    Some(figures::of_schedule(scenario, ("optimal", &solution.certificate.as_ref()?.schedule), &[]))
}

fn finish(
    job: Job,
    options: (&args::Common, &args::Pictures),
    solution: &Solution,
) -> Result<Verdict> {
    let report = report::solution::report(&job.scenario, solution);
    job.finish(
        options,
        report,
        |scenario| report::solution::json(scenario, solution),
        |scenario| figure(scenario, solution),
    )
}

pub fn solve(args: &args::Solve) -> Result<Verdict> {
    let mut job = open(args)?;
    let solution = crate::solve::solve(&job.scenario, &args.common.tolerance)
        .map_err(|error| job.in_scenario(error))?;
    add_evidence(&mut job, args, &solution);
    finish(job, (&args.common, &args.pictures), &solution)
}

pub fn verify(args: &args::Verify) -> Result<Verdict> {
    let job = Job::open(
        &args.scenario,
        Some(&args.certificate),
        &[&args.pictures.plot, &args.pictures.report],
    )?;
    let text = input::text::read(&args.certificate, limits::CERTIFICATE_BYTES)?;
    let solution = input::certificate::parse(&text).and_then(|certificate| {
        crate::solve::verify(&job.scenario, certificate, &args.common.tolerance)
    });
    finish(
        job,
        (&args.common, &args.pictures),
        &solution.map_err(|error| error.at(args.certificate.display()))?,
    )
}

fn tell_if_coarsened(coarsened_from: Option<usize>, slots: usize) {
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

pub fn crosscheck(args: &args::Crosscheck) -> Result<Verdict> {
    let args::Solve { common, pictures, .. } = &args.solve;
    let mut job = open(&args.solve)?;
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
    add_evidence(&mut job, &args.solve, &check.solution);
    let report = report::crosscheck::report(&job.scenario, &check, convergence.as_ref());
    let json =
        |scenario: &Scenario| report::crosscheck::json(scenario, &check, convergence.as_ref());
    job.finish((common, pictures), report, json, |scenario| figure(scenario, &check.solution))
}

pub fn export(args: &args::Export) -> Result<Verdict> {
    let job = Job::open(&args.scenario, None, &[])?;
    if args.format == Format::Vipr && !job.scenario.is_paper_model() {
        return Err(job.in_scenario(Error::new(
            "a VIPR certificate needs the exact analytic optimum, which finite \
             stores and fading do not have; --format lp works",
        )));
    }
    let solution = crate::solve::solve(&job.scenario, &Settings::default().tolerance)
        .map_err(|error| job.in_scenario(error))?;
    let text = Discretized::new(&job.scenario, &solution, &args.grid.resolution()).and_then(
        |discretized| {
            tell_if_coarsened(discretized.coarsened_from, discretized.slots);
            if args.format == Format::Lp { discretized.to_lp() } else { discretized.to_vipr() }
        },
    );
    match text {
        Ok(text) => output::print(&text).map(|()| Verdict::Proved),
        Err(failure) if failure.is_past_limit() => Err(job.in_scenario(Error::new(failure))),
        Err(failure) => {
            output::tell("undecided", failure);
            Ok(Verdict::Undecided)
        }
    }
}

pub fn paper(args: &args::Paper) -> Result<Verdict> {
    let paper = Paper::reproduce(&args.common.tolerance)?;
    if let Some(folder) = &args.out {
        std::fs::create_dir_all(folder).map_err(|error| {
            Error::new(format!("{} cannot be created: {error}", folder.display()))
        })?;
        let (mut files, mut captioned) = (Vec::new(), Vec::new());
        for (name, caption, figure) in report::paper::figures(&paper) {
            let svg = figure.to_svg()?;
            files.push((folder.join(format!("{name}.svg")), svg.clone()));
            captioned.push((caption, svg));
        }
        files.push((
            folder.join("index.html"),
            report::paper::report(&paper, true).to_html(report::paper::TITLE, &captioned),
        ));
        output::write_files(&files)?;
        output::tell(
            "wrote",
            format!("{} and {} figures", folder.join("index.html").display(), captioned.len()),
        );
    }
    let text = if args.common.json {
        json_text(&report::paper::json(&paper))
    } else {
        report::paper::report(&paper, false).to_text()
    };
    output::print(&text).map(|()| paper.verdict())
}
