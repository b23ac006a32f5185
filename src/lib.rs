//! Covers a tumour with spherical Gamma Knife shots while sparing the organs at risk.
//!
//! Research software, not a medical device.

mod cli;
mod config;
mod cover;
mod discretize;
mod dose;
mod geometry;
mod measure;
mod pack;
mod read;
mod report;
mod run;

pub use cli::main;
