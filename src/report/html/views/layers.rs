//! What a case's views draw, and the legend that switches each layer on and off.

use maud::{Markup, html};
use serde_json::{Value, json};

use crate::numbers::plain;
use crate::report::PlannedCase;
use crate::report::html::chart::round_step;
use crate::report::html::framing::is_led_by_balls;
use crate::report::html::page::{key, line_key, patch_key, style_of};
use crate::report::html::scene::{Scene, outlined};

/// The number of `.wash-N` classes in drawings.css.
const WASH_BANDS: usize = 8;

/// A line at a share of each lesion's prescription.
struct Isodose {
    /// The scene's `dose` or `reference`.
    of: &'static str,
    /// `high`, `full` or `half`.
    level: &'static str,
    share: f64,
    /// Whether it is drawn at first.
    is_shown: bool,
}

impl Isodose {
    fn all(case: &PlannedCase) -> impl Iterator<Item = Self> {
        let lines = [
            ("dose", "high", 1.5, is_led_by_balls(case)),
            ("dose", "full", 1.0, true),
            ("dose", "half", 0.5, true),
            ("reference", "full", 1.0, true),
            ("reference", "half", 0.5, true),
        ];
        let lines = lines.map(|(of, level, share, is_shown)| Self { of, level, share, is_shown });
        lines.into_iter().filter(|line| match line.of {
            "dose" => case.dose.is_some(),
            _ => case.reference_dose.is_some(),
        })
    }

    fn layer(&self) -> String {
        format!("{}-{}", self.of, self.level)
    }

    fn style(&self) -> String {
        format!("isodose {} {}", self.of, self.level)
    }

    /// Its doses in `scene`, which may hold lesions with different prescriptions.
    fn name(&self, scene: &Scene) -> String {
        let doses: Vec<_> =
            scene.prescriptions_gy.iter().map(|gy| plain(self.share * gy)).collect();
        let whose = if self.of == "reference" { "reference " } else { "" };
        format!("{whose}{} Gy", doses.join(" or "))
    }
}

/// Each boost's layer and its prescription, if there is a dose to draw that in.
fn boost_lines(case: &PlannedCase) -> impl Iterator<Item = (usize, f64)> {
    let boosts = case.dose.iter().flat_map(|dose| &dose.figures.boosts);
    (1 + case.inputs.anatomy.organs.len()..).zip(boosts.map(|boost| boost.prescription_gy))
}

/// The isodose lines, for the scripts. One that is `about` a structure is drawn only beside it.
pub(super) fn isodoses(case: &PlannedCase) -> Value {
    let each = Isodose::all(case).map(|line| {
        json!({ "of": line.of, "layer": line.layer(), "style": line.style(), "share": line.share })
    });
    let boosts = boost_lines(case).map(|(at, gy)| {
        let layer = format!("boost-{at}");
        json!({ "of": "dose", "layer": layer, "style": "isodose boost", "gy": gy, "about": at })
    });
    each.chain(boosts).collect()
}

/// The doses at which the bands of the wash begin.
pub(super) fn wash_gy(case: &PlannedCase) -> Vec<f64> {
    let Some(dose) = case.dose.as_ref().map(|dose| &dose.figures) else { return Vec::new() };
    let top_gy = dose.max_gy.unwrap_or(2.0 * dose.prescription_gy).max(dose.prescription_gy);
    let step_gy = round_step(top_gy / (WASH_BANDS + 1) as f64);
    (1..=WASH_BANDS).map(|band| band as f64 * step_gy).filter(|&gy| gy < top_gy).collect()
}

pub(super) fn legend(case: &PlannedCase, scenes: &[Scene]) -> Markup {
    let switch = |layer: &str, is_shown: bool, sample: Markup, name: Markup| {
        html! { label { input type="checkbox" value=(layer) checked[is_shown] autocomplete="off"; (sample) bdi { (name) } } }
    };
    let cross = key(html! { path.centre d="M7 6h10M12 1v10" {} });
    html! {
        div.legend {
            @for (at, (name, _)) in outlined(case).enumerate() {
                (switch(&at.to_string(), true, line_key(&style_of(at)), html! { (name) }))
            }
            @for line in Isodose::all(case) {
                @let name = html! {
                    @for (at, scene) in scenes.iter().enumerate() {
                        span data-scene=(at) { (line.name(scene)) }
                    }
                };
                (switch(&line.layer(), line.is_shown, line_key(&line.style()), name))
            }
            @for ((at, gy), boost) in boost_lines(case).zip(&case.inputs.anatomy.boosts) {
                @let name = html! { (plain(gy)) " Gy of " (boost.name.as_deref().unwrap_or_default()) };
                (switch(&format!("boost-{at}"), true, line_key("isodose boost"), name))
            }
            @if case.dose.is_some() || case.reference_dose.is_some() {
                label.chosen-level {
                    (line_key("isodose chosen")) "isodose at "
                    input #level type="number" min="0" step="any" placeholder="–" autocomplete="off";
                    " Gy"
                }
            }
            @if case.dose.is_some() {
                @let scale = html! {
                    "dose wash"
                    span data-layer="wash" {
                        " from "
                        @for (band, &gy) in (1..).zip(&wash_gy(case)) {
                            span.swatch.{ "wash-" (band) } { (plain(gy)) }
                        }
                        " Gy"
                    }
                };
                (switch("wash", false, html! {}, scale))
            }
            @if case.delivery.is_some() { (switch("shots", true, cross, html! { "shot centres" })) }
            @let missed = if is_led_by_balls(case) { "outside the balls" } else { "below prescription" };
            (switch("missed", true, patch_key("missed"), html! { "target " (missed) }))
            @if !case.shots.is_empty() {
                (switch("balls", is_led_by_balls(case), patch_key("ball"), html! { "balls" }))
            }
            @if case.image.is_some() { (switch("image", true, html! {}, html! { "image" })) }
        }
    }
}
