//! The clinic's RT Plan: which file is meant, and what it says of the treatment.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{dose, files};
use crate::finding::{Code, Finding};
use crate::numbers::{counted, plain};
use crate::read::{self, Error, Loaded, Problem, RtPlan, listed};

/// Any other number is no course of treatment.
const FRACTIONS: std::ops::RangeInclusive<usize> = 1..=100;

/// What the clinic's RTPLAN says: `reference_plan` in summary.json.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ReferencePlan {
    /// The dose prescribed for all fractions together. Null unless its targets have the same.
    pub prescription_gy: Option<f64>,
    /// The number of fractions.
    pub fractions: Option<usize>,
    /// The number of Gamma Knife shots. Null for a linac's plan, and for GammaPlan 10's.
    pub shots: Option<usize>,
    /// The sum of their minutes, in one fraction.
    pub beam_on_min: Option<f64>,
}

impl ReferencePlan {
    /// "14 Gy in 1 fraction, 4 shots in 19.8 min", as far as that is known.
    pub(crate) fn words(&self) -> String {
        let gy = self.prescription_gy.map_or("no one prescription".into(), |gy| plain(gy) + " Gy");
        let fractions = self.fractions.map(|count| format!(" in {}", counted(count, "fraction")));
        let shots = self.shots.zip(self.beam_on_min).map_or("no shots".into(), |(shots, min)| {
            format!("{} in {min:.1} min", counted(shots, "shot"))
        });
        format!("{gy}{}, {shots}", fractions.unwrap_or_default())
    }
}

/// A clinical plan as its file gives it.
#[derive(Debug)]
pub(crate) struct PlanFile {
    pub path: PathBuf,
    pub plan: RtPlan,
    /// Each continues a sentence about the file.
    doubts: Vec<Finding>,
}

impl PlanFile {
    /// The RTPLAN at `path`, or the one that is meant in that folder, for the structures of `inputs`
    /// and the reference dose at `dose`.
    pub fn read(path: &Path, dose: Option<&Path>, inputs: &Loaded) -> Result<Self, Error> {
        let mut file = Self::choose(path, dose, files::structures_frame(inputs))?;
        let doubt = files::check_frame(file.plan.frame_of_reference.as_deref(), "a plan", inputs);
        file.doubts.extend(doubt.map_err(|problem| problem.at(&file.path))?);
        Ok(file)
    }

    /// As [`Self::read`], for structures in `frame`. A lone plan may be in another.
    pub fn choose(path: &Path, dose: Option<&Path>, frame: Option<&str>) -> Result<Self, Error> {
        let read = |path: PathBuf| {
            let other = || Problem::WrongKind("not an RTPLAN. Give one, or its folder".into());
            match RtPlan::at(&path).and_then(|plan| plan.ok_or_else(other)) {
                Ok(plan) => Ok(Self { path, plan, doubts: Vec::new() }),
                Err(problem) => Err(problem.at(&path)),
            }
        };
        let mut all = plan_files(path)?.into_iter().map(read).collect::<Result<Vec<_>, _>>()?;
        let of_dose = dose.map(|dose| dose::plans_of(dose, frame)).unwrap_or_default();
        let is_of_dose = |it: &Self| it.plan.uid.as_ref().is_some_and(|uid| of_dose.contains(uid));
        let is_in_frame = |it: &Self| {
            it.plan.frame_of_reference.as_deref().zip(frame).is_none_or(|(a, b)| a == b)
        };
        let mut passed_over = Vec::new();
        for (is_fit, flaw) in [
            (&is_in_frame as &dyn Fn(&Self) -> bool, "in another frame of reference"),
            (&is_of_dose, "not the reference dose's"),
        ] {
            if all.iter().any(is_fit) {
                let unfit = all.extract_if(.., |it| !is_fit(it));
                passed_over
                    .extend(unfit.map(|it| format!("{} ({flaw})", read::shown(&it.path, path))));
            }
        }
        if all.len() > 1 {
            let problem = Problem::Ambiguous {
                count: all.len(),
                things: "plans".into(),
                choices: listed(all.iter().map(|it| read::shown(&it.path, path))),
                advice: "Name one of them in `reference_plan: {file: PATH}`".into(),
            };
            return Err(problem.at(path));
        }
        let mut file = all.pop().ok_or_else(|| {
            let instead = "Export the plan too, or give the case `reference_plan: false`".into();
            Problem::Absent { wanted: "RTPLAN".into(), instead }.at(path)
        })?;
        if !passed_over.is_empty() {
            let message = format!("is chosen, and these are passed over: {}", listed(passed_over));
            file.doubts.push(Code::PlanChosen.saying(message));
        }
        if !of_dose.is_empty() && (of_dose.len() > 1 || !is_of_dose(&file)) {
            let message = "is not the one plan that the reference dose names: check that the two \
                           are of the same treatment";
            file.doubts.push(Code::PlanChosen.saying(message));
        }
        Ok(file)
    }

    /// The one prescription of its targets, or what it has in place of one.
    pub fn prescription_gy(&self) -> Result<f64, String> {
        match &self.plan.prescriptions_gy[..] {
            [] => Err("states no prescription".into()),
            &[gy] => Ok(gy),
            all => Err(format!(
                "has several prescriptions ({} Gy)",
                listed(all.iter().map(|&gy| plain(gy)))
            )),
        }
    }

    pub fn figures(&self) -> ReferencePlan {
        let shots = self.plan.shots().ok();
        ReferencePlan {
            prescription_gy: self.prescription_gy().ok(),
            fractions: self
                .plan
                .all_fractions()
                .try_into()
                .ok()
                .filter(|count| FRACTIONS.contains(count)),
            shots: shots.as_ref().map(Vec::len),
            beam_on_min: shots.map(|shots| shots.iter().map(|shot| shot.minutes).sum()),
        }
    }

    pub fn warnings(&self) -> Vec<Finding> {
        let unknown = [
            self.prescription_gy().err().map(|it| format!("{it}, so none is read from it")),
            self.figures()
                .fractions
                .is_none()
                .then(|| "states no usable number of fractions".into()),
            self.plan.shots().err().map(|it| format!("{it}, so its shots and minutes are unknown")),
        ];
        let unknown = unknown.into_iter().flatten().map(|it| Code::PlanIncomplete.saying(it));
        let subject = format!("the reference plan {}", self.path.display());
        self.doubts.iter().cloned().chain(unknown).map(|doubt| doubt.said_of(&subject)).collect()
    }
}

/// The files that [`PlanFile::read`] chooses from.
pub(crate) fn plan_files(path: &Path) -> Result<Vec<PathBuf>, Error> {
    if path.is_file() {
        return Ok(vec![path.to_owned()]);
    }
    Ok(files::distinct_of_kind(read::files_under(path)?, |file| RtPlan::open(file).is_some()))
}
