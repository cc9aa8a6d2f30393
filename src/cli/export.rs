//! `hopcert export`.

use super::args::{self, Format};
use super::crosscheck::tell_if_coarsened;
use super::job::Job;
use super::output;
use crate::api::{self, Options};
use crate::crosscheck::discretized::Discretized;
use crate::error::{Error, Result};
use crate::reference::export::TOKEN_LENGTH;
use crate::verdict::Verdict;

pub fn run(args: &args::Export, options: &Options) -> Result<Verdict> {
    let job = Job::open(&args.scenario, None, &[])?;
    let link = job.scenario.link()?;
    if args.format == Format::Vipr && !link.is_paper_model() {
        return Err(job.in_scenario(Error::new(
            "a VIPR certificate needs the exact analytic optimum, which only \
             the paper's model has; --format lp works",
        )));
    }
    let solution =
        api::solve(&job.scenario, &Options::default()).map_err(|error| job.in_scenario(error))?;
    let text = Discretized::new(link, &solution, &options.resolution).and_then(|discretized| {
        tell_if_coarsened(discretized.coarsened_from, discretized.slots);
        if args.format == Format::Lp { discretized.to_lp() } else { discretized.to_vipr() }
    });
    let text = match text {
        Ok(text) => text,
        Err(failure) if failure.is_past_limit() => return Err(job.in_scenario(failure.into())),
        Err(failure) => {
            output::tell("undecided", failure);
            return Ok(Verdict::Undecided);
        }
    };
    if args.format == Format::Lp && text.split_whitespace().any(|word| word.len() > TOKEN_LENGTH) {
        let warning = format!(
            "some exact numbers have more than {TOKEN_LENGTH} digits, which esolver reads, but not GLPK or CPLEX"
        );
        output::tell("warning", warning);
    }
    output::print(&text).map(|()| Verdict::Proved)
}
