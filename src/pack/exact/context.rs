//! What one node works with.

use crate::pack::budget::Budget;
use crate::pack::conflicts::Rule;

pub(super) struct Context<'a> {
    pub rule: &'a Rule,
    pub budget: Budget<'a>,
    /// The work that a colouring search may do before the node turns to the LP.
    pub colouring_work: usize,
    /// Its shares of the memory.
    pub graph_bytes: usize,
    pub cut_bytes: usize,
}
