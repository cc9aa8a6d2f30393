//! Many small jobs on a chosen number of threads, with a progress bar.

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Error, Result};

/// `work` calls its argument once for each of the `jobs`, which are called `noun`.
pub fn with_progress<T: Send>(
    threads: Option<usize>,
    jobs: u64,
    noun: &str,
    work: impl FnOnce(&(dyn Fn() + Sync)) -> Result<T> + Send,
) -> Result<T> {
    let threads = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .build()
        .map_err(Error::new)?;
    let style =
        ProgressStyle::with_template(&format!("{{bar:40}} {{pos}}/{{len}} {noun}, {{eta}} left"))
            .map_err(Error::new)?;
    let progress = ProgressBar::new(jobs).with_style(style);
    progress.tick();
    let result = threads.install(|| work(&|| progress.inc(1)));
    progress.finish_and_clear();
    result
}
