//! The files that a run writes. None replaces an input, or an earlier file before it is whole.

use std::fs;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use same_file::Handle;
use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// The file that a path leads to, whether or not it exists yet.
fn resolved(path: &Path) -> PathBuf {
    let next = |link: &PathBuf| Some(folder_of(link).join(link.read_link().ok()?));
    let last =
        std::iter::successors(Some(path.into()), next).take(MOST_LINKS).last().unwrap_or_default();
    let through_folder = || Some(folder_of(&last).canonicalize().ok()?.join(last.file_name()?));
    path.canonicalize().ok().or_else(through_folder).unwrap_or(last)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| folder != &Path::new("")).unwrap_or(Path::new("."))
}

/// Only of a regular file, since opening a pipe may block.
fn identity(path: &Path) -> Option<Handle> {
    path.is_file().then(|| Handle::from_path(path).ok())?
}

/// Refuses, before any work is done, outputs that cannot be written or would replace an input.
/// The input `-` is whatever standard input comes from.
pub fn check_destinations(outputs: &[&Option<PathBuf>], inputs: &[PathBuf]) -> Result<()> {
    let is_standard = |path: &Path| path == Path::new("-");
    let read = inputs
        .iter()
        .filter_map(|path| if is_standard(path) { Handle::stdin().ok() } else { identity(path) });
    let (read, mut taken): (Vec<Handle>, _) = (read.collect(), Vec::new());
    for path in outputs.iter().copied().flatten() {
        let cause = match resolved(path) {
            _ if is_standard(path) => "name a file, or /dev/stdout",
            target
                if taken.contains(&target)
                    || identity(path).is_some_and(|file| read.contains(&file)) =>
            {
                "it is an input or another output of this run"
            }
            _ if is_stream(path) => continue,
            target if target.is_dir() => "it is a folder",
            target if target.is_symlink() => "its links go round in a circle",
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

/// Our own standard output or error, if that is what the path leads to. Opened anew, a file behind
/// it would have two positions, and one text would overwrite the other.
fn standard_stream(path: &Path) -> Option<Box<dyn Write + Send>> {
    let file = identity(path);
    let is = |name: &str, stream: io::Result<Handle>| {
        path == Path::new(name) || file.is_some() && stream.ok() == file
    };
    if is("/dev/stdout", Handle::stdout()) {
        Some(Box::new(io::stdout()))
    } else {
        is("/dev/stderr", Handle::stderr()).then(|| Box::new(io::stderr()) as _)
    }
}

/// A device, a pipe or an open descriptor is written to, not replaced.
fn is_stream(path: &Path) -> bool {
    standard_stream(path).is_some()
        || ["/dev/fd", "/proc/self/fd"].iter().any(|folder| path.starts_with(folder))
        || fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

fn open_stream(path: &Path) -> io::Result<Box<dyn Write + Send>> {
    standard_stream(path)
        .map_or_else(|| Ok(Box::new(fs::OpenOptions::new().append(true).open(path)?) as _), Ok)
}

fn unwritable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::new(format!("{} cannot be written: {cause}", path.display()))
}

/// Writes every file beside its place first, and only then moves them all in. A failure so
/// leaves earlier files whole.
pub fn write_files(files: &[(PathBuf, String)]) -> Result<()> {
    let (streams, regular): (Vec<_>, Vec<_>) = files.iter().partition(|(path, _)| is_stream(path));
    let stage = |(path, text): &&(PathBuf, String)| {
        staged(&resolved(path), text.as_bytes()).map_err(|error| unwritable(path, error))
    };
    let temporaries = regular.iter().map(stage).collect::<Result<Vec<_>>>()?;
    for (path, text) in streams {
        let written = open_stream(path)
            .and_then(|mut stream| stream.write_all(text.as_bytes()).and_then(|()| stream.flush()));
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
    writer: BufWriter<Box<dyn Write + Send>>,
    /// `None` for a stream. It has no name, so that nothing is left behind however the run ends.
    scratch: Option<fs::File>,
}

impl LongFile {
    pub fn create(path: &Path) -> Result<Self> {
        let opened = match is_stream(path) {
            true => open_stream(path).map(|stream| (stream, None)),
            false => tempfile::tempfile_in(folder_of(&resolved(path)))
                .and_then(|scratch| Ok((Box::new(scratch.try_clone()?) as _, Some(scratch)))),
        };
        let (file, scratch) = opened.map_err(|error| unwritable(path, error))?;
        Ok(Self { path: path.into(), writer: BufWriter::new(file), scratch })
    }

    pub fn write(&mut self, text: &str) -> Result<()> {
        unless_reader_left(&self.path, self.writer.write_all(text.as_bytes()))
    }

    pub fn finish(mut self) -> Result<()> {
        unless_reader_left(&self.path, self.writer.flush())?;
        let Some(mut scratch) = self.scratch else { return Ok(()) };
        let target = resolved(&self.path);
        let whole = scratch.rewind().and_then(|()| staged(&target, scratch));
        whole
            .and_then(|whole| whole.persist(target).map(drop).map_err(|failure| failure.error))
            .map_err(|error| unwritable(&self.path, error))
    }
}

pub fn unless_reader_left(path: &Path, written: io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(unwritable(path, error)),
        _ => Ok(()),
    }
}

fn staged(target: &Path, mut content: impl Read) -> io::Result<NamedTempFile> {
    let create = |path: &Path| fs::OpenOptions::new().write(true).create_new(true).open(path);
    let mut file =
        tempfile::Builder::new().prefix(".hopcert-").make_in(folder_of(target), create)?;
    if let Ok(earlier) = fs::metadata(target) {
        file.as_file().set_permissions(earlier.permissions())?;
    }
    io::copy(&mut content, file.as_file_mut())?;
    file.as_file().sync_data()?;
    Ok(file)
}
