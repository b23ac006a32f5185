//! Tests of the built program and of the public library. They are one crate, which compiles quickest.

mod cli;
mod clinic;
mod clique;
mod cohort;
mod common;
mod covering;
mod delivery;
mod demo;
mod dose;
mod exports;
mod guide;
mod imports;
mod inputs;
mod library;
mod machine;
mod reference;
mod report;
mod studies;

#[path = "../../examples/make_testdata/demo.rs"]
mod make_demo;
#[path = "../../examples/make_testdata/metastases.rs"]
mod metastases;

use make_demo::nifti;
