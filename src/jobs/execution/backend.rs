//! The interface between a job and whatever runs its chains: this process's threads, or remote workers.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};

use crate::interrupt::Interrupt;
use crate::jobs::entry::{ChainUpdate, ProgressReport, StoredFit};
use crate::jobs::error::Result;
use crate::jobs::job::Job;
use crate::jobs::state::{CommitOutcome, JobState};
use crate::plan::Prepared;

pub trait Backend: Send + Sync {
    /// Starts one run of a job. The result is dropped when the run ends for any reason, and its work should then stop.
    fn open(&self, run: JobRun) -> Box<dyn RunningChains>;

    /// Fails if the job's chains are known not to fit.
    fn check_chains_fit(&self, _: &Job, _: &Prepared) -> Result<()> {
        Ok(())
    }

    /// Fails while no chain can be run.
    fn check_ready(&self) -> Result<()> {
        Ok(())
    }

    fn gauges(&self) -> Vec<GaugeMetric> {
        Vec::new()
    }
}

/// A metric's name, help and value.
pub type GaugeMetric = (&'static str, &'static str, usize);

pub trait RunningChains: Send {
    /// Brings every chain of [`JobRun::unfinished`] to `draws` draws or to its failure, by [`JobRun::commit`].
    /// The future may be dropped at any moment. An error fails the job.
    fn advance(&mut self, draws: u64) -> BoxFuture<'_, Result<()>>;
}

/// A job from its start, extension or restart until it ends or the server stops.
#[derive(Clone)]
pub struct JobRun {
    pub job: Arc<Job>,
    pub prepared: Prepared,
    /// The fit that `prepared` is bound to.
    pub fit: Arc<StoredFit>,
    /// Raised when the run is over.
    pub interrupt: Interrupt,
}

/// The point from which a chain continues.
#[derive(Clone, Serialize, Deserialize)]
pub struct ChainCursor {
    /// From 0.
    pub chain: usize,
    /// `None` before its first slice.
    pub saved: Option<Arc<[u8]>>,
    pub report: Arc<ProgressReport>,
}

impl JobRun {
    /// The chains that have not failed and have fewer than `draws` draws.
    pub fn unfinished(&self, draws: u64) -> Vec<ChainCursor> {
        let state = self.job.state();
        (0..state.chains.len()).filter_map(|chain| cursor(&state, chain, draws)).collect()
    }

    /// The cursor of `chain`, if it is one of [`Self::unfinished`].
    pub fn cursor(&self, chain: usize, draws: u64) -> Option<ChainCursor> {
        cursor(&self.job.state(), chain, draws)
    }

    /// Adds to the job the warnings that a worker's copy of the target has raised since it was built.
    pub fn relay(&self, warnings: Vec<String>) {
        if !warnings.is_empty() {
            let _ = self.job.relayed_warnings.set(warnings);
        }
    }

    /// Applies an update to its chain, if it is the next one. With a data directory, this may write to disk.
    pub fn commit(&self, update: ChainUpdate) -> CommitOutcome {
        self.job.commit(update, &self.interrupt)
    }
}

fn cursor(state: &JobState, chain: usize, draws: u64) -> Option<ChainCursor> {
    let behind = state.chains.get(chain).filter(|state| state.fault.is_none() && state.draws_made() < draws)?;
    Some(ChainCursor { chain, saved: behind.saved.clone(), report: behind.report.clone() })
}
