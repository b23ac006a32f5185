//! What a reader of the dose figures must be told.

use super::figures::{Figures, LimitDose};
use super::isodose::STRAY_MM;
use super::kernel::Kernel;
use super::kernel::MANY_SHOTS;
use super::measure::Measured;
use super::shots::ISODOSE_REACH_MM;
use super::weights::{HOT_SPOT_CAP, MOST_GROUPS};
use crate::geometry::LimitKind;
use crate::geometry::Vec3;
use crate::order;

/// A warning names at most this many lesions or radii.
const MOST_LISTED: usize = 5;

/// A prescription isodose under this is rare in the clinic.
const LOW_ISODOSE: f64 = 0.4;

/// Who chose the dose, which decides what a warning can say of its cause.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    NoShots,
    OptimizedWeights,
    GivenWeights,
    PlannedDelivery,
    GivenDelivery,
    File,
}

pub(super) fn no_head() -> String {
    "no head outline was given, so the dose takes every beam to cross the depth of the calibration \
     phantom, and the beam-on times may be off by 20 % or more: set `head`"
        .to_owned()
}

pub(super) fn cut_off_head(share: f64) -> Option<String> {
    (share > 0.0).then(|| {
        format!(
            "{} % of the beams pass through a flat end of the head outline, where it seems to be \
             cut off: they are attenuated too little, so the dose may read high",
            (100.0 * share).ceil()
        )
    })
}

pub(super) fn grouped_shots(shots: usize) -> String {
    format!(
        "the {shots} shots are weighted in groups of neighbours, at most {MOST_GROUPS} for a \
         lesion, each with one weight"
    )
}

/// `timed_gy` are the weights that the list's minutes would give.
pub(super) fn other_minutes(weights_gy: &[f64], timed_gy: &[f64]) -> Option<String> {
    // Printed tables round both to two decimals.
    let differs = |(gy, timed): (&f64, &f64)| (gy - timed).abs() > 0.01 * gy + 0.03;
    let at = weights_gy.iter().zip(timed_gy).position(differs)?;
    Some(format!(
        "the shot list's weights were used, and its minutes were not: at this dose rate, the \
         minutes of shot {} give a weight of {:.2} Gy, not {:.2} Gy",
        at + 1,
        timed_gy[at],
        weights_gy[at]
    ))
}

pub(super) fn scaled_kernels(shots: &[Kernel]) -> Option<String> {
    let scaled = shots.iter().filter(|shot| shot.is_scaled());
    let mut radii: Vec<f64> = scaled.map(|shot| shot.radius_mm).collect();
    order::sort_by(&mut radii, |&radius_mm| radius_mm);
    radii.dedup();
    (!radii.is_empty()).then(|| {
        format!(
            "the Icon has no collimator for a radius of {} mm: the dose uses a scaled kernel, \
             from the nearest collimator",
            listed(radii.iter().map(f64::to_string).collect())
        )
    })
}

/// What the figures miss, break or leave out.
pub(super) fn about(measured: &Measured, goal: f64, origin: Origin) -> Vec<String> {
    let figures = &measured.figures;
    let mut warnings = cut_off(measured, origin);
    if origin == Origin::PlannedDelivery {
        return warnings;
    } else if figures.goal_met == Some(false) {
        warnings.push(missed_goal(figures, goal) + &goal_cause(origin, measured.goal_factor));
    }
    warnings.extend(low_isodose(figures));
    let cause = match origin {
        Origin::OptimizedWeights => ", and no weights were found that meet it and cover the target",
        Origin::GivenWeights => ", with the shot list's own weights",
        _ => "",
    };
    for organ in &figures.structures {
        let broken = organ.limits.iter().filter(|limit| limit.met == Some(false));
        warnings.extend(broken.map(|limit| format!("{} {}{cause}", organ.name, excess(limit))));
    }
    warnings
}

pub(super) fn stray_isodose(point: Vec3) -> String {
    format!(
        "the dose reaches the prescription at ({:.0}, {:.0}, {:.0}), over {STRAY_MM} mm from the \
         target: if it was planned for other lesions too, they lower its Paddick index and raise \
         its V12",
        point.x, point.y, point.z
    )
}

