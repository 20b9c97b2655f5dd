//! One job, and the only ways in which it changes.

use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use serde_json::Value;
use tokio::sync::watch;

use super::datasets::Dataset;
use super::diagnosis::DiagnosticsCache;
use super::entry::{ChainUpdate, Entry, Header, SamplerInfo, Segment, Status, StoredFit, Termination};
use super::error::{Error, Result};
use super::memory::{Budget, Cached, Reservation, footprint};
use super::model::LoadedModel;
use super::resources::Resources;
use super::scheduling::TaskGroup;
use super::snapshot::ComputedCache;
use super::state::{CommitOutcome, JobState};
use super::storage::Journal;
use crate::interrupt::Interrupt;
use crate::plan::Prepared;

pub struct Job {
    pub header: Header,
    /// Held so that the job's model can be built again, here or on a worker, after the datasets are deleted.
    pub datasets: Vec<Arc<Dataset>>,
    pub(super) resources: Resources,
    pub(super) tasks: TaskGroup,
    /// The job's own account with the memory budget.
    pub budget: Budget,
    pub(super) diagnoses: DiagnosticsCache,
    pub(super) computed: ComputedCache,
    /// Why the run should end early.
    pub(super) stop_request: watch::Sender<Option<StopRequest>>,
    has_ended: watch::Sender<bool>,
    /// Held over every change. It is locked before `state`, which is never held over a write to disk.
    journal_lock: Mutex<JobWriter>,
    state: Mutex<JobState>,
    pub(super) model: Cached<LoadedModel>,
    /// Why the job is queued for memory.
    pub(super) waiting: Mutex<Option<String>>,
    /// The best state of a cancelled noisy optimisation, with the revision for which it was computed.
    pub(super) late_conclusion: tokio::sync::Mutex<Option<(u64, Option<Arc<Value>>)>>,
    /// The first warnings that the target raised on a worker.
    pub(super) relayed_warnings: OnceLock<Vec<String>>,
    is_stored: bool,
}

/// What only the holder of the journal lock may touch.
struct JobWriter {
    journal: Option<Journal>,
    is_deleted: bool,
    fixed_bytes: usize,
    memory: Reservation,
}

impl JobWriter {
    fn append(&mut self, entry: &Entry) -> Result<()> {
        self.journal.as_mut().map_or(Ok(()), |journal| journal.append(entry))
    }

