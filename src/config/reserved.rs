//! What the output folder holds beside the cases' folders. No case may have such a name as its id.

pub(crate) const COHORT_TABLE: &str = "cohort.csv";
pub(crate) const SWEEP_TABLE: &str = "sweep.csv";
pub(crate) const DELIVERY_TABLE: &str = "deliveries.csv";
pub(crate) const ORGAN_TABLE: &str = "organs.csv";
pub(crate) const LESION_TABLE: &str = "lesions.csv";
pub(crate) const COHORT_PAGE: &str = "index.html";

/// Where `evaluate` writes by default.
pub(crate) const EVALUATED_FOLDER: &str = "evaluated";

pub(super) const ALL: [&str; 7] = [
    COHORT_TABLE,
    SWEEP_TABLE,
    DELIVERY_TABLE,
    ORGAN_TABLE,
    LESION_TABLE,
    COHORT_PAGE,
    EVALUATED_FOLDER,
];
