//! A case's verdict, and what is wrong with its plan. Both are read from the summary, so that the
//! case's page, the cohort's page and the terminal agree.

use std::collections::BTreeMap;

use serde_json::Value;

use super::numbers::{counted, coverage, fixed, over, plain, under};

/// What a case is judged on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Basis {
    Balls,
    Delivery,
    DoseFile,
}

impl Basis {
    pub fn of(summary: &Value) -> Self {
        if summary["delivery"].is_object() {
            Self::Delivery
        } else if summary["plan"]["shots"].is_null() {
            Self::DoseFile
        } else {
            Self::Balls
        }
    }

    /// `None` where a dose file's grid cuts the target off.
    pub fn goal_met(self, summary: &Value) -> Option<bool> {
        summary[if self == Self::Balls { "plan" } else { "dose" }]["goal_met"].as_bool()
    }
}

/// Something that the reader must not overlook.
pub(crate) struct Finding {
    /// A few words, for the cohort's table.
    pub label: &'static str,
    pub sentence: String,
}

/// The elements of an array; none if `value` is anything else.
pub(crate) fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The gravest come first.
pub(crate) fn findings(summary: &Value) -> Vec<Finding> {
    let (plan, dose, basis) = (&summary["plan"], &summary["dose"], Basis::of(summary));
    let goal = number(&plan["goal"]);
    let mut found = Vec::new();
    let mut add = |label, sentence| found.push(Finding { label, sentence });

    if basis == Basis::Balls && plan["goal_met"] != true {
        let short = shortfall(plan, &summary["lesions"], goal);
        add("goal not met by balls", format!("The balls cover {short}."));
    }
    if dose["goal_met"] == false {
        let (label, isodose) = match basis {
            Basis::Balls => ("dose goal not met", "The estimated prescription isodose"),
            Basis::Delivery => ("delivery goal not met", "The delivery's prescription isodose"),
            Basis::DoseFile => ("dose goal not met", "The prescription isodose"),
        };
        add(label, format!("{isodose} covers {}.", shortfall(dose, &dose["lesions"], goal)));
    } else if dose.is_object() && dose["goal_met"].is_null() {
        let sentence = "The dose grid cuts off the target, so its coverage is unknown.";
        add("dose goal unknown", sentence.to_owned());
    }
    for sentence in broken_rules(items(&summary["violations"])) {
        add("rules broken", sentence);
    }
    for organ in items(&dose["structures"]) {
        let name = organ["name"].as_str().unwrap_or("");
        for excess in excesses(organ, basis != Basis::DoseFile) {
            add("dose limit exceeded", format!("{name} {excess}."));
        }
    }
    for sentence in exceeded_caps(&summary["delivery"]) {
        add("delivery cap not kept", sentence);
    }
    for organ in items(&dose["structures"]) {
        if items(&organ["limits"]).iter().any(|limit| limit["met"].is_null()) {
            let name = organ["name"].as_str().unwrap_or("");
            let sentence = format!("The dose grid cuts off {name}, so a limit cannot be checked.");
            add("dose limit unknown", sentence);
        }
    }
    for (stage, key) in [("pack", "pack"), ("cover", "plan"), ("delivery", "delivery")] {
        if summary[key]["time_limit_hit"] == true {
            let sentence = format!("The {stage} stage hit its time limit, so a rerun may differ.");
            add("time limit hit", sentence);
        }
    }
    found
}

/// "5 shots, and no plan has fewer than 5", if a bound on the balls was proven.
pub(crate) fn least_shots(summary: &Value) -> Option<String> {
    let plan = &summary["plan"];
    let (shots, least) = (plan["shots"].as_u64()?, plan["least_shots"].as_u64()?);
    let which = if plan["goal_met"] == true { "plan" } else { "plan that meets the goal" };
    Some(format!("{}, and no {which} has fewer than {least}", counted(shots as usize, "shot")))
}

/// A sentence for each rule that is broken.
fn broken_rules(violations: &[Value]) -> impl Iterator<Item = String> {
    let mut excesses = BTreeMap::<_, Vec<Option<f64>>>::new();
    for violation in violations {
        let rule = (violation["rule"].as_str(), violation["organ"].as_str());
        excesses.entry(rule).or_default().push(violation["excess_mm"].as_f64());
    }
    excesses.into_iter().map(|(rule, excesses)| {
        let what = match rule {
            (Some("centre_in_organ"), Some(organ)) => format!("Centred in {organ}"),
            (_, Some(organ)) => format!("Too close to {organ}"),
            (Some("centre"), _) => "Centred outside the target".to_owned(),
            (Some("too_short"), _) => "Too short to deliver".to_owned(),
            _ => "Past the margin".to_owned(),
        };
        let most = excesses.iter().flatten().copied().reduce(f64::max);
        let by = most.map(|mm| format!(", by up to {} mm", fixed(mm, 2))).unwrap_or_default();
        format!("{what}: {}{by}.", counted(excesses.len(), "shot"))
    })
}

