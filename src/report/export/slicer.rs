//! The shots as 3D Slicer point lists.

use std::path::Path;

use serde_json::json;

use super::descriptions::{RESEARCH_ONLY, describe_ball, describe_delivered};
use super::error::{Error, save};
use crate::geometry::Vec3;
use crate::report::PlannedCase;

/// Slicer recognises the format by this address, and old versions by this spelling only. Nothing
/// is fetched from it.
const SCHEMA: &str = "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.0.json#";

/// A list has one glyph size, so the glyphs mark the centres and the labels give the sizes.
const GLYPH_MM: f64 = 1.5;

/// A shot's centre, what its label adds to its number, and its description.
type Point = (Vec3, String, String);

pub(super) fn write(case: &PlannedCase, dir: &Path) -> Result<(), Error> {
    let balls = case.shots.iter().enumerate().map(|(at, shot)| {
        (shot.centre, format!("{} mm", 2.0 * shot.radius_mm), describe_ball(case, at))
    });
    if case.has_balls() {
        write_list("Shots as balls", balls.collect(), &dir.join("shots.mrk.json"))?;
    }
    if case.delivery.is_some() {
        let shots = case.delivered().iter();
        let shots = shots.map(|it| {
            (it.centre, format!("{:.2} min", it.minutes), describe_delivered(it, case.fractions()))
        });
        write_list("Delivery", shots.collect(), &dir.join("delivery.mrk.json"))?;
    }
    Ok(())
}

fn write_list(name: &str, points: Vec<Point>, path: &Path) -> Result<(), Error> {
    let point = |((centre, label, description), number): (&Point, usize)| {
        json!({
            "id": number.to_string(),
            "label": format!("{number} ({label})"),
            "description": format!("{description}; {RESEARCH_ONLY}"),
            "position": centre.as_slice(),
            "positionStatus": "defined",
            "locked": true,
        })
    };
    let markups = json!({
        "@schema": SCHEMA,
        "markups": [{
            "type": "Fiducial",
            "name": format!("{name} ({RESEARCH_ONLY})"),
            "coordinateSystem": "LPS",
            "coordinateUnits": "mm",
            "locked": true,
            "controlPoints": points.iter().zip(1..).map(point).collect::<Vec<_>>(),
            "display": { "glyphType": "Sphere3D", "useGlyphScale": false, "glyphSize": GLYPH_MM },
        }],
    });
    save(path, |out| writeln!(out, "{markups:#}"))
}
