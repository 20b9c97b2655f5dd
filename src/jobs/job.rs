//! One job, and the only ways in which it changes.

use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use serde_json::Value;
use tokio::sync::watch;

use super::budget::Reservation;
use super::datasets::Dataset;
use super::densities::Densities;
use super::diagnosis::Cache;
use super::entry::{Ending, Entry, Header, Leg, Record, Status};
use super::error::{Error, Result};
use super::footprint;
use super::pool::Lane;
use super::state::{Commit, State};
use super::storage::Journal;
use super::workshop::Workshop;
use crate::fault::fault;
use crate::interrupt::Interrupt;
use crate::plan::{Plan, Prepared};
use crate::table::AsOf;

pub struct Job {
    pub header: Header,
    /// Held so that the job can be planned again, here or on a worker, after they are deleted.
    pub datasets: Vec<Arc<Dataset>>,
    pub(super) workshop: Workshop,
    pub(super) lane: Lane,
    pub(super) diagnoses: Cache,
    pub(super) densities: Densities,
    /// Why the run should end early.
    pub(super) halt: watch::Sender<Option<Halt>>,
    has_ended: watch::Sender<bool>,
    /// Held over every change. It comes before `state`, which is never held over a write to disk.
    pen: Mutex<Pen>,
    state: Mutex<State>,
    /// After a restart, these are made again only when they are needed.
    plan: tokio::sync::OnceCell<(Arc<Plan>, Reservation)>,
    prepared: tokio::sync::OnceCell<Prepared>,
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
            diagnoses: Cache::default(),
            densities: Densities::default(),
            halt: watch::Sender::new(None),
            has_ended: watch::Sender::new(state.ending.is_some()),
            is_stored: journal.is_some(),
            pen: Mutex::new(Pen { journal, is_deleted: false, fixed_bytes, memory }),
            state: Mutex::new(state),
            plan: Default::default(),
            prepared: Default::default(),
            late_conclusion: Default::default(),
            relayed_warnings: OnceLock::new(),
            header,
            datasets,
            workshop,
        }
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

    pub(super) fn keep_plan(&self, plan: Plan, memory: Reservation) {
        let _ = self.plan.set((Arc::new(plan), memory));
    }

    pub async fn plan(self: &Arc<Self>) -> Result<Arc<Plan>> {
        let job = self.clone();
        let replan = move |interrupt: &Interrupt| {
            let request: Value = serde_json::from_str(&job.header.request)
                .map_err(|error| fault!("The stored request can't be read: {error}."))?;
            let plan = Plan::new(&request, job.header.seed, &AsOf(job.header.edition, &job.datasets), interrupt)?;
            let memory = job.workshop.budget().reserve(plan.target.bytes(), "The model", "")?;
            Ok((Arc::new(plan), memory))
        };
        Ok(self.plan.get_or_try_init(|| self.workshop.labour(&self.lane, replan)).await?.0.clone())
    }

    pub(super) async fn prepared(self: &Arc<Self>) -> Result<&Prepared> {
        let prepare = || async {
            self.header.check_chain_format()?;
            let (plan, job) = (self.plan().await?, self.clone());
            let prepare = move |interrupt: &Interrupt| {
                let prepared = plan.prepare(interrupt)?;
                job.check_model(&prepared, interrupt).map(|()| prepared)
            };
            self.workshop.labour(&self.lane, prepare).await
        };
        self.prepared.get_or_try_init(prepare).await
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let own = self.plan.get().map_or_else(|| self.header.warnings.clone(), |(plan, _)| plan.target.warnings());
        let relayed = self.relayed_warnings.get().into_iter().flatten().filter(|warning| !own.contains(warning));
        let is_program = |(plan, _): &(Arc<Plan>, _)| plan.target.clone().mixed().is_some();
        let upgraded =
            self.upgrade_warning().filter(|_| self.prepared.initialized() && self.plan.get().is_some_and(is_program));
        own.iter().chain(relayed).cloned().chain(upgraded).collect()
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
            let verdict = if run.is_raised() { Commit::Closed } else { state.judge(&record) };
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
    pub(super) fn end(&self, mut ending: Ending) {
        self.with_pen(|pen| {
            if let Some(Err(error)) = pen.journal.as_mut().map(|journal| journal.append(&Entry::Ended(ending.clone())))
            {
                (ending.status, ending.error) = (Status::Failed, Some(error.to_string()));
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
            let _ = self.state().apply(&Entry::Ended(ending));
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
