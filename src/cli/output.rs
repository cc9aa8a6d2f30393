//! Standard output, standard error and files.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::activity;
use crate::error::{Error, Result, printable};
use crate::input::Remarks;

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

/// The file that a path leads to, whether or not it exists yet.
fn resolved(path: &Path) -> PathBuf {
    let through_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(through_folder).unwrap_or(path.into())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| folder != &Path::new("")).unwrap_or(Path::new("."))
}

/// Refuses, before any work is done, outputs that cannot be written or would replace an input.
pub fn check_destinations(outputs: &[&Option<PathBuf>], inputs: &[PathBuf]) -> Result<()> {
    let mut taken: Vec<PathBuf> = inputs.iter().map(|path| resolved(path)).collect();
    for path in outputs.iter().copied().flatten().filter(|path| !is_stream(path)) {
        let cause = match resolved(path) {
            _ if path == Path::new("-") => "name a file, or /dev/stdout",
            target if taken.contains(&target) => "it is an input or another output of this run",
            target if target.is_dir() => "it is a folder",
            target if !folder_of(&target).is_dir() => "its folder does not exist",
            target => {
                taken.push(target);
                continue;
            }
        };
        return Err(unwritable(path, cause));
    }
    Ok(())
}

/// A device or a pipe is written to, not replaced.
fn is_stream(path: &Path) -> bool {
    path.starts_with("/dev/stdout")
        || path.starts_with("/dev/fd")
        || fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

fn unwritable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::new(format!("{} cannot be written: {cause}", path.display()))
}

/// Writes every file beside its place first, and only then moves them all in. A failure so
/// leaves earlier files whole.
pub fn write_files(files: &[(PathBuf, String)]) -> Result<()> {
    let (streams, regular): (Vec<_>, Vec<_>) = files.iter().partition(|(path, _)| is_stream(path));
    let stage = |(path, text): &&(PathBuf, String)| {
        staged(&resolved(path), text).map_err(|error| unwritable(path, error))
    };
    let temporaries = regular.iter().map(stage).collect::<Result<Vec<_>>>()?;
    for (path, text) in streams {
        let written = fs::OpenOptions::new()
            .append(true)
            .open(path)
            .and_then(|mut stream| stream.write_all(text.as_bytes()));
        unless_reader_left(path, written)?;
    }
    for ((path, _), temporary) in regular.into_iter().zip(temporaries) {
        temporary.persist(resolved(path)).map_err(|failure| unwritable(path, failure.error))?;
    }
    Ok(())
}

/// A file that is too long to be held in memory. It replaces an earlier one only when it is whole.
pub struct LongFile {
    path: PathBuf,
    writer: BufWriter<fs::File>,
    /// `None` for a stream.
    temporary: Option<TempPath>,
}

impl LongFile {
    pub fn create(path: &Path) -> Result<Self> {
        let opened = match is_stream(path) {
            true => fs::OpenOptions::new().append(true).open(path).map(|stream| (stream, None)),
            false => staged(&resolved(path), "")
                .map(NamedTempFile::into_parts)
                .map(|(file, temporary)| (file, Some(temporary))),
        };
        let (file, temporary) = opened.map_err(|error| unwritable(path, error))?;
        Ok(Self { path: path.into(), writer: BufWriter::new(file), temporary })
    }

    pub fn write(&mut self, text: &str) -> Result<()> {
        unless_reader_left(&self.path, self.writer.write_all(text.as_bytes()))
    }

    pub fn finish(mut self) -> Result<()> {
        unless_reader_left(&self.path, self.writer.flush())?;
        let Some(temporary) = self.temporary else { return Ok(()) };
        self.writer.get_ref().sync_data().map_err(|error| unwritable(&self.path, error))?;
        temporary
            .persist(resolved(&self.path))
            .map_err(|failure| unwritable(&self.path, failure.error))
    }
}

fn unless_reader_left(path: &Path, written: io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(unwritable(path, error)),
        _ => Ok(()),
    }
}

fn staged(target: &Path, text: &str) -> io::Result<NamedTempFile> {
    let create = |path: &Path| fs::OpenOptions::new().write(true).create_new(true).open(path);
    let mut file =
        tempfile::Builder::new().prefix(".hopcert-").make_in(folder_of(target), create)?;
    if let Ok(earlier) = fs::metadata(target) {
        file.as_file().set_permissions(earlier.permissions())?;
    }
    file.write_all(text.as_bytes())?;
    file.as_file().sync_data()?;
    Ok(file)
}

/// One word for a POSIX shell.
pub fn shell_word(text: &str) -> String {
    let plain = !text.is_empty()
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_./:=".contains(letter));
    if plain { text.into() } else { format!("'{}'", text.replace('\'', "'\\''")) }
}
