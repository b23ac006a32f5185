//! What a case's result is made from, judged by content: inputs, settings and the program.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde_json::json;

use super::Error;
use super::store::{self, Recipe};
use crate::config::{Case, Pipeline};
use crate::read;
use crate::report::tables::{InputFile, Provenance};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The executable's hash. Two builds from different commits may have one version number.
static BUILD: LazyLock<Option<String>> =
    LazyLock::new(|| store::hash_file(&std::env::current_exe().ok()?).ok());

/// A case's input files, hashed before they are read.
#[derive(Debug)]
pub(super) struct Sources<'a> {
    pipeline: &'a Pipeline,
    case: &'a Case,
    /// The shots to evaluate, if they are not to be planned.
    shot_list: Option<&'a Path>,
    hashes: BTreeMap<PathBuf, String>,
    /// Images that arrive later can change how thick the contours' slabs are.
    image_planes: String,
}

impl<'a> Sources<'a> {
    pub fn survey(
        pipeline: &'a Pipeline,
        case: &'a Case,
        shot_list: Option<&'a Path>,
    ) -> Result<Self, Error> {
        let read::Survey { mut files, image_planes } = read::survey(&case.request)?;
        files.extend(shot_list.map(Path::to_owned));
        let hashes = files.into_iter().map(|path| store::hash_file(&path).map(|hash| (path, hash)));
        Ok(Self {
            pipeline,
            case,
            shot_list,
            hashes: hashes.collect::<Result<_, _>>()?,
            image_planes,
        })
    }

    pub fn recipe(&self) -> Recipe {
        Recipe {
            case: self.case.id.clone(),
            program: format!("{VERSION} {}", BUILD.as_deref().unwrap_or_default()),
            settings: self.pipeline.resolved(self.case),
            inputs: self.inputs_hash(),
            evaluated: self.shot_list.is_some(),
        }
    }

    pub fn inputs_hash(&self) -> String {
        let named =
            self.hashes.iter().map(|(path, hash)| (self.pipeline.folder.relative(path), hash));
        store::hash(json!([named.collect::<BTreeMap<_, _>>(), self.image_planes]).to_string())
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
        let inputs = used.iter().map(PathBuf::as_path).chain(self.shot_list).map(describe);
        Ok(Provenance {
            program: env!("CARGO_PKG_NAME"),
            version: VERSION,
            build_sha256: BUILD.as_deref(),
            seed: self.case.settings.seed,
            inputs: inputs.collect::<Result<_, _>>()?,
        })
    }
}

/// Fails if the case reads anything from `folder`, where its results would replace it.
pub(super) fn check_apart(
    case: &Case,
    shot_list: Option<&Path>,
    folder: &Path,
) -> Result<(), Error> {
    let Ok(real_folder) = folder.canonicalize() else { return Ok(()) };
    let is_inside = |path: &&Path| path.canonicalize().is_ok_and(|it| it.starts_with(&real_folder));
    match input_paths(case).chain(shot_list).find(is_inside) {
        Some(input) => {
            Err(Error::InputInResults { input: input.to_owned(), folder: folder.into() })
        }
        None => Ok(()),
    }
}

/// The files and export folders that the pipeline names for a case.
pub(super) fn input_paths(case: &Case) -> impl Iterator<Item = &Path> {
    let organs = case.request.organs.iter().map(|organ| &organ.source);
    organs.chain([&case.request.target.source]).filter_map(|source| match source {
        read::Source::File { path, .. } => Some(path.as_path()),
        _ => None,
    })
}
