//! The case report and the cohort page.
