//! Covers a tumour with spherical Gamma Knife shots while sparing the organs at risk.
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

mod api;
mod beams;
mod cli;
mod config;
mod cover;
mod deadline;
mod deliver;
mod demo;
mod discretize;
mod dose;
mod finding;
mod geometry;
mod hash;
mod image;
mod measure;
mod numbers;
mod order;
mod pack;
mod parallel;
mod progress;
mod read;
mod report;
mod run;
mod setting;
mod simd;

pub use api::{Delivery, DeliveryShot, Error, Pipeline, Plan, Shot};
pub use cli::main;
pub use dose::{Figures as DoseFigures, LesionDose, LimitDose, StructureDose};
pub use finding::{Code, Finding, Severity};
pub use geometry::LimitKind;
pub use report::summary::BallFigures;
