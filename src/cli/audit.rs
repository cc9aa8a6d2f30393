//! `hopcert audit`.

use std::rc::Rc;

use super::args::{self, DecimalMark, Expectation};
use super::job::Job;
use super::{output, policies};
use crate::api::{self, Contender, Options};
use crate::audit::Audit;
use crate::error::{Error, Result};
use crate::remarks::Remarks;
use crate::report::Forms;
use crate::report::audit::Named;
use crate::tables::Decimal;
use crate::tables::formats::Part;
use crate::verdict::Verdict;

pub fn run(args: &args::Audit, options: &Options) -> Result<Verdict> {
    let outputs = [&args.pictures.plot, &args.pictures.report];
    let job = Job::open(&args.scenario, args.schedule.as_ref(), &outputs)?;
    if !options.checked()?.least_energy && args.expect == Some(Expectation::LeastEnergy) {
        return Err(Error::new("--expect least-energy cannot be judged with --no-least-energy"));
    }
    let link = job.scenario.link()?;
    policies::prepare(&args.policy, Some(&link.origin))?;
    let mut audits: Vec<Named> = Vec::new();
    if let Some(path) = &args.schedule {
        let decimal = args.decimal.map(|mark| {
            if matches!(mark, DecimalMark::Point) { Decimal::Point } else { Decimal::Comma }
        });
        let part = Part {
            variable: args.variable.clone(),
            sheet: args.sheet.clone(),
            options: ["--variable", "--sheet"],
        };
        let audit = api::audit_part(&job.scenario, path, &part, decimal, options)?;
        audits.push((path.display().to_string(), audit));
    }
    for policy in &args.policy {
        let audit = Contender::of(policy.clone()).audit(&job.scenario, options)?;
        audits.push((policy.to_string(), audit));
    }
    let mut told = Remarks::default();
    for (_, audit) in &audits {
        told.add_new(&audit.remarks);
    }
    output::tell_remarks(&told);
    let audits: Rc<[Named]> = audits.into();
    let forms = Forms::of_audits(link, options.checked()?, Rc::clone(&audits));
    let verdict = job.results.finish(&args.common, &args.pictures, forms)?;
    match args.expect {
        Some(expectation) if matches!(verdict, Verdict::Optimal | Verdict::Feasible) => {
            Ok(against(expectation, &audits, verdict))
        }
        _ => Ok(verdict),
    }
}

fn against(expectation: Expectation, audits: &[Named], verdict: Verdict) -> Verdict {
    let demands = |audit: &Audit| match expectation {
        Expectation::LeastEnergy => vec![audit.optimal, audit.spends_least],
        _ => vec![audit.optimal],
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
