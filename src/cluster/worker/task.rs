//! A worker's side of one task: it acquires the lease, runs the chain, and sends updates until the server ends the
//! lease.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::jetstream::{AckKind, Message};
use tokio::sync::oneshot;

use super::Worker;
use super::models::{ModelCache, ModelSlot, WorkerModel};
use crate::cluster::connection::{Connection, RETRY_DELAY, TRANSFER_TIME};
use crate::cluster::protocol::{Assignment, Call, LeaseId, LeaseMessage, Reply};
use crate::cluster::queue::lease_of;
use crate::fault::{Fault, Result};
use crate::interrupt::{CancelOnDrop, Interrupt};
use crate::jobs::{Budget, ChainUpdate, Error, MemoryUse, QUANTUM, Reservation, SliceOutcome, Slicer};
use crate::limits;

/// How much running time goes in one update. Progress lags by this much, and a worker that dies loses this much.
const BATCH_TIME: Duration = Duration::from_millis(100);
/// A chain whose updates are slow to send gets longer batches, up to this.
const LONGEST_BATCH: Duration = Duration::from_secs(2);
/// A batch ends sooner once its draws take this much, so that it is likely to fit in one message.
const BATCH_BYTES: usize = limits::MESSAGE_BYTES / 2;
/// The wait for an answer that takes the server no work.
pub const ANSWER_TIME: Duration = Duration::from_secs(10);
/// The wait for the server to note why a task is released. The task is handed back in any case.
const RELEASE_TIME: Duration = Duration::from_secs(1);

/// Why a worker stops working on a task.
enum TaskEnd {
    LeaseEnded,
    /// This worker can't go on with the chain, and releases it to others. The server bounds how often that happens.
    Failed(Error),
}

impl<E: Into<Error>> From<E> for TaskEnd {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

struct LeasedTask<'a> {
    connection: &'a Connection,
    models: &'a ModelCache,
    lease: LeaseId,
}

/// Works on `task` until its lease ends or `stop` completes, and then acknowledges it or hands it back to the queue.
pub async fn take(task: Message, worker: &Worker, heartbeat_period: Duration, stop: impl Future<Output = ()>) {
    let Some(lease) = lease_of(&task) else { return acknowledge(&task, AckKind::Term).await };
    let Worker { name, connection, models, .. } = worker;
    let leased = LeasedTask { connection, models, lease };
    let end = tokio::select! {
        biased;
        () = stop => return acknowledge(&task, AckKind::Nak(None)).await,
        fault = connection.broken() => fault.into(),
        Err(end) = leased.work() => end,
        Err(end) = leased.send_heartbeats(heartbeat_period) => end,
        never = extend_ack_deadline(&task, heartbeat_period) => match never {},
    };
    let TaskEnd::Failed(cause) = end else { return acknowledge(&task, AckKind::Ack).await };
    tracing::warn!(%cause, "a task is handed back");
    if connection.is_connected() {
        let _ = leased.send(LeaseMessage::Release(format!("Worker {name} says: {cause}")), RELEASE_TIME).await;
    }
    acknowledge(&task, AckKind::Nak(Some(RETRY_DELAY))).await;
}

/// If this is lost, the task is delivered again, which does no harm.
async fn acknowledge(task: &Message, kind: AckKind) {
    let _ = task.ack_with(kind).await;
}

/// Keeps the broker from giving the task to another worker.
async fn extend_ack_deadline(task: &Message, period: Duration) -> Infallible {
    loop {
        tokio::time::sleep(period).await;
        acknowledge(task, AckKind::Progress).await;
    }
}

