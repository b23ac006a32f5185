//! What is wrong with a plan. Read from its summary, so that both kinds of page agree.

use std::collections::BTreeMap;

use serde_json::Value;

use super::numbers::{counted, coverage, fixed, gy_against, plain};

/// Something that the reader must not overlook.
pub(super) struct Finding {
    /// A few words, for the cohort's table.
    pub label: &'static str,
    pub sentence: String,
}

/// The elements of an array; none if `value` is anything else.
pub(super) fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The gravest come first.
pub(super) fn findings(summary: &Value) -> Vec<Finding> {
    let (plan, dose) = (&summary["plan"], &summary["dose"]);
    let goal = number(&plan["goal"]);
    let mut found = Vec::new();
    let mut add = |label, sentence| found.push(Finding { label, sentence });

    if plan["goal_met"] != true {
        let short = shortfall(plan, &summary["lesions"], goal);
        add("goal not met", format!("The shots cover {short}."));
    }
    for sentence in broken_rules(items(&summary["violations"])) {
        add("rules broken", sentence);
    }
    if dose.is_object() && dose["goal_met"] != true {
        let short = shortfall(dose, &dose["lesions"], goal);
        add("dose goal not met", format!("The estimated prescription isodose covers {short}."));
    }
    for organ in items(&dose["structures"]).iter().filter(|organ| organ["limit_met"] == false) {
        let (name, limit_gy) = (organ["name"].as_str().unwrap_or(""), number(&organ["limit_gy"]));
        let (gets, limit) = (gy_against(number(&organ["max_gy"]), limit_gy), plain(limit_gy));
        let sentence = format!("{name} gets an estimated {gets} Gy, over its limit of {limit} Gy.");
        add("dose limit exceeded", sentence);
    }
    for (stage, figures) in [("pack", &summary["pack"]), ("cover", plan)] {
        if figures["time_limit_hit"] == true {
            let sentence = format!("The {stage} stage hit its time limit, so a rerun may differ.");
            add("time limit hit", sentence);
        }
    }
    found
}

/// A sentence for each organ's `avoid` rule that is broken, then for the other rules.
fn broken_rules(violations: &[Value]) -> impl Iterator<Item = String> {
    let mut excesses = BTreeMap::<_, Vec<f64>>::new();
    for violation in violations {
        let rule = (violation["rule"].as_str(), violation["organ"].as_str());
        excesses.entry(rule).or_default().push(number(&violation["excess_mm"]));
    }
    excesses.into_iter().map(|(rule, excesses)| {
        let what = match rule {
            (_, Some(organ)) => format!("Too close to {organ}"),
            (Some("centre"), _) => "Centred outside the target".to_owned(),
            _ => "Past the margin".to_owned(),
        };
        let most = fixed(excesses.iter().copied().fold(0.0, f64::max), 2);
        format!("{what}: {}, by up to {most} mm.", counted(excesses.len(), "shot"))
    })
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

/// "98.2 % of the target, but only 61.0 % of lesion 3".
fn shortfall(figures: &Value, lesions: &Value, goal: f64) -> String {
    let share = |of: &Value| number(&of["coverage"]);
    let whole = format!("{} % of the target", coverage(share(figures), goal));
    let lesions = items(lesions);
    let short: Vec<_> = (1..).zip(lesions.iter().map(share)).filter(|(_, of)| *of < goal).collect();
    match short.iter().min_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((worst, of_worst)) if lesions.len() > 1 => format!(
            "{whole} and only {} % of lesion {worst} ({} of {} short of the goal)",
            coverage(*of_worst, goal),
            short.len(),
            counted(lesions.len(), "lesion"),
        ),
        _ => format!("{whole}, short of the goal of {} %", plain(100.0 * goal)),
    }
}
