//! The seam between a job and whatever runs its chains: this process's threads, or workers elsewhere.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};

use super::entry::{Record, Report};
use super::error::Result;
use super::job::Job;
use super::state::{Commit, State};
use crate::interrupt::Interrupt;
use crate::plan::Prepared;

pub trait Executor: Send + Sync {
    /// Takes on one run of a job. The result is dropped when the run ends for any reason, and its work should then stop.
    fn open(&self, run: Run) -> Box<dyn Chains>;

    /// Fails if the job's chains are known not to fit.
    fn check_room(&self, _: &Job, _: &Prepared) -> Result<()> {
        Ok(())
    }

    /// Fails while no chain can be run.
    fn check_ready(&self) -> Result<()> {
        Ok(())
    }

    fn gauges(&self) -> Vec<Gauge> {
        Vec::new()
    }
}

/// A metric's name, help and value.
pub type Gauge = (&'static str, &'static str, usize);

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
#[derive(Clone, Serialize, Deserialize)]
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
        (0..state.chains.len()).filter_map(|chain| position(&state, chain, draws)).collect()
    }

    /// Where `chain` stands, if it is one of [`Self::unfinished`].
    pub fn position(&self, chain: usize, draws: u64) -> Option<Position> {
        position(&self.job.state(), chain, draws)
    }

    /// Shows what a copy of the target has come to warn of since it was built.
    pub fn relay(&self, warnings: Vec<String>) {
        if !warnings.is_empty() {
            let _ = self.job.relayed_warnings.set(warnings);
        }
    }

    /// Adds a stretch to its chain, if it is the next one. With a data directory, it may write to disk.
    pub fn commit(&self, record: Record) -> Commit {
        self.job.commit(record, &self.interrupt)
    }
}

fn position(state: &State, chain: usize, draws: u64) -> Option<Position> {
    let behind = state.chains.get(chain).filter(|state| state.fault.is_none() && state.draws_made() < draws)?;
    Some(Position { chain, saved: behind.saved.clone(), report: behind.report.clone() })
}