    fn count_memory(&mut self, state: &JobState) {
        self.memory.set(self.fixed_bytes + state.bytes);
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum StopRequest {
    Cancel,
    Memory,
    Failure(String),
}

impl Job {
    pub(super) fn new(
        header: Header,
        state: JobState,
        datasets: Vec<Arc<Dataset>>,
        journal: Option<Journal>,
        resources: Resources,
    ) -> Self {
        let fixed_bytes = footprint::of_header(&header);
        let memory = resources.budget().charge(fixed_bytes + state.bytes);
        Self {
            tasks: resources.pool().task_group(),
            budget: resources.budget().account(),
            diagnoses: DiagnosticsCache::default(),
            computed: ComputedCache::default(),
            stop_request: watch::Sender::new(None),
            has_ended: watch::Sender::new(state.termination.is_some()),
            is_stored: journal.is_some(),
            journal_lock: Mutex::new(JobWriter { journal, is_deleted: false, fixed_bytes, memory }),
            state: Mutex::new(state),
            model: Cached::default(),
            waiting: Mutex::default(),
            late_conclusion: Default::default(),
            relayed_warnings: OnceLock::new(),
            header,
            datasets,
            resources,
        }
    }

    /// For a new job, whose model was built on `account`.
    pub(super) fn with_model(self, model: LoadedModel, account: Budget) -> Self {
        self.model.insert(model, &account);
        Self { budget: account, ..self }
    }

    pub fn id(&self) -> &str {
        &self.header.id
    }

    /// Whether `text` has the form of an id.
    pub fn is_id(text: &str) -> bool {
        text.len() == 24 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
    }

    pub fn status(&self) -> Status {
        self.state().status()
    }

    pub(super) fn state(&self) -> MutexGuard<'_, JobState> {
        self.state.lock()
    }

    /// Waits until the job has ended, the time is up, or the server drains. Says whether it has ended.
    pub async fn wait(&self, time: Duration) -> bool {
        let mut has_ended = self.has_ended.subscribe();
        if !time.is_zero() {
            tokio::select! {
                _ = has_ended.wait_for(|has_ended| *has_ended) => {}
                () = tokio::time::sleep(time) => {}
                () = self.resources.draining() => {}
            }
        }
        *has_ended.borrow()
    }

    /// Stops the job and keeps its draws. It does nothing to one that has ended.
    pub async fn cancel(&self) -> Result<()> {
        self.stop_request.send_replace(Some(StopRequest::Cancel));
        // The run ends at once, so this waits only for the disk.
        match self.wait(Duration::from_secs(60)).await || !self.resources.is_draining() {
            true => Ok(()),
            false => Err(Error::Draining),
        }
    }

    /// The request's warnings, those that the target has raised since (here or on a worker), and why the job is queued.
    pub(super) fn warnings(&self) -> Vec<String> {
        let model = self.model.get();
        let since = model.iter().flat_map(|model| model.target.warnings());
        let upgraded =
            self.upgrade_warning().filter(|_| model.as_ref().is_some_and(|model| model.is_running_program()));
        let relayed = self.relayed_warnings.get().into_iter().flatten().cloned();
        let mut warnings = self.header.warnings.clone();
        for warning in since.chain(relayed).chain(upgraded).chain(self.waiting.lock().clone()) {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        warnings
    }

    /// The disk may be slow, so the runtime first moves its other tasks off this thread.
    fn with_journal_lock<T>(&self, write: impl FnOnce(&mut JobWriter) -> T) -> T {
        let write = || write(&mut self.journal_lock.lock());
        if self.is_stored { tokio::task::block_in_place(write) } else { write() }
    }

    /// Writes an entry to the journal, and only then applies it.
    pub(super) fn append(&self, entry: &Entry) -> Result<()> {
        self.with_journal_lock(|writer| {
            writer.append(entry)?;
            Ok(self.state().apply(entry)?)
        })
    }

    /// Keeps a fit that has just been computed. The first of a job is journalled, before any chain can run.
    pub(super) fn keep_fit(&self, fit: Arc<StoredFit>, prepared: &Prepared) -> Result<()> {
        self.with_journal_lock(|writer| {
            if self.state().sampler.is_some() {
                self.state().set_fit(fit);
            } else {
                let entry = Entry::Prepared(Arc::new(SamplerInfo::of(prepared)), Some(fit));
                writer.append(&entry)?;
                self.state().apply(&entry)?;
            }
            writer.count_memory(&self.state());
            Ok(())
        })
    }

    /// Applies an update, if it is the next one of its chain and `run` is not over. It is written at the next checkpoint.
    pub(super) fn commit(&self, update: ChainUpdate, run: &Interrupt) -> CommitOutcome {
        self.with_journal_lock(|writer| {
            let mut state = self.state();
            // The run takes a moment to end, in which chains could fill what is left of the budget.
            let is_full = *self.stop_request.borrow() == Some(StopRequest::Memory);
            let outcome = if run.is_raised() || is_full { CommitOutcome::Closed } else { state.check_update(&update) };
            if outcome != CommitOutcome::Applied {
                return outcome;
            }
            let (index, seconds) = (update.chain, state.seconds());
            let drawn = update.report.counts.draws.saturating_sub(state.chains[index].draws_made());
            self.resources.counters().draws.fetch_add(drawn, Ordering::Relaxed);
            let _ = state.apply(&Entry::Advanced(update.clone(), seconds));
            writer.count_memory(&state);
            if footprint::has_outgrown(&state, index, self.resources.budget()) {
                self.request_stop(StopRequest::Memory);
            }
            drop(state);
            if let Some(Err(error)) = writer.journal.as_mut().map(|journal| journal.buffer(update, seconds)) {
                self.request_stop(StopRequest::Failure(error.to_string()));
            }
            outcome
        })
    }

    /// The first request counts.
    fn request_stop(&self, request: StopRequest) {
        self.stop_request.send_if_modified(|current| current.is_none() && current.replace(request).is_none());
    }

    /// Ends a run: nothing of it is committed after this.
    pub(super) fn close(&self, run: &Interrupt) {
        self.with_journal_lock(|_| run.raise());
    }

    /// Makes all that is committed durable.
    pub(super) fn checkpoint(&self) -> Result<()> {
        self.with_journal_lock(|writer| writer.journal.as_mut().map_or(Ok(()), Journal::sync))
    }

    /// Ends the job. If that can't be stored the job is suspended instead, since a restart would not remember it.
    pub(super) fn end(&self, termination: Termination) {
        self.end_by(termination, false);
    }

    /// Fails the job for a cause that is not its own. The failure is not stored, so a restart resumes the job.
    pub(super) fn suspend(&self, failure: Termination) {
        self.end_by(failure, true);
    }

    fn end_by(&self, mut termination: Termination, mut is_suspended: bool) {
        self.with_journal_lock(|writer| {
            let stored = match &mut writer.journal {
                Some(journal) if is_suspended => journal.sync(),
                Some(journal) => journal.append(&Entry::Ended(termination.clone())),
                None => Ok(()),
            };
            if let Err(error) = stored {
                termination.error.get_or_insert(error.to_string());
                (termination.status, is_suspended) = (Status::Failed, true);
            }
            let Termination { status, stopped_by, seconds, ref error, .. } = termination;
            tracing::info!(
                job_id = self.id(),
                status = api_name(status),
                stopped_by = stopped_by.map(api_name),
                seconds,
                error,
                "job ended"
            );
            self.resources.counters().count_termination(status);
            let mut state = self.state();
            let _ = state.apply(&Entry::Ended(termination));
            state.is_suspended = is_suspended;
            drop(state);
            self.has_ended.send_replace(true);
        });
    }

    /// Extends a job that has ended, by the segment that `plan` gives.
    pub(super) fn reopen(&self, plan: impl FnOnce(&JobState) -> Result<Segment>) -> Result<()> {
        self.with_journal_lock(|writer| {
            if writer.is_deleted {
                return Err(Error::NotFound("The job was deleted.".into()));
            }
            let entry = Entry::Extended(plan(&self.state())?);
            writer.append(&entry)?;
            self.stop_request.send_replace(None);
            self.has_ended.send_replace(false);
            Ok(self.state().apply(&entry)?)
        })
    }

    /// Removes the job's file and stops it, if `is_due` says so. Says whether it did.
    pub(super) fn erase(&self, is_due: impl FnOnce(&JobState) -> bool) -> Result<bool> {
        self.with_journal_lock(|writer| {
            if !is_due(&self.state()) {
                return Ok(false);
            }
            writer.journal.as_ref().map_or(Ok(()), Journal::remove)?;
            (writer.journal, writer.is_deleted) = (None, true);
            self.stop_request.send_replace(Some(StopRequest::Cancel));
            Ok(true)
        })
    }
}

/// The API's name for a status or a reason for stopping.
pub fn api_name(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}
