//! What a reader of the dose figures must be told.

use super::figures::Figures;
use super::kernel::Kernel;
use super::weights::{HOT_SPOT_CAP, MOST_GROUPS};
use crate::geometry::Shot;

/// A warning names at most this many lesions or radii.
const MOST_LISTED: usize = 5;

/// A prescription isodose under this is rare in the clinic.
const LOW_ISODOSE: f64 = 0.4;

/// `goal_gy` is the highest prescription for which the goal would be met.
pub(super) fn about(figures: &Figures, shots: &[Shot], goal: f64, goal_gy: f64) -> Vec<String> {
    let mut warnings = Vec::from_iter(scaled_kernels(shots));
    if !figures.weights_given && shots.len() > MOST_GROUPS {
        warnings.push(format!(
            "the {} shots are weighted in {MOST_GROUPS} groups of neighbours, each with one weight",
            shots.len()
        ));
    }
    if !figures.goal_met {
        warnings.push(missed_goal(figures, shots, goal, goal_gy));
    }
    if let Some(isodose) = figures.prescription_isodose.filter(|&isodose| isodose < LOW_ISODOSE) {
        warnings.push(format!(
            "the hot spot is {:.1} Gy, so the prescription lies on the {:.0} % isodose",
            figures.max_gy,
            100.0 * isodose
        ));
    }
    for organ in figures.structures.iter().filter(|organ| organ.limit_met == Some(false)) {
        let cause = if figures.weights_given {
            "with the shot list's own weights"
        } else {
            "and no weights were found that meet it and cover the target"
        };
        warnings.push(format!(
            "{} gets up to {:.2} Gy, over its max_gy of {} Gy, {cause}",
            organ.name,
            organ.max_gy,
            organ.limit_gy.unwrap_or_default()
        ));
    }
    warnings
}

fn scaled_kernels(shots: &[Shot]) -> Option<String> {
    let mut radii: Vec<f64> = shots.iter().map(|shot| shot.radius_mm).collect();
    radii.retain(|&radius_mm| Kernel::for_radius(radius_mm).is_scaled());
    radii.sort_by(f64::total_cmp);
    radii.dedup();
    (!radii.is_empty()).then(|| {
        format!(
            "the Icon has no collimator for a radius of {} mm: the dose uses a scaled kernel, \
             from the nearest collimator",
            listed(radii.iter().map(f64::to_string).collect())
        )
    })
}

fn missed_goal(figures: &Figures, shots: &[Shot], goal: f64, goal_gy: f64) -> String {
    let mut text = format!(
        "the dose misses the coverage goal of {goal}: {} Gy covers {:.4} of the target",
        figures.prescription_gy, figures.coverage
    );
    let short = figures.lesions.iter().filter(|lesion| lesion.coverage < goal).map(|lesion| {
        let [x, y, z] = lesion.centroid_mm;
        let (share, cc) = (lesion.coverage, lesion.volume_cc);
        format!("{share:.4} of the {cc:.3} cc lesion at ({x:.1}, {y:.1}, {z:.1})")
    });
    let short: Vec<String> = short.collect();
    if figures.lesions.len() > 1 && !short.is_empty() {
        text += &format!(", and {}", listed(short));
    }
    text + &if shots.is_empty() {
        "; there are no shots".to_owned()
    } else if !figures.weights_given {
        format!(
            "; these shots reach no more with hot spots under {HOT_SPOT_CAP} times the prescription"
        )
    } else if goal_gy > 0.0 {
        format!(
            "; the shot list's weights were kept, as the Gy that each shot gives its own centre, \
             and would have to be {:.3} times as large",
            figures.prescription_gy / goal_gy
        )
    } else {
        "; the shot list's weights are all zero".to_owned()
    }
}

fn listed(mut items: Vec<String>) -> String {
    if items.len() > MOST_LISTED {
        let more = items.split_off(MOST_LISTED).len();
        items.push(format!("{more} more"));
    }
    items.join(", ")
}
