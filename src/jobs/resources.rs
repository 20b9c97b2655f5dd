//! What all jobs and requests share: threads, memory, counters, and the signal to drain.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::sync::{Semaphore, watch};

use super::entry::Status;
use super::error::Result;
use super::memory::{Budget, Measured, system};
use super::scheduling::Pool;
use crate::fault::fault;
use crate::interrupt::Interrupt;
use crate::limits;

#[derive(Clone)]
pub struct Resources(Arc<SharedResources>);

struct SharedResources {
    pool: Pool,
    budget: Budget,
    counters: Counters,
    computations: Semaphore,
    compute_time: Duration,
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
    pub fn count_termination(&self, status: Status) {
        let counter = match status {
            Status::Failed => &self.failed,
            Status::Cancelled => &self.cancelled,
            _ => &self.succeeded,
        };
        counter.fetch_add(1, Ordering::Relaxed);
    }
}

impl Resources {
    pub fn new(threads: usize, memory: usize, compute_time: Duration) -> Self {
        let budget = Budget::new(memory);
        system::bound_freed_memory(budget.small());
        let shared = Arc::new(SharedResources {
            pool: Pool::new(threads),
            budget,
            counters: Counters::default(),
            computations: Semaphore::new(limits::COMPUTATIONS),
            compute_time,
            is_draining: watch::Sender::new(false),
        });
        tokio::spawn(release_memory(Arc::downgrade(&shared)));
        Self(shared)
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

    pub fn compute_time(&self) -> Duration {
        self.0.compute_time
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

    /// Computes the answer to a request, within the limits on time, memory and concurrency. `work` may be interrupted
    /// and run again, when memory is short.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnMut(&Interrupt) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        Ok(self.compute_on(&self.budget().account(), work).await?.value)
    }

    /// [`Self::compute`] for a result whose memory must stay counted on `account`.
    pub async fn compute_on<T: Send + 'static>(
        &self,
        account: &Budget,
        work: impl FnMut(&Interrupt) -> Result<T> + Send + 'static,
    ) -> Result<Measured<T>> {
        self.within_compute_time(async {
            let _permit = self.0.computations.acquire().await;
            self.pool().task_group().measure(account, work).await
        })
        .await
    }

    /// Applies the limit on time to work that a client waits for.
    pub(super) async fn within_compute_time<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let seconds = self.compute_time().as_secs_f64();
        let late = |_| fault!("The work took longer than the limit of {seconds} seconds. Make the request smaller.");
        tokio::time::timeout(self.compute_time(), work).await.map_err(late)?
    }
}

/// Returns memory to the system after much of it was freed.
async fn release_memory(resources: Weak<SharedResources>) {
    const PERIOD: Duration = Duration::from_secs(1);
    const WORTH_RELEASING: usize = 1 << 20;
    // Idle threads pin freed pages until they end, which is a little later.
    const RELEASES: u32 = 4;
    let (mut peak, mut releases_due) = (0, 0);
    while let Some(budget) = resources.upgrade().map(|shared| shared.budget.clone()) {
        let used = budget.used();
        peak = budget.take_peak().max(peak).max(used);
        if peak - used >= WORTH_RELEASING.max(peak / 4).min(2 * budget.small()) {
            (peak, releases_due) = (used, RELEASES);
        }
        if releases_due > 0 {
            tokio::task::block_in_place(system::release_freed_memory);
            releases_due -= 1;
        }
        tokio::time::sleep(PERIOD).await;
    }
}
