//! What the commands that run policies share.

use std::path::Path;

use super::output;
use crate::api::{Flag, Options};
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
pub fn audit_command(scenario: &Path, flags: Vec<(&str, String)>, options: &Options) -> String {
    let path = scenario.display().to_string();
    let mut words =
        vec![if path.starts_with('-') && path != "-" { format!("./{path}") } else { path }];
    words.extend(flags.into_iter().flat_map(|(flag, value)| [flag.into(), value]));
    for (name, value) in &options.given {
        if let Some(flag) = Flag::of("audit").find(|flag| flag.name == *name) {
            words.push(format!("--{}", flag.long()));
            words.extend((!flag.value.is_empty()).then(|| value.clone()));
        }
    }
    format!(
        "hopcert audit {}",
        words.iter().map(|word| output::shell_word(word)).collect::<Vec<_>>().join(" ")
    )
}
