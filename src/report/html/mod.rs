//! A case's report.html and the cohort's index.html: single files that work offline.
//!
//! The verdict, the tables and the charts are written here, so they need no script. The slice and
//! 3-D views are drawn by the scripts in `assets/` from the data that [`scene`] embeds. All markup
//! goes through `maud`, which escapes users' text.

mod approach;
mod bed;
mod case;
mod case_charts;
mod chart;
pub(crate) mod cohort;
mod dose_tables;
mod entry_sheet;
mod framing;
mod page;
mod record;
mod scene;
mod setup_error;
mod shot_tables;
mod structures;
mod tiles;
mod verdict;
mod views;

pub(crate) use case::case_page;
