//! One case through the stages, and a cohort of cases.
