//! From the file's sections to the stages' settings, and back for the record.

use serde_json::{Value, json};

use super::file::{self, File, Machine, Model, Switch};
use super::yaml::Place;
use super::{Problem, Settings};
use crate::report::export::Format;
use crate::{cover, discretize, dose, pack};

const ICON_RADII_MM: [f64; 3] = [2.0, 4.0, 8.0];
const MODEL_C_RADII_MM: [f64; 4] = [2.0, 4.0, 7.0, 9.0];

pub(super) fn resolve(file: &File, root: &Place) -> Result<Settings, Problem> {
    let radii_mm = radii_mm(&file.machine, &root.key("machine"))?;
    let discretize = discretize::Settings {
        radius_weights: radius_weights(&file.weights, &radii_mm, &root.key("weights"))?,
        radii_mm,
        step_mm: file.grid.step_mm,
        margin_mm: file.grid.margin_mm,
        spill_penalty: file.weights.spill_penalty,
    };
    let cover = match &file.cover {
        Switch::On(on) => on.then(cover::Settings::default),
        Switch::With(cover) => Some(cover.into()),
    };
    let dose = match file.dose {
        Switch::On(false) => None,
        Switch::On(true) => {
            return Err(root.key("dose").problem("needs the key `prescription_gy`"));
        }
        Switch::With(file::Dose { prescription_gy, dose_rate_gy_per_min }) => {
            Some(dose::Settings { prescription_gy, dose_rate_gy_per_min, beam_model: None })
        }
    };
    let mut export = file.export.clone();
    export.sort();
    export.dedup();
    if export.contains(&Format::Rtdose) && dose.is_none() {
        let message = "`rtdose` needs a dose: add, say, `dose: {prescription_gy: 12}`";
        return Err(root.key("export").problem(message));
    }
    Ok(Settings {
        seed: file.seed,
        discretize,
        pack: (&file.pack).into(),
        cover,
        dose,
        delivery: None,
        export,
        redact_paths: false,
    })
}

fn radii_mm(machine: &Machine, place: &Place) -> Result<Vec<f64>, Problem> {
    let mut radii_mm = match machine {
        Machine::Model(Model::Icon) => ICON_RADII_MM.to_vec(),
        Machine::Model(Model::ModelC) => MODEL_C_RADII_MM.to_vec(),
        Machine::Custom { radii_mm } => radii_mm.iter().map(|radius| radius.0).collect(),
    };
    radii_mm.sort_by(f64::total_cmp);
    match radii_mm.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(place.key("radii_mm").problem(format!("lists {} twice", pair[0]))),
        None => Ok(radii_mm),
    }
}

fn radius_weights(
    weights: &file::Weights,
    radii_mm: &[f64],
    place: &Place,
) -> Result<Vec<f64>, Problem> {
    let place = place.key("by_radius");
    let mut given = vec![None; radii_mm.len()];
    for (key, weight) in &weights.by_radius {
        let Some(index) = radii_mm.iter().position(|&radius| key.parse() == Ok(radius)) else {
            let message = format!("is not one of the machine's radii, which are {radii_mm:?} mm");
            return Err(place.key(key).problem(message));
        };
        if given[index].replace(weight.0).is_some() {
            return Err(place.key(key).problem("this radius is given twice"));
        }
    }
    if given.iter().all(|&weight| weight == Some(0.0)) {
        return Err(place.problem("at least one radius needs a weight above 0"));
    }
    Ok(radii_mm.iter().zip(given).map(|(r, weight)| weight.unwrap_or(r.powi(3))).collect())
}

/// The settings under the pipeline's keys, with every default filled in.
pub(super) fn describe(settings: &Settings) -> Value {
    let discretize::Settings { radii_mm, step_mm, margin_mm, spill_penalty, radius_weights } =
        &settings.discretize;
    let by_radius: Value =
        radii_mm.iter().map(f64::to_string).zip(radius_weights.clone()).collect();
    json!({
        "seed": settings.seed,
        "machine": {"radii_mm": radii_mm},
        "grid": file::Grid { step_mm: *step_mm, margin_mm: *margin_mm },
        "weights": {"spill_penalty": spill_penalty, "by_radius": by_radius},
        "pack": file::Pack::from(&settings.pack),
        "cover": switch(settings.cover.as_ref().map(file::Cover::from)),
        "dose": switch(settings.dose.as_ref()),
        "export": settings.export,
    })
}

fn switch<T>(section: Option<T>) -> Switch<T> {
    section.map_or(Switch::On(false), Switch::With)
}

impl From<&file::Pack> for pack::Settings {
    fn from(&file::Pack { ref solver, alpha, effort, time_limit_s }: &file::Pack) -> Self {
        let solver = match solver {
            file::Solver::LocalSearch => pack::Solver::LocalSearch,
            file::Solver::BranchAndCut => pack::Solver::BranchAndCut,
        };
        Self { solver, alpha, effort, time_limit_s }
    }
}

impl From<&pack::Settings> for file::Pack {
    fn from(&pack::Settings { solver, alpha, effort, time_limit_s }: &pack::Settings) -> Self {
        let solver = match solver {
            pack::Solver::LocalSearch => file::Solver::LocalSearch,
            pack::Solver::BranchAndCut => file::Solver::BranchAndCut,
        };
        Self { solver, alpha, effort, time_limit_s }
    }
}

impl From<&file::Cover> for cover::Settings {
    fn from(&file::Cover { goal, effort, max_shots, alpha, time_limit_s }: &file::Cover) -> Self {
        Self { goal, effort, max_shots, alpha, time_limit_s, bound: false }
    }
}

impl From<&cover::Settings> for file::Cover {
    fn from(settings: &cover::Settings) -> Self {
        let cover::Settings { goal, effort, max_shots, alpha, time_limit_s, .. } = *settings;
        Self { goal, effort, max_shots, alpha, time_limit_s }
    }
}
