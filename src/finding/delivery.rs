//! The caps and rules that a delivery breaks, and what is known of why a planned one gave way.

use super::{Code, Finding};
use crate::geometry::ObjectiveKind;
use crate::numbers::{counted, listed, over, plain, under};

pub(crate) fn too_many_shots(shots: usize, most: usize) -> Finding {
    let message = format!("the delivery has {shots} shots, over the cap of {most}");
    let (value, limit) = (Some(shots as f64), Some(most as f64));
    Finding { value, limit, ..Finding::new(Code::MaxShotsExceeded, message) }
}

pub(crate) fn too_long(minutes: f64, most: f64) -> Finding {
    let (takes, cap) = (over(minutes, most, 1), plain(most));
    let message = format!("the delivery takes {takes} min, over the cap of {cap} min");
    let (value_min, limit_min) = (Some(minutes), Some(most));
    Finding { value_min, limit_min, ..Finding::new(Code::MaxMinutesExceeded, message) }
}

/// `lesion` is the name of one among several.
pub(crate) fn isodose_too_low(lesion: Option<&str>, isodose: f64, least: f64) -> Finding {
    let (lies, allowed) = (under(100.0 * isodose, 100.0 * least, 0), plain(100.0 * least));
    let whose = lesion.map_or("a prescription".into(), |it| format!("the prescription of {it}"));
    let message =
        format!("{whose} lies on the {lies} % isodose, under the lowest allowed, {allowed} %");
    let (value, limit) = (Some(isodose), Some(least));
    Finding { value, limit, ..Finding::new(Code::MinIsodoseNotKept, message) }
}

pub(crate) fn isodose_missed(lesion: Option<&str>, gy: f64, isodose: f64, wanted: f64) -> Finding {
    let (hottest_gy, wanted_gy) = (gy / isodose, gy / wanted);
    let message = format!(
        "the highest dose in {} is {hottest_gy:.1} Gy, but {} Gy to the {} % isodose means \
         {wanted_gy:.1} Gy",
        lesion.unwrap_or("the target"),
        plain(gy),
        plain(100.0 * wanted)
    );
    let (value, limit) = (Some(isodose), Some(wanted));
    let (value_gy, limit_gy) = (Some(hottest_gy), Some(wanted_gy));
    Finding { value, limit, value_gy, limit_gy, ..Finding::new(Code::IsodoseNotKept, message) }
}

/// `structure` is the target or one of its lesions.
pub(crate) fn dose_too_low(structure: &str, gy: f64, least_gy: f64) -> Finding {
    let (gets, least) = (under(gy, least_gy, 1), plain(least_gy));
    let message =
        format!("the least dose in {structure} is {gets} Gy, under its limit of {least} Gy");
    let (value_gy, limit_gy) = (Some(gy), Some(least_gy));
    Finding { value_gy, limit_gy, ..Finding::new(Code::MinDoseNotKept, message).about(structure) }
}

pub(crate) fn too_short(shots: Vec<usize>) -> Finding {
    Finding::of_shots(Code::ShotTooShort, shots, "too short for the machine to deliver")
}

pub(crate) fn sectors_not_allowed(shots: Vec<usize>) -> Finding {
    let what = "set in a way that `delivery.collimators` or `delivery.sectors` rules out";
    Finding::of_shots(Code::SectorsNotAllowed, shots, what)
}

pub(crate) fn centred_in(organ: &str, clearance_mm: f64, shots: Vec<usize>) -> Finding {
    let near = (clearance_mm > 0.0).then(|| format!(" or within {} mm of", plain(clearance_mm)));
    let what = format!("centred in{} {organ}, which is to be avoided", near.unwrap_or_default());
    Finding::of_shots(Code::CentreInOrgan, shots, &what).about(organ)
}

/// What a planned delivery was asked to keep, beside the coverage goal. The last gives way first.
#[derive(Default)]
pub(crate) struct Demands<'a> {
    pub max_shots: Option<usize>,
    /// The organs whose limits outrank coverage.
    pub hard_organs: Vec<&'a str>,
    /// The highest dose allowed, as a multiple of the prescription.
    pub ceiling: Option<f64>,
    /// The other organs' names, once for each of their limits.
    pub soft_limits: Vec<&'a str>,
    /// Those of all lesions and boosts.
    pub objectives: Vec<(ObjectiveKind, f64)>,
}

