//! A process that runs chains for a server.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::Message;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};

use super::address::Address;
use super::compatibility::Arithmetic;
use super::link::{CallError, Link, RETRY};
use super::models::Models;
use super::protocol::{Call, PULSE, QueueId, Reply};
use super::queue::{Class, Source};
use super::turn::{self, ANSWER_TIME};
use crate::fault::{Fault, Result};
use crate::jobs::{Error, Workshop};

/// A task of the short class that lasts longer, as one very long iteration may, frees its seat and goes on.
const SHORT_STAY: Duration = Duration::from_secs(1);
/// How long a worker that is stopping tries to hand its tasks back.
const PARTING_TIME: Duration = Duration::from_secs(2);

pub struct Worker {
    pub name: String,
    threads: usize,
    link: Link,
    models: Models,
    /// Each running task has a receiver.
    is_stopping: watch::Sender<bool>,
}

impl Worker {
    pub async fn connect(address: &Address, threads: usize, memory: usize) -> Result<Arc<Self>> {
        let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_else(|_| "worker".into());
        let name = format!("{}-{:06x}", host.trim(), rand::random::<u32>() >> 8);
        let link = Link::connect(address, &format!("ergodic {name}")).await?;
        let models = Models::new(Workshop::new(threads, memory));
        Ok(Arc::new(Self { name, threads, link, models, is_stopping: watch::Sender::new(false) }))
    }

    /// Works until `stop` ends, or a server refuses it. It outlasts any absence of the server or the broker.
    pub async fn run(self: Arc<Self>, stop: impl Future<Output = ()>) -> Result<()> {
        let queue = watch::Sender::new(None);
        let outcome = tokio::select! {
            () = stop => Ok(()),
            refusal = self.greet(&queue) => Err(refusal),
            never = self.take_tasks(Class::Short, queue.subscribe()) => match never {},
            never = self.take_tasks(Class::Long, queue.subscribe()) => match never {},
        };
        self.is_stopping.send_replace(true);
        let hand_back = async {
            self.is_stopping.closed().await;
            self.link.client.flush().await
        };
        let _ = tokio::time::timeout(PARTING_TIME, hand_back).await;
        outcome
    }

    /// Greets over and over, since the queue may be replaced, and the server too, by one of another release.
    async fn greet(&self, queue: &watch::Sender<Option<QueueId>>) -> Fault {
        let hello = Call::Hello { worker: self.name.clone(), threads: self.threads, arithmetic: Arithmetic::own() };
        let mut last = None;
        loop {
            let answer = tokio::select! {
                biased;
                fault = self.link.broken() => Err(CallError::Failed(fault)),
                answer = self.link.call(&hello, ANSWER_TIME) => answer,
            };
            let found = match answer {
                Ok(Reply::Welcome(id, arithmetic)) => Ok((id, arithmetic)),
                Ok(_) => Err(Error::Panicked.into()),
                Err(CallError::Failed(cause)) => Err(cause),
                Err(refusal) => return refusal.into(),
            };
            let id = found.as_ref().ok().map(|(id, _)| *id);
            if last.replace(id) != Some(id) {
                queue.send_replace(id);
                match found {
                    Ok((_, arithmetic)) => {
                        tracing::info!("joined the server");
                        arithmetic.warn_if_foreign(&self.name);
                    }
                    Err(cause) => tracing::warn!(%cause, "waiting for the server"),
                }
            }
            self.models.tidy();
            tokio::time::sleep(if id.is_some() { PULSE } else { RETRY }).await;
        }
    }

    /// Holds up to one task of `class` per thread.
    async fn take_tasks(self: &Arc<Self>, class: Class, mut queue: watch::Receiver<Option<QueueId>>) -> Infallible {
        let seats = Arc::new(Semaphore::new(self.threads));
        loop {
            let Some(id) = *queue.borrow_and_update() else {
                let _ = queue.changed().await;
                continue;
            };
            tokio::select! {
                _ = queue.changed() => {}
                Err(error) = self.pull_from(id, class, &seats) => {
                    tracing::debug!(%error, "no task can be pulled");
                    tokio::time::sleep(RETRY).await;
                }
            }
        }
    }

    async fn pull_from(
        self: &Arc<Self>,
        queue: QueueId,
        class: Class,
        seats: &Arc<Semaphore>,
    ) -> Result<Infallible, async_nats::Error> {
        let source = Source::open(&self.link.jetstream, queue, class).await?;
        loop {
            let seat = seats.clone().acquire_owned().await?;
            tokio::spawn(self.clone().work(source.pull().await?, class, seat, self.is_stopping.subscribe()));
        }
    }

    async fn work(
        self: Arc<Self>,
        task: Message,
        class: Class,
        seat: OwnedSemaphorePermit,
        is_stopping: watch::Receiver<bool>,
    ) {
        let stop = async { drop(is_stopping.clone().wait_for(|is_stopping| *is_stopping).await) };
        let mut turn = pin!(turn::take(task, &self.link, &self.models, &self.name, stop));
        if class == Class::Short {
            if tokio::time::timeout(SHORT_STAY, &mut turn).await.is_ok() {
                return;
            }
            drop(seat);
        }
        turn.await;
    }
}
