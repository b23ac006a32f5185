//! Reading a summary back, whichever release wrote it.

use super::{Basis, Summary};
use crate::dose::{Figures, LimitDose};
use crate::finding::{Code, Finding};
use crate::geometry::LimitKind;

impl Summary {
    /// `None` if `bytes` are no summary. What an earlier release left out is filled in from the rest.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let mut summary: Self = serde_json::from_slice(bytes).ok()?;
        for lesion in summary.lesions.iter_mut().filter(|lesion| lesion.name.is_empty()) {
            lesion.name = format!("Lesion {}", lesion.lesion);
        }
        let doses = [summary.dose.take(), summary.reference_dose.take()];
        [summary.dose, summary.reference_dose] = doses.map(|dose| Some(summary.completed(dose?)));
        if summary.findings.is_empty() {
            summary.findings = summary.implied_findings();
        }
        Some(summary)
    }

    /// Releases 0.1 and 0.2 had one goal. The first had one prescription, and limits on maxima alone.
    fn completed(&self, mut dose: Figures) -> Figures {
        if dose.goal == 0.0 {
            dose.goal = self.plan.goal;
        }
        dose.fractions = dose.fractions.max(1);
        dose.lesions.iter_mut().filter(|it| it.goal == 0.0).for_each(|it| it.goal = dose.goal);
        let lesions = dose.lesions.iter_mut().zip(&self.lesions);
        for (gets, lesion) in lesions.filter(|(gets, _)| gets.prescription_gy == 0.0) {
            (gets.name, gets.prescription_gy) = (lesion.name.clone(), dose.prescription_gy);
        }
        let structures = dose.structures.iter_mut().zip(&self.structures);
        for (gets, structure) in structures.filter(|(gets, _)| gets.volume_cc == 0.0) {
            gets.volume_cc = structure.volume_cc;
            gets.limits.extend(gets.limit_gy.map(|limit_gy| LimitDose {
                kind: LimitKind::Max,
                limit_gy,
                limit_cc: None,
                value_gy: gets.max_gy,
                prior_gy: None,
                value_cc: None,
                met: gets.limit_met,
            }));
        }
        dose
    }

    /// Those releases had only warnings, so a planned case's problems are told from its figures.
    fn implied_findings(&self) -> Vec<Finding> {
        let (dose, caps) = (self.dose.as_ref(), self.delivery.as_ref().map(|it| &it.caps));
        let problems = [
            (Code::BallGoalMissed, self.plan.goal_met.filter(|_| self.basis() == Basis::Balls)),
            (Code::GoalMissed, dose.and_then(|dose| dose.goal_met)),
            (Code::LimitExceeded, dose.and_then(|dose| dose.limits_met)),
            (Code::MinIsodoseNotKept, caps.and_then(|caps| Some(caps.min_isodose?.met))),
            (Code::MaxMinutesExceeded, caps.and_then(|caps| Some(caps.max_minutes?.met))),
            (Code::TimeLimitHit, Some(!self.time_limit_hit())),
        ];
        let broken = problems.into_iter().filter(|(_, is_kept)| *is_kept == Some(false));
        let problem = |(code, _): (Code, _)| Some(Finding::new(code, code.problem_label()?));
        Finding::each(Code::Other, &self.warnings)
            .into_iter()
            .chain(broken.filter_map(problem))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn stored(release: &str) -> Value {
        let root = env!("CARGO_MANIFEST_DIR");
        let path = format!("{root}/tests/releases/{release}/out/cube/summary.json");
        std::fs::read_to_string(path).unwrap().parse().unwrap()
    }

    fn read(summary: &Value) -> Summary {
        Summary::read(summary.to_string().as_bytes()).unwrap()
    }

    fn holds(new: &Value, old: &Value) -> bool {
        match old {
            Value::Object(keys) => {
                keys.iter().all(|(key, old)| new.get(key).is_some_and(|new| holds(new, old)))
            }
            Value::Array(items) => items.iter().enumerate().all(|(at, old)| holds(&new[at], old)),
            _ => new == old,
        }
    }

    #[test]
    fn every_released_key_is_written_again_with_its_value() {
        for old in ["0.1.0", "0.2.0"].map(stored) {
            assert!(holds(&json!(read(&old)), &old), "{:#}", json!(read(&old)));
        }
    }

    #[test]
    fn what_the_first_release_left_out_is_never_read_as_zero_or_as_kept() {
        let mut old = stored("0.1.0");
        old["dose"]["limits_met"] = false.into();
        let Summary { dose, findings, .. } = read(&old);
        let Figures { goal, lesions, structures, .. } = dose.unwrap();
        assert_eq!((goal, lesions[0].prescription_gy, structures[1].volume_cc), (0.9, 12.0, 0.048));
        assert_eq!(structures[1].limits[0].limit_gy, 30.0);
        assert!(findings.iter().map(|it| it.code).eq([Code::Other, Code::LimitExceeded]));
    }

    #[test]
    fn a_problem_of_a_later_release_stays_one() {
        let mut later = stored("0.2.0");
        later["findings"] = json!([{"code": "new", "severity": "problem", "message": "", "x": 1}]);
        assert!(read(&later).findings[0].is_problem());
    }
}
