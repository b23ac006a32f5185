//! Checks a shot list against the margin and `avoid` rules, without the solvers' walls.

use crate::geometry::{Anatomy, Shot, Solid};
use crate::parallel;

/// How far past the margin of a contour or mask a shot may be, as the model allows.
const SAMPLED_TOLERANCE_MM: f64 = 0.15;

/// Forgives coordinates that were rounded to micrometres.
const ROUNDING_MM: f64 = 1e-3;

/// A shot that breaks the margin or an `avoid` rule.
#[derive(Clone, Debug)]
pub(crate) struct Violation {
    /// The shot's number in the list, from 1.
    pub shot: usize,
    pub rule: Rule,
    /// How far it goes past what the rule allows.
    pub excess_mm: f64,
}

/// A rule that every shot must keep.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Rule {
    /// The centre lies in the target.
    Centre,
    /// The shot stays within the margin.
    Margin,
    /// The shot stays clear of the organ with this name.
    Avoid(String),
}

/// Every rule that a shot of the list breaks, in the list's order.
pub(crate) fn violations(anatomy: &Anatomy, margin_mm: f64, shots: &[Shot]) -> Vec<Violation> {
    let target = &anatomy.target.solid;
    let exact = matches!(target, Solid::Box(_) | Solid::Ellipsoid(_));
    let tolerance_mm = if exact { ROUNDING_MM } else { SAMPLED_TOLERANCE_MM };
    parallel::flat_map(shots.len(), |index, violations| {
        let shot = &shots[index];
        let mut broken = Vec::new();
        let outside_mm = target.distance(shot.centre, f64::INFINITY).unwrap_or(f64::INFINITY);
        if outside_mm > tolerance_mm {
            broken.push((Rule::Centre, outside_mm));
        }
        let beyond_mm = target.protrusion_mm(shot) - margin_mm;
        if beyond_mm > tolerance_mm {
            broken.push((Rule::Margin, beyond_mm));
        }
        for organ in &anatomy.organs {
            let Some(clearance_mm) = organ.avoid_mm else { continue };
            let needed_mm = shot.radius_mm + clearance_mm;
            if let Some(distance_mm) = organ.structure.solid.distance(shot.centre, needed_mm) {
                broken.push((Rule::Avoid(organ.structure.name.clone()), needed_mm - distance_mm));
            }
        }
        violations.extend(broken.into_iter().map(|(rule, excess_mm)| Violation {
            shot: index + 1,
            rule,
            excess_mm,
        }));
    })
}
