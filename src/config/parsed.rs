//! All that a pipeline says, from which the cases of each variant are worked out.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;

use super::case::{Case, Paths};
use super::error::{Error, Problem};
use super::file::structures::Structures;
use super::file::{self, File, VERSION, known};
use super::folder::Folder;
use super::gather::{Gatherer, Location};
use super::key::{Fault, Key};
use super::layers::{self, Assignment, Layer};
use super::leksell;
use super::listed::Listed;
use super::prescription;
use super::settings::{self, ADD_A_DOSE, BeamModels, Settings};
use super::sweep::Sweep;
use super::{document, matching, text};

/// The most cases times variants.
const MAX_PLANS: usize = 1_000_000;

#[derive(Debug)]
pub(super) struct Parsed {
    pub location: Location,
    pub output: PathBuf,
    pub sweep: Sweep,
    /// What reading the files had to assume.
    pub warnings: Vec<String>,
    /// The top level's choices.
    shared: Vec<Layer>,
    cases: Vec<Listed>,
    set: Vec<Layer>,
    models: BeamModels,
}

impl Parsed {
    pub fn parse(
        bytes: &[u8],
        path: &Path,
        output: Option<&Path>,
        set: &[Assignment],
    ) -> Result<Self, Error> {
        let here = |problem: Problem| problem.in_file(path);
        let folder = Folder::of(path).map_err(|error| here(Problem::new(error.to_string())))?;
        let text = text::decode(bytes).map_err(here)?;
        let (mut document, lines) = document::parse(&text.content).map_err(here)?;
        let location = Location { path: path.to_owned(), folder, lines };
        let mut warnings = Vec::new();
        let (mut file, shared) = read_file(&mut document, &location, &mut warnings)?;
        let set: Vec<Layer> = set.iter().map(|assignment| assignment.0.clone()).collect();
        let sweep = Sweep::read(&file.sweep.take().unwrap_or_default(), &set);
        let sweep = sweep.map_err(|fault| location.error(fault))?;
        let output =
            output.map_or_else(|| location.folder.resolve(file.output.as_ref()), Path::to_owned);
        let cases = Gatherer::new(&location, &shared, &mut warnings).gather(file, &output)?;
        if cases.len() * sweep.count() > MAX_PLANS {
            let (variants, cases) = (sweep.count(), cases.len());
            return Err(location.error(Key::dotted("sweep").fault(format!(
                "{variants} combinations of {cases} cases are over the limit of {MAX_PLANS} plans"
            ))));
        }
        warnings.extend(text.warning.map(|warning| format!("{} {warning}", path.display())));
        warnings.extend(overridden(&cases, &sweep));
        let models = BeamModels::default();
        Ok(Self { location, output, sweep, warnings, shared, cases, set, models })
    }

    /// The cases of one variant, or of a pipeline with no sweep. What their choices leave without
    /// effect is added to `warnings`.
    pub fn cases(
        &self,
        variant: usize,
        warnings: &mut BTreeSet<String>,
    ) -> Result<Vec<Case>, Error> {
        let swept = self.sweep.layers(variant);
        // Most cases have no choices of their own, and share one copy of the settings.
        let mut common = None;
        let case = |case: &Listed| {
            let own;
            let (structures, settings) = match &common {
                Some(common) if case.layers.is_empty() => common,
                _ => {
                    let layers =
                        self.shared.iter().chain(&case.layers).chain(swept.iter().copied());
                    let layers: Vec<&Layer> = layers.chain(&self.set).collect();
                    own = self.resolve(&layers, warnings).map_err(|fault| {
                        let Location { path, lines, .. } = &self.location;
                        layers::trace(self.in_context(fault, case, variant), &layers, path, lines)
                    })?;
                    if case.layers.is_empty() { &*common.insert(own) } else { &own }
                }
            };
            let (id, input, folder) = (&case.id, case.input.as_deref(), &self.location.folder);
            Case::new(&Paths { id, input, folder }, structures, settings)
                .map_err(|message| self.location.error_at(&case.listed_at, message))
        };
        let cases: Vec<Case> = self.cases.iter().map(case).collect::<Result<_, _>>()?;
        warnings.extend(leksell::shared_frame(&cases));
        Ok(cases)
    }

