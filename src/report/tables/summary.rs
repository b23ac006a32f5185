//! summary.json.

use std::path::Path;

use serde::Serialize;
use serde_json::{Value, json};

use crate::deliver::Delivery;
use crate::finding;
use crate::geometry::Vec3;
use crate::measure::{Rule, Violation};
use crate::report::{BrokenRule, Clique, PlannedCase, lesion_names};

/// Raised only when a key changes its meaning. Keys are never taken away.
const SCHEMA_VERSION: u32 = 1;

pub(crate) const NOTICE: &str =
    "Research software, not a medical device. Do not use it to treat patients.";

/// What made a result, and from which files.
#[derive(Debug, Serialize)]
pub(crate) struct Provenance {
    pub program: &'static str,
    pub version: &'static str,
    /// Of the executable, which tells apart two builds of one version.
    pub build_sha256: Option<&'static str>,
    pub seed: u64,
    pub inputs: Vec<InputFile>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct InputFile {
    /// Relative to the pipeline's folder, where it lies inside it.
    pub path: String,
    pub sha256: String,
}

/// The content of summary.json. `settings` are the case's resolved settings, and `shown` writes a
/// path as users should see it.
pub(crate) fn summary(
    case: &PlannedCase,
    settings: &Value,
    provenance: &Provenance,
    shown: &dyn Fn(&Path) -> String,
) -> Value {
    let of_delivery = case.compliance.broken_rules.iter().map(broken_rule);
    json!({
        "schema_version": SCHEMA_VERSION,
        "case": case.id,
        "kind": if case.clique.is_some() { "planned" } else { "evaluated" },
        "notice": NOTICE,
        "warnings": finding::messages(&case.findings),
        "findings": case.findings,
        "structures": structures(case, shown),
        "lesions": lesions(case),
        "graph": case.clique.as_ref().map(|clique| json!({
            "candidates": clique.candidates,
            "conflicts": clique.packing.conflicts,
        })),
        "pack": case.clique.as_ref().map(pack),
        "plan": plan(case),
        "violations": case.violations.iter().map(violation).chain(of_delivery).collect::<Value>(),
        "delivery": case.delivery.as_ref().map(|it| delivery(case, it)),
        "dose": case.dose.as_ref().map(|dose| &dose.figures),
        "reference_dose": case.reference_dose.as_ref().map(|dose| &dose.figures),
        "settings": settings,
        "provenance": provenance,
        "seconds": case.seconds,
    })
}

/// A figure of the balls, or null where there are none.
fn of_balls(case: &PlannedCase, figure: impl Into<Value>) -> Value {
    if case.has_balls() { figure.into() } else { Value::Null }
}

fn plan(case: &PlannedCase) -> Value {
    let figures = &case.figures;
    json!({
        "shots": of_balls(case, case.shots.len()),
        "coverage": of_balls(case, figures.coverage),
        "spill": of_balls(case, figures.spill),
        "overlap": of_balls(case, figures.overlap),
        "selectivity": of_balls(case, figures.selectivity),
        "paddick": of_balls(case, figures.paddick),
        "goal": case.goal,
        "goal_met": of_balls(case, case.goal_met),
        "time_limit_hit": of_balls(case, case.cover_timed_out),
        "least_shots": case.least_shots,
    })
}

fn delivery(case: &PlannedCase, delivery: &Delivery) -> Value {
    json!({
        "shots": delivery.shots.len(),
        "beam_on_min": delivery.beam_on_min(),
        "goal_met": case.dose.as_ref().and_then(|dose| dose.figures.goal_met),
        "time_limit_hit": delivery.timed_out,
        "max_shots": case.compliance.max_shots,
        "max_minutes": case.compliance.max_minutes,
        "min_isodose": case.compliance.min_isodose,
    })
}

fn structures(case: &PlannedCase, shown: &dyn Fn(&Path) -> String) -> Value {
    let roles = std::iter::once("target").chain(std::iter::repeat("organ"));
    let named = case.inputs.anatomy.structures().zip(roles);
    let measured = case.figures.structures.iter().zip(&case.inputs.origins);
    let entries = named.zip(measured).map(|((structure, role), (exposure, origin))| {
        let spacings = origin
            .spacings
            .iter()
            .map(|it| json!({"mm": it.rounded_mm(), "from": it.source.name()}));
        json!({
            "name": structure.name,
            "role": role,
            "volume_cc": exposure.volume_cc,
            "centroid_mm": point(exposure.centroid),
            "covered_cc": of_balls(case, exposure.covered_cc()),
            "covered_share": of_balls(case, exposure.covered_share()),
            "file": origin.file.as_deref().map(shown),
            "taken": origin.taken,
            "slice_spacing_mm": origin.spacings.first().map(|it| it.rounded_mm()),
            "slice_spacing_from": origin.spacings.first().map(|it| it.source.name()),
            "slice_spacings": spacings.collect::<Value>(),
        })
    });
    entries.collect()
}

fn lesions(case: &PlannedCase) -> Value {
    let named = case.figures.lesions.iter().zip(lesion_names(&case.lesions));
    let entries = named.enumerate().map(|(index, (lesion, name))| {
        json!({
            "lesion": index + 1,
            "volume_cc": lesion.volume_cc,
            "centroid_mm": point(lesion.centroid),
            "covered_cc": of_balls(case, lesion.covered_cc()),
            "coverage": of_balls(case, lesion.covered_share()),
            "name": name,
        })
    });
    entries.collect()
}

fn pack(Clique { packing, shots, .. }: &Clique) -> Value {
    let gap = |bound: f64| if bound > packing.weight { 1.0 - packing.weight / bound } else { 0.0 };
    json!({
        "weight": packing.weight,
        "bound": packing.bound,
        "gap": packing.bound.map(gap),
        "optimal": packing.optimal,
        "shots": shots.len(),
        "time_limit_hit": packing.timed_out,
    })
}

fn violation(violation: &Violation) -> Value {
    let (rule, organ) = match &violation.rule {
        Rule::Centre => ("centre", None),
        Rule::Margin => ("margin", None),
        Rule::Avoid(organ) => ("avoid", Some(organ)),
    };
    json!({"shot": violation.shot, "rule": rule, "organ": organ, "excess_mm": violation.excess_mm})
}

fn broken_rule(broken: &BrokenRule) -> Value {
    let (rule, organ) = match broken {
        BrokenRule::TooShort { .. } => ("too_short", None),
        BrokenRule::CentreInOrgan { organ, .. } => ("centre_in_organ", Some(organ)),
    };
    json!({"shot": broken.shot(), "rule": rule, "organ": organ, "excess_mm": null})
}

fn point(point: Vec3) -> [f64; 3] {
    point.into()
}
