//! `hopcert online`.

use super::job::Job;
use super::{args, output};
use crate::api;
use crate::api::Options;
use crate::error::Result;
use crate::verdict::Verdict;

pub fn run(args: &args::Online, options: &Options) -> Result<Verdict> {
    let outputs = [&args.certificate, &args.pictures.plot, &args.pictures.report];
    let mut job = Job::open_with_laws(&args.scenario, None, None, &outputs)?;
    if let Some(note) = job.scenario.note_on_lump().filter(|_| !options.is_long_run()) {
        output::tell("note", note);
        job.results.remarks.notes.push(note.into());
    }
    let best = api::online(&job.scenario, options).map_err(|error| job.in_scenario(error))?;
    job.results.add_file(&args.certificate, || best.certificate_json().map(|json| json + "\n"));
    job.results.finish(&args.common, &args.pictures, best.report().0)
}
