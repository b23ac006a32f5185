//! `shotplan._core`, the compiled part of the Python package. The classes that users see, and the
//! checks of their arrays, are in `python/shotplan`, whose `_core.pyi` describes these.

mod threads;

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

use numpy::{PyReadonlyArray2, PyReadwriteArrayDyn};
use pyo3::prelude::*;
use serde_json::json;
use walkdir::WalkDir;

use crate::dose::rates::Rates;
use crate::dose::stored::Stored;
use crate::geometry::Vec3;
use crate::run::{self, Given, Job};
use crate::{api, cli, parallel, read};

pyo3::import_exception!(shotplan._errors, ArgumentError);
pyo3::import_exception!(shotplan._errors, CaseError);

/// Points per task. So few are not worth new threads.
const BATCH: usize = 256;

/// What Rust's own `main` ends with after a panic.
const PANIC_STATUS: u8 = 101;

/// A case's files by their paths in its folder, and its stored dose.
type Made = (Vec<(PathBuf, Vec<u8>)>, Option<Vec<u8>>);

type Failure = Box<dyn std::error::Error + Send + Sync>;

#[pyclass(frozen, module = "shotplan._core")]
struct Pipeline(api::Pipeline);

#[pymethods]
impl Pipeline {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        threads::owning(py, || api::Pipeline::load(path))?.map(Self).map_err(refusal)
    }

    #[staticmethod]
    fn from_text(py: Python<'_>, text: &str, folder: PathBuf) -> PyResult<Self> {
        py.detach(|| api::Pipeline::from_text(text, folder)).map(Self).map_err(refusal)
    }

    fn case_ids(&self) -> Vec<&str> {
        self.0.case_ids().collect()
    }

    fn output(&self) -> &Path {
        &self.0.study.pipeline.output
    }

    fn warnings(&self, id: &str) -> PyResult<Vec<String>> {
        let job = self.job(id)?;
        let shown = job.redactor();
        Ok(self.0.study.pipeline.warnings.iter().map(|it| shown(it)).collect())
    }

    fn report(
        &self,
        py: Python<'_>,
        id: &str,
        shots: Option<PathBuf>,
        dose: Option<PathBuf>,
    ) -> PyResult<Made> {
        let job = self.job(id)?;
        let work = move || {
            make(job, shots.as_deref().map(Given::Shots).or(dose.as_deref().map(Given::Dose)))
        };
        threads::owning(py, work)?.map_err(failure)
    }

    fn sector_rates(
        &self,
        py: Python<'_>,
        id: &str,
        centres: PyReadonlyArray2<'_, f64>,
        points: PyReadonlyArray2<'_, f64>,
        mut matrix: PyReadwriteArrayDyn<'_, f32>,
    ) -> PyResult<String> {
        let (job, points, matrix) = (self.job(id)?, rows(&points)?, matrix.as_slice_mut()?);
        let centres = rows(&centres)?.iter().map(|&centre| centre.into()).collect();
        let aim = move || -> Result<_, Failure> {
            let settings = &job.case().settings;
            let dose = settings.dose.as_ref().ok_or("the pipeline has no `dose`")?;
            let inputs = read::load(&job.case().request).map_err(|error| error.to_string())?;
            let head = inputs.anatomy.head.as_ref();
            Ok((Rates::new(centres, head, settings.gamma_angle(), dose)?, inputs.warnings))
        };
        let (rates, mut findings) = threads::owning(py, aim)?.map_err(failure)?;
        check_length(matrix.len(), points.len() * rates.row_length())?;
        threads::borrowing(py, || rates.fill(points, matrix))?;
        findings.extend(rates.warning);
        Ok(json!(findings).to_string())
    }
}

impl Pipeline {
    fn job(&self, id: &str) -> PyResult<Job> {
        self.0.job(id, true).map_err(refusal)
    }
}

/// Writes the case's folder as the command does, in a temporary place, and reads it.
fn make(job: Job, given: Option<Given>) -> Result<Made, Failure> {
    let output = tempfile::tempdir()?;
    let job = job.moved_to(output.path());
    let (_, case) = job.report_on(given)?;
    let mut files = Vec::new();
    for entry in WalkDir::new(job.folder()) {
        let path = entry?.into_path();
        if path.is_file() {
            files.push((path.strip_prefix(job.folder())?.to_owned(), std::fs::read(&path)?));
        }
    }
    Ok((files, case.dose.as_ref().map(Stored::bytes_of).transpose()?))
}

#[pyclass(frozen, module = "shotplan._core")]
struct Dose(Stored);

#[pymethods]
impl Dose {
    #[new]
    fn new(py: Python<'_>, stored: &[u8]) -> PyResult<Self> {
        let read = py.detach(|| Stored::read(stored)).map(Self);
        read.ok_or_else(|| {
            CaseError::new_err("the plan was pickled by another release of shotplan")
        })
    }

    fn fill(
        &self,
        py: Python<'_>,
        points: PyReadonlyArray2<'_, f64>,
        mut gy: PyReadwriteArrayDyn<'_, f64>,
    ) -> PyResult<()> {
        let (points, gy) = (rows(&points)?, gy.as_slice_mut()?);
        check_length(gy.len(), points.len())?;
        let fill = |(points, gy): (&[[f64; 3]], &mut [f64])| {
            gy.iter_mut().zip(points).for_each(|(gy, &at)| *gy = self.0.gy_at(Vec3::from(at)));
        };
        if points.len() <= BATCH {
            py.detach(|| fill((points, gy)));
            return Ok(());
        }
        let batches = points.chunks(BATCH).zip(gy.chunks_mut(BATCH));
        threads::borrowing(py, || drop(parallel::map_items(batches, fill)))
    }
}

fn rows<'a>(points: &'a PyReadonlyArray2<'_, f64>) -> PyResult<&'a [[f64; 3]]> {
    Ok(points.as_slice()?.as_chunks().0)
}

fn check_length(length: usize, needed: usize) -> PyResult<()> {
    let wrong =
        || ArgumentError::new_err(format!("the result needs {needed} places, not {length}"));
    (length == needed).then_some(()).ok_or_else(wrong)
}

fn refusal(error: api::Error) -> PyErr {
    ArgumentError::new_err(error.to_string())
}

fn failure(error: Failure) -> PyErr {
    CaseError::new_err(error.to_string())
}

#[pyfunction]
fn set_program_file(path: PathBuf) {
    run::PROGRAM_FILE.get_or_init(|| Path::canonicalize(&path).unwrap_or(path));
}

#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    let status = py.detach(|| std::panic::catch_unwind(|| cli::exit_status(arguments)));
    // Nothing else would, as Rust does not end this process.
    drop(std::io::stdout().flush());
    status.unwrap_or(PANIC_STATUS)
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Pipeline>()?;
    module.add_class::<Dose>()?;
    module.add_function(wrap_pyfunction!(set_program_file, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
