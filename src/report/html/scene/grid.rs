//! A scene's grids as the scripts read them.

use serde::{Serialize, Serializer};

use crate::geometry::Grid;

/// Writes a grid that has as many nodes along each axis.
pub(super) fn cubic<S: Serializer>(grid: &Grid, serializer: S) -> Result<S::Ok, S::Error> {
    let origin_mm: [f64; 3] = grid.origin.into();
    serde_json::json!({ "origin_mm": origin_mm, "pitch_mm": grid.pitch_mm, "side": grid.size[0] })
        .serialize(serializer)
}
