//! A case's main figures, for a person at a terminal.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::finding;
use crate::read::printable;
use crate::report::html::{Basis, counted, findings, items, least_shots};
use crate::report::tables::{DELIVERY_FILE, SHOTS_FILE};
use crate::run::{EXPORT_FOLDER, REPORT_FILE};

/// The lines that follow a case's name, from its summary.
pub(super) fn describe(summary: &Value, folder: &Path) -> String {
    let basis = Basis::of(summary);
    let mut lines = if basis == Basis::Balls { of_balls(summary) } else { of_dose(summary, basis) };
    let findings = findings(summary);
    let problems = finding::problems(&findings);
    lines.extend(problems.iter().map(|problem| format!("! {}", problem.message)));
    if let count @ 1.. = findings.len() - problems.len() {
        lines.push(format!("{}: see the report", counted(count, "warning")));
    }
    let folder = short_path(folder);
    let shots = match basis {
        Basis::Balls => Some(SHOTS_FILE),
        Basis::Delivery => Some(DELIVERY_FILE),
        Basis::DoseFile => None,
    };
    lines.extend(shots.map(|name| format!("shots:  {}", folder.join(name).display())));
    lines.push(format!("report: {}", folder.join(REPORT_FILE).display()));
    let exports = folder.join(EXPORT_FOLDER);
    lines.extend(exports.is_dir().then(|| format!("export: {}", exports.display())));
    lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n  ")
}

/// The balls, and then their dose.
fn of_balls(summary: &Value) -> Vec<String> {
    let (plan, dose) = (&summary["plan"], &summary["dose"]);
    let mut lines = vec![format!("{} (shots as balls)", balls(plan, "shot", verdict(plan)))];
    lines.extend(least_shots(summary).map(|bound| format!("proven: {bound}")));
    lines.extend(items(&summary["structures"]).iter().map(|structure| {
        let [role, name] = ["role", "name"].map(|key| structure[key].as_str().unwrap_or_default());
        format!(
            "{}: {} of {} cc under the balls",
            if name == role { role.to_owned() } else { format!("{role} {name}") },
            volume(&structure["covered_cc"]),
            volume(&structure["volume_cc"]),
        )
    }));
    lines.extend(clique(&summary["pack"]));
    if let Some(model) = dose["model"].as_str() {
        lines.push(format!("dose ({model}): {}, {}", indices(dose, plan), dose_verdict(dose)));
        lines.extend(reference(summary));
    }
    lines
}

/// The delivery or the dose file, and then any balls.
fn of_dose(summary: &Value, basis: Basis) -> Vec<String> {
    let (plan, dose, delivery) = (&summary["plan"], &summary["dose"], &summary["delivery"]);
    let what = match basis {
        Basis::Delivery => format!(
            "delivery of {} in {} min",
            counted(delivery["shots"].as_u64().unwrap_or(0) as usize, "shot"),
            decimal(&delivery["beam_on_min"], 1)
        ),
        _ => "dose file".to_owned(),
    };
    let mut lines = vec![
        format!("{what}, {}, {}", indices(dose, plan), dose_verdict(dose)),
        format!("dose ({}): {}", dose["model"].as_str().unwrap_or_default(), v12(dose)),
    ];
    lines.extend(reference(summary));
    for (at, organ) in items(&dose["structures"]).iter().enumerate().skip(1) {
        let gets = |of: &Value| {
            format!(
                "mean {}, max {}",
                with_unit(&of["mean_gy"], "Gy"),
                with_unit(&of["max_gy"], "Gy")
            )
        };
        let beside = summary["reference_dose"]["structures"].get(at);
        lines.push(format!(
            "organ {}: {}{}",
            organ["name"].as_str().unwrap_or_default(),
            gets(organ),
            beside.map(|of| format!(" (reference: {})", gets(of))).unwrap_or_default(),
        ));
    }
    if !plan["shots"].is_null() {
        let verdict = if plan["goal_met"] == true { "goal met" } else { "short of the goal" };
        lines.push(format!("started from {}", balls(plan, "ball", verdict)));
        lines.extend(least_shots(summary).map(|bound| format!("proven for balls: {bound}")));
    }
    lines
}

