//! A case's main figures, for a person at a terminal.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::read::printable;
use crate::report::html::counted;
use crate::run::{EXPORT_FOLDER, REPORT_FILE};

/// The lines that follow a case's name, from its summary.
pub(super) fn describe(summary: &Value, folder: &Path) -> String {
    let plan = &summary["plan"];
    let mut lines = vec![format!(
        "{}, coverage {}, selectivity {}, Paddick index {}, {}",
        counted(plan["shots"].as_u64().unwrap_or(0) as usize, "shot"),
        decimal(&plan["coverage"], 4),
        decimal(&plan["selectivity"], 3),
        decimal(&plan["paddick"], 3),
        verdict(&plan["goal_met"]),
    )];
    lines.extend(summary["structures"].as_array().into_iter().flatten().map(|structure| {
        let [role, name] = ["role", "name"].map(|key| structure[key].as_str().unwrap_or_default());
        format!(
            "{}: {} of {} cc under the shots",
            if name == role { role.to_owned() } else { format!("{role} {name}") },
            volume(&structure["covered_cc"]),
            volume(&structure["volume_cc"]),
        )
    }));
    lines.extend(clique(&summary["pack"]));
    lines.extend(dose(&summary["dose"]));
    for (key, noun) in [("violations", "broken rule"), ("warnings", "warning")] {
        let count = summary[key].as_array().map_or(0, Vec::len);
        lines.extend((count > 0).then(|| format!("{}: see the report", counted(count, noun))));
    }
    let folder = short_path(folder);
    lines.push(format!("shots:  {}", folder.join("shots.csv").display()));
    lines.push(format!("report: {}", folder.join(REPORT_FILE).display()));
    let exports = folder.join(EXPORT_FOLDER);
    lines.extend(exports.is_dir().then(|| format!("export: {}", exports.display())));
    lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n  ")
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

fn dose(dose: &Value) -> Option<String> {
    Some(format!(
        "dose ({}): coverage {}, Paddick index {}, gradient index {}, {}{}",
        dose["model"].as_str()?,
        decimal(&dose["coverage"], 4),
        decimal(&dose["paddick"], 3),
        decimal(&dose["gradient_index"], 2),
        verdict(&dose["goal_met"]),
        if dose["limits_met"] == false { ", ORGAN LIMIT EXCEEDED" } else { "" },
    ))
}

fn verdict(goal_met: &Value) -> &'static str {
    if *goal_met == true { "goal met" } else { "GOAL NOT MET" }
}

/// A trace must not read as none.
fn volume(cc: &Value) -> String {
    match decimal(cc, 3) {
        shown if shown == "0.000" && cc.as_f64() > Some(0.0) => "<0.001".to_owned(),
        shown => shown,
    }
}

fn decimal(value: &Value, places: usize) -> String {
    value.as_f64().map_or("undefined".to_owned(), |value| format!("{value:.places$}"))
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
