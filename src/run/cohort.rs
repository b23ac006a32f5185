//! Many cases: planned, checked or collected.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::error::Error;
use super::job::{Job, Outcome, Planner, Preview};
use super::store::{self, CaseLock, Lock};
use super::study::{Study, Task};
use super::workers::map_queued;
use super::{listing, stages};
use crate::order;
use crate::report::tables::{Cause, CohortEntry};

/// The tasks of a study that one command plans, checks or lists.
#[derive(Debug)]
pub(crate) struct Cohort<'a> {
    study: &'a Study,
    tasks: Vec<Task>,
    outcomes: Mutex<HashMap<Task, Outcome>>,
}

impl<'a> Cohort<'a> {
    /// Touches nothing yet.
    pub fn new(study: &'a Study, tasks: Vec<Task>) -> Self {
        Self { study, tasks, outcomes: Mutex::default() }
    }

    /// Plans the cases that need it, or with `force` all of them, on the current thread pool.
    /// `on_done` is called as each ends. Fails only if the output folder cannot be used at all.
    pub fn plan(&self, force: bool, on_done: &(dyn Fn() + Sync)) -> Result<(), store::Error> {
        self.plan_with(stages::plan, force, on_done)
    }

    pub(super) fn plan_with(
        &self,
        planner: Planner,
        force: bool,
        on_done: &(dyn Fn() + Sync),
    ) -> Result<(), store::Error> {
        let study = self.study;
        study.top().lock().and_then(|_held| self.check_cohort_files())?;
        let folder = |task: Task| study.store(task.variant).case_folder(study.id(task));
        let finish = |task: Task, lock: Result<CaseLock, store::Error>| {
            let start = Instant::now();
            let outcome = match Job::of(study, task) {
                Ok(job) => job.plan(lock, force, planner),
                Err(error) => Outcome::Failed(Cause::with_paths(error.to_string())),
            };
            log(&study.name(task), &outcome, start.elapsed().as_secs_f64());
            self.outcomes().insert(task, outcome);
            on_done();
        };
        // A case that a run died in may be what killed it, so it must not go first again.
        let mut queue = self.tasks.clone();
        order::sort_by(&mut queue, |&task| f64::from(folder(task).is_begun()));
        let busy = map_queued(&queue, |&task| match folder(task).try_acquire().transpose() {
            Some(lock) => {
                finish(task, lock);
                None
            }
            None => Some(task),
        });
        map_queued(&busy.into_iter().flatten().collect::<Vec<_>>(), |&task| {
            tracing::info!(case = study.name(task), "waiting for another run that is planning it");
            finish(task, folder(task).acquire());
        });
        Ok(())
    }

    /// How the task ended, if it has.
    pub fn outcome(&self, task: Task) -> Option<Outcome> {
        self.outcomes().get(&task).cloned()
    }

    /// Writes the cohort files from what the output folder holds. They list this cohort's tasks,
    /// with `if_missing` as the error of any that has no result, and whichever of the study's
    /// other tasks have been run.
    ///
    /// `each` gets the rows of this cohort's tasks, in order, even if the files cannot be written.
    /// The lock keeps the output folder as it is listed.
    pub fn list(
        &self,
        if_missing: &str,
        each: &mut dyn FnMut(Task, &CohortEntry),
    ) -> Result<Lock, Error> {
        let causes = map_queued(&self.tasks, |&task| match self.outcome(task) {
            // A full disk may have kept the failure from being recorded.
            Some(Outcome::Failed(cause)) => Some(cause),
            Some(Outcome::Planned | Outcome::Unchanged) => None,
            None => listing::why_out_of_date(&Job::of(self.study, task).ok()?),
        });
        let own: HashMap<Task, Option<Cause>> = self.tasks.iter().copied().zip(causes).collect();
        let entry = |task: Task, job: &Job| {
            let result = match own.get(&task) {
                Some(Some(cause)) => Err(cause.clone()),
                Some(None) => listing::result(job).unwrap_or(Err(Cause::plain(if_missing))),
                None => listing::result(job)?,
            };
            let entry = CohortEntry { case: job.case().id.clone(), result };
            if own.contains_key(&task) {
                each(task, &entry);
            }
            Some(entry)
        };
        listing::write(self.study, &self.variants(), entry)
    }

    /// Reads and checks every case, and writes nothing. Fails where [`Self::plan`] would.
    pub fn preview(
        &self,
        on_done: &(dyn Fn() + Sync),
    ) -> Result<Vec<Result<Preview, String>>, store::Error> {
        self.check_cohort_files()?;
        Ok(map_queued(&self.tasks, |&task| {
            let job = Job::of(self.study, task).map_err(|error| error.to_string());
            let preview = job.and_then(|job| job.preview());
            on_done();
            preview
        }))
    }

    fn check_cohort_files(&self) -> Result<(), store::Error> {
        if self.study.is_sweep() {
            self.study.top().check_cohort_files(&listing::SWEEP_FILES)?;
        }
        let mut stores = self.variants().into_iter().map(|variant| self.study.store(variant));
        stores.try_for_each(|store| store.check_cohort_files(&listing::COHORT_FILES))
    }

    /// The variants that this cohort has a part in, in order.
    fn variants(&self) -> Vec<usize> {
        let mut variants: Vec<usize> = self.tasks.iter().map(|task| task.variant).collect();
        // A shard that got no case still lists the others'.
        variants.extend((!self.study.is_sweep()).then_some(0));
        variants.dedup();
        variants
    }

    fn outcomes(&self) -> MutexGuard<'_, HashMap<Task, Outcome>> {
        self.outcomes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn log(case: &str, outcome: &Outcome, seconds: f64) {
    match outcome {
        Outcome::Planned => tracing::info!(case, "planned in {seconds:.1} s"),
        Outcome::Unchanged => tracing::debug!(case, "unchanged, so skipped"),
        Outcome::Failed(cause) => tracing::error!(case, "{}", cause.error),
    }
}
