//! The clinic's plan and dose, and the settings that `match_reference` takes from them.

use super::{CaseError, Found, Subject, doses};
use crate::config::{Case, Matched, Settings};
use crate::dose::{self, Compared, Dose, FileRole};
use crate::finding::{Code, Finding};
use crate::geometry::Organ;
use crate::image::{PlanFile, ReferencePlan};
use crate::numbers::{counted, percent, plain};

/// The highest dose rate at a shot's centre, as a share of the calibration: from a 4 mm shot deep
/// in the head to a shallow one of 16 mm.
const FOCUS_SHARES: std::ops::RangeInclusive<f64> = 0.65..=1.25;
/// A clinical dose that covers less was not planned for this target and prescription.
const LEAST_COVERAGE: f64 = 0.5;
/// Coverages that differ by less count as matched.
const COVERAGE_TIE: f64 = 0.001;
/// An organ that gets less lies where the clinic's dose was not computed.
const LEAST_ORGAN_GY: f64 = 0.005;

/// What the clinic did.
#[derive(Default)]
pub(super) struct Reference {
    pub plan: Option<ReferencePlan>,
    pub dose: Option<Dose>,
    /// Besides those of `dose`.
    pub findings: Vec<Finding>,
}

/// Reads the case's references into `subject`. Returns the settings to plan it with.
pub(super) fn read(
    case: &Case,
    subject: &mut Subject,
    settings: &Settings,
) -> Result<Settings, CaseError> {
    let mut matcher = Matcher { settings: settings.clone(), findings: Vec::new() };
    if let Some(path) = &case.reference_plan {
        let file = PlanFile::read(path, case.reference_dose.as_deref(), &subject.inputs)?;
        matcher.findings.extend(file.warnings());
        matcher.take_plan(&file)?;
        matcher.findings.extend(doubts(&file, subject, &matcher.settings));
        subject.reference.plan = Some(file.figures());
    }
    let of_dose = [Matched::Coverage, Matched::Organs].into_iter().find(|&it| matcher.takes(it));
    if let Some(path) = &case.reference_dose {
        let mut dose = doses::of_file(subject, &matcher.settings, path, FileRole::Reference)?;
        if of_dose.is_some() {
            matcher.take_coverage(&dose)?;
            matcher.take_organs(&dose, &mut subject.inputs.anatomy.organs);
            // It is judged by the goal and the limits that the case now has.
            if let (Some(grid), Some(wanted)) = (dose.grid(), &matcher.settings.dose) {
                let (anatomy, goal) = (&subject.inputs.anatomy, matcher.settings.goal());
                let again = dose::of_grid(anatomy, grid.clone(), FileRole::Reference, goal, wanted);
                dose.figures = again?.figures;
            }
        }
        subject.reference.dose = Some(dose);
    } else if let Some(matched) = of_dose {
        return Err(unmatched(matched, "no reference dose could be chosen".into()));
    }
    subject.reference.findings = matcher.findings;
    Ok(matcher.settings)
}

/// A grid lowers a dose's coverage, and the clinic's is known only on its grid. If `found` covers
/// less there, this is the goal that should make up for it.
pub(super) fn raised_goal(subject: &Subject, settings: &Settings, found: &Found) -> Option<f64> {
    settings.match_reference.contains(&Matched::Coverage).then_some(())?;
    let (own, wanted) = (found.dose.as_ref()?, settings.goal());
    let (anatomy, reference) = (&subject.inputs.anatomy, subject.reference.dose.as_ref()?);
    let compared = Compared::of(anatomy, own, reference, settings.dose.as_ref()?).ok()??;
    let (reached, seen) = (own.figures.coverage?, compared.dose.figures.coverage?);
    // The grid enlarges the part that is left out by about the same factor at either goal.
    (reached >= wanted && seen < wanted - COVERAGE_TIE)
        .then(|| 1.0 - (1.0 - reached) * (1.0 - wanted) / (1.0 - seen))
}

fn unmatched(matched: Matched, cause: String) -> CaseError {
    CaseError::Unmatched { what: matched.name(), cause }
}

/// A case's settings, as the clinic's values replace them.
struct Matcher {
    settings: Settings,
    findings: Vec<Finding>,
}

impl Matcher {
    fn takes(&self, matched: Matched) -> bool {
        self.settings.match_reference.contains(&matched)
    }

    /// Warns if the pipeline gives `key` another value than the clinic's.
    fn replaces(&mut self, key: &str, given: Option<f64>, taken: f64) {
        let Some(given) = given.filter(|&given| given != taken && !given.is_nan()) else { return };
        let (given, taken) = (plain(given), plain(taken));
        let message = format!("`match_reference` replaces {key}, {given}, by the clinic's {taken}");
        self.findings.push(Code::SettingReplaced.saying(message));
    }

