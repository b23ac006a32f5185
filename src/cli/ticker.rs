//! Does something at intervals on another thread, while some work goes on.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// Runs `work`, and calls `tick` after each `interval` until it ends.
pub(super) fn tick_during<T>(
    interval: Duration,
    tick: &mut (dyn FnMut() + Send),
    work: &dyn Fn() -> T,
) -> T {
    let mut result = None;
    run(interval, tick, &mut || result = Some(work()));
    result.expect("`run` calls the work")
}

/// Not generic, so that the code that starts a thread is compiled once.
fn run(interval: Duration, tick: &mut (dyn FnMut() + Send), work: &mut dyn FnMut()) {
    std::thread::scope(|scope| {
        let (_working, work_ended) = mpsc::channel::<()>();
        scope.spawn(move || {
            while work_ended.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
                tick();
            }
        });
        work();
    });
}
