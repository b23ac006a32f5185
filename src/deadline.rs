//! A stage's time limit. Budgets count work; only this safety stop looks at the clock.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// A time limit that runs from its creation, and remembers whether it cut any work short.
#[derive(Debug)]
pub(crate) struct Deadline {
    start: Instant,
    limit_s: Option<f64>,
    hit: AtomicBool,
}

impl Deadline {
    /// `None` is no limit.
    pub fn after(limit_s: Option<f64>) -> Self {
        Self { start: Instant::now(), limit_s, hit: AtomicBool::new(false) }
    }

    /// The deadline for a step that may go on until `share` of the limit has passed.
    pub fn at_share(&self, share: f64) -> Self {
        Self { start: self.start, ..Self::after(self.limit_s.map(|limit_s| limit_s * share)) }
    }

    /// Whether to stop. Ask only when there is work left, as a yes is remembered.
    pub fn has_passed(&self) -> bool {
        crate::interrupt::stop_if_asked();
        let passed = self.seconds_left() <= 0.0;
        if passed {
            self.hit.store(true, Ordering::Relaxed);
        }
        passed
    }

    pub fn seconds_left(&self) -> f64 {
        self.limit_s.map_or(f64::INFINITY, |limit_s| limit_s - self.start.elapsed().as_secs_f64())
    }

    /// Whether any work was cut short.
    pub fn was_hit(&self) -> bool {
        self.hit.load(Ordering::Relaxed)
    }
}
