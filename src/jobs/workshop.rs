//! What all jobs and requests share: threads, memory, counters, and the signal to drain.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::sync::{Semaphore, watch};

use super::budget::Budget;
use super::entry::Status;
use super::error::{Error, Result};
use super::footprint;
use super::pool::{Lane, Pool};
use crate::fault::fault;
use crate::interrupt::Interrupt;
use crate::limits;

#[derive(Clone)]
pub struct Workshop(Arc<Shared>);

struct Shared {
    pool: Pool,
    budget: Budget,
    counters: Counters,
    computations: Semaphore,
    is_draining: watch::Sender<bool>,
}

/// Totals since the process began.
#[derive(Default)]
pub struct Counters {
    pub draws: AtomicU64,
    pub created: AtomicU64,
    pub succeeded: AtomicU64,
    pub failed: AtomicU64,
    pub cancelled: AtomicU64,
    pub damaged_files: AtomicU64,
}

impl Counters {
    pub fn count_ending(&self, status: Status) {
        let counter = match status {
            Status::Failed => &self.failed,
            Status::Cancelled => &self.cancelled,
            _ => &self.succeeded,
        };
        counter.fetch_add(1, Ordering::Relaxed);
    }
}

/// Raises its interrupt when the future that holds it is dropped, as when a client leaves.
#[derive(Default)]
pub struct Tripwire(pub Interrupt);

impl Drop for Tripwire {
    fn drop(&mut self) {
        self.0.raise();
    }
}

impl Workshop {
    pub fn new(threads: usize, memory: usize) -> Self {
        Self(Arc::new(Shared {
            pool: Pool::new(threads),
            budget: Budget::new(memory),
            counters: Counters::default(),
            computations: Semaphore::new(limits::COMPUTATIONS),
            is_draining: watch::Sender::new(false),
        }))
    }

    pub fn pool(&self) -> &Pool {
        &self.0.pool
    }

    pub fn budget(&self) -> &Budget {
        &self.0.budget
    }

    pub fn counters(&self) -> &Counters {
        &self.0.counters
    }

    pub fn is_draining(&self) -> bool {
        *self.0.is_draining.borrow()
    }

    pub(super) fn begin_draining(&self) {
        self.0.is_draining.send_replace(true);
    }

    /// Ends once the process begins to shut down.
    pub async fn draining(&self) {
        let _ = self.0.is_draining.subscribe().wait_for(|is_draining| *is_draining).await;
    }

    /// Computes the answer to a request, within the limits on time, memory and concurrency.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Interrupt) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let admitted = async {
            let _seat = self.0.computations.acquire().await;
            self.labour(&self.pool().lane(), work).await
        };
        let late = || {
            fault!(
                "The work took longer than the limit of {} seconds. Make the request smaller.",
                limits::COMPUTE_SECONDS
            )
        };
        tokio::time::timeout(Duration::from_secs(limits::COMPUTE_SECONDS), admitted).await.map_err(|_| late())?
    }

    /// Runs one turn of any length. It is interrupted if the future is dropped, or if it takes the process far past
    /// the budget: a model's size is not known until it is built.
    pub async fn labour<T: Send + 'static>(
        &self,
        lane: &Lane,
        work: impl FnOnce(&Interrupt) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let tripwire = Tripwire::default();
        let interrupt = tripwire.0.clone();
        tokio::select! {
            biased;
            outcome = lane.run(move || work(&interrupt)) => outcome?,
            refusal = footprint::overrun(self.budget()) => Err::<T, Error>(refusal),
        }
    }
}
