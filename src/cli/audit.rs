//! `hopcert audit`.

use std::rc::Rc;

use super::args::{self, DecimalMark, Expectation};
use super::job::Job;
use super::{output, policies};
use crate::audit::proposal::{Propose, Timing};
use crate::audit::{Audit, Auditor, Settings};
use crate::error::{Error, Result};
use crate::input::tables::formats::{self, Part};
use crate::input::{Decimal, Remarks};
use crate::report::Forms;
use crate::report::audit::Named;
use crate::verdict::Verdict;

pub fn run(args: &args::Audit) -> Result<Verdict> {
    let job = Job::open(
        &args.scenario,
        args.schedule.as_ref(),
        &[&args.pictures.plot, &args.pictures.report],
    )?;
    let settings =
        Settings { least_energy: !args.figures.no_least_energy, ..args.judging.settings() };
    if !settings.least_energy && args.expect == Some(Expectation::LeastEnergy) {
        return Err(Error::new("--expect least-energy cannot be judged with --no-least-energy"));
    }
    let link = &job.scenario;
    let auditor = Auditor::new(link, &settings).map_err(|error| job.in_scenario(error))?;
    policies::prepare(&args.policy, Some(&link.origin))?;
    let mut audits: Vec<Named> = Vec::new();
    if let Some(path) = &args.schedule {
        let name = path.display().to_string();
        let decimal = args.decimal.map(|mark| {
            if matches!(mark, DecimalMark::Point) { Decimal::Point } else { Decimal::Comma }
        });
        let part = Part {
            variable: args.variable.clone(),
            sheet: args.sheet.clone(),
            options: ["--variable", "--sheet"],
        };
        let proposal =
            auditor.read_schedule(&name, formats::read(&name, path, &part, decimal)?, decimal)?;
        let audit = auditor.audit(proposal, Timing::Offline).map_err(|error| error.at(&name))?;
        audits.push((name, audit));
    }
    for policy in &args.policy {
        audits
            .push((policy.to_string(), auditor.audit(policy.propose(&auditor)?, policy.timing())?));
    }
    let mut told = Remarks::default();
    for (_, audit) in &audits {
        told.add_new(&audit.remarks);
    }
    output::tell_remarks(&told);
    let audits: Rc<[Named]> = audits.into();
    let forms = Forms::of_audits(link, &settings, Rc::clone(&audits));
    let verdict = job.results.finish(&args.judging.common, &args.pictures, &forms)?;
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
            if expectation == Expectation::LeastEnergy { audit.spends_least } else { Some(true) },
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
