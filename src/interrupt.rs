//! Stops work that nobody waits for any more, as after Ctrl-C in Python. The command has no need
//! of it, since it ends its process.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    /// Shared by the threads of one piece of work, and set when it should stop.
    pub(crate) static ASKED: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// Unwinds, with no message, if this thread's work should stop. Parallel loops, deadlines and
/// reports of progress call it, so a stage need not.
#[inline]
pub(crate) fn stop_if_asked() {
    let is_set = |asked: &OnceCell<Arc<AtomicBool>>| {
        asked.get().is_some_and(|asked| asked.load(Ordering::Relaxed))
    };
    if cfg!(feature = "python") && ASKED.with(is_set) && !std::thread::panicking() {
        std::panic::resume_unwind(Box::new("interrupted"));
    }
}
