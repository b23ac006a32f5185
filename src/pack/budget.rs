//! A share of the budget of work.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::deadline::Deadline;

/// The work that one task may do. Its threads may all spend, but to keep results repeatable it
/// must ask what is left only when they have finished.
pub(super) struct Budget<'a> {
    limit: f64,
    spent: AtomicU64,
    deadline: &'a Deadline,
}

impl<'a> Budget<'a> {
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
