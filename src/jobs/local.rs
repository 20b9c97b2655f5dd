//! Runs chains on this process's own threads.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::mpsc;

use super::budget::Reservation;
use super::error::Result;
use super::executor::{Chains, Executor, Run};
use super::pool::TURN;
use super::slice::Slicer;
use super::state::Commit;

pub struct Local;

impl Executor for Local {
    fn open(&self, run: Run) -> Box<dyn Chains> {
        Box::new(LocalChains {
            shared: Arc::new(Shared { run, began: Instant::now(), resting: Mutex::default() }),
            memory: None,
        })
    }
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
}

impl Chains for LocalChains {
    fn advance(&mut self, draws: u64) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            if self.memory.is_none() {
                self.memory = Some(self.shared.gather()?);
            }
            let run = &self.shared.run;
            let (working, mut all_done) = mpsc::channel::<()>(1);
            for working in std::iter::repeat_n(working, run.unfinished(draws).len().min(run.job.lane.threads())) {
                let shared = self.shared.clone();
                run.job.lane.repeat(move || !working.is_closed() && shared.take_turn(draws));
            }
            all_done.recv().await;
            Ok(())
        })
    }
}

impl Shared {
    fn gather(&self) -> Result<Reservation> {
        let Run { job, prepared, .. } = &self.run;
        let bytes = prepared.profile().chain_bytes.saturating_mul(job.header.chains);
        let memory = job.workshop.budget().reserve(bytes, "Running the chains", "Use fewer `chains`.")?;
        self.run
            .unfinished(u64::MAX)
            .into_iter()
            .for_each(|position| self.rest(Slicer::new(prepared.clone(), position)));
        Ok(memory)
    }

    /// Moves the chain that is furthest behind, so that all reach `draws` together and no thread idles for long.
    fn take_turn(&self, draws: u64) -> bool {
        let is_short = |slicer: &Slicer| slicer.position().report.counts.draws < draws;
        let next = self.resting.lock().first_entry().filter(|first| is_short(first.get())).map(|first| first.remove());
        let Some(mut slicer) = next else { return false };
        // A young job gets short slices: the last one leaves a thread idle for a small part of its time.
        let time = (self.began.elapsed() / 16).min(TURN);
        let Some(record) = slicer.slice(draws, time, &self.run.job.lane, &self.run.interrupt) else { return false };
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
