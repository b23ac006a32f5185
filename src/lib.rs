//! Plans Gamma Knife shots from hospital exports: the fewest balls that cover a target, or a
//! delivery with each shot's centre, sectors and minutes that spares the organs at risk.
//!
//! Research software, not a medical device.
//!
//! The `shotplan` command plans cohorts and writes their reports. From Rust, a [`Pipeline`] plans
//! one case in memory, on the current rayon thread pool:
//!
//! ```
//! let pipeline = shotplan::Pipeline::load("pipelines/demo-nifti.yaml")?;
//! for id in pipeline.case_ids() {
//!     let plan = pipeline.plan(id)?;
//!     assert!(plan.goal_met);
//!     println!("{id}: {} shots cover {:.3}", plan.shots.len(), plan.coverage);
//! }
//! # Ok::<(), shotplan::Error>(())
//! ```
//!
//! It also measures shots or a dose that were made elsewhere:
//!
//! ```
//! use shotplan::{Code, Given, Pipeline};
//!
//! let text = "{cases: [{id: a, target: {ellipsoid_mm: [6, 6, 6]}}], dose: {prescription_gy: 12}}";
//! let shots = "x_mm,y_mm,z_mm,radius_mm,weight\n0,0,0,4,24";
//! let evaluation = Pipeline::from_text(text, ".")?.evaluate("a", Given::ShotTable(shots))?;
//! assert_eq!(evaluation.dose.and_then(|dose| dose.goal_met), Some(false));
//! assert!(evaluation.findings.iter().any(|finding| finding.code == Code::GoalMissed));
//! # Ok::<(), shotplan::Error>(())
//! ```

mod api;
mod beams;
mod cli;
mod config;
mod cover;
mod criteria;
mod deadline;
mod deliver;
mod demo;
mod discretize;
mod dose;
mod finding;
mod geometry;
mod hash;
mod image;
mod interrupt;
mod measure;
mod numbers;
mod order;
mod pack;
mod parallel;
mod progress;
#[cfg(feature = "python")]
mod python;
mod read;
mod report;
mod run;
mod setting;
mod simd;

pub use api::{Delivery, DeliveryShot, Error, Evaluation, Given, Pipeline, Plan, Shot};
pub use cli::main;
pub use dose::bed::{BedFigures, StructureBed};
pub use dose::setup_error::{SetupError, ShiftedLesion, ShiftedStructure};
pub use dose::{
    Comparison, Figures as DoseFigures, IsodoseVolume, LesionDose, LimitDose, ObjectiveDose,
    StructureDose,
};
pub use finding::{Code, Finding, Severity};
pub use geometry::{LimitKind, ObjectiveKind};
pub use image::ReferencePlan;
pub use report::summary::BallFigures;
