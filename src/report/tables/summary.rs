//! summary.json.

use serde::Serialize;
use serde_json::{Value, json};

use crate::config::Folder;
use crate::geometry::Vec3;
use crate::measure::{Rule, Violation};
use crate::report::{Clique, PlannedCase};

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

/// The content of summary.json. `settings` are the case's resolved settings.
pub(crate) fn summary(
    case: &PlannedCase,
    settings: &Value,
    provenance: &Provenance,
    folder: &Folder,
) -> Value {
    let figures = &case.figures;
    json!({
        "schema_version": SCHEMA_VERSION,
        "case": case.id,
        "kind": if case.clique.is_some() { "planned" } else { "evaluated" },
        "notice": NOTICE,
        "warnings": case.warnings,
        "structures": structures(case, folder),
        "lesions": lesions(case),
        "graph": case.clique.as_ref().map(|clique| json!({
            "candidates": clique.candidates,
            "conflicts": clique.packing.conflicts,
        })),
        "pack": case.clique.as_ref().map(pack),
        "plan": {
            "shots": case.shots.len(),
            "coverage": figures.coverage,
            "spill": figures.spill,
            "overlap": figures.overlap,
            "selectivity": figures.selectivity,
            "paddick": figures.paddick,
            "goal": case.goal,
            "goal_met": case.goal_met,
            "time_limit_hit": case.cover_timed_out,
        },
        "violations": case.violations.iter().map(violation).collect::<Value>(),
        "dose": case.dose.as_ref().map(|dose| &dose.figures),
        "settings": settings,
        "provenance": provenance,
        "seconds": case.seconds,
    })
}

fn structures(case: &PlannedCase, folder: &Folder) -> Value {
    let roles = std::iter::once("target").chain(std::iter::repeat("organ"));
    let named = case.inputs.anatomy.structures().zip(roles);
    let measured = case.figures.structures.iter().zip(&case.inputs.origins);
    let entries = named.zip(measured).map(|((structure, role), (exposure, origin))| {
        json!({
            "name": structure.name,
            "role": role,
            "volume_cc": exposure.volume_cc,
            "centroid_mm": point(exposure.centroid),
            "covered_cc": exposure.covered_cc(),
            "covered_share": exposure.covered_share(),
            "file": origin.file.as_ref().map(|file| folder.relative(file)),
            "taken": origin.taken,
        })
    });
    entries.collect()
}

fn lesions(case: &PlannedCase) -> Value {
    let entries = case.figures.lesions.iter().enumerate().map(|(index, lesion)| {
        json!({
            "lesion": index + 1,
            "volume_cc": lesion.volume_cc,
            "centroid_mm": point(lesion.centroid),
            "covered_cc": lesion.covered_cc(),
            "coverage": lesion.covered_share(),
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

fn point(point: Vec3) -> [f64; 3] {
    point.into()
}
