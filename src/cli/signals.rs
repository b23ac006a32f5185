//! Stopping on SIGINT and SIGTERM.
//!
//! The output folder is safe against being killed at any moment. Handling a signal only adds
//! cohort files that say how far the run came.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::ticker::tick_during;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Shells report a death by signal as this plus its number.
const SIGNAL_STATUS: i32 = 128;

/// Runs `work`. If SIGINT or SIGTERM comes meanwhile, calls `on_signal` on another thread and
/// ends the process, still holding what that returns. A second signal, or one after `work`, ends
/// it at once.
pub(super) fn interruptible<T, G>(work: impl Fn() -> T, on_signal: impl Fn() -> G + Sync) -> T {
    let (caught, stopping) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicBool::new(false)));
    for signal in [SIGINT, SIGTERM] {
        let registered =
            flag::register_conditional_shutdown(signal, SIGNAL_STATUS + signal, stopping.clone())
                .and_then(|_| flag::register_usize(signal, caught.clone(), signal as usize));
        if let Err(error) = registered {
            tracing::debug!("signal {signal} cannot be handled: {error}");
        }
    }
    let mut poll = || {
        if let signal @ 1.. = caught.load(Ordering::SeqCst) {
            stopping.store(true, Ordering::SeqCst);
            let _held = on_signal();
            std::process::exit(SIGNAL_STATUS + signal as i32);
        }
    };
    let result = tick_during(POLL_INTERVAL, &mut poll, &work);
    stopping.store(true, Ordering::SeqCst);
    result
}

/// Makes a write past `ulimit -f` fail like one to a full disk, instead of killing the process.
pub(super) fn survive_file_size_limit() {
    #[cfg(unix)]
    if let Err(error) = flag::register(signal_hook::consts::SIGXFSZ, Arc::default()) {
        tracing::debug!("SIGXFSZ cannot be handled: {error}");
    }
}