    fn take_plan(&mut self, file: &PlanFile) -> Result<(), CaseError> {
        let refusal = |matched, lack: &str| {
            unmatched(matched, format!("the reference plan {} {lack}", file.path.display()))
        };
        let figures = file.figures();
        if self.takes(Matched::Prescription) {
            let gy = file.prescription_gy().map_err(|it| refusal(Matched::Prescription, &it))?;
            let given = self
                .settings
                .dose
                .as_mut()
                .map(|it| std::mem::replace(&mut it.prescription_gy, gy));
            self.replaces("`dose.prescription_gy`", given, gy);
            if let Some((dose, count)) = self.settings.dose.as_mut().zip(figures.fractions) {
                let given = std::mem::replace(&mut dose.fractions, count as u32);
                self.replaces(
                    "`dose.fractions`",
                    (given > 1).then_some(given.into()),
                    count as f64,
                );
            }
        }
        let own = self.settings.dose.as_ref().map_or(1, |dose| dose.fractions);
        if let Some(count) = figures.fractions.filter(|&count| count as u32 != own)
            && self.takes(Matched::Minutes)
        {
            let lack = format!("has {count} fractions, but `dose.fractions` is {own}");
            return Err(refusal(Matched::Minutes, &lack));
        }
        for matched in [Matched::Shots, Matched::Minutes] {
            if self.takes(matched) {
                file.plan.shots().map_err(|lack| refusal(matched, lack))?;
            }
        }
        let shots = figures.shots.filter(|_| self.takes(Matched::Shots));
        if let Some((shots, delivery)) = shots.zip(self.settings.delivery.as_mut()) {
            let given = delivery.max_shots.replace(shots).map(|most| most as f64);
            self.replaces("`delivery.max_shots`", given, shots as f64);
        }
        let minutes = figures.beam_on_min.filter(|_| self.takes(Matched::Minutes));
        if let Some((minutes, delivery)) = minutes.zip(self.settings.delivery.as_mut()) {
            let given = delivery.max_minutes.replace(minutes);
            self.replaces("`delivery.max_minutes`", given, minutes);
        }
        Ok(())
    }

    fn take_coverage(&mut self, dose: &Dose) -> Result<(), CaseError> {
        if !self.takes(Matched::Coverage) {
            return Ok(());
        }
        let cause = match dose.figures.coverage {
            None => "the reference dose's grid cuts off the target".to_owned(),
            Some(share) if share < LEAST_COVERAGE => format!(
                "the reference dose covers only {} % of the target at {} Gy, so it seems to be \
                 for another target or prescription",
                percent(share),
                plain(dose.figures.prescription_gy)
            ),
            Some(share) => {
                let goal = (share * 1e4).floor() / 1e4;
                let given = self.settings.delivery.as_mut().and_then(|it| it.goal.replace(goal));
                self.settings.dose.iter_mut().for_each(|it| it.objectives.goal = Some(goal));
                self.replaces("`delivery.goal`", given, goal);
                return Ok(());
            }
        };
        Err(unmatched(Matched::Coverage, cause))
    }

    fn take_organs(&mut self, dose: &Dose, organs: &mut [Organ]) {
        if !self.takes(Matched::Organs) {
            return;
        }
        for (organ, got) in organs.iter_mut().zip(&dose.figures.structures[1..]) {
            let name = &organ.structure.name;
            let Some((mean_gy, max_gy)) =
                got.mean_gy.zip(got.max_gy).filter(|it| it.0 >= LEAST_ORGAN_GY)
            else {
                let message = format!(
                    "the reference dose does not reach all of {name}, so `match_reference` gives it \
                     no limit"
                );
                self.findings.push(Code::OrganNotMatched.saying(message).about(name));
                continue;
            };
            let limits = &mut organ.limits;
            for (key, limit, gy) in
                [("mean_gy", &mut limits.mean_gy, mean_gy), ("max_gy", &mut limits.max_gy, max_gy)]
            {
                let gy = (gy * 1e3).ceil() / 1e3;
                self.replaces(&format!("the `{key}` of {name}"), limit.replace(gy), gy);
            }
        }
    }
}

/// Where the case's settings make the comparison with the plan in `file` unfair.
fn doubts(file: &PlanFile, subject: &Subject, settings: &Settings) -> Vec<Finding> {
    let (Some(dose), mut doubts) = (&settings.dose, Vec::new()) else { return Vec::new() };
    let stated = &file.plan.prescriptions_gy;
    let mut used =
        subject.lesions.iter().map(|it| it.prescription_gy.unwrap_or(dose.prescription_gy));
    if let Some(gy) = used.find(|gy| stated.iter().all(|it| (it - gy).abs() > 0.005))
        && !stated.is_empty()
    {
        let stated: Vec<String> = stated.iter().map(|&gy| plain(gy)).collect();
        let message = format!(
            "the case is planned and compared at {} Gy, but the reference plan prescribes {} Gy",
            plain(gy),
            stated.join(" and ")
        );
        doubts.push(Finding { value_gy: Some(gy), ..Code::PlanDiffers.saying(message) });
    }
    if let Some(count) = file.figures().fractions.filter(|&count| count as u32 != dose.fractions) {
        doubts.push(Code::PlanDiffers.saying(format!(
            "the reference plan has {}, but `dose.fractions` is {}, so their minutes are not compared",
            counted(count, "fraction"),
            dose.fractions
        )));
    }
    let shots = file.plan.shots().unwrap_or_default();
    let highest = shots.iter().filter_map(|shot| shot.gy_per_min).reduce(f64::max);
    if let Some((highest, rate)) = highest.zip(dose.dose_rate_gy_per_min)
        && !FOCUS_SHARES.contains(&(highest / rate))
    {
        doubts.push(Code::PlanDiffers.saying(format!(
            "the reference plan's shots give at most {highest:.2} Gy/min at their centres, which \
             does not fit a dose rate of {} Gy/min: for minutes that can be compared, give the case \
             the dose rate of its day of treatment",
            plain(rate)
        )));
    }
    doubts
}