/// The figures that are null for want of dose.
pub(super) fn cut_off(measured: &Measured, origin: Origin) -> Vec<String> {
    let structures = measured.figures.structures.iter().filter(|of| of.mean_gy.is_none());
    let structures = structures.map(|of| {
        format!("the dose grid does not hold all of {}, so its dose figures are null", of.name)
    });
    let isodoses = measured.cut_off_isodoses_gy.iter().map(|gy| {
        let cause = match origin {
            Origin::File => format!("the dose grid cuts off the {gy} Gy isodose"),
            _ => format!("the {gy} Gy isodose runs over {ISODOSE_REACH_MM} mm along the beams"),
        };
        format!("{cause}, so the figures that need its volume are null")
    });
    structures.chain(isodoses).collect()
}

fn missed_goal(figures: &Figures, goal: f64) -> String {
    let is_shared = figures.lesions.iter().all(|of| of.prescription_gy == figures.prescription_gy);
    let whole = figures.coverage.map(|share| format!("{share:.4} of the target"));
    let short = figures.lesions.iter().filter(|lesion| lesion.goal_met == Some(false));
    let short = short.filter(|_| figures.lesions.len() > 1).map(|lesion| {
        let [x, y, z] = lesion.centroid_mm;
        let (share, cc) = (lesion.coverage.unwrap_or_default(), lesion.volume_cc);
        let name = &lesion.name;
        format!("{share:.4} of the {cc:.3} cc lesion at ({x:.1}, {y:.1}, {z:.1}) ({name})")
    });
    let short = Some(listed(short.collect())).filter(|text| !text.is_empty());
    let dose = match is_shared {
        true => format!("{} Gy covers", figures.prescription_gy),
        false => "the prescriptions cover".to_owned(),
    };
    let shares: Vec<String> = whole.into_iter().chain(short).collect();
    format!("the dose misses the coverage goal of {goal}: {dose} {}", shares.join(", and "))
}

fn goal_cause(origin: Origin, factor: f64) -> String {
    match origin {
        Origin::NoShots => "; there are no shots".to_owned(),
        Origin::OptimizedWeights => format!(
            "; these shots reach no more with hot spots under {HOT_SPOT_CAP} times the prescription"
        ),
        Origin::GivenWeights if factor.is_finite() => format!(
            "; the shot list's weights were kept, as the Gy that each shot gives its own centre, \
             and would have to be {factor:.3} times as large"
        ),
        Origin::GivenWeights => "; the shot list's weights give it no dose".to_owned(),
        Origin::PlannedDelivery | Origin::GivenDelivery | Origin::File => String::new(),
    }
}

fn low_isodose(figures: &Figures) -> Option<String> {
    let isodose = figures.prescription_isodose.filter(|&isodose| isodose < LOW_ISODOSE)?;
    let mut lesions = figures.lesions.iter();
    let hottest = lesions.find(|of| of.max_gy.is_some_and(|gy| of.prescription_gy / gy == isodose));
    let (place, max_gy) = match hottest.filter(|_| figures.lesions.len() > 1) {
        Some(lesion) => (format!(" in {}", lesion.name), lesion.max_gy?),
        None => (String::new(), figures.max_gy?),
    };
    let percent = (100.0 * isodose).floor();
    Some(format!(
        "the hot spot{place} is {max_gy:.1} Gy, so the prescription lies on the {percent} % isodose"
    ))
}

/// What an organ gets, against the limit that this breaks.
fn excess(limit: &LimitDose) -> String {
    let limit_gy = limit.limit_gy;
    let bound = match limit.kind {
        LimitKind::Max => format!("max_gy of {limit_gy} Gy"),
        LimitKind::Mean => format!("mean_gy of {limit_gy} Gy"),
        LimitKind::Volume => {
            format!("limit of {} cc above {limit_gy} Gy", limit.limit_cc.unwrap_or_default())
        }
    };
    let gets = match (limit.kind, limit.value_gy, limit.value_cc) {
        (LimitKind::Max, Some(gy), _) => format!("gets up to {gy:.2} Gy,"),
        (LimitKind::Mean, Some(gy), _) => format!("gets a mean of {gy:.2} Gy,"),
        (_, _, Some(cc)) => format!("has {cc:.3} cc at {limit_gy} Gy or more,"),
        _ => "is".to_owned(),
    };
    format!("{gets} over its {bound}")
}

fn listed(mut items: Vec<String>) -> String {
    if items.len() > MOST_LISTED {
        let more = items.split_off(MOST_LISTED).len();
        items.push(format!("{more} more"));
    }
    items.join(", ")
}

pub(super) fn long_list() -> String {
    format!(
        "with over {MANY_SHOTS} shots the dose is summed on a coarser grid, and is good to about 1 %"
    )
}
