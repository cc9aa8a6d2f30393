//! The commands that judge other people's schedules and policies.

use hopcert_verify::scenario::{Goal, Scenario};
use indicatif::{ProgressBar, ProgressStyle};

use super::args::{self, DecimalMark, Expectation, Rates, Variant};
use super::output::{self, shell_word};
use super::{Job, json_text};
use crate::audit::proposal::{Contender, Propose};
use crate::audit::{Audit, Bench, Settings};
use crate::error::{Error, Result};
use crate::falsify::Hunt;
use crate::falsify::generate::Family;
use crate::input::{Decimal, text};
use crate::limits;
use crate::report::audit::Named;
use crate::report::{self, Figure, figures};
use crate::verdict::Verdict;

const INTERRUPTED: i32 = 130;

fn stop_programs_on_interrupt<'a>(mut policies: impl Iterator<Item = &'a Contender>) {
    if policies.any(Contender::is_program)
        && ctrlc::set_handler(|| crate::policy::stop_all(INTERRUPTED)).is_err()
    {
        output::tell("warning", "an interrupt may leave the policy's program running");
    }
}

pub fn audit(args: &args::Audit) -> Result<Verdict> {
    let job = Job::open(
        &args.scenario,
        args.schedule.as_ref(),
        &[&args.pictures.plot, &args.pictures.report],
    )?;
    let settings = args.judging.settings();
    let bench = Bench::new(&job.scenario, &settings).map_err(|error| job.in_scenario(error))?;
    if matches!(job.scenario.goal, Goal::Completion { .. }) {
        output::tell(
            "warning",
            "an audit judges what is delivered by the deadline; `deliver` is not used",
        );
    }
    stop_programs_on_interrupt(args.policy.iter());
    let mut audits: Vec<Named> = Vec::new();
    if let Some(path) = &args.schedule {
        let name = path.display().to_string();
        let decimal = args.decimal.map(|mark| {
            if matches!(mark, DecimalMark::Point) { Decimal::Point } else { Decimal::Comma }
        });
        let proposal =
            bench.read_schedule(&name, text::read(path, limits::TABLE_BYTES)?, decimal)?;
        let audit = bench.audit(proposal).map_err(|error| error.at(&name))?;
        audits.push((name, audit));
    }
    for policy in &args.policy {
        audits.push((policy.to_string(), bench.audit(policy.propose(&bench)?)?));
    }
    audits.iter().for_each(|(_, audit)| output::tell_remarks(&audit.remarks));
    let figure = |_: &Scenario| figure(&bench.scenario, &settings, &audits);
    let verdict = job.finish(
        (&args.judging.common, &args.pictures),
        report::audit::report(&audits),
        |_| report::audit::json(&audits),
        figure,
    )?;
    match args.expect {
        Some(expectation) if matches!(verdict, Verdict::Optimal | Verdict::Feasible) => {
            Ok(against(expectation, &audits, verdict))
        }
        _ => Ok(verdict),
    }
}

fn against(expectation: Expectation, audits: &[Named], verdict: Verdict) -> Verdict {
    let demands = |audit: &Audit| {
        [
            audit.optimal,
            if expectation == Expectation::LeastEnergy { audit.thrifty } else { Some(true) },
        ]
    };
    let outcome = |met: Option<bool>| {
        met.map_or(Verdict::Undecided, |met| if met { verdict } else { Verdict::Refuted })
    };
    let overall =
        Verdict::overall(audits.iter().flat_map(|(_, audit)| demands(audit)).map(outcome), verdict);
    match overall {
        Verdict::Refuted => output::tell("note", "the result falls short of --expect"),
        Verdict::Undecided => output::tell(
            "note",
            "whether the result meets --expect could not be decided at this tolerance",
        ),
        _ => {}
    }
    overall
}

