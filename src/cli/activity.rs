//! Signs of life on standard error during long work.

use std::io::{self, IsTerminal};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::progress;

/// Quicker work shows nothing.
const QUIET_ON_A_TERMINAL: Duration = Duration::from_millis(700);
const QUIET_IN_A_LOG: Duration = Duration::from_secs(20);
const TICK: Duration = Duration::from_millis(120);

/// `None` once the work is over.
static SPINNER: LazyLock<Mutex<Option<ProgressBar>>> =
    LazyLock::new(|| Mutex::new(Some(ProgressBar::hidden())));

fn spinner() -> std::sync::MutexGuard<'static, Option<ProgressBar>> {
    SPINNER.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Where no terminal shows progress, calls `remind` once if the work is long.
pub fn remind_in_a_log(remind: impl FnOnce() + Send + 'static) {
    if !io::stderr().is_terminal() {
        thread::spawn(|| {
            thread::sleep(QUIET_IN_A_LOG);
            remind();
        });
    }
}

/// On a terminal, shows what is being done until [`end`]. Elsewhere, calls `remind` once.
pub fn begin(remind: impl FnOnce() + Send + 'static) {
    if !io::stderr().is_terminal() {
        return remind_in_a_log(remind);
    }
    progress::listen(|status| spinner().iter().for_each(|spinner| spinner.set_message(status())));
    thread::spawn(|| {
        thread::sleep(QUIET_ON_A_TERMINAL);
        if let (Some(spinner), Ok(style)) =
            (&*spinner(), ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}"))
        {
            spinner.set_style(style);
            spinner.set_draw_target(ProgressDrawTarget::stderr());
            spinner.enable_steady_tick(TICK);
        }
    });
}

/// Writes to the terminal without the spinner in the way.
pub fn paused<T>(write: impl FnOnce() -> T) -> T {
    match &*spinner() {
        Some(spinner) => spinner.suspend(write),
        None => write(),
    }
}

pub fn end() {
    if let Some(spinner) = spinner().take() {
        spinner.finish_and_clear();
    }
}
