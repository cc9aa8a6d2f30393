//! Stopping long work from another thread.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result};
use crate::progress::{self, Stopped};

/// Runs the library's work on threads of its own, until a clone of it asks them to stop.
///
/// ```
/// use hopcert::{Options, Scenario, Stop};
///
/// let (scenario, stop) = (Scenario::example("example1")?, Stop::default());
/// stop.request();
/// assert!(stop.run(0, || hopcert::solve(&scenario, &Options::default()))?.is_none());
/// # Ok::<(), hopcert::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// The work ends after its present step. It does so by unwinding, so panics must not abort.
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// `None` if the work was stopped. With 0 `threads` there is one per core; with 1, runs and
    /// trials come one at a time and in order.
    pub fn run<T: Send>(
        &self,
        threads: usize,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> Result<Option<T>> {
        let flag = Arc::clone(&self.0);
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .start_handler(move |_| progress::heed(Arc::clone(&flag)));
        let pool = pool.build().map_err(Error::new)?;
        match catch_unwind(AssertUnwindSafe(|| pool.install(work))) {
            Ok(result) => result.map(Some),
            Err(cause) if cause.is::<Stopped>() => Ok(None),
            Err(cause) => resume_unwind(cause),
        }
    }
}
