//! Whether a boost lies in its target, and under a lower prescription.

use std::path::Path;

use super::error::quoted;
use super::{Error, Problem};
use crate::finding::{Code, Finding};
use crate::geometry::{Anatomy, Chords, Lesion, Solid};

/// Two contours of one edge differ by about this share of a boost.
const TOLERATED_OUTSIDE: f64 = 0.02;
const MOST_OUTSIDE: f64 = 0.5;
const POINTS: usize = 2000;

/// Fails if most of the boost lies outside the target, and warns if some does.
pub(super) fn check_inside(
    boost: &Solid,
    target: &Solid,
    role: &str,
    file: Option<&Path>,
) -> Result<Option<Finding>, Error> {
    let points = Chords::of(boost, POINTS).points(POINTS);
    let outside = points.iter().filter(|&&point| !target.contains(point)).count();
    let share = outside as f64 / points.len().max(1) as f64;
    let lies = |what: &str| format!("{:.0} % of {what} lies outside the target", 100.0 * share);
    if share > MOST_OUTSIDE {
        let advice = "A boost is a part of the target: add it to the target too";
        let problem = Problem::Unusable {
            structure: role.into(),
            cause: format!("{}. {advice}", lies("it")),
        };
        return Err(problem.at(file.unwrap_or(Path::new("the pipeline"))));
    }
    let warning = Code::BoostMisplaced
        .saying(format!("{}, and gets its prescription there too", lies(&format!("the {role}"))));
    Ok((share > TOLERATED_OUTSIDE).then_some(Finding { value: Some(share), ..warning }))
}

/// A warning for each boost in a lesion whose own prescription is no lower.
pub(super) fn needless(anatomy: &Anatomy) -> Vec<Finding> {
    if anatomy.boosts.is_empty() || anatomy.parts.iter().all(|it| it.prescription_gy.is_none()) {
        return Vec::new();
    }
    let lesions = anatomy.lesions();
    let warning = |boost: &Lesion| {
        let host_gy = lesions.get(boost.host(&lesions))?.prescription_gy?;
        let name = boost.name.as_deref()?;
        let lies = format!("lies in a lesion that is prescribed {host_gy} Gy, so it adds nothing");
        let warning = Code::BoostMisplaced.saying(format!("the boost {} {lies}", quoted(name)));
        (boost.prescription_gy? <= host_gy).then(|| warning.about(name))
    };
    anatomy.boosts.iter().filter_map(warning).collect()
}
