//! All that a pipeline asks for: each case, in each variant of its sweep.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use super::store::Store;
use crate::config::{self, Pipeline, Variant};

/// One case in one variant, by their places in the pipeline. Without a sweep the variant is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Task {
    pub(super) variant: usize,
    pub(super) case: usize,
}

/// A pipeline and its variants.
#[derive(Debug)]
pub(crate) struct Study {
    pub pipeline: Arc<Pipeline>,
    /// Empty without a sweep.
    pub(super) variants: Vec<Variant>,
    /// Tasks come variant by variant, and a large sweep's pipelines would not fit in memory.
    latest: Mutex<Option<(usize, Arc<Pipeline>)>>,
}

impl Study {
    pub fn new(pipeline: Pipeline) -> Self {
        let variants = pipeline.variants().collect();
        Self { pipeline: Arc::new(pipeline), variants, latest: Mutex::default() }
    }

    pub fn is_sweep(&self) -> bool {
        !self.variants.is_empty()
    }

    /// Every task: the cases of the first variant, then those of the next.
    pub fn tasks(&self) -> impl Iterator<Item = Task> {
        let cases = self.pipeline.cases.len();
        let of_variant = move |variant| (0..cases).map(move |case| Task { variant, case });
        (0..self.variant_count()).flat_map(of_variant)
    }

    pub fn id(&self, task: Task) -> &str {
        &self.pipeline.cases[task.case].id
    }

    /// `ID`, or in a sweep `VARIANT/ID`.
    pub fn name(&self, task: Task) -> String {
        match self.variants.get(task.variant) {
            Some(variant) => format!("{}/{}", variant.name, self.id(task)),
            None => self.id(task).to_owned(),
        }
    }

    /// Where the task's results go.
    pub fn folder(&self, task: Task) -> PathBuf {
        self.store(task.variant).case_folder(self.id(task)).path
    }

    pub(super) fn variant_count(&self) -> usize {
        self.variants.len().max(1)
    }

    /// The whole output folder.
    pub(super) fn top(&self) -> Store {
        Store::new(&self.pipeline.output)
    }

    /// The folder that holds a variant's cases.
    pub(super) fn store(&self, variant: usize) -> Store {
        match self.variants.get(variant) {
            Some(variant) => self.top().variant(&variant.name),
            None => self.top(),
        }
    }

    /// The pipeline with a variant's values in it.
    pub(super) fn pipeline_of(&self, variant: usize) -> Result<Arc<Pipeline>, config::Error> {
        let Some(values) = self.variants.get(variant) else { return Ok(self.pipeline.clone()) };
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let pipeline = match latest.take() {
            Some((held, pipeline)) if held == variant => pipeline,
            _ => Arc::new(self.pipeline.variant(values)?),
        };
        *latest = Some((variant, pipeline.clone()));
        Ok(pipeline)
    }
}
