//! What the commands do before they run policies.

use super::output;
use crate::audit::Settings;
use crate::audit::named_policy::NamedPolicy;
use crate::error::Result;
use crate::model::parameters::Parameters;

const INTERRUPTED: i32 = 130;

/// Checks their arguments, warns of steps that were left to the default, and sees that an interrupt
/// stops their programs.
pub fn prepare(
    policies: &[NamedPolicy],
    parameters: &Parameters,
    settings: &Settings,
    is_slotted: bool,
) -> Result<()> {
    policies.iter().try_for_each(|policy| policy.check(parameters))?;
    if !is_slotted
        && settings.sampling.steps.is_none()
        && policies.iter().any(NamedPolicy::depends_on_steps)
    {
        output::tell(
            "warning",
            "`fixed-fraction` spends its fraction in each of thousands of uneven steps here; for the slotted policy use `slots`, or --steps N --uniform",
        );
    }
    if policies.iter().any(NamedPolicy::is_program)
        && ctrlc::set_handler(|| crate::policy::stop_all(INTERRUPTED)).is_err()
    {
        output::tell("warning", "an interrupt may leave the policy's program running");
    }
    Ok(())
}
