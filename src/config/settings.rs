//! The stages' settings, from the file's sections.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::error::Problem;
use super::file::numbers::Weight;
use super::file::sections::{
    self as keys, DEFAULT_MARGIN_MM, DEFAULT_SPILL_PENALTY, DEFAULT_STEP_MM, Machine,
};
use super::file::values::{Choice, Either, Mapping, Switch, Text};
use super::file::{self, Choices};
use super::folder::Folder;
use super::key::{Fault, Key};
use super::text;
use crate::beams::{Collimator, Model};
use crate::report::export::Format;
use crate::{cover, deliver, discretize, dose, order, pack};

const MODEL_C_RADII_MM: [f64; 4] = [2.0, 4.0, 7.0, 9.0];

/// A delivery starts from the collimator nearest to each ball, which must be within this factor.
const MAX_COLLIMATOR_MISFIT: f64 = 2.0;

pub(super) const ADD_A_DOSE: &str = "add, say, `dose: {prescription_gy: 12}`";

/// What a case is planned with.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub seed: u64,
    pub discretize: discretize::Settings,
    pub pack: pack::Settings,
    /// `None` keeps the clique as the plan.
    pub cover: Option<cover::Settings>,
    pub dose: Option<dose::Settings>,
    /// Where `dose.beam_model` was read from.
    pub beam_model_file: Option<PathBuf>,
    /// Needs `dose` with a dose rate.
    pub delivery: Option<deliver::Settings>,
    pub export: Vec<Format>,
    /// Keeps the inputs' paths out of every output and log.
    pub redact_paths: bool,
}

/// The beam models of a pipeline, each read once.
#[derive(Debug, Default)]
pub(super) struct BeamModels(Mutex<HashMap<PathBuf, Arc<Model>>>);

impl BeamModels {
    fn load(&self, path: &Path) -> Result<Arc<Model>, Problem> {
        let mut models = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !models.contains_key(path) {
            let text = text::decode(&text::read_bytes(path)?)?;
            let model = Model::parse(&text.content).map_err(Problem::new)?;
            models.insert(path.to_owned(), Arc::new(model));
        }
        Ok(models[path].clone())
    }
}

pub(super) fn resolve(
    choices: Choices,
    folder: &Folder,
    models: &BeamModels,
) -> Result<Settings, Fault> {
    let radii_mm = radii_mm(choices.machine)?;
    let grid = choices.grid.map(|it| it.0).unwrap_or_default();
    let weights = choices.weights.map(|it| it.0).unwrap_or_default();
    let by_radius = weights.by_radius.map(|it| it.0).unwrap_or_default();
    let discretize = discretize::Settings {
        radius_weights: radius_weights(&by_radius, &radii_mm)?,
        radii_mm,
        step_mm: grid.step_mm.map_or(DEFAULT_STEP_MM, |it| it.0),
        margin_mm: grid.margin_mm.map_or(DEFAULT_MARGIN_MM, |it| it.0),
        spill_penalty: weights.spill_penalty.map_or(DEFAULT_SPILL_PENALTY, |it| it.0),
    };
    let dose = choices.dose.and_then(Switch::on);
    let beam_model = dose.as_ref().and_then(|dose| dose.beam_model.as_ref());
    let beam_model_file = beam_model.map(|Text(path)| folder.resolve(Path::new(path)));
    let mut export: Vec<_> =
        choices.export.into_iter().flat_map(|it| it.0).map(|it| it.0).collect();
    order::sort_by(&mut export, |&format| f64::from(format as u8));
    export.dedup();
    let settings = Settings {
        seed: choices.seed.map_or(0, |seed| seed.0 as u64),
        discretize,
        pack: pack(choices.pack.map(|it| it.0).unwrap_or_default()),
        cover: choices.cover.map_or(Some(keys::Cover::default()), Switch::on).map(cover),
        dose: dose.map(|it| self::dose(it, beam_model_file.as_deref(), models)).transpose()?,
        beam_model_file,
        delivery: choices.delivery.and_then(Switch::on).map(delivery),
        export,
        redact_paths: choices.redact_paths.is_some_and(|it| it.0),
    };
    if settings.export.contains(&Format::Rtdose) && settings.dose.is_none() {
        return Err(Key::dotted("export").fault(format!("`rtdose` needs a dose: {ADD_A_DOSE}")));
    }
    if settings.delivery.is_some() {
        check_deliverable(&settings).map_err(|message| Key::dotted("delivery").fault(message))?;
    }
    Ok(settings)
}

/// The radii of the balls that the collimators with sectors stand for.
pub(super) fn icon_radii_mm() -> [f64; 3] {
    Collimator::ALL.map(|collimator| f64::from(collimator.mm()) / 2.0)
}

