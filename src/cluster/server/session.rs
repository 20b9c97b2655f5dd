//! The server's session with the broker, from when it makes the queue until the connection breaks: the open leases, and
//! the replies to workers' calls.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use async_nats::{Message, Request, Subscriber};
use futures_util::StreamExt;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use tokio::sync::{mpsc, oneshot};

use super::bundle::BundleStore;
use crate::cluster::compatibility::{RoundingHash, Version};
use crate::cluster::connection::{Connection, Payload};
use crate::cluster::protocol::{self, Call, LeaseId, LeaseMessage, Reply, SERVER_SUBJECT, SessionInfo};
use crate::cluster::queue::{QueueStatus, TaskClass, TaskQueue};
use crate::fault::{Fault, Result, fault};

/// A worker times out after missing this many heartbeats, or more.
const MISSED_HEARTBEATS: u32 = 4;
/// Heartbeats also tell a worker of a cancel, so a long time-out does not make them rarer than this.
const LONGEST_HEARTBEAT_PERIOD: Duration = Duration::from_secs(1);
/// The queue counts as lost when the broker leaves this many inspections in a row unanswered.
const UNANSWERED_INSPECTIONS: usize = 3;
/// The broker may list a server whose machine has died, which then never answers.
const PROBE_TIME: Duration = Duration::from_secs(2);

pub struct Session {
    pub connection: Connection,
    /// How long a worker may be silent before its chains go to others.
    pub worker_timeout: Duration,
    queue: TaskQueue,
    leases: Mutex<FxHashMap<LeaseId, LeaseEntry>>,
    /// The number of leases of each class that no worker has acquired.
    waiting_tasks: [AtomicUsize; 2],
    /// Each worker's threads, and its last greeting.
    workers: Mutex<FxHashMap<String, (usize, Instant)>>,
}

/// A worker's message, and where the reply goes. If the sender is dropped, the reply is [`Reply::LeaseEnded`].
pub type LeaseRequest = (LeaseMessage, oneshot::Sender<Reply>);

/// The session's entry for an open [`Lease`].
struct LeaseEntry {
    requests: mpsc::UnboundedSender<LeaseRequest>,
    bundles: Arc<BundleStore>,
    /// The task's sequence number in the queue, once the broker has confirmed it.
    sequence: Option<u64>,
}

impl Session {
    /// Also returns the subscription to workers' calls, for [`Self::serve`].
    pub async fn open(connection: &Connection, worker_timeout: Duration) -> Result<(Arc<Self>, Subscriber)> {
        let address = &connection.address;
        if connection.client.send_request(SERVER_SUBJECT, Request::new().timeout(Some(PROBE_TIME))).await.is_ok() {
            return Err(fault!(
                "Another ergodic server uses the broker at {address}. Stop it, or give this one a broker or a NATS \
                 account of its own."
            ));
        }
        let unusable = |error: async_nats::Error| {
            fault!("The work queue can't be made on {address}: {error}. Check the account's permissions and limits.")
        };
        let calls = connection.client.subscribe(SERVER_SUBJECT).await.map_err(|error| unusable(error.into()))?;
        let queue = TaskQueue::create(&connection.jetstream, worker_timeout).await.map_err(unusable)?;
        let (leases, waiting_tasks, workers) = Default::default();
        Ok((
            Arc::new(Self { connection: connection.clone(), worker_timeout, queue, leases, waiting_tasks, workers }),
            calls,
        ))
    }

    /// Answers workers until the connection or the queue is lost, and returns which it was.
    pub async fn serve(self: &Arc<Self>, calls: &mut Subscriber) -> Fault {
        let answer_all = async {
            while let Some(message) = calls.next().await {
                tokio::spawn(self.clone().answer(message));
            }
        };
        tokio::select! {
            fault = self.connection.broken() => fault,
            () = answer_all => fault!("The connection to the broker at {} is closed.", self.connection.address),
            () = self.queue_lost() => fault!("The work queue on {} is lost.", self.connection.address),
        }
    }

    /// Completes when the queue or a task has vanished. Any lost task becomes the oldest in time, so only that one is
    /// looked for.
    async fn queue_lost(&self) {
        let mut unanswered = 0;
        while unanswered < UNANSWERED_INSPECTIONS {
            tokio::time::sleep(2 * self.heartbeat_period()).await;
            self.forget_silent_workers();
            let oldest = self.leases.lock().iter().filter_map(|(id, entry)| Some((entry.sequence?, *id))).min();
            let status = self.queue.inspect().await;
            let oldest = oldest.filter(|(_, id)| self.leases.lock().contains_key(id));
            unanswered = match status {
                QueueStatus::Spans(tasks) if oldest.is_none_or(|(sequence, _)| tasks.contains(&sequence)) => 0,
                QueueStatus::Unknown => unanswered + 1,
                QueueStatus::Spans(_) | QueueStatus::Gone => return,
            };
        }
    }

