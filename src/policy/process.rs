//! A user's program, run so that it can neither hang us, flood us, nor outlive us.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::error::{Cause, Error, ErrorKind, Result};
use crate::progress;

const ERROR_TAIL_BYTES: usize = 2000;
/// Output is handed over a line at a time, or this much of a longer line.
pub const CHUNK_BYTES: usize = 1 << 16;
/// How long a program that has closed one pipe gets to close the others and exit.
const GRACE: Duration = Duration::from_millis(300);

/// The programs that are running, for [`stop_all`].
static RUNNING: Mutex<Vec<u32>> = Mutex::new(Vec::new());

fn failed(message: String) -> Error {
    Error::new(message).of_kind(ErrorKind::PolicyFailed)
}

fn lock<T>(shared: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Kills every running program and exits.
pub fn stop_all(exit_code: i32) -> ! {
    let running = lock(&RUNNING);
    running.iter().copied().for_each(kill_tree);
    std::process::exit(exit_code)
}

#[cfg(unix)]
fn shell(command: &str, group: Option<&Child>) -> Command {
    use std::os::unix::process::CommandExt;
    let mut shell = Command::new("sh");
    shell.arg("-c").arg(command).process_group(group.map_or(0, |leader| leader.id() as i32));
    shell
}

/// Leads the program's process group, and kills it when its input closes. That happens however we
/// end, and so needs no signal handler in a Python or a Rust program that we are part of.
#[cfg(unix)]
fn watchdog() -> io::Result<Option<Child>> {
    let mut watchdog = shell("trap '' HUP INT TERM; read _; kill -s KILL 0", None);
    watchdog.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(Some)
}

#[cfg(not(unix))]
fn watchdog() -> io::Result<Option<Child>> {
    Ok(None)
}

#[cfg(unix)]
fn kill_tree(id: u32) {
    use rustix::process::{Pid, Signal, kill_process_group};
    if let Some(group) = Pid::from_raw(id as i32) {
        // The only failure is that the group is gone already.
        let _ = kill_process_group(group, Signal::KILL);
    }
}

/// cmd has quoting rules of its own: with /S it strips the outer quotes, and leaves the rest.
#[cfg(windows)]
fn shell(command: &str, _: Option<&Child>) -> Command {
    use std::os::windows::process::CommandExt;
    let mut shell = Command::new("cmd");
    shell.args(["/S", "/C"]).raw_arg(format!("\"{command}\""));
    shell
}

#[cfg(not(unix))]
fn kill_tree(id: u32) {
    let _ = Command::new("taskkill").args(["/F", "/T", "/PID", &id.to_string()]).output();
}

pub enum Output {
    Line(Vec<u8>),
    Ended,
    TimedOut,
}

/// Each pipe has a thread, so that no read or write of ours can block past a time limit.
pub struct Process {
    child: Child,
    watchdog: Option<Child>,
    input: Option<Sender<Vec<u8>>>,
    output: Receiver<Vec<u8>>,
    error_tail: Arc<Mutex<Vec<u8>>>,
    /// Disconnects when standard error has ended.
    error_ended: Receiver<()>,
}

impl Process {
    pub fn start(command: &str) -> Result<Self> {
        let mut running = lock(&RUNNING);
        let unstarted = |error| failed(format!("the program could not be started: {error}"));
        let watchdog = watchdog().map_err(unstarted)?;
        let spawned = shell(command, watchdog.as_ref())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn();
        let mut child = spawned.map_err(unstarted)?;
        running.push(watchdog.as_ref().unwrap_or(&child).id());
        drop(running);
        let (input, to_write) = mpsc::channel::<Vec<u8>>();
        let (lines, output) = mpsc::sync_channel(1024);
        let (error_open, error_ended) = mpsc::channel();
        let error_tail = Arc::<Mutex<Vec<u8>>>::default();
        if let (Some(mut stdin), Some(stdout), Some(mut stderr)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        {
            thread::spawn(move || to_write.iter().try_for_each(|bytes| stdin.write_all(&bytes)));
            thread::spawn(move || {
                let (mut stdout, mut line) = (BufReader::new(stdout), Vec::new());
                while matches!(
                    (&mut stdout).take(CHUNK_BYTES as u64).read_until(b'\n', &mut line),
                    Ok(1..)
                ) && lines.send(std::mem::take(&mut line)).is_ok()
                {}
            });
            let tail = Arc::clone(&error_tail);
            thread::spawn(move || {
                let mut chunk = [0; 8192];
                while let Ok(length @ 1..) = stderr.read(&mut chunk) {
                    let mut tail = lock(&tail);
                    tail.extend(&chunk[..length]);
                    let excess = tail.len().saturating_sub(ERROR_TAIL_BYTES);
                    tail.drain(..excess);
                }
                drop(error_open);
            });
        }
        Ok(Self { child, watchdog, input: Some(input), output, error_tail, error_ended })
    }

    fn leader(&self) -> u32 {
        self.watchdog.as_ref().unwrap_or(&self.child).id()
    }

    /// A program that has stopped reading is found out by its answers, not here.
    pub fn write(&self, bytes: Vec<u8>) {
        if let Some(input) = &self.input {
            let _ = input.send(bytes);
        }
    }

    pub fn close_input(&mut self) {
        self.input = None;
    }

    pub fn read_line(&mut self, by: Instant) -> Output {
        while Instant::now() < by {
            progress::checkpoint();
            match self.output.recv_timeout(Duration::from_millis(50)) {
                Ok(line) => return Output::Line(line),
                Err(RecvTimeoutError::Disconnected) => return Output::Ended,
                // A child of the program may hold the pipe open after the program itself is done.
                Err(RecvTimeoutError::Timeout) if matches!(self.child.try_wait(), Ok(Some(_))) => {
                    kill_tree(self.leader())
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        Output::TimedOut
    }

    pub fn wait(&mut self, by: Instant) -> Option<ExitStatus> {
        loop {
            progress::checkpoint();
            let status = self.child.try_wait().ok().flatten();
            if status.is_some() || Instant::now() >= by {
                return status;
            }
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// How the program ended, for a message.
    pub fn ending(&mut self) -> String {
        self.wait(Instant::now() + GRACE)
            .map_or("closed its output".into(), |status| format!("ended with {status}"))
    }

    /// Stops the program, and reports `cause` with the end of its standard error.
    pub fn fail(&mut self, cause: impl Cause) -> Error {
        kill_tree(self.leader());
        let _ = self.error_ended.recv_timeout(GRACE);
        let tail = String::from_utf8_lossy(&lock(&self.error_tail)).replace('\r', "");
        cause.to_error().of_kind(ErrorKind::PolicyFailed).reworded(|cause| match tail.trim() {
            "" => format!("{cause}; its standard error is empty"),
            tail => format!("{cause}; its standard error ends:\n{tail}"),
        })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        kill_tree(self.leader());
        lock(&RUNNING).retain(|id| *id != self.leader());
        for child in self.watchdog.iter_mut().chain([&mut self.child]) {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