    fn resolve(
        &self,
        layers: &[&Layer],
        warnings: &mut BTreeSet<String>,
    ) -> Result<(Arc<Structures>, Arc<Settings>), Fault> {
        let at = Key::default();
        let choices = file::check(&layers::flatten(layers)?, file::choices_schema(), &at)?;
        let mut structures = Structures::read(&choices, &at)?;
        let settings = settings::resolve(&choices, &self.location.folder, &self.models)?;
        matching::check(&settings, &structures)?;
        let states_min_isodose =
            layers.iter().any(|it| it.depth_along(&Key::dotted("delivery.min_isodose")) == 2);
        prescription::check(&structures, &settings, states_min_isodose)?;
        prescription::complete(&mut structures, &settings);
        if structures.prior_dose.as_ref().is_some_and(|prior| prior.file.is_none()) {
            return Err(Key::dotted("prior_dose").fault("needs a `file`"));
        }
        if settings.dose.is_none() {
            if structures.reference_dose.is_some() {
                let message = format!("needs a prescription to be judged by: {ADD_A_DOSE}");
                return Err(Key::dotted("reference_dose").fault(message));
            }
            let unused = structures.dose_keys();
            warnings.extend(unused.map(|key| format!("{key} has no effect without `dose`")));
        }
        if settings.gamma_index.is_some() && structures.reference_dose.is_none() {
            warnings.insert("`gamma_index` has no effect without `reference_dose`".to_owned());
        }
        if settings.delivery.is_none() && structures.organs.iter().any(|organ| organ.hard) {
            warnings.insert("an organ's `hard` has no effect without `delivery`".to_owned());
        }
        let is_collimator = |radius_mm| settings::icon_radii_mm().contains(radius_mm);
        if settings.delivery.is_some() && !settings.discretize.radii_mm.iter().all(is_collimator) {
            warnings.insert(
                "a delivery always has the Icon's sectors of 4, 8 and 16 mm: `machine` gives only \
                 the balls that it starts from"
                    .to_owned(),
            );
        }
        Ok((Arc::new(structures), Arc::new(settings)))
    }

    /// Names the case and the variant, where others may not share the fault.
    fn in_context(&self, mut fault: Fault, case: &Listed, variant: usize) -> Fault {
        if self.cases.len() > 1 && self.cases.iter().any(|case| !case.layers.is_empty()) {
            fault.message += &format!(" (case {})", case.id);
        }
        let is_swept = self.sweep.layers(variant).iter().any(|it| it.key == fault.key);
        if self.sweep.count() > 0 && !is_swept {
            fault.message += &format!(" (variant {})", self.sweep.variant(variant).name);
        }
        fault
    }
}

/// The file's own keys, and the top level's choices.
fn read_file(
    document: &mut Value,
    location: &Location,
    warnings: &mut Vec<String>,
) -> Result<(File, Vec<Layer>), Error> {
    // Checked first, because a later format would otherwise fail on some key that it added.
    let version = document["version"].as_str().and_then(|text| text.parse::<u64>().ok());
    if let Some(version) = version.filter(|&version| version > VERSION) {
        let message =
            format!("this shotplan reads pipelines up to version {VERSION}, not {version}");
        return Err(location.error(Key::dotted("version").fault(message)));
    }
    // These two are checked later, one entry at a time.
    let cases = document.get_mut("cases").and_then(Value::as_array_mut).map(std::mem::take);
    let sweep = document.get_mut("sweep").and_then(Value::as_object_mut).map(std::mem::take);
    let (file, shared) = location.read(document, file::schema(), &Key::default(), warnings)?;
    Ok((File { cases: cases.unwrap_or_default(), sweep, ..file }, shared))
}

/// A warning for each swept key that a case gives too.
fn overridden(cases: &[Listed], sweep: &Sweep) -> Vec<String> {
    let warning = |name: &str| {
        let key = known::find(name).ok()?.key;
        let gives = |layer: &Layer| layer.depth_along(&key) == key.0.len();
        let id = &cases.iter().find(|case| case.layers.iter().any(gives))?.id;
        Some(format!("`sweep` overrides the cases' own `{name}`, first in case {id}"))
    };
    sweep.keys().into_iter().filter_map(warning).collect()
}
