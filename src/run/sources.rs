//! What a case's result is made from, judged by content: inputs, settings and the program.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, OnceLock};

use serde_json::json;

use super::error::Error;
use super::store::{self, Recipe};
use crate::config::{Case, Pipeline};
use crate::hash;
use crate::report::summary::{InputFile, Provenance};
use crate::{image, read};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The file that holds this code, where that is not the executable, which may be Python.
pub(crate) static PROGRAM_FILE: OnceLock<PathBuf> = OnceLock::new();

/// The program's hash. Two builds from different commits may have one version number.
static BUILD: LazyLock<Option<String>> = LazyLock::new(|| {
    store::hash_file(&PROGRAM_FILE.get().cloned().or_else(|| std::env::current_exe().ok())?).ok()
});

/// What was made elsewhere, to be evaluated in place of a plan.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Given<'a> {
    /// A table of balls, or of sectors and minutes.
    Shots(&'a Path),
    /// A dose file, or a folder that holds one.
    Dose(&'a Path),
}

impl<'a> Given<'a> {
    pub fn path(self) -> &'a Path {
        let (Self::Shots(path) | Self::Dose(path)) = self;
        path
    }
}

/// A case's input files, hashed before they are read.
#[derive(Debug)]
pub(super) struct Sources<'a> {
    pipeline: &'a Pipeline,
    case: &'a Case,
    evaluated: bool,
    /// The inputs that hold no structure: doses, plans and the shot list.
    others: Vec<PathBuf>,
    hashes: BTreeMap<PathBuf, String>,
    /// Images that arrive later can change how thick the contours' slabs are.
    image_planes: String,
    /// Of the images that the report shows.
    image: Option<String>,
}

impl<'a> Sources<'a> {
    pub fn survey(
        pipeline: &'a Pipeline,
        case: &'a Case,
        given: Option<Given>,
    ) -> Result<Self, Error> {
        let read::Survey { files, image_planes } = read::survey(&case.request)?;
        // The stage that reads a dose says what is wrong with it.
        let mut others = case.reference_dose.as_deref().map(image::dose_files).unwrap_or_default();
        let plans = case.reference_plan.iter().flat_map(|path| image::plan_files(path));
        others.extend(plans.flatten());
        others.extend(case.prior_dose.iter().flat_map(|(path, _)| image::dose_files(path)));
        match given {
            Some(Given::Shots(list)) => others.push(list.to_owned()),
            Some(Given::Dose(dose)) => others.extend(image::dose_files(dose)),
            None => {}
        }
        others.dedup();
        let hashed = |path: PathBuf| store::hash_file(&path).map(|hash| (path, hash));
        let hashes =
            files.into_iter().chain(others.clone()).map(hashed).collect::<Result<_, _>>()?;
        let image = case.image.as_deref().map(image::fingerprint);
        Ok(Self { pipeline, case, evaluated: given.is_some(), others, hashes, image_planes, image })
    }

    pub fn recipe(&self) -> Recipe {
        Recipe {
            case: self.case.id.clone(),
            program: format!("{VERSION} {}", BUILD.as_deref().unwrap_or_default()),
            settings: self.pipeline.resolved(self.case),
            inputs: self.inputs_hash(),
            evaluated: self.evaluated,
        }
    }

    /// Output folders store this hash, so what goes into it must not change.
    pub fn inputs_hash(&self) -> String {
        let files = if self.case.settings.redact_paths {
            // A name can be guessed from its hash, so a file goes by its place in the pipeline.
            let within = |folder: &Path| -> BTreeSet<&String> {
                self.hashes.iter().filter(|it| it.0.starts_with(folder)).map(|it| it.1).collect()
            };
            let all: BTreeSet<&String> = self.hashes.values().collect();
            json!([all, input_paths(self.case).map(within).collect::<Vec<_>>()])
        } else {
            let named = |(path, hash): (&PathBuf, _)| (self.pipeline.folder.relative(path), hash);
            json!(self.hashes.iter().map(named).collect::<BTreeMap<_, _>>())
        };
        let mut parts = vec![files, json!(self.image_planes)];
        parts.extend(self.image.iter().map(|image| json!(image)));
        hash::of_bytes(json!(parts).to_string().as_bytes())
    }

    /// The provenance of a result that `used` shaped. Fails if an input has changed since the
    /// survey, as when a run meets an export that is still being copied.
    pub fn provenance(&self, used: &[PathBuf]) -> Result<Provenance, Error> {
        let describe = |path: &Path| {
            let sha256 = store::hash_file(path)?;
            if self.hashes.get(path).is_some_and(|before| *before != sha256) {
                return Err(Error::InputChanged(path.to_owned()));
            }
            Ok(InputFile { path: self.pipeline.folder.relative(path), sha256 })
        };
        let inputs = used
            .iter()
            .filter(|it| !self.others.contains(it))
            .chain(&self.others)
            .map(|it| describe(it));
        Ok(Provenance {
            program: env!("CARGO_PKG_NAME").into(),
            version: VERSION.into(),
            build_sha256: BUILD.clone(),
            seed: self.case.settings.seed,
            inputs: inputs.collect::<Result<_, _>>()?,
        })
    }
}

/// Fails if the case reads anything from `folder`, where its results would replace it.
pub(super) fn check_apart(case: &Case, given: Option<&Path>, folder: &Path) -> Result<(), Error> {
    let Ok(real_folder) = folder.canonicalize() else { return Ok(()) };
    let is_inside = |path: &&Path| path.canonicalize().is_ok_and(|it| it.starts_with(&real_folder));
    match input_paths(case).chain(given).find(is_inside) {
        Some(input) => {
            Err(Error::InputInResults { input: input.to_owned(), folder: folder.into() })
        }
        None => Ok(()),
    }
}

/// The files and export folders that the pipeline names for a case.
pub(crate) fn input_paths(case: &Case) -> impl Iterator<Item = &Path> {
    let others = [&case.image, &case.reference_dose, &case.reference_plan].into_iter().flatten();
    let others = others.chain(case.prior_dose.as_ref().map(|(path, _)| path));
    case.request.paths().chain(others.map(PathBuf::as_path))
}
