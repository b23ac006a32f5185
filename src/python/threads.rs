//! Work on other threads, while the caller's has let go of the GIL and watches for Ctrl-C.
//!
//! Each call has a pool of its own. A lasting one would have no threads in a forked process.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::CaseError;
use crate::interrupt;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// How long interrupted work is waited for. After that it is left to stop by itself.
const PATIENCE: Duration = Duration::from_millis(300);

/// Runs work that may be slow to notice an interruption, as the reading of a large file is.
pub(super) fn owning<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    let ((pool, asked), (task, result)) = (pool()?, sending(work));
    pool.spawn(task);
    wait(py, result, &asked)
}

/// Runs work that borrows, and so must have stopped before this returns.
pub(super) fn borrowing<T: Send>(py: Python<'_>, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let ((pool, asked), (task, result)) = (pool()?, sending(work));
    pool.in_place_scope(|scope| {
        scope.spawn(|_| task());
        wait(py, result, &asked)
    })
}

/// New threads, and the flag that asks them to stop.
fn pool() -> PyResult<(ThreadPool, Arc<AtomicBool>)> {
    let asked = Arc::new(AtomicBool::new(false));
    let shared = Arc::clone(&asked);
    let share = move |_| interrupt::ASKED.with(|own| drop(own.set(Arc::clone(&shared))));
    let pool = ThreadPoolBuilder::new().start_handler(share).build();
    Ok((pool.map_err(|error| CaseError::new_err(format!("no threads: {error}")))?, asked))
}

/// A task that never unwinds, as that would end the process. A panic closes the channel.
fn sending<T: Send>(work: impl FnOnce() -> T + Send) -> (impl FnOnce() + Send, Receiver<T>) {
    let (sender, receiver) = channel();
    (move || drop(catch_unwind(AssertUnwindSafe(|| sender.send(work())))), receiver)
}

fn wait<T: Send>(py: Python<'_>, mut result: Receiver<T>, asked: &AtomicBool) -> PyResult<T> {
    let mut within = |time| {
        let result = &mut result;
        py.detach(move || result.recv_timeout(time))
    };
    loop {
        match within(POLL_INTERVAL) {
            Ok(found) => return Ok(found),
            Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| {
                asked.store(true, Ordering::Relaxed);
                drop(within(PATIENCE));
            })?,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(CaseError::new_err("a bug in shotplan: see standard error"));
            }
        }
    }
}
