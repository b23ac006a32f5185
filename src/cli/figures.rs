//! A case's main figures, for a person at a terminal.

use std::path::{Path, PathBuf};

use crate::dose::{Figures, StructureDose};
use crate::finding;
use crate::numbers::{UNKNOWN, cc, counted, known, under};
use crate::read::printable;
use crate::report::summary::{BallFigures, Basis, Pack, Structure, Summary};
use crate::report::tables::{DELIVERY, SHOTS};
use crate::run::{EXPORT_FOLDER, REPORT_FILE};

/// The lines that follow a case's name.
pub(super) fn describe(summary: &Summary, folder: &Path) -> String {
    let basis = summary.basis();
    let mut lines = match summary.dose.as_ref().filter(|_| basis != Basis::Balls) {
        Some(dose) => of_dose(summary, dose),
        None => of_balls(summary),
    };
    let problems = finding::problems(&summary.findings);
    lines.extend(problems.iter().map(|problem| format!("! {}", problem.message)));
    if let count @ 1.. = summary.findings.len() - problems.len() {
        lines.push(format!("{}: see the report", counted(count, "warning")));
    }
    let folder = short_path(folder);
    let shots = match basis {
        Basis::Balls => Some(SHOTS.file),
        Basis::Delivery => Some(DELIVERY.file),
        Basis::DoseFile => None,
    };
    lines.extend(shots.map(|name| format!("shots:  {}", folder.join(name).display())));
    lines.push(format!("report: {}", folder.join(REPORT_FILE).display()));
    let exports = folder.join(EXPORT_FOLDER);
    lines.extend(exports.is_dir().then(|| format!("export: {}", exports.display())));
    lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n  ")
}

/// The balls, and then their dose.
fn of_balls(summary: &Summary) -> Vec<String> {
    let plan = &summary.plan;
    let mut lines =
        vec![format!("{} (shots as balls)", balls(plan, "shot", verdict(plan.goal_met)))];
    lines.extend(summary.least_shots().map(|bound| format!("proven: {bound}")));
    for Structure { role, name, covered_cc, volume_cc, .. } in &summary.structures {
        let named = if name == role { role.clone() } else { format!("{role} {name}") };
        let covered = covered_cc.map_or(UNKNOWN.into(), cc);
        lines.push(format!("{named}: {covered} of {} cc under the balls", cc(*volume_cc)));
    }
    lines.extend(summary.pack.as_ref().map(clique));
    if let Some(dose) = &summary.dose {
        lines.push(format!("dose ({}): {}, {}", dose.model, indices(dose), dose_verdict(dose)));
        lines.push(extremes(dose));
    }
    lines.extend(beside_reference(summary));
    lines
}

/// The delivery or the dose file, and then any balls.
fn of_dose(summary: &Summary, dose: &Figures) -> Vec<String> {
    let what = summary.delivery.as_ref().map_or("dose file".to_owned(), |it| {
        let each =
            (dose.fractions > 1).then(|| format!(" in each of {} fractions", dose.fractions));
        let (shots, each) = (counted(it.shots, "shot"), each.unwrap_or_default());
        format!("delivery of {shots} in {:.1} min{each}", it.beam_on_min)
    });
    let mut lines = vec![
        format!("{what}, {}, {}", indices(dose), dose_verdict(dose)),
        extremes(dose),
        format!("dose ({}): {}", dose.model, v12(dose)),
    ];
    lines.extend(dose.boosts.iter().map(|it| {
        let covered = coverage(it.coverage, it.goal);
        format!("boost {}: coverage {covered} at {} Gy", it.name, it.prescription_gy)
    }));
    lines.extend(beside_reference(summary));
    for (at, organ) in dose.structures.iter().enumerate().skip(1) {
        let gets = |of: &StructureDose| {
            format!("mean {}, max {}", with_unit(of.mean_gy, "Gy"), with_unit(of.max_gy, "Gy"))
        };
        let beside = summary.reference_dose.as_ref().and_then(|it| it.structures.get(at));
        let beside = beside.map(|of| format!(" (reference: {})", gets(of))).unwrap_or_default();
        let sum =
            dose.with_prior_in(at).map(|sum| format!("; with the earlier dose, {}", gets(sum)));
        lines.push(format!(
            "organ {}: {}{}{beside}",
            organ.name,
            gets(organ),
            sum.unwrap_or_default()
        ));
    }
    lines.extend(summary.setup_error.as_ref().map(|it| {
        let limits = if it.limits_met == Some(false) { ", an organ's limit is passed" } else { "" };
        let worst = coverage(it.worst_coverage, dose.goal);
        format!("set-up error of {} mm: worst coverage {worst}{limits}", it.shift_mm)
    }));
    lines.extend(summary.bed.iter().filter_map(|bed| bed.structures.first()).map(|it| {
        let [mean, d98] = [it.mean_gy, it.d98_gy].map(|gy| with_unit(gy, "Gy"));
        format!("BED (a model): mean {mean} and D98 {d98} in the target")
    }));
    if let Some(goal_met) = summary.plan.goal_met {
        let verdict = if goal_met { "goal met" } else { "short of the goal" };
        lines.push(format!("started from {}", balls(&summary.plan, "ball", verdict)));
        lines.extend(summary.least_shots().map(|bound| format!("proven for balls: {bound}")));
    }
    lines
}

