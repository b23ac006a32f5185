//! The markup and data of the slice and 3-D views, which the scripts fill in.

mod image;
mod layers;

use maud::{Markup, PreEscaped, html};
use serde_json::json;

use self::image::Coded;
use super::framing::{Frames, is_led_by_balls};
use super::page::style_of;
use super::scene::{Scene, outlined, scenes};
use crate::geometry::Vec3;
use crate::image::SURROUNDINGS_MM;
use crate::numbers::{fixed, listed, plain};
use crate::report::PlannedCase;

/// They make one module, in this order.
pub(super) const SCRIPTS: [&str; 12] = [
    include_str!("assets/scene.js"),
    include_str!("assets/doses.js"),
    include_str!("assets/contours.js"),
    include_str!("assets/image.js"),
    include_str!("assets/slices.js"),
    include_str!("assets/mesh.js"),
    include_str!("assets/raster.js"),
    include_str!("assets/space.js"),
    include_str!("assets/dvh.js"),
    include_str!("assets/lesion.js"),
    include_str!("assets/viewer.js"),
    include_str!("assets/print.js"),
];

/// The list names no more lesions than this, besides those with a close-up.
const MOST_LISTED_LESIONS: usize = 200;
/// A shot's centre is marked in the slices that pass this near to it.
const CENTRE_REACH_MM: f64 = 2.0;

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
    let image = case.image.as_ref().map(Coded::of);
    html! {
        noscript { p.note { "The slice and 3-D views need JavaScript." } }
        section #viewer {
            div.toolbar {
                (lesion_list(case, frames))
                (layers::legend(case, &scenes))
                label.size { input #large type="checkbox" autocomplete="off"; "larger views" }
            }
            div.views {
                @for plane in &PLANES { (slice_view(plane, image.is_some())) }
                figure #space {
                    figcaption { b { "3-D" } "surfaces" }
                    div.view {
                        canvas width="640" height="640" tabindex="0" role="img"
                            aria-label="The plan in 3-D. Drag it or press the arrow keys to turn it." {}
                    }
                    p.hint { "Drag to turn" }
                }
            }
            div.toolbar.below {
                @if case.dose.is_some() || case.reference_dose.is_some() { output #readout {} }
                @if let Some(image) = &image { (image.controls()) }
            }
            div.scroll.lesion-figures {}
            @for (at, scene) in scenes.iter().enumerate() {
                p.note data-scene=(at) { (sampling_note(case, scene)) }
            }
            script #plan type="application/json" { (PreEscaped(plan_json(case, frames, &scenes, image.as_ref()))) }
        }
        div #other-views {}
    }
}

/// What a button brings into the views.
#[derive(Clone, Copy)]
pub(super) enum Shown {
    /// A point, which gets a ring.
    Place,
    /// By its number, from 1, as are the others.
    Ball(usize),
    Shot(usize),
    Lesion(usize),
}

/// A button that brings `point` into the views, or only `text` if none of them holds it.
pub(super) fn button(text: &str, shown: Shown, point: Option<Vec3>, frames: &Frames) -> Markup {
    let Some(point) = point.filter(|&point| frames.hold(point)) else { return html! { (text) } };
    let (key, value, scene) = match shown {
        Shown::Place => ("place", json!(true), frames.closest_view(point)),
        Shown::Ball(number) => ("ball", json!(number), frames.closest_view(point)),
        Shown::Shot(number) => ("shot", json!(number), frames.closest_view(point)),
        Shown::Lesion(number) => ("lesion", json!(number), frames.of_lesion(number - 1)),
    };
    let show = json!({ "scene": scene, "point_mm": <[f64; 3]>::from(point), key: value });
    html! { button type="button" title="Show in the views" data-show=(show) { (text) } }
}

/// `text` as a link to the place of a figure or a finding. Without text, the stylesheet gives it some.
pub(super) fn place_button(text: &str, point_mm: Option<[f64; 3]>, frames: &Frames) -> Markup {
    button(text, Shown::Place, point_mm.map(Vec3::from), frames)
}

/// The whole plan; each lesion, in its close-up if it has one, or else in the whole plan; the places.
fn lesion_list(case: &PlannedCase, frames: &Frames) -> Markup {
    let first_shown = frames.list[frames.first_shown].lesion;
    let entry = |at: usize| {
        let scene = frames.of_lesion(at);
        let point = (scene == 0).then_some(<[f64; 3]>::from(frames.lesions[at].centroid));
        html! {
            @if scene > 0 || at < MOST_LISTED_LESIONS {
                option data-choice=(json!({ "scene": scene, "point_mm": point, "lesion": at + 1 }))
                    data-name=(frames.lesion_name(at)) selected[first_shown == Some(at)] {
                    (frames.lesion_title(case, at))
                }
            }
        }
    };
    let is_needless = frames.list.len() == 1 && frames.lesions.len() < 2;
    html! {
        // A browser that restored a control after Back would not redraw for it. So none is restored.
        select #scene aria-label="Lesion" autocomplete="off" hidden[is_needless] {
            option data-choice=(json!({ "scene": 0 })) { "Whole plan" }
            @for at in 0..frames.lesions.len() { (entry(at)) }
            @for (at, frame) in frames.list.iter().enumerate() {
                @if let Some(name) = &frame.place {
                    @let point = <[f64; 3]>::from(frame.focus);
                    option data-choice=(json!({ "scene": at, "point_mm": point, "place": true })) { (name) }
                }
            }
        }
    }
}