fn check_deliverable(settings: &Settings) -> Result<(), String> {
    let [least, .., most] = icon_radii_mm();
    let (least, most) = (least / MAX_COLLIMATOR_MISFIT, most * MAX_COLLIMATOR_MISFIT);
    let misfit = settings.discretize.radii_mm.iter().find(|mm| !(least..=most).contains(mm));
    match (&settings.dose, misfit) {
        (None, _) => Err("needs a dose and a dose rate: add, say, `dose: {prescription_gy: 12, \
                          dose_rate_gy_per_min: 3}`"
            .to_owned()),
        (Some(dose::Settings { dose_rate_gy_per_min: None, .. }), _) => {
            Err("needs `dose.dose_rate_gy_per_min`, to give each shot its minutes".to_owned())
        }
        (_, Some(radius_mm)) => Err(format!(
            "cannot start from a ball of radius {radius_mm} mm, which is like none of the 4, 8 and \
             16 mm collimators. Use `machine: icon`, or radii from {least} to {most} mm"
        )),
        _ => Ok(()),
    }
}

fn radii_mm(machine: Option<Machine>) -> Result<Vec<f64>, Fault> {
    let at = Key::dotted("machine");
    let mut radii_mm = match machine {
        None | Some(Either::Short(Choice(keys::Model::Icon))) => icon_radii_mm().to_vec(),
        Some(Either::Short(Choice(keys::Model::ModelC))) => MODEL_C_RADII_MM.to_vec(),
        Some(Either::Long(Mapping(own))) => {
            file::required(own.radii_mm, "radii_mm", &at)?.0.iter().map(|it| it.0).collect()
        }
    };
    order::sort_by(&mut radii_mm, |&mm| mm);
    match radii_mm.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(at.name("radii_mm").fault(format!("lists {} twice", pair[0]))),
        None => Ok(radii_mm),
    }
}

fn radius_weights(
    by_radius: &BTreeMap<String, Option<Weight>>,
    radii_mm: &[f64],
) -> Result<Vec<f64>, Fault> {
    let at = Key::dotted("weights.by_radius");
    let mut given = vec![None; radii_mm.len()];
    for (key, weight) in by_radius.iter().filter_map(|(key, weight)| Some((key, (*weight)?.0))) {
        let Some(index) = radii_mm.iter().position(|&radius| key.parse() == Ok(radius)) else {
            let message = format!("is not one of the machine's radii, which are {radii_mm:?} mm");
            return Err(at.name(key).fault(message));
        };
        if given[index].replace(weight).is_some() {
            return Err(at.name(key).fault("this radius is given twice"));
        }
    }
    if given.iter().all(|&weight| weight == Some(0.0)) {
        return Err(at.fault("at least one radius needs a weight above 0"));
    }
    Ok(radii_mm.iter().zip(given).map(|(r, weight)| weight.unwrap_or(r.powi(3))).collect())
}

fn pack(keys: keys::Pack) -> pack::Settings {
    let default = pack::Settings::default();
    pack::Settings {
        solver: match keys.solver {
            None => default.solver,
            Some(Choice(keys::Solver::LocalSearch)) => pack::Solver::LocalSearch,
            Some(Choice(keys::Solver::BranchAndCut)) => pack::Solver::BranchAndCut,
        },
        alpha: keys.alpha.map_or(default.alpha, |it| it.0),
        effort: keys.effort.map_or(default.effort, |it| it.0),
        time_limit_s: keys.time_limit_s.map(|it| it.0),
    }
}

fn cover(keys: keys::Cover) -> cover::Settings {
    let default = cover::Settings::default();
    cover::Settings {
        goal: keys.goal.map_or(default.goal, |it| it.0),
        effort: keys.effort.map_or(default.effort, |it| it.0),
        max_shots: keys.max_shots.map(|it| it.0 as usize),
        alpha: keys.alpha.map(|it| it.0),
        time_limit_s: keys.time_limit_s.map(|it| it.0),
        bound: keys.bound.map_or(default.bound, |it| it.0),
    }
}

fn dose(
    keys: keys::Dose,
    file: Option<&Path>,
    models: &BeamModels,
) -> Result<dose::Settings, Fault> {
    let at = Key::dotted("dose");
    let load = |path| models.load(path).map_err(|it| at.name("beam_model").fault(it.in_file(path)));
    Ok(dose::Settings {
        prescription_gy: file::required(keys.prescription_gy, "prescription_gy", &at)?.0,
        dose_rate_gy_per_min: keys.dose_rate_gy_per_min.map(|it| it.0),
        beam_model: file.map(load).transpose()?,
    })
}

fn delivery(keys: keys::Delivery) -> deliver::Settings {
    let default = deliver::Settings::default();
    let weights = keys.weights.map(|it| it.0).unwrap_or_default();
    deliver::Settings {
        goal: keys.goal.map(|it| it.0),
        min_gy: keys.min_gy.map(|it| it.0),
        weights: deliver::Weights {
            falloff: weights.falloff.map_or(default.weights.falloff, |it| it.0),
            minutes: weights.minutes.map_or(default.weights.minutes, |it| it.0),
            shots: weights.shots.map_or(default.weights.shots, |it| it.0),
        },
        max_shots: keys.max_shots.map(|it| it.0 as usize),
        max_minutes: keys.max_minutes.map(|it| it.0),
        min_isodose: keys.min_isodose.map_or(default.min_isodose, |it| it.0),
        effort: keys.effort.map_or(default.effort, |it| it.0),
        time_limit_s: keys.time_limit_s.map(|it| it.0),
    }
}
