//! How cases share the threads.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::error::Error;
use crate::order;

/// Runs `work` on each item, with at most one item in flight on each thread of the current
/// pool. The results are in the items' order.
///
/// A parallel iterator would not do: a thread that waits inside one case could steal and start
/// another, without limit. Here each thread draws from a queue, and once that is empty it goes
/// back to the pool and helps the cases that are left.
pub(super) fn share_out<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let next = AtomicUsize::new(0);
    let draw = || {
        let index = next.fetch_add(1, Ordering::Relaxed);
        Some((index, work(items.get(index)?)))
    };
    let by_thread = rayon::broadcast(|_| std::iter::from_fn(draw).collect::<Vec<_>>());
    let mut results: Vec<_> = by_thread.into_iter().flatten().collect();
    order::sort_by(&mut results, |&(index, _)| index as f64);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Turns a panic into an error, so that a bug met by one case spares the others.
pub(super) fn contain_panic<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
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
            share_out(&items, |&item| {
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
