//! What a case's views draw, and the legend that switches each layer on and off.

use maud::{Markup, html};
use serde_json::{Value, json};

use crate::numbers::plain;
use crate::report::PlannedCase;
use crate::report::html::framing::is_led_by_balls;
use crate::report::html::page::{key, line_key, patch_key, style_of};
use crate::report::html::scene::{Scene, dose_code};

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

/// The isodose lines, for the scripts.
pub(super) fn isodoses(case: &PlannedCase) -> Value {
    let each = Isodose::all(case).map(|line| {
        let code = dose_code(line.share);
        json!({ "of": line.of, "layer": line.layer(), "style": line.style(), "code": code })
    });
    each.collect()
}

pub(super) fn legend(case: &PlannedCase, scenes: &[Scene]) -> Markup {
    let switch = |layer: &str, is_shown: bool, sample: Markup, name: Markup| {
        html! { label { input type="checkbox" value=(layer) checked[is_shown]; (sample) bdi { (name) } } }
    };
    let cross = key(html! { path.centre d="M7 6h10M12 1v10" {} });
    html! {
        div.legend {
            @for (at, structure) in case.inputs.anatomy.structures().enumerate() {
                (switch(&at.to_string(), true, line_key(&style_of(at)), html! { (structure.name) }))
            }
            @for line in Isodose::all(case) {
                @let name = html! {
                    @for (at, scene) in scenes.iter().enumerate() {
                        span data-scene=(at) { (line.name(scene)) }
                    }
                };
                (switch(&line.layer(), line.is_shown, line_key(&line.style()), name))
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
