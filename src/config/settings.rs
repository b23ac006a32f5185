//! What a case is planned with: the stages' settings, and those that several of them share.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::error::Problem;
use super::folder::Folder;
use super::key::{Fault, Key};
use super::leksell::Leksell;
use super::matching::{self, Matched};
use super::{document, file, text};
use crate::beams::{Collimator, Frame, GammaAngle, Model};
use crate::report::export::Format;
use crate::setting::{Between, Entries, Switch, WEIGHT, settings};
use crate::{cover, deliver, discretize, dose, order, pack};

const MODEL_C_RADII_MM: [f64; 4] = [2.0, 4.0, 7.0, 9.0];

/// A delivery starts from the collimator nearest to each ball, which must be within this factor.
const MAX_COLLIMATOR_MISFIT: f64 = 2.0;

pub(super) const ADD_A_DOSE: &str = "add, say, `dose: {prescription_gy: 12}`";

settings! {
    pub(crate) struct Settings {
        /// Starts the random search. The same pipeline and seed give the same shots on any number
        /// of threads.
        seed: u64 = 0,
        /// The balls' radii: `icon` (2, 4 and 8 mm), `model-c` (2, 4, 7 and 9 mm) or your own.
        machine: Machine = Machine::Model(MachineModel::Icon),
        /// Where the candidates lie: the balls to choose from.
        grid: Grid = Grid::default(),
        /// What a candidate is worth to `pack`.
        weights: Weights = Weights::default(),
        /// The three sections above, as the stages take them.
        #[serde(skip)]
        discretize: discretize::Settings,
        /// The search for the clique: the heaviest set of candidates that hardly overlap.
        pack: pack::Settings = pack::Settings::default(),
        /// The search for the fewest balls that cover the target. `false` keeps the clique as the
        /// plan.
        cover: Option<cover::Settings> = Some(cover::Settings::default()) => Switch,
        /// The dose calculation. Any of its keys turns it on.
        dose: Option<dose::Settings> => Switch,
        /// The search for each shot's centre, sectors and minutes. `{}`, or any of its keys, turns
        /// it on. It needs a dose rate, and always uses the Icon's sectors.
        delivery: Option<deliver::Settings> => Switch,
        /// What to [take from the clinic](comparison.md#planning-within-the-clinics-figures), in
        /// place of the pipeline's own values.
        match_reference: Vec<Matched> = Vec::new() => Entries(0, 64),
        /// The [gamma test](comparison.md#the-gamma-index) of the dose against `reference_dose`.
        /// `{}`, or any of its keys, turns it on.
        gamma_index: Option<dose::gamma::Settings> => Switch,
        /// A delivery's [biologically effective dose](bed.md). `{}`, or any of its keys, turns it on.
        bed: Option<dose::bed::Settings> => Switch,
        /// The figures [when the head is shifted](setup-error.md). `{}`, or any of its keys, turns
        /// it on.
        setup_error: Option<dose::setup_error::Settings> => Switch,
        /// Where the patient lies in the [Leksell frame](machine.md). The beams turn with it, and
        /// shots are written and read in its coordinates too.
        leksell: Option<Leksell>,
        /// What that says.
        #[serde(skip)]
        frame: Option<Frame>,
        /// Files for other viewers.
        export: Vec<Format> = Vec::new() => Entries(0, 64),
        /// Keeps the inputs' paths out of every output and log, for folders that are named after
        /// patients.
        redact_paths: bool = false,
    }

    #[schemars(extend("required" = ["radii_mm"]))]
    pub(crate) struct Radii {
        /// Your own radii. A delivery needs them to be from 1 to 16 mm.
        radii_mm: Option<Vec<f64>> => Between(0.5, 30.0) => Entries(1, 16),
    }

    pub(crate) struct Grid {
        /// The spacing of the candidates' centres.
        step_mm: f64 = 1.0 => Between(0.1, 50.0),
        /// How far a ball may reach beyond the target.
        margin_mm: f64 = 1.0 => Between(0.0, 20.0),
    }

    pub(crate) struct Weights {
        /// The share of its weight that a candidate loses for lying wholly outside the target.
        spill_penalty: f64 = 1.0 => WEIGHT,
        /// The weight of a candidate of each radius, in place of the radius cubed: `{2: 1, 4: 20}`.
        by_radius: BTreeMap<String, f64> = BTreeMap::new() => WEIGHT,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Machine {
    Model(MachineModel),
    Own(Radii),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum MachineModel {
    /// Radii of 2, 4 and 8 mm.
    Icon,
    /// Radii of 2, 4, 7 and 9 mm.
    ModelC,
}

impl Settings {
    /// For the shots that are planned, or listed without one.
    pub fn gamma_angle(&self) -> GammaAngle {
        self.delivery.as_ref().map_or(GammaAngle::LEVEL, |it| GammaAngle(it.gamma_angle_deg))
    }

    /// The share of the target, and of each lesion, that should get its prescription.
    pub fn goal(&self) -> f64 {
        self.delivery.as_ref().and_then(|it| it.goal).unwrap_or_else(|| self.cover_goal())
    }

    /// The share that the balls should cover.
    pub fn cover_goal(&self) -> f64 {
        self.cover.clone().unwrap_or_default().goal
    }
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
            // That reader passes over a key that a merge gives twice.
            document::parse(&text.content)?;
            models.insert(path.to_owned(), Arc::new(model));
        }
        Ok(models[path].clone())
    }
}

/// Reads the settings among the checked `choices`. Those that mean the same come out the same.
pub(super) fn resolve(
    choices: &Value,
    folder: &Folder,
    models: &BeamModels,
) -> Result<Settings, Fault> {
    let mut settings: Settings = matching::read_settings(choices)?;
    let Settings { machine, grid, weights, .. } = &mut settings;
    let radii_mm = radii_mm(machine)?;
    let radius_weights = radius_weights(&weights.by_radius, &radii_mm)?;
    *machine = Machine::Own(Radii { radii_mm: Some(radii_mm.clone()) });
    weights.by_radius = radii_mm.iter().map(f64::to_string).zip(radius_weights.clone()).collect();
    let (step_mm, margin_mm, spill_penalty) = (grid.step_mm, grid.margin_mm, weights.spill_penalty);
    settings.discretize =
        discretize::Settings { radii_mm, step_mm, margin_mm, spill_penalty, radius_weights };
    if let Some(dose::Settings { beam_model_file: Some(file), beam_model, .. }) = &mut settings.dose
    {
        let (path, at) = (folder.resolve(file.as_ref()), Key::dotted("dose.beam_model"));
        *beam_model = Some(models.load(&path).map_err(|it| at.fault(it.in_file(&path)))?);
    }
    settings.frame = settings.leksell.as_ref().map(Leksell::frame).transpose()?;
    settings.dose.iter_mut().for_each(|dose| dose.frame = settings.frame);
    order::sort_by(&mut settings.export, |&format| f64::from(format as u8));
    settings.export.dedup();
    let of_dose = settings.export.iter().find(|it| matches!(it, Format::Rtdose | Format::Rtplan));
    if let (Some(format), None) = (of_dose, &settings.dose) {
        return Err(Key::dotted("export").fault(format!("{format} needs a dose: {ADD_A_DOSE}")));
    }
    if let Some(dose) = &mut settings.dose {
        order::sort_by(&mut dose.volumes_gy, |&gy| gy);
        dose.volumes_gy.dedup();
        (dose.bed, dose.setup_error) = (settings.bed, settings.setup_error);
    } else if let Some(key) =
        settings.bed.map(|_| "bed").or(settings.setup_error.map(|_| "setup_error"))
    {
        return Err(Key::dotted(key).fault(format!("needs a dose: {ADD_A_DOSE}")));
    }
    if let Some((dose, delivery)) = settings.dose.as_mut().zip(settings.delivery.as_mut()) {
        let is_size = |mm: &u8| Collimator::ALL.iter().any(|size| size.mm() == *mm);
        if let Some(mm) = delivery.collimators.iter().find(|mm| !is_size(mm)) {
            let message = format!("{mm} is no collimator: they are 4, 8 and 16");
            return Err(Key::dotted("delivery.collimators").fault(message));
        }
        order::sort_by(&mut delivery.collimators, |&mm| f64::from(mm));
        delivery.collimators.dedup();
        dose.objectives = delivery.objectives();
        dose.wants_open_sectors = deliver::Palette::of(delivery).is_open();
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

fn radii_mm(machine: &Machine) -> Result<Vec<f64>, Fault> {
    let at = Key::dotted("machine");
    let mut radii_mm = match machine {
        Machine::Model(MachineModel::Icon) => icon_radii_mm().to_vec(),
        Machine::Model(MachineModel::ModelC) => MODEL_C_RADII_MM.to_vec(),
        Machine::Own(own) => file::required(own.radii_mm.clone(), "radii_mm", &at)?,
    };
    order::sort_by(&mut radii_mm, |&mm| mm);
    match radii_mm.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(at.name("radii_mm").fault(format!("lists {} twice", pair[0]))),
        None => Ok(radii_mm),
    }
}

fn radius_weights(by_radius: &BTreeMap<String, f64>, radii_mm: &[f64]) -> Result<Vec<f64>, Fault> {
    let at = Key::dotted("weights.by_radius");
    let mut given = vec![None; radii_mm.len()];
    for (key, &weight) in by_radius {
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