    async fn answer(self: Arc<Self>, mut message: Message) {
        let (Some(inbox), client) = (message.reply.take(), &self.connection.client) else { return };
        let (own, version) = (Version::own(), Version::of(&message));
        if version.as_ref() != Some(&own) {
            if let Some(version) = version {
                tracing::warn!(release = %version, "a worker of another release is refused");
            }
            let _ = client.publish_with_headers(inbox, own.headers(), Default::default()).await;
            return;
        }
        let pack = async |reply: Reply| self.connection.pack(protocol::encode(&reply)?).await;
        let answered = async { pack(self.reply(Payload(message.payload.into())).await?).await }.await;
        let answered = match answered {
            Err(fault) => pack(Reply::Error(fault.to_string())).await,
            payload => payload,
        };
        if let Ok(payload) = answered {
            // A worker that hears nothing hands its task back.
            let _ = client.publish(inbox, payload.0.into()).await;
        }
    }

    async fn reply(&self, call: Payload) -> Result<Reply> {
        match protocol::decode(&self.connection.take(call).await?)? {
            Call::Hello { worker, threads, rounding } => {
                if self.workers.lock().insert(worker.clone(), (threads, Instant::now())).is_none() {
                    tracing::info!(worker, threads, "worker joined");
                    rounding.warn_if_different(&worker);
                }
                let session = SessionInfo { queue: self.queue.id, heartbeat_period: self.heartbeat_period() };
                Ok(Reply::Welcome(session, RoundingHash::own()))
            }
            Call::Bundle(id) => {
                let bundles = self.leases.lock().get(&id).map(|entry| entry.bundles.clone());
                let Some(bundles) = bundles else { return Ok(Reply::LeaseEnded) };
                Ok(Reply::Bundle(bundles.payload(&self.connection).await?))
            }
            Call::Lease(id, message) => {
                let requests = self.leases.lock().get(&id).map(|entry| entry.requests.clone());
                let Some(requests) = requests else { return Ok(Reply::LeaseEnded) };
                let (answer, answered) = oneshot::channel();
                drop(requests.send((message, answer)));
                Ok(answered.await.unwrap_or(Reply::LeaseEnded))
            }
        }
    }

    fn heartbeat_period(&self) -> Duration {
        (self.worker_timeout / MISSED_HEARTBEATS).min(LONGEST_HEARTBEAT_PERIOD)
    }

    fn forget_silent_workers(&self) {
        self.workers.lock().retain(|worker, (_, greeted)| {
            let is_there = greeted.elapsed() < self.worker_timeout;
            if !is_there {
                tracing::info!(worker, "worker left");
            }
            is_there
        });
    }

    /// The threads of each worker.
    pub fn workers(&self) -> Vec<usize> {
        self.workers.lock().values().map(|(threads, _)| *threads).collect()
    }

    pub fn waiting_tasks(&self, class: TaskClass) -> usize {
        self.waiting_tasks[class as usize].load(Ordering::Relaxed)
    }

    /// Opens a lease, and puts its task in the queue.
    pub async fn offer(
        self: &Arc<Self>,
        class: TaskClass,
        bundles: Arc<BundleStore>,
    ) -> Result<Lease<'_>, async_nats::Error> {
        let (id, (sender, requests)) = (rand::random(), mpsc::unbounded_channel());
        self.leases.lock().insert(id, LeaseEntry { requests: sender, bundles, sequence: None });
        self.waiting_tasks[class as usize].fetch_add(1, Ordering::Relaxed);
        let lease = Lease { session: self, id, class, requests, is_acquired: false };
        tokio::spawn(self.clone().enqueue(class, id)).await??;
        Ok(lease)
    }

    /// Runs to its end even if the lease is dropped, since only the broker's answer says which task to withdraw.
    async fn enqueue(self: Arc<Self>, class: TaskClass, id: LeaseId) -> Result<(), async_nats::Error> {
        let sequence = self.queue.push(class, id).await?;
        match self.leases.lock().get_mut(&id) {
            Some(entry) => entry.sequence = Some(sequence),
            None => self.queue.withdraw(sequence),
        }
        Ok(())
    }
}

/// A worker's right to run one chain. It ends when this is dropped, and only then does the worker acknowledge its task.
pub struct Lease<'a> {
    session: &'a Session,
    id: LeaseId,
    class: TaskClass,
    requests: mpsc::UnboundedReceiver<LeaseRequest>,
    is_acquired: bool,
}

impl Lease<'_> {
    pub async fn next(&mut self) -> Option<LeaseRequest> {
        let request = self.requests.recv().await;
        self.stop_waiting();
        request
    }

    /// Stops counting the lease as waiting for a worker, and says whether it was.
    fn stop_waiting(&mut self) -> bool {
        let was_waiting = !std::mem::replace(&mut self.is_acquired, true);
        self.session.waiting_tasks[self.class as usize].fetch_sub(usize::from(was_waiting), Ordering::Relaxed);
        was_waiting
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        let sequence = self.session.leases.lock().remove(&self.id).and_then(|entry| entry.sequence);
        if let (true, Some(sequence)) = (self.stop_waiting(), sequence) {
            self.session.queue.withdraw(sequence);
        }
    }
}
