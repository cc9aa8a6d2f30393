//! Work on all cores, for a search that may run while a lock is held.
//!
//! A thread that waits for rayon takes up other jobs meanwhile, and one of those may want the same lock.

/// The job's results for about equal parts of the items, in order. With `is_heavy` unset, it is one part.
pub fn in_parts<T: Sync, R: Send>(
    items: &[T],
    is_heavy: bool,
    job: impl Fn(&[T]) -> Vec<R> + Sync,
) -> Vec<R> {
    let threads = if is_heavy { rayon::current_num_threads() } else { 1 };
    let mut parts = items.chunks(items.len().div_ceil(threads).max(1));
    std::thread::scope(|scope| {
        let own = parts.next();
        let others: Vec<_> = parts.map(|part| scope.spawn(|| job(part))).collect();
        let mut results = own.map(&job).unwrap_or_default();
        for other in others {
            results.extend(other.join().unwrap_or_else(|cause| std::panic::resume_unwind(cause)));
        }
        results
    })
}