impl LeasedTask<'_> {
    async fn call(&self, call: Call, time: Duration) -> Result<Reply, TaskEnd> {
        match self.connection.call(&call, time).await.map_err(Fault::from)? {
            Reply::LeaseEnded => Err(TaskEnd::LeaseEnded),
            reply => Ok(reply),
        }
    }

    async fn send(&self, message: LeaseMessage, time: Duration) -> Result<Reply, TaskEnd> {
        self.call(Call::Lease(self.lease, message), time).await
    }

    /// Notices a cancel, or a server that is gone, however long an iteration or a transfer takes.
    async fn send_heartbeats(&self, period: Duration) -> Result<Infallible, TaskEnd> {
        loop {
            tokio::time::sleep(period).await;
            self.send(LeaseMessage::Heartbeat, ANSWER_TIME).await?;
        }
    }

    async fn work(&self) -> Result<Infallible, TaskEnd> {
        let began = Instant::now();
        let Reply::Assigned(Assignment { job, cursor, draws }) =
            self.send(LeaseMessage::Acquire, TRANSFER_TIME).await?
        else {
            return Err(unexpected());
        };
        tracing::debug!(job_id = job, chain = cursor.chain + 1, "lease begins");
        let (slot, account) = (self.models.slot(&job), self.models.account());
        let (model, memory) = loop {
            match self.get_ready(&slot, &account).await {
                Err(TaskEnd::Failed(Error::NoMemory(shortage))) if shortage.is_transient() => {
                    account.wait_for_retry(&shortage).await
                }
                ready => break ready?,
            }
        };
        let slicer = Slicer::new(model.prepared.clone(), cursor, &account);
        let Err(end) = self.draw(&model, slicer, draws, began.elapsed()).await;
        drop((model, memory));
        // To hand the task back at once would use up its attempts while nothing changes.
        if let TaskEnd::Failed(Error::NoMemory(shortage)) = &end
            && shortage.is_transient()
        {
            account.wait_for_retry(shortage).await;
        }
        Err(end)
    }

    /// The model, and the memory for one chain's buffers.
    async fn get_ready(&self, slot: &ModelSlot, account: &Budget) -> Result<(Arc<WorkerModel>, Reservation), TaskEnd> {
        let model = slot.get_or_build(account, self.build(account)).await?;
        let memory = account.reserve_running(model.prepared.profile().chain_bytes, "Running a chain", "")?;
        Ok((model, memory))
    }

    async fn build(&self, account: &Budget) -> Result<WorkerModel, TaskEnd> {
        let Reply::Bundle(payload) = self.call(Call::Bundle(self.lease), TRANSFER_TIME).await? else {
            return Err(unexpected());
        };
        // The broker may send all of it before any is copied out.
        let size = self.connection.size_of(&payload).await?;
        let transfer = account.reserve_work(2 * size, "Fetching the job's data", "").await?;
        let bundle = self.connection.read(payload).await?;
        let _memory = account.charge_as(MemoryUse::Upload, bundle.len());
        drop(transfer);
        Ok(self.models.build(bundle, account).await?)
    }

    /// Each batch is drawn while the one before it is sent.
    async fn draw(
        &self,
        model: &WorkerModel,
        slicer: Slicer,
        draws: u64,
        setup: Duration,
    ) -> Result<Infallible, TaskEnd> {
        let (cancel, mut time) = (CancelOnDrop::default(), BATCH_TIME);
        let mut next = start_batch(model, slicer, draws, time, &cancel.0);
        loop {
            let (update, slicer) = next.await.map_err(|_| Error::Panicked)??;
            let (is_last, began) = (ends_chain(&update, draws), Instant::now());
            let sent = self.send(LeaseMessage::Draws { update, setup, warnings: model.new_warnings() }, TRANSFER_TIME);
            if is_last {
                return sent.await.and(Err(unexpected()));
            }
            next = start_batch(model, slicer, draws, time, &cancel.0);
            sent.await?;
            time = (2 * began.elapsed()).clamp(BATCH_TIME, LONGEST_BATCH);
        }
    }
}

fn unexpected() -> TaskEnd {
    Error::Panicked.into()
}

fn ends_chain(update: &ChainUpdate, draws: u64) -> bool {
    update.fault.is_some() || update.report.counts.draws >= draws
}

/// Runs the chain on the pool for about `time`, in slices between which other jobs get their share.
fn start_batch(
    model: &WorkerModel,
    slicer: Slicer,
    draws: u64,
    time: Duration,
    interrupt: &Interrupt,
) -> oneshot::Receiver<Result<(ChainUpdate, Slicer), Error>> {
    let (sender, receiver) = oneshot::channel();
    let (tasks, interrupt, began) = (model.tasks.clone(), interrupt.clone(), Instant::now());
    let (mut held, mut batch) = (Some((slicer, sender)), None::<ChainUpdate>);
    model.tasks.repeat(move || {
        let Some((mut slicer, sender)) = held.take().filter(|_| !interrupt.is_raised()) else { return false };
        let slice = match slicer.slice(draws, QUANTUM, &tasks, &interrupt) {
            SliceOutcome::Advanced(slice) => slice,
            SliceOutcome::Interrupted => return false,
            SliceOutcome::Aborted(error) => {
                drop(sender.send(Err(error)));
                return false;
            }
        };
        let update = match batch.take() {
            Some(mut update) => {
                update.merge(slice);
                update
            }
            None => slice,
        };
        if ends_chain(&update, draws) || began.elapsed() >= time || update.draw_bytes() >= BATCH_BYTES {
            drop(sender.send(Ok((update, slicer))));
            return false;
        }
        (held, batch) = (Some((slicer, sender)), Some(update));
        true
    });
    receiver
}