impl Demands<'_> {
    /// The objectives of one kind, in words.
    fn worded(&self, kind: ObjectiveKind) -> Option<String> {
        let mut limits = self.objectives.iter().filter(|it| it.0 == kind && it.1 > 0.0);
        let first = limits.next()?.1;
        let (gy, percent) = (plain(first), plain(100.0 * first));
        Some(match (kind, limits.all(|it| it.1 == first)) {
            (ObjectiveKind::MinGy, true) => format!("the least dose of {gy} Gy"),
            (ObjectiveKind::MinGy, false) => "the least doses".to_owned(),
            (ObjectiveKind::MinIsodose, true) => format!("an isodose of {percent} % or more"),
            (ObjectiveKind::MinIsodose, false) => "the lowest isodoses".to_owned(),
            (ObjectiveKind::Isodose, true) => format!("the {percent} % isodose"),
            (ObjectiveKind::Isodose, false) => "the prescription isodoses".to_owned(),
        })
    }

    /// Adds what is known of the cause to a finding about something that gave way. That is only
    /// that the search failed: it proves nothing, and cannot tell which demand is in the way.
    pub fn explain(&self, finding: &mut Finding) {
        let name = finding.structure.as_deref();
        let is_hard = self.hard_organs.iter().any(|&organ| Some(organ) == name);
        let code = if finding.code == Code::ShiftedLimitExceeded {
            Code::LimitExceeded
        } else {
            finding.code
        };
        let (verb, ranks) = match code {
            Code::GoalMissed if finding.lesion.is_none() => ("meets", 0),
            Code::IsodoseNotKept => ("keeps", 1),
            Code::LimitExceeded if is_hard => return,
            Code::LimitExceeded | Code::MinDoseNotKept => ("keeps", 2),
            Code::MinIsodoseNotKept => ("keeps", 3),
            Code::MaxMinutesExceeded => ("keeps", 4),
            _ => return,
        };
        let organs = match code {
            // One organ's limit may give way to another's.
            Code::LimitExceeded => (self.soft_limits.len() > 1).then(|| "the other limits".into()),
            _ => limits_of("limits", &self.soft_limits),
        };
        let never_given_up = [
            self.max_shots.map(|most| format!("the cap of {}", counted(most, "shot"))),
            limits_of("hard limits", &self.hard_organs),
            self.worded(ObjectiveKind::Isodose).filter(|_| finding.code != Code::IsodoseNotKept),
            (self.ceiling)
                .map(|it| format!("a hot spot of at most {} times the prescription", plain(it))),
        ];
        let ranked = [
            Some("the coverage goal".to_owned()),
            organs,
            self.worded(ObjectiveKind::MinGy),
            self.worded(ObjectiveKind::MinIsodose),
        ];
        let outranking = never_given_up.into_iter().chain(ranked.into_iter().take(ranks)).flatten();
        let others = listed(outranking, usize::MAX);
        let with = if others.is_empty() { "" } else { " together with " };
        finding.message += &format!("; no delivery was found that {verb} it{with}{others}");
    }
}

fn limits_of(limits: &str, organs: &[&str]) -> Option<String> {
    let first = organs.first()?;
    Some(match organs.iter().all(|organ| organ == first) {
        true => format!("the {limits} of {first}"),
        false => format!("the organs' {limits}"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_gave_way_is_set_against_all_that_outranks_it_and_nothing_else() {
        let demands = Demands {
            max_shots: Some(3),
            hard_organs: vec!["optic"],
            soft_limits: vec!["cochlea"],
            objectives: vec![(ObjectiveKind::MinGy, 10.0), (ObjectiveKind::MinIsodose, 0.4)],
            ..Demands::default()
        };
        let explained = |mut finding| {
            demands.explain(&mut finding);
            finding.message.replace("the cap of 3 shots", "3").replace("the hard limits of ", "")
        };
        let none = "; no delivery was found that";
        assert_eq!(
            explained(Finding::new(Code::GoalMissed, "")),
            format!("{none} meets it together with 3 and optic")
        );
        assert_eq!(
            explained(Finding::new(Code::LimitExceeded, "").about("cochlea")),
            format!("{none} keeps it together with 3, optic and the coverage goal")
        );
        assert_eq!(
            explained(dose_too_low("GTV", 9.96, 10.0)),
            format!(
                "the least dose in GTV is 9.96 Gy, under its limit of 10 Gy{none} keeps it \
                 together with 3, optic, the coverage goal and the limits of cochlea"
            )
        );
        let of_minutes = explained(too_long(13.04, 13.0));
        assert!(of_minutes.starts_with("the delivery takes 13.04 min, over the cap of 13 min;"));
        assert!(of_minutes.ends_with("the least dose of 10 Gy and an isodose of 40 % or more"));
        assert!(!explained(too_short(vec![1])).contains(none));
    }
}
