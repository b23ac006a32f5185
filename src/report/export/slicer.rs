//! The shots as a 3D Slicer point list.

use std::path::Path;

use serde_json::json;

use super::{Error, RESEARCH_ONLY, describe_shot, save};
use crate::geometry::Shot;
use crate::report::PlannedCase;

/// Slicer recognises the format by this address; nothing is fetched from it.
const SCHEMA: &str = "https://raw.githubusercontent.com/Slicer/Slicer/main/Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.0.json#";

/// A list has one glyph size, so the glyphs mark the centres and the labels give the sizes.
const GLYPH_MM: f64 = 1.5;

pub(super) fn write(case: &PlannedCase, dir: &Path) -> Result<(), Error> {
    let point = |(at, shot): (usize, &Shot)| {
        json!({
            "id": (at + 1).to_string(),
            "label": format!("{} ({} mm)", at + 1, 2.0 * shot.radius_mm),
            "description": format!("{}; {RESEARCH_ONLY}", describe_shot(case, at)),
            "position": shot.centre.as_slice(),
            "positionStatus": "defined",
            "locked": true,
        })
    };
    let markups = json!({
        "@schema": SCHEMA,
        "markups": [{
            "type": "Fiducial",
            "name": format!("Shots ({RESEARCH_ONLY})"),
            "coordinateSystem": "LPS",
            "coordinateUnits": "mm",
            "locked": true,
            "controlPoints": case.shots.iter().enumerate().map(point).collect::<Vec<_>>(),
            "display": { "glyphType": "Sphere3D", "useGlyphScale": false, "glyphSize": GLYPH_MM },
        }],
    });
    save(&dir.join("shots.mrk.json"), |out| writeln!(out, "{markups:#}"))
}
