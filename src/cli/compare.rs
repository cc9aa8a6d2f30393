//! `hopcert compare`.

use std::path::PathBuf;

use super::files::LongFile;
use super::results::Results;
use super::{activity, args, job, output, parallel, policies};
use crate::api::{Contender, Experiment, Options};
use crate::compare::Subject;
use crate::compare::point::SweepPoint;
use crate::error::{Error, Result};
use crate::quantity::counted;
use crate::report::Forms;
use crate::report::compare::csv;
use crate::verdict::Verdict;

pub fn run(args: &args::Compare, options: &Options) -> Result<Verdict> {
    let end = args
        .first_run
        .checked_add(args.runs)
        .ok_or_else(|| Error::new("--first-run plus --runs is past 2^64"))?;
    let names = names(args)?;
    let mut experiment = Experiment::default().seed(args.seed).runs(args.first_run..end);
    for (name, policy) in names.iter().zip(&args.policy) {
        experiment = experiment.contender(name, Contender::of(policy.clone()));
    }
    if let Some(sweep) = &args.sweep {
        experiment = experiment.sweep(&sweep.name, &sweep.values);
    }
    let sources: Vec<_> = paths(args).map(|path| job::source(path)).collect::<Result<_>>()?;
    let subjects = paths(args).zip(&sources).map(|(path, source)| Subject {
        name: path.display().to_string(),
        source,
        parameters: &args.scenario.set,
        description: None,
    });
    let study = experiment.study(subjects.collect(), !args.episodes.is_empty(), options)?;
    let (first, mut remarks) = study.check()?;
    remarks.files.extend(args.episodes.iter().cloned());
    let mut results = Results::new(
        &args.scenario.path,
        remarks,
        &[&args.csv, &args.each, &args.pictures.plot, &args.pictures.report],
    )?;
    results.scenarios = paths(args)
        .zip(&sources)
        .map(|(path, source)| (path.display().to_string(), source.text().into()))
        .collect();
    if !args.episodes.is_empty() {
        results.name += &format!(" and {} more", args.episodes.len());
    }
    policies::prepare(&args.policy, Some(&first))?;
    let mut each = args.each.as_deref().map(LongFile::create).transpose()?;
    each.iter_mut().try_for_each(|file| file.write(&csv::runs_header(args.sweep.is_some())))?;
    let (runs, points) =
        (study.runs_of(&first), args.sweep.as_ref().map_or(1, |sweep| sweep.values.len()));
    activity::remind_in_a_log(|| {
        output::tell("note", "still working; a larger --tolerance or fewer --runs is faster")
    });
    let comparison = parallel::with_progress(
        args.threads,
        (runs.end - runs.start).saturating_mul(points as u64),
        "runs",
        |done| {
            study.run(&mut |value, run, result| {
                done();
                each.iter_mut()
                    .try_for_each(|file| file.write(&csv::run_rows(value, run, &names, result)))
            })
        },
    )?;
    each.map(LongFile::finish).transpose()?;
    output::warn(&comparison.warnings);
    results
        .remarks
        .warnings
        .extend(comparison.warnings.iter().map(|warning| format!("warning: {warning}")));
    if args.csv.is_some() && names.iter().any(|name| csv::needs_quotes(name)) {
        output::tell(
            "note",
            "a name is quoted in the CSV, which pgfplots does not read; --label gives another",
        );
    }
    results.add_file(&args.csv, || Some(csv::means(&comparison)));
    let forms = Forms::of_comparison(&comparison, |policy, point, run| {
        replay(args, options, policy, point, run)
    });
    results.finish(&args.common, &args.pictures, forms)
}

fn paths(args: &args::Compare) -> impl Iterator<Item = &PathBuf> {
    [&args.scenario.path].into_iter().chain(&args.episodes)
}

fn names(args: &args::Compare) -> Result<Vec<String>> {
    if args.label.len() > args.policy.len() {
        return Err(Error::new(format!(
            "--label is given {}, and --policy only {}",
            counted(args.label.len(), "time"),
            args.policy.len()
        )));
    }
    let unlabelled = args.policy[args.label.len()..].iter().map(ToString::to_string);
    Ok(args.label.iter().cloned().chain(unlabelled).collect())
}

fn replay(
    args: &args::Compare,
    options: &Options,
    policy: usize,
    point: &SweepPoint,
    run: u64,
) -> String {
    let swept = point.parameters.iter().map(|(name, value)| format!("{name}={value}"));
    let settings = args.scenario.set.iter().map(ToString::to_string).chain(swept);
    let mut flags: Vec<_> = settings.map(|setting| ("--set", setting)).collect();
    let episode = paths(args).nth(run as usize).filter(|_| !args.episodes.is_empty());
    if episode.is_none() {
        flags.extend([("--seed", args.seed.to_string()), ("--run", run.to_string())]);
    }
    flags.push(("--policy", args.policy[policy].to_string()));
    policies::audit_command(episode.unwrap_or(&args.scenario.path), flags, options)
}