fn slice_view(plane: &Plane, has_image: bool) -> Markup {
    let Plane { name, normal, across, along, down } = *plane;
    let axes = json!({ "normal": normal, "across": across, "along": along, "down": down });
    let [left, right] = DIRECTIONS[across];
    let [falling, rising] = DIRECTIONS[along];
    let [top, bottom] = if down > 0 { [falling, rising] } else { [rising, falling] };
    html! {
        figure id=(name.to_lowercase()) data-axes=(axes) {
            figcaption { b { (name) } output {} }
            div.view {
                @if has_image { canvas data-layer="image" {} }
                svg role="img" tabindex="0" aria-label={ (name) " slice" } {}
                @for (edge, letter) in [("left", left), ("right", right), ("top", top), ("bottom", bottom)] {
                    span.direction.(edge) { (letter) }
                }
                span.scale-bar {}
            }
            input type="range" autocomplete="off" aria-label={ (name) " slice position" };
        }
    }
}

/// What the reader should know before measuring anything on the picture.
fn sampling_note(case: &PlannedCase, scene: &Scene) -> Markup {
    let in_view = |at: &usize| scene.masks.iter().any(|mask| mask.structure == *at);
    let others = outlined(case).enumerate().skip(1);
    let unseen: Vec<_> = others.filter(|(at, _)| !in_view(at)).map(|(_, of)| of.0).collect();
    let doses = [("Isodose lines", &case.dose), ("Reference isodose lines", &case.reference_dose)];
    let is_file = case.reference_dose.is_some() || !case.has_shots();
    let cut = [
        case.image.as_ref().map(|_| "the image"),
        (!case.inputs.anatomy.organs.is_empty()).then_some("the organs' outlines"),
        is_file.then_some("a dose from a file"),
    ];
    let cut = listed(cut.into_iter().flatten().map(str::to_owned), usize::MAX);
    html! {
        "Outlines are sampled every " (fixed(scene.grid.pitch_mm, 2)) " mm. "
        @for (lines, dose) in doses {
            @match (dose, &scene.doses) {
                (Some(dose), Some(sampled)) => {
                    (lines) ": " (dose.figures.model) ", sampled every "
                    (fixed(sampled.grid.pitch_mm, 1)) " mm. "
                }
                (Some(_), None) => { (lines) " are left out of so wide a view. " }
                (None, _) => {}
            }
        }
        @if scene.doses.is_some() && scene.prescriptions_gy.len() > 1 { "Each line follows the nearest lesion's prescription. " }
        @if case.delivery.is_some() {
            "Shot centres are marked within " (plain(CENTRE_REACH_MM)) " mm of a slice. "
        }
        @if !cut.is_empty() {
            "Left out over " (plain(SURROUNDINGS_MM)) " mm from a lesion: " (cut) ". "
        }
        @if !unseen.is_empty() { "Not in this view: " bdi { (unseen.join(", ")) } "." }
    }
}

/// Holds numbers, base 64 and class names but no user's text, so nothing in it can end a script.
fn plan_json(
    case: &PlannedCase,
    frames: &Frames,
    scenes: &[Scene],
    image: Option<&Coded>,
) -> String {
    let point = <[f64; 3]>::from;
    let balls = case.shots.iter().map(|it| [it.centre.x, it.centre.y, it.centre.z, it.radius_mm]);
    let plan = json!({
        "lesions_mm": frames.lesions.iter().map(|it| point(it.centroid)).collect::<Vec<_>>(),
        "balls_mm": balls.collect::<Vec<_>>(),
        "shots_mm": case.delivered().iter().map(|shot| point(shot.centre)).collect::<Vec<_>>(),
        "centre_reach_mm": CENTRE_REACH_MM,
        "styles": (0..outlined(case).count()).map(style_of).collect::<Vec<_>>(),
        "isodoses": layers::isodoses(case),
        "wash_gy": layers::wash_gy(case),
        "is_led_by_dose": !is_led_by_balls(case),
        "has_close_ups": frames.has_close_ups(),
        "scenes": scenes,
        "image": image.map(Coded::json),
    });
    plan.to_string()
}
