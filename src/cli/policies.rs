//! What the commands that run policies share.

use std::path::Path;

use super::args::Judging;
use super::output;
use crate::audit::Settings;
use crate::audit::named_policy::NamedPolicy;
use crate::audit::proposal::Propose;
use crate::description::Description;
use crate::error::Result;

/// Checks their arguments, and sees that a signal stops their programs.
pub fn prepare(policies: &[NamedPolicy], description: Option<&Description>) -> Result<()> {
    policies.iter().try_for_each(|policy| policy.check(description))?;
    if policies.iter().any(NamedPolicy::is_program)
        && crate::policy::stop_programs_on_signals().is_err()
    {
        output::tell("warning", "an interrupt may leave the policy's program running");
    }
    Ok(())
}

/// The `audit` command that shows a run again, for a POSIX shell.
pub fn audit_command(scenario: &Path, mut flags: Vec<(&str, String)>, judging: &Judging) -> String {
    let default = Settings::default();
    let tolerance = judging.common.tolerance.as_ref().unwrap_or(&default.tolerance);
    let others = [
        ("--steps", judging.steps.map(|steps| steps.to_string())),
        ("--epsilon", judging.epsilon.as_ref().map(ToString::to_string)),
        ("--timeout", judging.timeout.map(|timeout| timeout.as_secs_f64().to_string())),
        ("--slack", (judging.slack != default.slack).then(|| judging.slack.to_string())),
        ("--tolerance", (tolerance != &default.tolerance).then(|| tolerance.to_string())),
    ];
    flags.extend(others.into_iter().filter_map(|(flag, value)| Some((flag, value?))));
    let path = scenario.display().to_string();
    let mut words =
        vec![if path.starts_with('-') && path != "-" { format!("./{path}") } else { path }];
    words.extend(flags.into_iter().flat_map(|(flag, value)| [flag.into(), value]));
    words.extend(judging.uniform.then(|| "--uniform".into()));
    words.extend(judging.no_cuts.then(|| "--no-cuts".into()));
    format!(
        "hopcert audit {}",
        words.iter().map(|word| output::shell_word(word)).collect::<Vec<_>>().join(" ")
    )
}
