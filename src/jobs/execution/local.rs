//! Runs chains on this process's own threads.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::mpsc;

use super::backend::{Backend, JobRun, RunningChains};
use super::slice::{SliceOutcome, Slicer};
use crate::jobs::error::{Error, Result};
use crate::jobs::job::Job;
use crate::jobs::memory::Reservation;
use crate::jobs::scheduling::QUANTUM;
use crate::jobs::state::CommitOutcome;
use crate::plan::Prepared;

pub struct LocalBackend;

impl Backend for LocalBackend {
    fn open(&self, run: JobRun) -> Box<dyn RunningChains> {
        let (idle, is_paused, error) = Default::default();
        let local = Arc::new(LocalRun { run, began: Instant::now(), idle, is_paused, error });
        Box::new(LocalChains { local, memory: None })
    }

    fn check_chains_fit(&self, job: &Job, prepared: &Prepared) -> Result<()> {
        reserve_buffers(job, prepared).map(drop)
    }
}

fn reserve_buffers(job: &Job, prepared: &Prepared) -> Result<Reservation> {
    let bytes = prepared.profile().chain_bytes.saturating_mul(job.header.chains);
    job.budget.reserve_running(bytes, "Running the chains", "Use fewer `chains`.")
}

struct LocalChains {
    local: Arc<LocalRun>,
    /// The reservation for the chains' buffers, once they exist.
    memory: Option<Reservation>,
}

struct LocalRun {
    run: JobRun,
    began: Instant,
    /// The chains that have not failed and that no thread is running, by their iterations and index.
    idle: Mutex<BTreeMap<(u64, usize), Slicer>>,
    /// Set when other work needs the memory, so that every thread stops taking slices.
    is_paused: AtomicBool,
    /// Why a slice ended the run.
    error: OnceLock<Error>,
}

impl RunningChains for LocalChains {
    fn advance(&mut self, draws: u64) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            if self.memory.is_none() {
                self.memory = Some(self.local.create_slicers()?);
            }
            let LocalRun { run, is_paused, error, .. } = &*self.local;
            loop {
                let (working, mut all_done) = mpsc::channel::<()>(1);
                for working in std::iter::repeat_n(working, run.unfinished(draws).len().min(run.job.tasks.threads())) {
                    let local = self.local.clone();
                    run.job.tasks.repeat(move || !working.is_closed() && local.run_slice(draws));
                }
                all_done.recv().await;
                error.get().cloned().map_or(Ok(()), Err)?;
                if !is_paused.swap(false, Ordering::Relaxed) {
                    return Ok(());
                }
                run.job.budget.wait_until_uncrowded().await;
            }
        })
    }
}

impl LocalRun {
    fn create_slicers(&self) -> Result<Reservation> {
        let JobRun { job, prepared, .. } = &self.run;
        let memory = reserve_buffers(job, prepared)?;
        for cursor in self.run.unfinished(u64::MAX) {
            self.park(Slicer::new(prepared.clone(), cursor, &job.budget));
        }
        Ok(memory)
    }

    /// Advances the chain that is furthest behind, so that all reach `draws` together and no thread idles for long.
    /// Says whether to go on.
    fn run_slice(&self, draws: u64) -> bool {
        let is_crowded = self.run.job.budget.is_crowded();
        if self.is_paused.fetch_or(is_crowded, Ordering::Relaxed) || is_crowded {
            return false;
        }
        let is_short = |slicer: &Slicer| slicer.cursor().report.counts.draws < draws;
        let next = self.idle.lock().first_entry().filter(|first| is_short(first.get())).map(|first| first.remove());
        let Some(mut slicer) = next else { return false };
        // A job that has just begun gets short slices, so that a thread that idles during the last one wastes little.
        let time = (self.began.elapsed() / 16).min(QUANTUM);
        let update = match slicer.slice(draws, time, &self.run.job.tasks, &self.run.interrupt) {
            SliceOutcome::Advanced(update) => update,
            SliceOutcome::Interrupted => return false,
            SliceOutcome::Aborted(error) => {
                // The other chains stop too, or an endless one would keep the error from being reported.
                self.error.get_or_init(|| error);
                self.run.interrupt.raise();
                return false;
            }
        };
        let is_alive = update.fault.is_none();
        let is_applied = self.run.commit(update) == CommitOutcome::Applied;
        if is_applied && is_alive {
            self.park(slicer);
        }
        is_applied
    }

    fn park(&self, slicer: Slicer) {
        let cursor = slicer.cursor();
        self.idle.lock().insert((cursor.report.counts.iterations, cursor.chain), slicer);
    }
}
