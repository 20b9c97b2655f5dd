//! The seam between a job and whatever runs its chains: this process's threads, or workers elsewhere.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::entry::{Record, Report};
use super::error::Result;
use super::job::Job;
use super::state::Commit;
use crate::interrupt::Interrupt;
use crate::plan::Prepared;

pub trait Executor: Send + Sync {
    /// Takes on one run of a job. The result is dropped when the run ends for any reason, and its work should then stop.
    fn open(&self, run: Run) -> Box<dyn Chains>;
}

pub trait Chains: Send {
    /// Brings every chain of [`Run::unfinished`] to `draws` draws or to its failure, by [`Run::commit`].
    /// The future may be dropped at any moment. An error fails the job.
    fn advance(&mut self, draws: u64) -> BoxFuture<'_, Result<()>>;
}

/// A job from its start, extension or restart until it ends or the server stops.
#[derive(Clone)]
pub struct Run {
    pub job: Arc<Job>,
    pub prepared: Prepared,
    /// Raised when the run is over.
    pub interrupt: Interrupt,
}

/// Where a chain stands.
#[derive(Clone)]
pub struct Position {
    /// From 0.
    pub chain: usize,
    /// `None` before its first slice.
    pub saved: Option<Arc<[u8]>>,
    pub report: Arc<Report>,
}

impl Run {
    /// The chains that have not failed and have fewer than `draws` draws.
    pub fn unfinished(&self, draws: u64) -> Vec<Position> {
        let state = self.job.state();
        let behind =
            state.chains.iter().enumerate().filter(|(_, chain)| chain.fault.is_none() && chain.draws_made() < draws);
        behind
            .map(|(chain, state)| Position { chain, saved: state.saved.clone(), report: state.report.clone() })
            .collect()
    }

    /// Adds a stretch to its chain, if it is the next one. With a data directory, it may write to disk.
    pub fn commit(&self, record: Record) -> Commit {
        self.job.commit(record, &self.interrupt)
    }
}
