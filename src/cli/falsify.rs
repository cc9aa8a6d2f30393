//! `hopcert falsify`.

use super::args::{self, Rates};
use super::{files, output, parallel, policies};
use crate::api::{Options, Search};
use crate::audit::named_policy::NamedPolicy;
use crate::error::{Error, Result};
use crate::report::Forms;
use crate::verdict::Verdict;

pub fn run(args: &args::Falsify, options: &Options) -> Result<Verdict> {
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
    files::check_destinations(&[&args.out], &[])?;
    let named: Vec<NamedPolicy> =
        [&args.policy].into_iter().chain(args.claim.rival()).cloned().collect();
    policies::prepare(&named, None)?;
    let mut search = Search::default()
        .seed(args.seed)
        .trials(args.first_trial..end)
        .hops(args.min_hops..=args.hops);
    search = args.with.iter().try_fold(search, |search, variant| search.with(variant))?;
    search = match args.rates {
        Rates::Mixed => search,
        Rates::Shannon => search.shannon_only(),
        Rates::Points => search.piecewise_only(),
        Rates::Formula => search.formulas_only(),
    };
    search = if args.unlimited_data { search.unlimited_data() } else { search };
    search = if args.slotted { search.slotted(args.arrives.unwrap_or_default()) } else { search };
    let result = parallel::with_progress(args.threads, args.trials, "trials", |done| {
        search.run(&args.policy, &args.claim, options, done)
    })?;
    output::warn(result.warnings());
    if let Some((path, found)) = args.out.as_ref().zip(result.counterexample()) {
        let climbing = if found.climbed { "climbing from " } else { "" };
        let text = format!(
            "# A counterexample from hopcert falsify: {climbing}trial {} of seed {}.\n{}",
            found.trial, args.seed, found.scenario
        );
        files::write_files(&[(path.clone(), text)])?;
    }
    let replay = Some(replay(args, &named, options));
    let forms = Forms::of_falsification(&result, &args.claim, args.seed, args.first_trial, replay);
    output::print(&output::result_text(&args.common, &forms)).map(|()| forms.verdict)
}

/// The `audit` command that shows the same failure.
fn replay(args: &args::Falsify, named: &[NamedPolicy], options: &Options) -> String {
    let Some(path) = &args.out else {
        return "With --out F.toml this is saved for `hopcert audit`.".into();
    };
    let mut flags: Vec<_> = named.iter().map(|policy| ("--policy", policy.to_string())).collect();
    flags.extend(args.claim.expectation().map(|expectation| ("--expect", expectation.into())));
    format!("To see it again: {}", policies::audit_command(path, flags, options))
}
