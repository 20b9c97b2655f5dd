//! One job, and the only ways in which it changes.

use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use serde_json::Value;
use tokio::sync::watch;

use super::budget::{Budget, Reservation};
use super::cached::Cached;
use super::datasets::Dataset;
use super::densities::Densities;
use super::diagnosis::Cache;
use super::entry::{Ending, Entry, Header, Leg, Record, Status};
use super::error::{Error, Result};
use super::footprint;
use super::model::Model;
use super::pool::Lane;
use super::state::{Commit, State};
use super::storage::Journal;
use super::workshop::Workshop;
use crate::interrupt::Interrupt;

pub struct Job {
    pub header: Header,
    /// Held so that the job can be planned again, here or on a worker, after they are deleted.
    pub datasets: Vec<Arc<Dataset>>,
    pub(super) workshop: Workshop,
    pub(super) lane: Lane,
    /// Its own account.
    pub budget: Budget,
    pub(super) diagnoses: Cache,
    pub(super) densities: Densities,
    /// Why the run should end early.
    pub(super) halt: watch::Sender<Option<Halt>>,
    has_ended: watch::Sender<bool>,
    /// Held over every change. It comes before `state`, which is never held over a write to disk.
    pen: Mutex<Pen>,
    state: Mutex<State>,
    pub(super) model: Cached<Model>,
    /// Why it is queued for memory.
    pub(super) waiting: Mutex<Option<String>>,
    /// The run-off of a cancelled job, with the revision that it is of.
    pub(super) late_conclusion: tokio::sync::Mutex<Option<(u64, Option<Arc<Value>>)>>,
    /// The first that a target raised while it ran on a worker.
    pub(super) relayed_warnings: OnceLock<Vec<String>>,
    is_stored: bool,
}

struct Pen {
    journal: Option<Journal>,
    is_deleted: bool,
    fixed_bytes: usize,
    memory: Reservation,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Halt {
    Cancel,
    Memory,
    Failure(String),
}

impl Job {
    pub(super) fn new(
        header: Header,
        state: State,
        datasets: Vec<Arc<Dataset>>,
        journal: Option<Journal>,
        workshop: Workshop,
    ) -> Self {
        let fixed_bytes = footprint::of_header(&header);
        let memory = workshop.budget().charge(fixed_bytes + state.bytes);
        Self {
            lane: workshop.pool().lane(),
            budget: workshop.budget().account(),
            diagnoses: Cache::default(),
            densities: Densities::default(),
            halt: watch::Sender::new(None),
            has_ended: watch::Sender::new(state.ending.is_some()),
            is_stored: journal.is_some(),
            pen: Mutex::new(Pen { journal, is_deleted: false, fixed_bytes, memory }),
            state: Mutex::new(state),
            model: Cached::default(),
            waiting: Mutex::default(),
            late_conclusion: Default::default(),
            relayed_warnings: OnceLock::new(),
            header,
            datasets,
            workshop,
        }
    }

