//! `hopcert falsify`.

use indicatif::{ProgressBar, ProgressStyle};

use super::args::{self, Rates, Variant};
use super::output::{self, shell_word};
use super::{json_text, policies};
use crate::audit::Settings;
use crate::audit::named_policy::NamedPolicy;
use crate::error::{Error, Result};
use crate::falsify::Falsifier;
use crate::falsify::generate::Family;
use crate::model::parameters::Parameters;
use crate::report::{self};
use crate::verdict::Verdict;

pub fn run(args: &args::Falsify) -> Result<Verdict> {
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
    let settings = args.judging.settings();
    let named: Vec<NamedPolicy> =
        [&args.policy].into_iter().chain(args.claim.rival()).cloned().collect();
    policies::prepare(&named, &Parameters::default(), &settings, args.slotted)?;
    let family = Family {
        hops: args.min_hops..=args.hops,
        shannon_rates: args.rates != Rates::Points,
        piecewise_rates: args.rates != Rates::Shannon,
        limited_data: !args.unlimited_data,
        batteries: args.with.contains(&Variant::Battery),
        buffers: args.with.contains(&Variant::Buffer),
        fading: args.with.contains(&Variant::Gain),
        initial_energies: args.with.contains(&Variant::Initial),
        reserves: args.with.contains(&Variant::Reserve),
        peak_powers: args.with.contains(&Variant::PeakPower),
        slots: args.slotted.then(|| args.arrives.unwrap_or_default()),
    };
    let falsifier = Falsifier {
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
    let result = threads.install(|| falsifier.run(&|| progress.inc(1)));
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
        json_text(&report::falsify::json(&falsifier, &result))
    } else {
        report::falsify::report(&falsifier, &result, replay(args, &settings)).to_text()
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
    flag("--policy", args.claim.rival().map(NamedPolicy::to_string));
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
