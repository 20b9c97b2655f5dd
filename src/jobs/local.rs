//! Runs chains on this process's own threads.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::mpsc;

use super::budget::{Reservation, Shortage};
use super::error::{Error, Result};
use super::executor::{Chains, Executor, Run};
use super::job::Job;
use super::pool::TURN;
use super::slice::Slicer;
use super::state::Commit;
use crate::plan::Prepared;

pub struct Local;

impl Executor for Local {
    fn open(&self, run: Run) -> Box<dyn Chains> {
        let (resting, is_paused, shortage) = Default::default();
        let shared = Arc::new(Shared { run, began: Instant::now(), resting, is_paused, shortage });
        Box::new(LocalChains { shared, memory: None })
    }

    fn check_room(&self, job: &Job, prepared: &Prepared) -> Result<()> {
        reserve_buffers(job, prepared).map(drop)
    }
}

fn reserve_buffers(job: &Job, prepared: &Prepared) -> Result<Reservation> {
    let bytes = prepared.profile().chain_bytes.saturating_mul(job.header.chains);
    job.budget.reserve_running(bytes, "Running the chains", "Use fewer `chains`.")
}

struct LocalChains {
    shared: Arc<Shared>,
    /// For the chains' buffers, once they exist.
    memory: Option<Reservation>,
}

struct Shared {
    run: Run,
    began: Instant,
    /// The sound chains that no thread holds, by their iterations and index.
    resting: Mutex<BTreeMap<(u64, usize), Slicer>>,
    /// Others need the memory for now, so every thread leaves.
    is_paused: AtomicBool,
    /// Why a slice ended the run.
    shortage: OnceLock<Shortage>,
}

impl Chains for LocalChains {
    fn advance(&mut self, draws: u64) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            if self.memory.is_none() {
                self.memory = Some(self.shared.gather()?);
            }
            let Shared { run, is_paused, shortage, .. } = &*self.shared;
            loop {
                let (working, mut all_done) = mpsc::channel::<()>(1);
                for working in std::iter::repeat_n(working, run.unfinished(draws).len().min(run.job.lane.threads())) {
                    let shared = self.shared.clone();
                    run.job.lane.repeat(move || !working.is_closed() && shared.take_turn(draws));
                }
                all_done.recv().await;
                shortage.get().map_or(Ok(()), |shortage| Err(Error::NoMemory(shortage.clone())))?;
                if !is_paused.swap(false, Ordering::Relaxed) {
                    return Ok(());
                }
                run.job.budget.uncrowded().await;
            }
        })
    }
}

impl Shared {
    fn gather(&self) -> Result<Reservation> {
        let Run { job, prepared, .. } = &self.run;
        let memory = reserve_buffers(job, prepared)?;
        for position in self.run.unfinished(u64::MAX) {
            self.rest(Slicer::new(prepared.clone(), position, &job.budget));
        }
        Ok(memory)
    }

    /// Moves the chain that is furthest behind, so that all reach `draws` together and no thread idles for long.
    fn take_turn(&self, draws: u64) -> bool {
        let is_crowded = self.run.job.budget.is_crowded();
        if self.is_paused.fetch_or(is_crowded, Ordering::Relaxed) || is_crowded {
            return false;
        }
        let is_short = |slicer: &Slicer| slicer.position().report.counts.draws < draws;
        let next = self.resting.lock().first_entry().filter(|first| is_short(first.get())).map(|first| first.remove());
        let Some(mut slicer) = next else { return false };
        // A young job gets short slices: the last one leaves a thread idle for a small part of its time.
        let time = (self.began.elapsed() / 16).min(TURN);
        let sliced = slicer.slice(draws, time, &self.run.job.lane, &self.run.interrupt);
        let Ok(Some(record)) = sliced.map_err(|shortage| self.shortage.set(shortage)) else { return false };
        let is_sound = record.fault.is_none();
        let is_applied = self.run.commit(record) == Commit::Applied;
        if is_applied && is_sound {
            self.rest(slicer);
        }
        is_applied
    }

    fn rest(&self, slicer: Slicer) {
        let position = slicer.position();
        self.resting.lock().insert((position.report.counts.iterations, position.chain), slicer);
    }
}
