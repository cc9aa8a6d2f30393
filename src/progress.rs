//! Word from long computations, for whoever shows it, and their chance to stop.

use std::cell::OnceCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

/// Says what is being done. It is only called if that is shown.
pub type Status<'a> = &'a dyn Fn() -> String;

type Listener = Box<dyn Fn(Status<'_>) + Send + Sync>;

static LISTENER: OnceLock<Listener> = OnceLock::new();

/// Only the first listener of a process counts.
pub fn listen(listener: impl Fn(Status<'_>) + Send + Sync + 'static) {
    let _ = LISTENER.set(Box::new(listener));
}

pub fn report(status: Status<'_>) {
    checkpoint();
    if let Some(listener) = LISTENER.get() {
        listener(status);
    }
}

thread_local! {
    static STOP: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// What work unwinds with when it is told to stop.
pub struct Stopped;

/// This thread's work stops once the flag is set.
pub fn heed(flag: Arc<AtomicBool>) {
    STOP.with(|stop| drop(stop.set(flag)));
}

/// Unwinding, unlike an error, cannot be taken for a solver's failure and tried again.
pub fn checkpoint() {
    if STOP.with(|stop| stop.get().is_some_and(|flag| flag.load(Ordering::Relaxed))) {
        std::panic::resume_unwind(Box::new(Stopped));
    }
}