fn balls(plan: &Value, noun: &str, verdict: &str) -> String {
    format!(
        "{}, coverage {}, selectivity {}, Paddick index {}, {verdict}",
        counted(plan["shots"].as_u64().unwrap_or(0) as usize, noun),
        coverage(plan, plan),
        decimal(&plan["selectivity"], 3),
        decimal(&plan["paddick"], 3),
    )
}

fn clique(pack: &Value) -> Option<String> {
    let rounded = |value: &Value| value.as_f64().map(|value| (value * 100.0).round() / 100.0);
    let proof = match rounded(&pack["bound"]) {
        _ if pack["optimal"] == true => ", proven optimal".to_owned(),
        Some(bound) => format!(", upper bound {bound}"),
        None => String::new(),
    };
    let balls = counted(pack["shots"].as_u64()? as usize, "ball");
    Some(format!("clique: {balls}, weight {}{proof}", rounded(&pack["weight"])?))
}

fn reference(summary: &Value) -> Option<String> {
    let dose = Some(&summary["reference_dose"]).filter(|dose| dose.is_object())?;
    Some(format!("reference dose: {}, {}", indices(dose, &summary["plan"]), v12(dose)))
}

fn indices(dose: &Value, plan: &Value) -> String {
    let ratio = |key: &str, places| match &dose[key] {
        Value::Null if dose["prescription_volume_cc"] == 0.0 => "undefined".to_owned(),
        value => decimal(value, places),
    };
    let (paddick, gradient) = (ratio("paddick", 3), ratio("gradient_index", 2));
    format!("coverage {}, Paddick index {paddick}, gradient index {gradient}", coverage(dose, plan))
}

fn v12(dose: &Value) -> String {
    let [all, outside] = ["v12gy_cc", "v12gy_outside_cc"].map(|key| with_unit(&dose[key], "cc"));
    format!("V12 {all}, {outside} outside the target")
}

fn dose_verdict(dose: &Value) -> String {
    let limits = if dose["limits_met"] == false { ", ORGAN LIMIT EXCEEDED" } else { "" };
    format!("{}{limits}", verdict(dose))
}

fn verdict(figures: &Value) -> &'static str {
    match figures["goal_met"].as_bool() {
        Some(true) => "goal met",
        Some(false) => "GOAL NOT MET",
        None => "GOAL CANNOT BE CHECKED",
    }
}

/// A miss must not round up to the goal.
fn coverage(figures: &Value, plan: &Value) -> String {
    match figures["coverage"].as_f64().zip(plan["goal"].as_f64()) {
        Some((share, goal)) if share < goal => format!("{:.4}", share.min(goal - 1e-4).max(0.0)),
        _ => decimal(&figures["coverage"], 4),
    }
}

/// A trace must not read as none.
fn volume(cc: &Value) -> String {
    match decimal(cc, 3) {
        shown if shown == "0.000" && cc.as_f64() > Some(0.0) => "<0.001".to_owned(),
        shown => shown,
    }
}

fn with_unit(value: &Value, unit: &str) -> String {
    if value.is_null() { decimal(value, 2) } else { format!("{} {unit}", decimal(value, 2)) }
}

fn decimal(value: &Value, places: usize) -> String {
    value.as_f64().map_or("unknown".to_owned(), |value| format!("{value:.places$}"))
}

/// A folder's path without detours, and from the working directory if it lies below that.
pub(super) fn short_path(folder: &Path) -> PathBuf {
    let Ok(real) = folder.canonicalize() else { return folder.to_owned() };
    let here = Path::new(".").canonicalize().ok().filter(|here| here.parent().is_some());
    match here.and_then(|here| real.strip_prefix(here).ok()) {
        Some(below) => below.to_owned(),
        None => real,
    }
}
