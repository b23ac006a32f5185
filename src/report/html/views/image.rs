//! The image behind the slice views: its voxels as text, and its window's controls.
//! assets/image.js draws it.

use base64::alphabet;
use maud::{Markup, html};
use serde_json::{Value, json};

use crate::geometry::Vec3;
use crate::image::{Image, Patch, Tone};

/// A voxel is two digits of base 64. Code 0 is a voxel that is left out.
const HIGHEST_CODE: f64 = 4095.0;
/// The first window spans the voxels but for this share of the darkest and of the brightest.
const OUTLYING: f64 = 0.003;
/// It then reaches higher by this share of its width, so that lines show on a bright tumour.
const HEADROOM: f64 = 0.15;
/// A CT's codes span these Hounsfield units, one each, and its first window is for the brain.
const CT_RANGE: [f64; 2] = [-1024.0, 3070.0];
const CT_WINDOW: [f64; 2] = [-10.0, 90.0];

/// An image and the scale of its codes.
pub(super) struct Coded<'a> {
    image: &'a Image,
    /// The values of the lowest and the highest code.
    range: [f64; 2],
    /// The values at the two ends of the grey scale, at first.
    window: [f64; 2],
}

impl<'a> Coded<'a> {
    pub fn of(image: &'a Image) -> Self {
        if image.tone == Tone::Hounsfield {
            return Self { image, range: CT_RANGE, window: CT_WINDOW };
        }
        // An image is kept only if it has a finite voxel, so there is at least one value.
        let all = image.patches.iter().flat_map(|patch| &patch.volume.values);
        let mut values: Vec<f32> = all.copied().filter(|value| value.is_finite()).collect();
        let mut quantile = |share: f64| {
            let rank = (share * (values.len() - 1) as f64).round() as usize;
            f64::from(*values.select_nth_unstable_by(rank, f32::total_cmp).1)
        };
        let [least, low, high, most] = [0.0, OUTLYING, 1.0 - OUTLYING, 1.0].map(&mut quantile);
        let most = if most > least { most } else { least + least.abs().max(1.0) };
        let [low, high] = if high > low { [low, high] } else { [least, most] };
        Self { image, range: [least, most], window: [low, high + HEADROOM * (high - low)] }
    }

    fn step(&self) -> f64 {
        (self.range[1] - self.range[0]) / (HIGHEST_CODE - 1.0)
    }

    /// A code's value is `zero` + `step` × code.
    pub fn json(&self) -> Value {
        json!({
            "zero": self.range[0] - self.step(),
            "step": self.step(),
            "inverted": self.image.tone == Tone::Inverted,
            "patches": self.image.patches.iter().map(|it| self.patch_json(it)).collect::<Value>(),
        })
    }

    fn patch_json(&self, Patch { volume, reach }: &Patch) -> Value {
        let (digits, step) = (alphabet::STANDARD.as_str().as_bytes(), self.step());
        let code = |&value: &f32| {
            let code = ((f64::from(value) - self.range[0]) / step + 1.0).clamp(1.0, HIGHEST_CODE);
            let code = if value.is_finite() { code.round() as usize } else { 0 };
            [digits[code / 64], digits[code % 64]].map(char::from)
        };
        let affine = volume.lattice.affine();
        let offset = affine.index(Vec3::zeros());
        let [x, y, z] = [0, 1, 2].map(|axis| affine.index(Vec3::ith(axis, 1.0)) - offset);
        let [columns, rows, _] = volume.lattice.size();
        json!({
            "to_grid": ([0, 1, 2].map(|row| [x[row], y[row], z[row], offset[row]])),
            "columns": columns,
            "rows": rows,
            "heights": volume.lattice.heights(),
            "reach": reach,
            "codes": volume.values.iter().flat_map(code).collect::<String>(),
        })
    }

    /// A slider and a number each for the window's width and for its level, which is its middle.
    pub fn controls(&self) -> Markup {
        let ([least, most], [low, high]) = (self.range, self.window);
        // Two or three figures of the width.
        let decimals = (1.0 - (high - low).log10().floor()).max(0.0) as usize;
        let (text, step) =
            (|value: f64| format!("{value:.decimals$}"), 0.1f64.powi(decimals as i32));
        let control = |title: &str, name: &str, value: f64, [min, max]: [f64; 2]| {
            html! {
                label {
                    (title)
                    input type="range" name=(name) min=(text(min)) max=(text(max)) step=(text(step))
                        value=(text(value)) autocomplete="off";
                }
                input type="number" name=(name) aria-label=(title) step=(text(step)) value=(text(value)) autocomplete="off";
            }
        };
        html! {
            div #window {
                (control("Window", "width", high - low, [step, 2.0 * (most - least)]))
                (control("Level", "level", (low + high) / 2.0, [least, most]))
                @if self.image.tone == Tone::Hounsfield { span { "HU" } }
                button type="button" { "reset" }
            }
        }
    }
}
