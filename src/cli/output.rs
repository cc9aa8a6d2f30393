//! Standard output and standard error.

use std::io::{self, Write};

use super::activity;
use super::args::Common;
use crate::error::{Error, Result, printable};
use crate::input::Remarks;
use crate::report::Forms;

/// A reader that has gone away, as `head` does, is no error: the exit code still gives the verdict.
pub fn print(text: &str) -> Result<()> {
    activity::end();
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::new(format!("standard output cannot be written: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn tell(kind: &str, message: impl std::fmt::Display) {
    // With standard error closed there is nowhere left to report to.
    let _ =
        activity::paused(|| writeln!(io::stderr(), "{kind}: {}", printable(&message.to_string())));
}

pub fn tell_remarks(remarks: &Remarks) {
    remarks.notes.iter().for_each(|note| tell("read", note));
    remarks.warnings.iter().for_each(|warning| tell("warning", warning));
}

/// One word for a POSIX shell.
pub fn shell_word(text: &str) -> String {
    let plain = !text.is_empty()
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_./:=".contains(letter));
    if plain { text.into() } else { format!("'{}'", text.replace('\'', "'\\''")) }
}

pub fn json_text(value: &serde_json::Value) -> String {
    format!("{value:#}\n")
}

/// What standard output gets.
pub fn result_text(common: &Common, forms: &Forms<'_>) -> String {
    if common.json { json_text(&forms.json()) } else { forms.text() }
}
