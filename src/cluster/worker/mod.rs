//! A process that runs chains for a server.

mod models;
mod task;

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::Message;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};

use self::models::ModelCache;
use self::task::ANSWER_TIME;
use super::address::Address;
use super::compatibility::RoundingHash;
use super::connection::{CallError, Connection, RETRY_DELAY};
use super::protocol::{Call, Reply, SessionInfo};
use super::queue::{TaskClass, TaskConsumer};
use crate::fault::{Fault, Result};
use crate::jobs::{Error, Resources};
use crate::limits;

/// A task of the short class that lasts longer, as one very long iteration may, frees its slot and goes on.
const SHORT_TASK_TIME: Duration = Duration::from_secs(1);
/// How long a worker that is stopping tries to hand its tasks back.
const SHUTDOWN_TIME: Duration = Duration::from_secs(2);

pub struct Worker {
    pub name: String,
    threads: usize,
    connection: Connection,
    models: ModelCache,
    /// Each running task has a receiver.
    is_stopping: watch::Sender<bool>,
}

impl Worker {
    /// A model that no chain has used for `keep_models_for` is dropped.
    pub async fn connect(
        address: &Address,
        threads: usize,
        memory: usize,
        keep_models_for: Duration,
    ) -> Result<Arc<Self>> {
        let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_else(|_| "worker".into());
        let name = format!("{}-{:06x}", host.trim(), rand::random::<u32>() >> 8);
        let connection = Connection::connect(address, &format!("ergodic {name}")).await?;
        let models = ModelCache::new(
            Resources::new(threads, memory, Duration::from_secs(limits::COMPUTE_SECONDS)),
            keep_models_for,
        );
        Ok(Arc::new(Self { name, threads, connection, models, is_stopping: watch::Sender::new(false) }))
    }

    /// Works until `stop` ends, or a server refuses it. It outlasts any absence of the server or the broker.
    pub async fn run(self: Arc<Self>, stop: impl Future<Output = ()>) -> Result<()> {
        let session = watch::Sender::new(None);
        let outcome = tokio::select! {
            () = stop => Ok(()),
            refusal = self.greet(&session) => Err(refusal),
            never = self.take_tasks(TaskClass::Short, session.subscribe()) => match never {},
            never = self.take_tasks(TaskClass::Long, session.subscribe()) => match never {},
        };
        self.is_stopping.send_replace(true);
        let hand_back = async {
            self.is_stopping.closed().await;
            self.connection.client.flush().await
        };
        let _ = tokio::time::timeout(SHUTDOWN_TIME, hand_back).await;
        outcome
    }

    /// Greets the server periodically, since the queue may be replaced, and the server too, by one of another release.
    async fn greet(&self, session: &watch::Sender<Option<SessionInfo>>) -> Fault {
        let hello = Call::Hello { worker: self.name.clone(), threads: self.threads, rounding: RoundingHash::own() };
        let mut last = None;
        loop {
            let answer = tokio::select! {
                biased;
                fault = self.connection.broken() => Err(CallError::Failed(fault)),
                answer = self.connection.call(&hello, ANSWER_TIME) => answer,
            };
            let found = match answer {
                Ok(Reply::Welcome(info, rounding)) => Ok((info, rounding)),
                Ok(_) => Err(Error::Panicked.into()),
                Err(CallError::Failed(cause)) => Err(cause),
                Err(refusal) => return refusal.into(),
            };
            let info = found.as_ref().ok().map(|(info, _)| *info);
            if last.replace(info) != Some(info) {
                session.send_replace(info);
                match found {
                    Ok((_, rounding)) => {
                        tracing::info!("joined the server");
                        rounding.warn_if_different(&self.name);
                    }
                    Err(cause) => tracing::warn!(%cause, "waiting for the server"),
                }
            }
            self.models.evict_idle();
            tokio::time::sleep(info.map_or(RETRY_DELAY, |info| info.heartbeat_period)).await;
        }
    }

    /// Holds up to one task of `class` per thread.
    async fn take_tasks(
        self: &Arc<Self>,
        class: TaskClass,
        mut session: watch::Receiver<Option<SessionInfo>>,
    ) -> Infallible {
        let permits = Arc::new(Semaphore::new(self.threads));
        loop {
            let Some(info) = *session.borrow_and_update() else {
                let _ = session.changed().await;
                continue;
            };
            tokio::select! {
                _ = session.changed() => {}
                Err(error) = self.pull_from(info, class, &permits) => {
                    tracing::debug!(%error, "no task can be pulled");
                    tokio::time::sleep(RETRY_DELAY).await;
                }
            }
        }
    }

    async fn pull_from(
        self: &Arc<Self>,
        session: SessionInfo,
        class: TaskClass,
        permits: &Arc<Semaphore>,
    ) -> Result<Infallible, async_nats::Error> {
        let consumer = TaskConsumer::open(&self.connection.jetstream, session.queue, class).await?;
        loop {
            let permit = permits.clone().acquire_owned().await?;
            let (task, is_stopping) = (consumer.pull().await?, self.is_stopping.subscribe());
            tokio::spawn(self.clone().work(task, class, session.heartbeat_period, permit, is_stopping));
        }
    }

    async fn work(
        self: Arc<Self>,
        task: Message,
        class: TaskClass,
        heartbeat_period: Duration,
        permit: OwnedSemaphorePermit,
        is_stopping: watch::Receiver<bool>,
    ) {
        let stop = async { drop(is_stopping.clone().wait_for(|is_stopping| *is_stopping).await) };
        let mut running = pin!(task::take(task, &self, heartbeat_period, stop));
        if class == TaskClass::Short {
            if tokio::time::timeout(SHORT_TASK_TIME, &mut running).await.is_ok() {
                return;
            }
            drop(permit);
        }
        running.await;
    }
}
