//! The heaviest set of pairwise compatible candidates: the poster's maximum-weight clique.

/// How the clique is sought.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Solver {
    /// Fast, and proves nothing.
    LocalSearch,
    /// Starts from the local search's clique, then proves it best or bounds the gap.
    BranchAndCut,
}

/// The pack stage's settings.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    pub solver: Solver,
    /// How deep two shots may overlap, as a share of the smaller radius (α), from 0 to 2.
    pub alpha: f64,
    /// Scales the budget of work.
    pub effort: f64,
    /// A safety stop.
    pub time_limit_s: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { solver: Solver::LocalSearch, alpha: 0.5, effort: 1.0, time_limit_s: None }
    }
}

/// A set of pairwise compatible candidates, and what is known about it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Packing {
    /// Ascending indices into the candidate list.
    pub chosen: Vec<usize>,
    pub weight: f64,
    /// No packing is heavier than this. Only branch-and-cut gives one.
    pub bound: Option<f64>,
    /// Whether it is proven that no packing is heavier.
    pub optimal: bool,
    /// The number of pairs of candidates that are not compatible.
    pub conflicts: u64,
    /// Whether the time limit stopped the search before its budget did.
    pub timed_out: bool,
}

/// A graph file for other solvers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GraphFormat {
    /// The conflict graph, for independent-set solvers.
    Metis,
    /// The compatibility graph, for clique solvers.
    Dimacs,
}
