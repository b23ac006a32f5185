//! A case's resolved settings: its choices under the pipeline's keys, with the defaults filled in.
//!
//! A case's results are up to date while their record holds the same settings. A key that release
//! 0.1.0 lacked appears only where it is used, so that its output folders still match.

use std::path::Path;

use serde_json::{Value, json};

use super::case::Case;
use super::folder::Folder;

use super::settings::Settings;
use crate::hash;
use crate::read::{OrganRequest, Request, Select, Source};
use crate::{deliver, discretize, pack};

/// What stands for a path under `redact_paths`.
pub(crate) const REDACTED: &str = "redacted";

type ShowPath<'a> = &'a dyn Fn(&Path) -> Value;

pub(super) fn describe(case: &Case, folder: &Folder) -> Value {
    let show: ShowPath = &|path| match case.settings.redact_paths {
        true => REDACTED.into(),
        false => folder.relative(path).into(),
    };
    let Request { target, organs, head, .. } = &case.request;
    let mut keys = settings(&case.settings, show);
    keys["target"] = structure(target.name.as_deref(), &target.source, show);
    keys["organs"] = organs.iter().map(|it| organ(it, show)).collect();
    if let Some(head) = head {
        keys["head"] = structure(None, &head.source, show);
        keys["head"]["optional"] = head.optional.into();
    }
    for (key, path) in [("image", &case.image), ("reference_dose", &case.reference_dose)] {
        add(&mut keys, key, path.as_deref().map(|path| json!({"file": show(path)})));
    }
    keys
}

fn add(keys: &mut Value, key: &str, value: Option<impl Into<Value>>) {
    if let Some(value) = value {
        keys[key] = value.into();
    }
}

fn settings(settings: &Settings, show: ShowPath) -> Value {
    let discretize::Settings { radii_mm, step_mm, margin_mm, spill_penalty, radius_weights } =
        &settings.discretize;
    let by_radius: Value =
        radii_mm.iter().map(f64::to_string).zip(radius_weights.clone()).collect();
    let pack::Settings { solver, alpha, effort, time_limit_s } = settings.pack;
    let solver = match solver {
        pack::Solver::LocalSearch => "local-search",
        pack::Solver::BranchAndCut => "branch-and-cut",
    };
    let mut keys = json!({
        "seed": settings.seed,
        "machine": {"radii_mm": radii_mm},
        "grid": {"step_mm": step_mm, "margin_mm": margin_mm},
        "weights": {"spill_penalty": spill_penalty, "by_radius": by_radius},
        "pack": {"solver": solver, "alpha": alpha, "effort": effort, "time_limit_s": time_limit_s},
        "cover": false,
        "dose": false,
    });
    if let Some(cover) = &settings.cover {
        keys["cover"] = json!({
            "goal": cover.goal,
            "effort": cover.effort,
            "max_shots": cover.max_shots,
            "alpha": cover.alpha,
            "time_limit_s": cover.time_limit_s,
        });
        add(&mut keys["cover"], "bound", cover.bound.then_some(true));
    }
    if let Some(dose) = &settings.dose {
        keys["dose"] = json!({
            "prescription_gy": dose.prescription_gy,
            "dose_rate_gy_per_min": dose.dose_rate_gy_per_min,
        });
        // The numbers are hashed and not the file, so that a new comment replans nothing.
        let hash =
            dose.beam_model.as_deref().map(|it| hash::of_bytes(json!(it).to_string().as_bytes()));
        add(&mut keys["dose"], "beam_model", settings.beam_model_file.as_deref().map(show));
        add(&mut keys["dose"], "beam_model_sha256", hash);
    }
    if let Some(delivery) = &settings.delivery {
        keys["delivery"] = json!({
            "max_shots": delivery.max_shots,
            "max_minutes": delivery.max_minutes,
            "min_isodose": delivery.min_isodose,
            "effort": delivery.effort,
            "time_limit_s": delivery.time_limit_s,
        });
        add(&mut keys["delivery"], "goal", delivery.goal);
        add(&mut keys["delivery"], "min_gy", delivery.min_gy);
        if delivery.weights != deliver::Weights::default() {
            let deliver::Weights { falloff, minutes, shots } = delivery.weights;
            keys["delivery"]["weights"] =
                json!({"falloff": falloff, "minutes": minutes, "shots": shots});
        }
    }
    keys["export"] = json!(settings.export);
    add(&mut keys, "redact_paths", settings.redact_paths.then_some(true));
    keys
}

fn structure(name: Option<&str>, source: &Source, show: ShowPath) -> Value {
    let mut keys = json!({});
    add(&mut keys, "name", name);
    match source {
        Source::Box(corner) => keys["box_mm"] = json!(corner),
        Source::Ellipsoid(axes) => keys["ellipsoid_mm"] = json!(axes),
        Source::File { path, select } => {
            keys["file"] = show(path);
            match select {
                Select::Roi(names) => keys["roi"] = json!(names),
                Select::RoiRegex(regex) => keys["roi_regex"] = json!(regex),
                Select::Labels(labels) => keys["label"] = json!(labels),
                Select::NonZero => {}
            }
        }
        Source::Union(parts) => {
            let each = parts.iter().map(|part| {
                let mut keys = structure(part.name.as_deref(), &part.source, show);
                add(&mut keys, "prescription_gy", part.prescription_gy);
                keys
            });
            keys["union"] = each.collect();
        }
        Source::Grown { source, by_mm } => {
            keys = structure(name, source, show);
            keys["grow_mm"] = json!(by_mm);
        }
    }
    keys
}

fn organ(organ: &OrganRequest, show: ShowPath) -> Value {
    let mut keys = structure(Some(&organ.name), &organ.source, show);
    add(&mut keys, "minus_target", organ.minus_target.then_some(true));
    keys["penalty"] = json!(organ.penalty);
    keys["avoid"] = json!(organ.avoid_mm.is_some());
    keys["clearance_mm"] = json!(organ.avoid_mm.unwrap_or(0.0));
    keys["max_gy"] = json!(organ.limits.max_gy);
    add(&mut keys, "mean_gy", organ.limits.mean_gy);
    let limits: Vec<Value> =
        organ.limits.volumes.iter().map(|it| json!({"gy": it.gy, "cc": it.cc})).collect();
    add(&mut keys, "limits", Some(limits).filter(|limits| !limits.is_empty()));
    add(&mut keys, "hard", organ.limits.hard.then_some(true));
    keys["optional"] = json!(organ.optional);
    keys
}
