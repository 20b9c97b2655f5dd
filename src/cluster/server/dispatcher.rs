//! Leases the chains of one run to workers, and commits the updates that come back.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use futures_util::stream::FuturesUnordered;
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::bundle::BundleStore;
use super::session::Session;
use crate::cluster::connection::RETRY_DELAY;
use crate::cluster::protocol::{Assignment, LeaseMessage, Reply};
use crate::cluster::queue::TaskClass;
use crate::fault::{Result, fault};
use crate::jobs::{ChainUpdate, CommitOutcome, JobRun};
use crate::limits;

/// The most tasks of one run that may wait in the queue, so that jobs alternate there however many chains each has.
const MAX_WAITING_TASKS: usize = 4;
/// A run's tasks are of the short class until it has had this much of the workers' time.
const SHORT_CLASS_TIME: Duration = Duration::from_millis(500);
/// How long a chain keeps its worker while others wait.
const LONG_LEASE: Duration = Duration::from_millis(300);
/// A lease lasts at least this many times as long as it took to set up.
const SETUP_MULTIPLE: u32 = 8;

pub struct Dispatcher {
    pub session: Arc<Session>,
    run: JobRun,
    bundles: Arc<BundleStore>,
    queue_permits: Semaphore,
    /// The time that workers have spent on the run.
    served: Mutex<Duration>,
}

/// What the server knows of one lease.
struct LeaseProgress {
    chain: usize,
    draws: u64,
    class: TaskClass,
    acquired: Option<Instant>,
    last_heard: Instant,
    /// How often workers have acquired the lease since its last update.
    attempts: u32,
    release_cause: Option<String>,
}

impl Dispatcher {
    pub fn new(session: Arc<Session>, run: JobRun) -> Self {
        if session.workers().is_empty() {
            tracing::warn!(job_id = run.job.id(), "the job waits for a worker");
        }
        let bundles = Arc::new(BundleStore::new(run.clone()));
        Self { session, run, bundles, queue_permits: Semaphore::new(MAX_WAITING_TASKS), served: Mutex::default() }
    }

    /// Brings every chain to `draws` draws, or to its failure.
    pub async fn advance(&self, draws: u64) -> Result<()> {
        let chains = self.run.unfinished(draws).into_iter().map(|cursor| self.advance_chain(cursor.chain, draws));
        chains.collect::<FuturesUnordered<_>>().try_collect().await
    }

    async fn advance_chain(&self, chain: usize, draws: u64) -> Result<()> {
        while self.run.cursor(chain, draws).is_some() {
            self.run.job.budget.wait_until_uncrowded().await;
            self.lease_chain(chain, draws).await?;
        }
        Ok(())
    }

    async fn lease_chain(&self, chain: usize, draws: u64) -> Result<()> {
        let mut permit = Some(self.queue_permits.acquire().await);
        let class = if self.is_new() { TaskClass::Short } else { TaskClass::Long };
        let mut lease = match self.session.offer(class, self.bundles.clone()).await {
            Ok(lease) => lease,
            Err(error) => {
                tracing::warn!(job_id = self.run.job.id(), %error, "a task can't be queued");
                tokio::time::sleep(4 * RETRY_DELAY).await;
                return Ok(());
            }
        };
        let mut progress = LeaseProgress {
            chain,
            draws,
            class,
            acquired: None,
            last_heard: Instant::now(),
            attempts: 0,
            release_cause: None,
        };
        while let Some((message, answer)) = lease.next().await {
            drop(permit.take());
            match self.reply(&mut progress, message) {
                Ok(Some(reply)) => drop(answer.send(reply)),
                // Drop the lease before the worker hears of it: a task that vanishes while its lease is open counts as
                // damage to the queue.
                termination => {
                    drop((lease, answer));
                    return termination.map(drop);
                }
            }
        }
        Ok(())
    }

    /// `None` ends the lease.
    fn reply(&self, progress: &mut LeaseProgress, message: LeaseMessage) -> Result<Option<Reply>> {
        let silence = std::mem::replace(&mut progress.last_heard, Instant::now()).elapsed();
        if !matches!(message, LeaseMessage::Acquire) {
            *self.served.lock() += silence;
        }
        match message {
            LeaseMessage::Acquire => self.assign(progress),
            LeaseMessage::Heartbeat => Ok(Some(Reply::Continue)),
            LeaseMessage::Release(cause) => {
                progress.release_cause = Some(cause);
                Ok(Some(Reply::Continue))
            }
            LeaseMessage::Draws { update, setup, warnings } => {
                self.run.relay(warnings);
                self.commit(progress, update, setup)
            }
        }
    }

    fn commit(&self, progress: &mut LeaseProgress, update: ChainUpdate, setup: Duration) -> Result<Option<Reply>> {
        match self.run.commit(update) {
            CommitOutcome::Applied => {
                (progress.attempts, progress.release_cause) = (0, None);
                let is_unfinished = self.run.cursor(progress.chain, progress.draws).is_some();
                let must_pause = self.run.job.budget.is_crowded();
                Ok((is_unfinished && !must_pause && !self.should_yield(progress, setup)).then_some(Reply::Continue))
            }
            // A worker that was presumed dead has woken, and another has run the same iterations.
            CommitOutcome::Stale | CommitOutcome::OutOfOrder | CommitOutcome::Closed => Ok(None),
            CommitOutcome::Incompatible => {
                Err(fault!("A worker sent draws of another model. Run one build on all machines."))
            }
        }
    }

    fn assign(&self, progress: &mut LeaseProgress) -> Result<Option<Reply>> {
        let (job, number) = (self.run.job.id(), progress.chain + 1);
        if progress.attempts >= limits::CHAIN_ATTEMPTS {
            let cause =
                progress.release_cause.as_deref().unwrap_or("They fell silent, as when they run out of memory.");
            return Err(fault!(
                "Workers took chain {number} {} times in a row, and drew nothing. {cause}",
                progress.attempts
            ));
        }
        if progress.acquired.replace(progress.last_heard).is_some() {
            tracing::warn!(job_id = job, chain = number, cause = progress.release_cause, "a chain is redelivered");
        }
        progress.attempts += 1;
        let assignment = |cursor| Assignment { job: job.into(), cursor, draws: progress.draws };
        Ok(self.run.cursor(progress.chain, progress.draws).map(assignment).map(Reply::Assigned))
    }

    fn is_new(&self) -> bool {
        *self.served.lock() < SHORT_CLASS_TIME
    }

    /// A chain stays where its model is built, unless another needs the thread.
    fn should_yield(&self, progress: &LeaseProgress, setup: Duration) -> bool {
        let held = progress.acquired.map_or(Duration::ZERO, |acquired| acquired.elapsed());
        let are_others_waiting = self.session.waiting_tasks(progress.class) > 0;
        held >= setup.saturating_mul(SETUP_MULTIPLE)
            && match progress.class {
                TaskClass::Short => are_others_waiting || !self.is_new(),
                TaskClass::Long => are_others_waiting && held >= LONG_LEASE,
            }
    }
}
