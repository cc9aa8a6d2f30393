//! Stops users' programs when the command is interrupted.

use super::output;
use crate::audit::named_policy::NamedPolicy;

const INTERRUPTED: i32 = 130;

pub fn stop_programs_on_interrupt<'a>(mut policies: impl Iterator<Item = &'a NamedPolicy>) {
    if policies.any(NamedPolicy::is_program)
        && ctrlc::set_handler(|| crate::policy::stop_all(INTERRUPTED)).is_err()
    {
        output::tell("warning", "an interrupt may leave the policy's program running");
    }
}