/// The first schedule beside the optimum and the others, which go by their number in the table.
fn figure(scenario: &Scenario, settings: &Settings, audits: &[Named]) -> Option<Figure> {
    let optimal = crate::solve::solve(scenario, &settings.tolerance).ok()?.certificate?.schedule;
    let rest = (2..)
        .zip(&audits[1..])
        .map(|(number, (_, audit)): (usize, _)| (format!("policy {number}"), &audit.schedule));
    let others: Vec<_> = [("optimal".to_string(), &optimal)].into_iter().chain(rest).collect();
    let first = &audits[0].1;
    let label = match () {
        () if audits.len() > 1 => "policy 1",
        () if first.violations.is_empty() => "audited",
        () => "audited, clipped",
    };
    (!first.schedule.hops.is_empty())
        .then(|| figures::of_schedule(scenario, (label, &first.schedule), &others))
}

pub fn falsify(args: &args::Falsify) -> Result<Verdict> {
    if args.min_hops > args.hops {
        return Err(Error::new(format!(
            "--min-hops {} is above --hops {}",
            args.min_hops, args.hops
        )));
    }
    let end = args
        .first_trial
        .checked_add(args.trials)
        .ok_or_else(|| Error::new("--first-trial plus --trials is past 2^64"))?;
    output::check_destinations(&[&args.out], &[])?;
    stop_programs_on_interrupt([&args.policy].into_iter().chain(args.claim.rival()));
    let family = Family {
        hops: args.min_hops..=args.hops,
        shannon_rates: args.rates != Rates::Points,
        piecewise_rates: args.rates != Rates::Shannon,
        limited_data: !args.unlimited_data,
        batteries: args.with.contains(&Variant::Battery),
        buffers: args.with.contains(&Variant::Buffer),
        fading: args.with.contains(&Variant::Gain),
    };
    let settings = args.judging.settings();
    let hunt = Hunt {
        policy: &args.policy,
        claim: &args.claim,
        family: &family,
        settings: &settings,
        seed: args.seed,
        trials: args.first_trial..end,
    };
    let threads = rayon::ThreadPoolBuilder::new()
        .num_threads(args.threads.unwrap_or(0))
        .build()
        .map_err(Error::new)?;
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} trials, {eta} left")
        .map_err(Error::new)?;
    let progress = ProgressBar::new(args.trials).with_style(style);
    let result = threads.install(|| hunt.run(&|| progress.inc(1)));
    progress.finish_and_clear();
    let result = result?;
    if let Some((path, found)) = args.out.as_ref().zip(result.counterexample()) {
        output::write_files(&[(
            path.clone(),
            format!(
                "# A counterexample from hopcert falsify: trial {} of seed {}.\n{}",
                found.trial, args.seed, found.scenario
            ),
        )])?;
    }
    let json = args.judging.common.json;
    let text = if json {
        json_text(&report::falsify::json(&hunt, &result))
    } else {
        report::falsify::report(&hunt, &result, replay(args, &settings)).to_text()
    };
    output::print(&text).map(|()| result.verdict())
}

/// The `audit` command that shows the same failure.
fn replay(args: &args::Falsify, settings: &Settings) -> String {
    let Some(path) = &args.out else {
        return "With --out F.toml this is saved for `hopcert audit`.".into();
    };
    let path = path.display().to_string();
    let mut words = vec![if path.starts_with('-') { format!("./{path}") } else { path }];
    let mut flag = |name: &str, value: Option<String>| {
        words.extend(value.into_iter().flat_map(|value| [name.into(), value]))
    };
    let default = Settings::default();
    flag("--policy", Some(args.policy.to_string()));
    flag("--policy", args.claim.rival().map(Contender::to_string));
    flag("--expect", args.claim.expectation().map(String::from));
    flag("--steps", settings.sampling.steps.map(|steps| steps.to_string()));
    flag("--epsilon", settings.sampling.epsilon.as_ref().map(ToString::to_string));
    flag("--slack", (settings.slack != default.slack).then(|| settings.slack.to_string()));
    flag(
        "--tolerance",
        (settings.tolerance != default.tolerance).then(|| settings.tolerance.to_string()),
    );
    words.extend(settings.sampling.uniform.then(|| "--uniform".into()));
    format!(
        "To see it again: hopcert audit {}",
        words.iter().map(|word| shell_word(word)).collect::<Vec<_>>().join(" ")
    )
}
