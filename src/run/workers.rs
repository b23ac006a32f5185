//! How cases share the threads.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use super::error::Error;

/// Runs `work` on each item, with at most one item in flight on each thread of the current
/// pool. The results are in the items' order.
///
/// A parallel iterator would not do: a thread that waits inside one case could steal and start
/// another, without limit. Here each thread takes from a queue, and once that is empty it goes
/// back to the pool and helps the cases that are left.
pub(super) fn map_queued<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let results: Vec<_> = items.iter().map(|_| Mutex::new(None)).collect();
    for_each_queued(items.len(), &|index| {
        let result = work(&items[index]);
        *results[index].lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
    });
    results.into_iter().filter_map(|result| result.into_inner().ok().flatten()).collect()
}

/// Not generic, so that rayon's part is compiled once.
fn for_each_queued(count: usize, work: &(dyn Fn(usize) + Sync)) {
    let next = AtomicUsize::new(0);
    let take = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&index| index < count);
    rayon::broadcast(|_| std::iter::from_fn(take).for_each(work));
}

/// Turns a panic into an error, so that a bug met by one case spares the others.
pub(super) fn catch_panic<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let owned = payload.downcast_ref::<String>().map(String::as_str);
        let message = owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Error::Panic(message.to_owned()))
    })
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn items_with_parallel_work_inside_never_outnumber_the_threads() {
        let (in_flight, most) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let items: Vec<u64> = (0..200).collect();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        let sums = pool.install(|| {
            map_queued(&items, |&item| {
                most.fetch_max(in_flight.fetch_add(1, Ordering::SeqCst) + 1, Ordering::SeqCst);
                let terms = (0..100).into_par_iter().inspect(|_| std::thread::yield_now());
                let sum: u64 = terms.map(|_: u32| item).sum();
                in_flight.fetch_sub(1, Ordering::SeqCst);
                sum
            })
        });
        assert_eq!(sums, items.iter().map(|item| 100 * item).collect::<Vec<_>>());
        assert!(most.into_inner() <= 3);
    }
}
