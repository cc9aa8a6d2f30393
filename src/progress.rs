//! Word from long computations, for whoever shows it.

use std::sync::OnceLock;

/// Says what is being done. It is only called if that is shown.
pub type Status<'a> = &'a dyn Fn() -> String;

type Listener = Box<dyn Fn(Status<'_>) + Send + Sync>;

static LISTENER: OnceLock<Listener> = OnceLock::new();

/// Only the first listener of a process counts.
pub fn listen(listener: impl Fn(Status<'_>) + Send + Sync + 'static) {
    let _ = LISTENER.set(Box::new(listener));
}

pub fn report(status: Status<'_>) {
    if let Some(listener) = LISTENER.get() {
        listener(status);
    }
}
