//! A synthetic case to try: an export with structures, a head and an MR, and its pipeline. No
//! patient is behind it.

mod anatomy;
mod dicom;
mod mr;
mod rtstruct;

use std::io;

use anatomy::{Point, STRUCTURES, Structure, ellipsoid};

pub(crate) const PIPELINE_FILE: &str = "pipeline.yaml";

/// Numbers the structure set's UID.
const INSTANCE: i32 = 7;

const SKULL: Structure = Structure {
    name: "Skull",
    role: "EXTERNAL",
    colour: r"153\153\153",
    field: |point| ellipsoid(point - Point::new(0.0, -12.0, 22.5), Point::new(76.0, 95.0, 88.0)),
    centre: [0.0, -12.0],
    reach_mm: 100.0,
    points_per_contour: 36,
};

/// Each file's path within the demo's folder, and its content.
pub(crate) fn files() -> io::Result<Vec<(String, Vec<u8>)>> {
    let structures: Vec<_> = STRUCTURES.iter().chain([&SKULL]).collect();
    let mut files = vec![
        (PIPELINE_FILE.into(), include_bytes!("pipeline.yaml").into()),
        ("export/rtstruct.dcm".into(), rtstruct::file(&structures, &mr::SLICES, INSTANCE)?),
    ];
    for (z, number) in mr::SLICES.zip(1..) {
        files.push((format!("export/mr/{number:02}.dcm"), mr::file(z)?));
    }
    Ok(files)
}
