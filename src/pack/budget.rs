//! When to stop. Budgets count work; only the safety stop looks at the clock.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

pub(super) struct Deadline {
    start: Instant,
    limit_s: Option<f64>,
    hit: AtomicBool,
}

impl Deadline {
    pub fn after(limit_s: Option<f64>) -> Self {
        Self { start: Instant::now(), limit_s, hit: AtomicBool::new(false) }
    }

    /// Whether to stop. Ask only when there is work left, as a yes is remembered.
    pub fn has_passed(&self) -> bool {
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

/// The work that one task may do. Its threads may all spend, but to keep results repeatable it
/// must ask what is left only when they have finished.
pub(super) struct Allowance<'a> {
    limit: f64,
    spent: AtomicU64,
    deadline: &'a Deadline,
}

impl<'a> Allowance<'a> {
    pub fn new(limit: f64, deadline: &'a Deadline) -> Self {
        Self { limit, spent: AtomicU64::new(0), deadline }
    }

    pub fn spend(&self, work: usize) {
        self.spent.fetch_add(work as u64, Ordering::Relaxed);
    }

    pub fn spent(&self) -> f64 {
        self.spent.load(Ordering::Relaxed) as f64
    }

    /// Whether the work or the time has run out.
    pub fn is_spent(&self) -> bool {
        self.spent() >= self.limit || self.deadline.has_passed()
    }

    pub fn seconds_left(&self) -> f64 {
        self.deadline.seconds_left()
    }
}