    /// For a new job, whose model was built on `account`.
    pub(super) fn with_model(self, model: Model, account: Budget) -> Self {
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

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Waits until the job has ended, the time is up, or the server drains. Says whether it has ended.
    pub async fn wait(&self, time: Duration) -> bool {
        let mut has_ended = self.has_ended.subscribe();
        if !time.is_zero() {
            tokio::select! {
                _ = has_ended.wait_for(|has_ended| *has_ended) => {}
                () = tokio::time::sleep(time) => {}
                () = self.workshop.draining() => {}
            }
        }
        *has_ended.borrow()
    }

    /// Stops the job and keeps its draws. It does nothing to one that has ended.
    pub async fn cancel(&self) -> Result<()> {
        self.halt.send_replace(Some(Halt::Cancel));
        // The run ends at once, so this waits only for the disk.
        match self.wait(Duration::from_secs(60)).await || !self.workshop.is_draining() {
            true => Ok(()),
            false => Err(Error::Draining),
        }
    }

    /// Those of the request, those that its target has come to since, here or on a worker, and why it waits.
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

    /// The disk may be slow, so other tasks leave this thread first.
    fn with_pen<T>(&self, write: impl FnOnce(&mut Pen) -> T) -> T {
        let write = || write(&mut self.pen.lock());
        if self.is_stored { tokio::task::block_in_place(write) } else { write() }
    }

    /// Stores an entry, and only then lets it be seen.
    pub(super) fn enter(&self, entry: &Entry) -> Result<()> {
        self.with_pen(|pen| {
            pen.journal.as_mut().map_or(Ok(()), |journal| journal.append(entry))?;
            Ok(self.state().apply(entry)?)
        })
    }

    pub(super) fn commit(&self, record: Record, run: &Interrupt) -> Commit {
        self.with_pen(|pen| {
            let mut state = self.state();
            // The run takes a moment to end, in which chains could fill what is left of the budget.
            let is_full = *self.halt.borrow() == Some(Halt::Memory);
            let verdict = if run.is_raised() || is_full { Commit::Closed } else { state.judge(&record) };
            if verdict != Commit::Applied {
                return verdict;
            }
            let (index, seconds) = (record.chain, state.seconds());
            let drawn = record.report.counts.draws.saturating_sub(state.chains[index].draws_made());
            self.workshop.counters().draws.fetch_add(drawn, Ordering::Relaxed);
            let _ = state.apply(&Entry::Sliced(record.clone(), seconds));
            pen.memory.set(pen.fixed_bytes + state.bytes);
            if footprint::has_outgrown(&state, index, self.workshop.budget()) {
                self.request_halt(Halt::Memory);
            }
            drop(state);
            if let Some(Err(error)) = pen.journal.as_mut().map(|journal| journal.note(record, seconds)) {
                self.request_halt(Halt::Failure(error.to_string()));
            }
            verdict
        })
    }

    fn request_halt(&self, halt: Halt) {
        self.halt.send_if_modified(|current| current.is_none() && current.replace(halt).is_none());
    }

    /// Ends a run: nothing of it is committed after this.
    pub(super) fn close(&self, run: &Interrupt) {
        self.with_pen(|_| run.raise());
    }

    /// Makes all that is committed durable.
    pub(super) fn checkpoint(&self) -> Result<()> {
        self.with_pen(|pen| pen.journal.as_mut().map_or(Ok(()), Journal::sync))
    }

    /// An ending that can't be stored becomes a failure, since a restart would not remember it.
    pub(super) fn end(&self, ending: Ending) {
        self.end_by(ending, false);
    }

    /// Ends the job for now, through no fault of its own. Nothing is stored, so a restart takes it up again.
    pub(super) fn suspend(&self, failure: Ending) {
        self.end_by(failure, true);
    }

    fn end_by(&self, mut ending: Ending, mut is_suspended: bool) {
        self.with_pen(|pen| {
            let stored = match &mut pen.journal {
                Some(journal) if is_suspended => journal.sync(),
                Some(journal) => journal.append(&Entry::Ended(ending.clone())),
                None => Ok(()),
            };
            if let Err(error) = stored {
                ending.error.get_or_insert(error.to_string());
                (ending.status, is_suspended) = (Status::Failed, true);
            }
            let Ending { status, stopped_by, seconds, ref error, .. } = ending;
            tracing::info!(
                job_id = self.id(),
                status = word(status),
                stopped_by = stopped_by.map(word),
                seconds,
                error,
                "job ended"
            );
            self.workshop.counters().count_ending(status);
            let mut state = self.state();
            let _ = state.apply(&Entry::Ended(ending));
            state.is_suspended = is_suspended;
            drop(state);
            self.has_ended.send_replace(true);
        });
    }

    /// Begins the leg that `plan` makes of the job's ended state.
    pub(super) fn reopen(&self, plan: impl FnOnce(&State) -> Result<Leg>) -> Result<()> {
        self.with_pen(|pen| {
            if pen.is_deleted {
                return Err(Error::NotFound("The job was deleted.".into()));
            }
            let entry = Entry::Extended(plan(&self.state())?);
            pen.journal.as_mut().map_or(Ok(()), |journal| journal.append(&entry))?;
            self.halt.send_replace(None);
            self.has_ended.send_replace(false);
            Ok(self.state().apply(&entry)?)
        })
    }

    /// Removes the job's file and stops it, if `is_due` says so. Says whether it did.
    pub(super) fn erase(&self, is_due: impl FnOnce(&State) -> bool) -> Result<bool> {
        self.with_pen(|pen| {
            if !is_due(&self.state()) {
                return Ok(false);
            }
            pen.journal.as_ref().map_or(Ok(()), Journal::remove)?;
            (pen.journal, pen.is_deleted) = (None, true);
            self.halt.send_replace(Some(Halt::Cancel));
            Ok(true)
        })
    }
}

/// The API's word for a status or a reason.
pub fn word(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}