/// For each limit that an organ breaks, the words that follow its name.
fn excesses(organ: &Value, is_estimate: bool) -> Vec<String> {
    let (estimated, a) = if is_estimate { ("an estimated ", "an estimated") } else { ("", "a") };
    let describe = |kind: &str, limit_gy: f64, gy: Option<f64>| match (kind, gy) {
        (_, None) => format!("gets more than its limit of {} Gy", plain(limit_gy)),
        ("mean", Some(gy)) => {
            let (gy, limit) = (over(gy, limit_gy, 1), plain(limit_gy));
            format!("gets {a} mean of {gy} Gy, over its limit of {limit} Gy")
        }
        (_, Some(gy)) => {
            let (gy, limit) = (over(gy, limit_gy, 1), plain(limit_gy));
            format!("gets {estimated}{gy} Gy, over its limit of {limit} Gy")
        }
    };
    let mut found = Vec::new();
    // The maximum is read from these keys, since a summary of version 0.1 has no `limits`.
    if organ["limit_met"] == false {
        found.push(describe("max", number(&organ["limit_gy"]), organ["max_gy"].as_f64()));
    }
    for limit in items(&organ["limits"]).iter().filter(|limit| limit["met"] == false) {
        let (limit_gy, limit_cc) = (number(&limit["limit_gy"]), number(&limit["limit_cc"]));
        match limit["kind"].as_str() {
            Some("mean") => found.push(describe("mean", limit_gy, limit["value_gy"].as_f64())),
            Some("volume") => found.push(format!(
                "has {} above {} Gy, over its limit of {} cc",
                (limit["value_cc"].as_f64()).map_or("a part".into(), |cc| format!(
                    "{estimated}{} cc",
                    over(cc, limit_cc, 3)
                )),
                plain(limit_gy),
                plain(limit_cc)
            )),
            _ => {}
        }
    }
    found
}

fn exceeded_caps(delivery: &Value) -> impl Iterator<Item = String> {
    ["max_shots", "max_minutes", "min_isodose"].into_iter().filter_map(|key| {
        let cap = Some(&delivery[key]).filter(|cap| cap["met"] == false)?;
        let (value, limit) = (number(&cap["value"]), number(&cap["limit"]));
        let miss = match key {
            "max_shots" => format!("The delivery has {value} shots, over"),
            "max_minutes" => format!("The delivery takes {} min, over", over(value, limit, 1)),
            _ => {
                let percent = under(100.0 * value, 100.0 * limit, 0);
                format!("A prescription lies on the {percent} % isodose, under")
            }
        };
        Some(format!("{miss} the {key} of {}.", plain(limit)))
    })
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

/// "98.2 % of the target and only 61.0 % of lesion 3 (1 of 4 lesions short of the goal)".
fn shortfall(figures: &Value, lesions: &Value, goal: f64) -> String {
    let whole = match figures["coverage"].as_f64() {
        Some(share) => format!("{} % of the target", coverage(share, goal)),
        None => "an unknown share of the target".to_owned(),
    };
    let lesions = items(lesions);
    let shares = lesions.iter().map(|lesion| number(&lesion["coverage"]));
    let short: Vec<_> = shares.enumerate().filter(|(_, share)| *share < goal).collect();
    match short.iter().min_by(|a, b| a.1.total_cmp(&b.1)) {
        Some(&(worst, share)) if lesions.len() > 1 => {
            let numbered = format!("lesion {}", worst + 1);
            let name = lesions[worst]["name"].as_str();
            format!(
                "{whole} and only {} % of {} ({} of {} short of the goal)",
                coverage(share, goal),
                name.filter(|name| !name.eq_ignore_ascii_case(&numbered)).unwrap_or(&numbered),
                short.len(),
                counted(lesions.len(), "lesion"),
            )
        }
        _ => format!("{whole}, short of the goal of {} %", plain(100.0 * goal)),
    }
}