fn balls(plan: &BallFigures, noun: &str, verdict: &str) -> String {
    format!(
        "{}, coverage {}, selectivity {}, Paddick index {}, {verdict}",
        counted(plan.shots.unwrap_or(0), noun),
        coverage(plan.coverage, plan.goal),
        known(plan.selectivity, 3),
        known(plan.paddick, 3),
    )
}

fn clique(pack: &Pack) -> String {
    let rounded = |value: f64| (value * 100.0).round() / 100.0;
    let proof = match pack.bound {
        _ if pack.optimal => ", proven optimal".to_owned(),
        Some(bound) => format!(", upper bound {}", rounded(bound)),
        None => String::new(),
    };
    format!("clique: {}, weight {}{proof}", counted(pack.shots, "ball"), rounded(pack.weight))
}

fn beside_reference(summary: &Summary) -> Vec<String> {
    let doses = [
        ("on the reference's grid", summary.on_reference_grid()),
        ("reference dose", summary.reference_dose.as_ref()),
    ];
    let lines = doses.into_iter().map(|(name, dose)| {
        dose.map(|dose| format!("{name}: {}, {}; {}", indices(dose), v12(dose), extremes(dose)))
    });
    let gamma = summary.comparison.as_ref().and_then(|it| {
        let (share, voxels) = (coverage(it.gamma_pass_share, 1.0), it.gamma_voxels?);
        Some(format!("gamma pass rate: {share} of {}", counted(voxels, "voxel")))
    });
    let plan = summary.reference_plan.as_ref().map(|it| format!("reference plan: {}", it.words()));
    lines.chain([plan, gamma]).flatten().collect()
}

fn indices(dose: &Figures) -> String {
    let ratio = |value: Option<f64>, places| match value {
        None if dose.prescription_volume_cc == Some(0.0) => "undefined".to_owned(),
        value => known(value, places),
    };
    let (paddick, gradient) = (ratio(dose.paddick, 3), ratio(dose.gradient_index, 2));
    let coverage = coverage(dose.coverage, dose.goal);
    format!("coverage {coverage}, Paddick index {paddick}, gradient index {gradient}")
}

fn extremes(dose: &Figures) -> String {
    let target = dose.structures.first();
    let [least, d98, most] =
        [target.and_then(|it| it.min_gy), target.and_then(|it| it.d98_gy), dose.max_gy].map(|gy| {
            gy.map_or(UNKNOWN.into(), |gy| format!("{} Gy", under(gy, dose.prescription_gy, 2)))
        });
    format!("least dose {least} and D98 {d98} in the target, maximum {most}")
}

fn v12(dose: &Figures) -> String {
    let more = dose.volumes_beside_v12().map(|it| (it.gy, it.cc, it.outside_cc));
    let each = [(12.0, dose.v12gy_cc, dose.v12gy_outside_cc)].into_iter().chain(more);
    let words = each.map(|(gy, all, outside)| {
        format!("V{gy} {}, {} outside the target", with_unit(all, "cc"), with_unit(outside, "cc"))
    });
    Vec::from_iter(words).join("; ")
}

fn dose_verdict(dose: &Figures) -> String {
    let limits = if dose.limits_met == Some(false) { ", ORGAN LIMIT EXCEEDED" } else { "" };
    format!("{}{limits}", verdict(dose.goal_met))
}

fn verdict(goal_met: Option<bool>) -> &'static str {
    match goal_met {
        Some(true) => "goal met",
        Some(false) => "GOAL NOT MET",
        None => "GOAL CANNOT BE CHECKED",
    }
}

/// A miss must not round up to the goal.
fn coverage(share: Option<f64>, goal: f64) -> String {
    share.map_or(UNKNOWN.into(), |share| under(share, goal, 4))
}

fn with_unit(value: Option<f64>, unit: &str) -> String {
    value.map_or(UNKNOWN.into(), |value| format!("{value:.2} {unit}"))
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
