//! Many cases: planned, checked or collected.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::job::{self, Outcome, Planner};
use super::sources::{Sources, check_apart};
use super::store::{self, Claim, Lock, Store};
use super::workers::{contain_panic, share_out};
use super::{Error, stages, standing};
use crate::config::{Case, Pipeline};
use crate::geometry::MM3_PER_CC;
use crate::report::html::CohortEntry;

/// Some cases of a pipeline, on their way into its output folder.
#[derive(Debug)]
pub(crate) struct Cohort<'a> {
    pipeline: &'a Pipeline,
    cases: Vec<&'a Case>,
    store: Store,
    outcomes: Mutex<HashMap<&'a str, Outcome>>,
}

/// The cohort files' rows, and whether the files could be written.
#[derive(Debug)]
pub(crate) struct Listing<'a> {
    /// The rows of the cohort's own cases, in the pipeline's order.
    pub entries: Vec<CohortEntry>,
    /// Keeps the output folder as it is listed, until it is dropped.
    pub written: Result<Lock<'a>, store::Error>,
}

/// What a dry run found for a case that can be planned.
#[derive(Debug)]
pub(crate) struct Preview {
    /// Whether a run would skip it.
    pub unchanged: bool,
    /// The name and volume of the target, then of each organ.
    pub structures_cc: Vec<(String, f64)>,
}

impl<'a> Cohort<'a> {
    /// Touches nothing yet.
    pub fn new(pipeline: &'a Pipeline, cases: Vec<&'a Case>) -> Self {
        Self { pipeline, cases, store: Store::new(&pipeline.output), outcomes: Mutex::default() }
    }

    /// Plans the cases that need it, or with `force` all of them, on the current thread pool.
    /// `on_done` is called as each ends. Fails only if the output folder cannot be used at all.
    pub fn plan(&self, force: bool, on_done: impl Fn() + Sync) -> Result<(), store::Error> {
        self.plan_with(stages::plan, force, on_done)
    }

    pub(super) fn plan_with(
        &self,
        planner: Planner,
        force: bool,
        on_done: impl Fn() + Sync,
    ) -> Result<(), store::Error> {
        self.store.lock().and_then(|_held| self.store.check_cohort_files())?;
        let finish = |case: &'a Case, claim: Result<Claim, store::Error>| {
            let start = Instant::now();
            let outcome = match claim {
                Ok(claim) => job::plan(self.pipeline, case, &claim, force, planner),
                Err(error) => Outcome::Failed(error.to_string()),
            };
            log(case, &outcome, start.elapsed().as_secs_f64());
            self.outcomes().insert(&case.id, outcome);
            on_done();
        };
        // A case that a run died in may be what killed it, so it must not go first again.
        let mut queue = self.cases.clone();
        queue.sort_by_cached_key(|case| self.store.slot(&case.id).is_begun());
        let busy =
            share_out(&queue, |&case| match self.store.slot(&case.id).try_claim().transpose() {
                Some(claim) => {
                    finish(case, claim);
                    None
                }
                None => Some(case),
            });
        share_out(&busy.into_iter().flatten().collect::<Vec<_>>(), |&case| {
            tracing::info!(case = case.id, "waiting for another run that is planning it");
            finish(case, self.store.slot(&case.id).claim());
        });
        Ok(())
    }

    /// How the case ended, if it has.
    pub fn outcome(&self, id: &str) -> Option<Outcome> {
        self.outcomes().get(id).cloned()
    }

    /// Writes the cohort files from what the output folder holds. They list this cohort's cases,
    /// with `if_missing` as the error of any that has no result, and whichever of the pipeline's
    /// other cases have been run.
    pub fn list(&self, if_missing: &str) -> Listing<'_> {
        let errors = share_out(&self.cases, |case| match self.outcome(&case.id) {
            // A full disk may have kept the failure off the record.
            Some(Outcome::Failed(error)) => Some(error),
            Some(Outcome::Planned | Outcome::Unchanged) => None,
            None => standing::audit(self.pipeline, case, &self.store.slot(&case.id)),
        });
        let own: HashMap<&str, Option<String>> =
            self.cases.iter().map(|case| case.id.as_str()).zip(errors).collect();
        let entry = |case: &Case| {
            let found = || standing::entry(self.pipeline, case, &self.store.slot(&case.id));
            match own.get(case.id.as_str()) {
                Some(Some(error)) => Some(standing::failed(case, error.clone())),
                Some(None) => found().or_else(|| Some(standing::failed(case, if_missing.into()))),
                None => found(),
            }
        };
        let lock = self.store.lock();
        let mut entries: Vec<CohortEntry> = self.pipeline.cases.iter().filter_map(entry).collect();
        let written =
            lock.and_then(|lock| standing::write_cohort_files(&lock, &entries).map(|()| lock));
        entries.retain(|entry| own.contains_key(entry.case.as_str()));
        Listing { entries, written }
    }

    /// Reads and checks every case, and writes nothing. Fails where [`Self::plan`] would.
    pub fn preview(
        &self,
        on_done: impl Fn() + Sync,
    ) -> Result<Vec<Result<Preview, Error>>, store::Error> {
        self.store.check_cohort_files()?;
        Ok(share_out(&self.cases, |case| {
            let preview = contain_panic(|| self.preview_case(case));
            on_done();
            preview
        }))
    }

    fn preview_case(&self, case: &Case) -> Result<Preview, Error> {
        let slot = self.store.slot(&case.id);
        check_apart(case, None, &slot.folder)?;
        let inputs = stages::check(case, &case.settings)?;
        for warning in &inputs.warnings {
            tracing::warn!(case = case.id, "{warning}");
        }
        let structures_cc = (inputs.anatomy.structures())
            .map(|it| (it.name.clone(), it.solid.moments().volume_mm3 / MM3_PER_CC))
            .collect();
        let recipe = Sources::survey(self.pipeline, case, None)?.recipe();
        Ok(Preview { unchanged: slot.is_current(&recipe)?, structures_cc })
    }

    fn outcomes(&self) -> MutexGuard<'_, HashMap<&'a str, Outcome>> {
        self.outcomes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn log(case: &Case, outcome: &Outcome, seconds: f64) {
    match outcome {
        Outcome::Planned => tracing::info!(case = case.id, "planned in {seconds:.1} s"),
        Outcome::Unchanged => tracing::debug!(case = case.id, "unchanged, so skipped"),
        Outcome::Failed(error) => tracing::error!(case = case.id, "{error}"),
    }
}
