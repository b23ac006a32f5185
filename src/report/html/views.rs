//! The markup and data of the slice and 3-D views, which the scripts fill in.

use maud::{Markup, PreEscaped, html};
use serde_json::json;

use super::framing::Frames;
use super::numbers::{fixed, plain};
use super::page::{line_key, patch_key, style_of};
use super::scene::{Scene, dose_code, scenes};
use crate::dose;
use crate::geometry::Vec3;
use crate::report::PlannedCase;

/// They make one module, in this order.
pub(super) const SCRIPTS: [&str; 7] = [
    include_str!("assets/scene.js"),
    include_str!("assets/contours.js"),
    include_str!("assets/slices.js"),
    include_str!("assets/mesh.js"),
    include_str!("assets/raster.js"),
    include_str!("assets/space.js"),
    include_str!("assets/viewer.js"),
];

/// Each isodose line's class, and its dose as a share of the prescription.
const ISODOSES: [(&str, f64); 3] = [("dose-high", 1.5), ("dose-full", 1.0), ("dose-half", 0.5)];

/// The patient directions in which x, y and z fall and rise.
const DIRECTIONS: [[&str; 2]; 3] = [["R", "L"], ["A", "P"], ["I", "S"]];

/// How a slice lies on the screen. The axes are 0 for x, 1 for y and 2 for z.
struct Plane {
    name: &'static str,
    normal: usize,
    /// Rises to the right.
    across: usize,
    along: usize,
    /// 1 if `along` rises downwards, -1 if upwards.
    down: i8,
}

/// As radiologists view them: from the feet, from the front and from the patient's left.
const PLANES: [Plane; 3] = [
    Plane { name: "Axial", normal: 2, across: 0, along: 1, down: 1 },
    Plane { name: "Coronal", normal: 1, across: 0, along: 2, down: -1 },
    Plane { name: "Sagittal", normal: 0, across: 1, along: 2, down: -1 },
];

pub(super) fn section(case: &PlannedCase, frames: &Frames) -> Markup {
    let scenes = scenes(case, frames);
    html! {
        noscript { p.note { "The slice and 3-D views need JavaScript." } }
        section #viewer {
            div.toolbar {
                // A browser that restored the choice on reload would not redraw for it.
                select #scene aria-label="View" autocomplete="off" hidden[scenes.len() == 1] {
                    @for (at, frame) in frames.list.iter().enumerate() {
                        option value=(at) selected[at == frames.first_shown] { (frame.title) }
                    }
                }
                (layer_switches(case))
                label.size { input #large type="checkbox"; "larger views" }
            }
            div.views {
                @for plane in &PLANES { (slice_view(plane)) }
                figure #space {
                    figcaption { b { "3-D" } "surfaces" }
                    div.view {
                        canvas width="640" height="640" tabindex="0" role="img"
                            aria-label="The plan in 3-D. Drag it or press the arrow keys to turn it." {}
                    }
                    p.hint { "Drag to turn" }
                }
            }
            @for (at, scene) in scenes.iter().enumerate() {
                p.note data-scene=(at) { (sampling_note(case, scene)) }
            }
            script #plan type="application/json" { (PreEscaped(plan_json(case, &scenes))) }
        }
        div #other-views {}
    }
}

/// A button that brings `point` into the views, in the scene with that index, and marks the shot
/// with that number.
pub(super) fn show_button(text: &str, scene: usize, point: Vec3, shot: Option<usize>) -> Markup {
    let show = json!({ "scene": scene, "point_mm": <[f64; 3]>::from(point), "shot": shot });
    html! { button type="button" title="Show in the views" data-show=(show) { (text) } }
}

fn slice_view(plane: &Plane) -> Markup {
    let Plane { name, normal, across, along, down } = *plane;
    let axes = json!({ "normal": normal, "across": across, "along": along, "down": down });
    let [left, right] = DIRECTIONS[across];
    let [falling, rising] = DIRECTIONS[along];
    let [top, bottom] = if down > 0 { [falling, rising] } else { [rising, falling] };
    html! {
        figure id=(name.to_lowercase()) data-axes=(axes) {
            figcaption { b { (name) } output {} }
            div.view {
                svg role="img" aria-label={ (name) " slice" } {}
                @for (edge, letter) in [("left", left), ("right", right), ("top", top), ("bottom", bottom)] {
                    span.direction.(edge) { (letter) }
                }
                span.scale-bar {}
            }
            input type="range" aria-label={ (name) " slice position" };
        }
    }
}

/// The legend, whose entries switch their layers on and off.
fn layer_switches(case: &PlannedCase) -> Markup {
    let switch = |layer: &str, key: Markup, name: &str| {
        html! { label { input type="checkbox" value=(layer) checked; (key) bdi { (name) } } }
    };
    html! {
        div.legend {
            @for (at, structure) in case.inputs.anatomy.structures().enumerate() {
                (switch(&at.to_string(), line_key(&style_of(at)), &structure.name))
            }
            (switch("shots", patch_key("shot"), "shots"))
            (switch("missed", patch_key("missed"), "missed target"))
            @if let Some(dose) = &case.dose {
                @for (style, share) in ISODOSES {
                    @let name = format!("{} Gy", plain(share * dose.figures.prescription_gy));
                    (switch(style, line_key(&format!("isodose {style}")), &name))
                }
            }
        }
    }
}

/// What the reader should know before measuring anything on the picture.
fn sampling_note(case: &PlannedCase, scene: &Scene) -> Markup {
    let in_view = |at: &usize| scene.masks.iter().any(|mask| mask.structure == *at);
    let organs = case.inputs.anatomy.structures().enumerate().skip(1);
    let unseen: Vec<_> = organs.filter(|(at, _)| !in_view(at)).map(|(_, of)| &*of.name).collect();
    html! {
        "Outlines are sampled every " (fixed(scene.grid.pitch_mm, 2)) " mm. "
        @if let Some(sampled) = &scene.dose {
            "Isodose lines: " (dose::LABEL) ", sampled every " (fixed(sampled.grid.pitch_mm, 1)) " mm. "
        } @else if case.dose.is_some() {
            "This view is too wide for isodose lines. "
        }
        @if !unseen.is_empty() { "Not in this view: " bdi { (unseen.join(", ")) } "." }
    }
}

/// Holds numbers, base 64 and class names but no user's text, so nothing in it can end a script.
fn plan_json(case: &PlannedCase, scenes: &[Scene]) -> String {
    let shots =
        case.shots.iter().map(|shot| [shot.centre.x, shot.centre.y, shot.centre.z, shot.radius_mm]);
    let lesions = case.figures.lesions.iter().map(|lesion| <[f64; 3]>::from(lesion.centroid));
    let plan = json!({
        "lesions_mm": lesions.collect::<Vec<_>>(),
        "shots_mm": shots.collect::<Vec<_>>(),
        "styles": (0..case.figures.structures.len()).map(style_of).collect::<Vec<_>>(),
        "isodoses": ISODOSES.map(|(style, share)| json!({ "style": style, "code": dose_code(share) })),
        "scenes": scenes,
    });
    plan.to_string()
}
