//! Standard output and standard error.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Mutex;

use shell_escape::unix::escape;

use super::args::Common;
use super::{activity, files};
use crate::error::{Result, printable};
use crate::remarks::Remarks;
use crate::report::Forms;

/// A reader that has gone away, as `head` does, is no error: the exit code still gives the verdict.
pub fn print(text: &str) -> Result<()> {
    activity::end();
    let mut stdout = io::stdout().lock();
    let written = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush());
    files::unless_reader_left(Path::new("standard output"), written)
}

pub fn tell(kind: &str, message: impl std::fmt::Display) {
    // With standard error closed there is nowhere left to report to.
    let _ =
        activity::paused(|| writeln!(io::stderr(), "{kind}: {}", printable(&message.to_string())));
}

pub fn tell_remarks(remarks: &Remarks) {
    remarks.notes.iter().for_each(|note| tell("read", note));
    warn(&remarks.warnings);
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell("warning", warning));
}

/// One word for a POSIX shell.
pub fn shell_word(text: &str) -> String {
    // The crate would quote a policy's colon, which no shell minds.
    let without_colons = text.replace(':', "_");
    let is_plain = escape(without_colons.as_str().into()) == without_colons;
    if is_plain { text.into() } else { escape(text.into()).into() }
}

/// What standard output gets.
pub fn result_text(common: &Common, forms: &Forms<'_>) -> String {
    if common.json { format!("{:#}\n", forms.json()) } else { forms.text() }
}

static COMMAND_LINE: Mutex<Option<String>> = Mutex::new(None);

/// Keeps the arguments for the pages that are written.
pub fn remember(arguments: &[OsString]) {
    let words =
        arguments.iter().skip(1).map(|word| format!(" {}", shell_word(&word.to_string_lossy())));
    if let Ok(mut line) = COMMAND_LINE.lock() {
        *line = Some(format!("hopcert{}", words.collect::<String>()));
    }
}

pub fn command_line() -> Option<String> {
    COMMAND_LINE.lock().ok()?.clone()
}
