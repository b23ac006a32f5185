//! How far each case in hand has come. The stages report it, and the command line shows it.

use std::cell::RefCell;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// Where one case stands.
#[derive(Clone, Debug)]
pub(crate) struct Status {
    pub case: String,
    pub started: Instant,
    stage: &'static str,
    share: f64,
}

type Shared = Arc<Mutex<Status>>;

/// The cases in hand, oldest first.
static RUNNING: Mutex<Vec<Shared>> = Mutex::new(Vec::new());

thread_local! {
    /// The case that this thread has taken.
    static OWN: RefCell<Option<Shared>> = const { RefCell::new(None) };
}

/// Says that `share` of `stage` is done. It may be called from any thread that works on the case.
/// A thread that only helps does not know its case, so it counts only when one case is in hand.
pub(crate) fn report(stage: &'static str, share: f64) {
    crate::interrupt::stop_if_asked();
    let sole = || match &locked(&RUNNING)[..] {
        [sole] => Some(Arc::clone(sole)),
        _ => None,
    };
    if let Some(status) = OWN.with_borrow(Clone::clone).or_else(sole) {
        let mut status = locked(&status);
        (status.stage, status.share) = (stage, share.clamp(0.0, 1.0));
    }
}

/// Keeps a case among those [`running`], until it is dropped.
pub(crate) struct InHand(Shared);

/// Says that this thread starts on `case`.
pub(crate) fn start(case: &str) -> InHand {
    let status = Status { case: case.into(), started: Instant::now(), stage: "read", share: 0.0 };
    let status = Arc::new(Mutex::new(status));
    locked(&RUNNING).push(Arc::clone(&status));
    OWN.set(Some(Arc::clone(&status)));
    InHand(status)
}

impl Drop for InHand {
    fn drop(&mut self) {
        OWN.set(None);
        locked(&RUNNING).retain(|other| !Arc::ptr_eq(other, &self.0));
    }
}

/// The cases in hand, oldest first.
pub(crate) fn running() -> Vec<Status> {
    locked(&RUNNING).iter().map(|status| locked(status).clone()).collect()
}

/// "cover stage, 40 % done, after 12 s".
impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} stage", self.stage)?;
        if self.share > 0.0 {
            write!(out, ", {:.0} % done", (100.0 * self.share).floor())?;
        }
        write!(out, ", after {} s", self.started.elapsed().as_secs())
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    fn shown(case: &str) -> Option<String> {
        running().iter().find(|status| status.case == case).map(Status::to_string)
    }

    #[test]
    fn each_case_shows_its_own_stage_until_it_ends() {
        let both = Barrier::new(2);
        let follow = |case, stage, share| {
            both.wait();
            let _in_hand = start(case);
            both.wait();
            report(stage, share);
            let status = shown(case).unwrap();
            both.wait();
            status
        };
        let (first, second) = std::thread::scope(|scope| {
            let first = scope.spawn(|| follow("first", "cover", 0.409));
            let second = follow("second", "dose", f64::NAN);
            (first.join().unwrap(), second)
        });
        assert!(first.starts_with("cover stage, 40 % done, after "), "{first}");
        assert!(second.starts_with("dose stage, after "), "{second}");
        assert_eq!((shown("first"), shown("second")), (None, None));
    }
}
