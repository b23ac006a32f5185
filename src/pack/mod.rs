//! The maximum-weight clique of the candidates.
