//! The server's hold on the broker, from when it makes the queue until the connection breaks: the open tickets, and
//! the answers to workers' calls.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use async_nats::{Message, Request, Subscriber};
use futures_util::StreamExt;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use tokio::sync::{mpsc, oneshot};

use super::briefing::Briefing;
use super::compatibility::{Arithmetic, Version};
use super::link::{Link, Parcel};
use super::protocol::{self, Call, Note, Reply, SERVER_SUBJECT, TicketId};
use super::queue::{Class, Condition, Queue};
use crate::fault::{Fault, Result, fault};
use crate::limits;

const INSPECTION_PERIOD: Duration = Duration::from_secs(2);
const UNANSWERED_INSPECTIONS: usize = 3;
/// The broker may list a server whose machine has died, which then never answers.
const PROBE_TIME: Duration = Duration::from_secs(2);

pub struct Session {
    pub link: Link,
    queue: Queue,
    tickets: Mutex<FxHashMap<TicketId, Stub>>,
    /// The tickets of each class that no worker has claimed.
    unclaimed: [AtomicUsize; 2],
    /// Each worker's threads, and its last greeting.
    workers: Mutex<FxHashMap<String, (usize, Instant)>>,
}

/// A worker's note, and where its answer goes. If that is dropped, the answer is [`Reply::Over`].
pub type Errand = (Note, oneshot::Sender<Reply>);

/// The session's half of a ticket.
struct Stub {
    errands: mpsc::UnboundedSender<Errand>,
    briefing: Arc<Briefing>,
    /// Its task's place in the queue, once the broker has said.
    sequence: Option<u64>,
}

impl Session {
    /// Gives the calls too, for [`Self::serve`].
    pub async fn open(link: &Link) -> Result<(Arc<Self>, Subscriber)> {
        let address = &link.address;
        if link.client.send_request(SERVER_SUBJECT, Request::new().timeout(Some(PROBE_TIME))).await.is_ok() {
            return Err(fault!(
                "Another ergodic server uses the broker at {address}. Stop it, or give this one a broker or a NATS \
                 account of its own."
            ));
        }
        let unusable = |error: async_nats::Error| {
            fault!("The work queue can't be made on {address}: {error}. Check the account's permissions and limits.")
        };
        let calls = link.client.subscribe(SERVER_SUBJECT).await.map_err(|error| unusable(error.into()))?;
        let queue = Queue::create(&link.jetstream).await.map_err(unusable)?;
        let (tickets, unclaimed, workers) = Default::default();
        Ok((Arc::new(Self { link: link.clone(), queue, tickets, unclaimed, workers }), calls))
    }

    /// Answers workers for as long as the queue stands, and then says what happened to it.
    pub async fn serve(self: &Arc<Self>, calls: &mut Subscriber) -> Fault {
        let answer_all = async {
            while let Some(message) = calls.next().await {
                tokio::spawn(self.clone().answer(message));
            }
        };
        tokio::select! {
            fault = self.link.broken() => fault,
            () = answer_all => fault!("The connection to the broker at {} is closed.", self.link.address),
            () = self.queue_lost() => fault!("The work queue on {} is lost.", self.link.address),
        }
    }

    /// Ends when the queue or a task has vanished. Any lost task is in time the oldest, so only that is looked for.
    async fn queue_lost(&self) {
        let mut unanswered = 0;
        while unanswered < UNANSWERED_INSPECTIONS {
            tokio::time::sleep(INSPECTION_PERIOD).await;
            self.forget_silent_workers();
            let oldest = self.tickets.lock().iter().filter_map(|(id, stub)| Some((stub.sequence?, *id))).min();
            let condition = self.queue.inspect().await;
            let oldest = oldest.filter(|(_, id)| self.tickets.lock().contains_key(id));
            unanswered = match condition {
                Condition::Spans(tasks) if oldest.is_none_or(|(sequence, _)| tasks.contains(&sequence)) => 0,
                Condition::Unknown => unanswered + 1,
                Condition::Spans(_) | Condition::Gone => return,
            };
        }
    }

    async fn answer(self: Arc<Self>, mut message: Message) {
        let (Some(inbox), client) = (message.reply.take(), &self.link.client) else { return };
        let (own, version) = (Version::own(), Version::of(&message));
        if version.as_ref() != Some(&own) {
            if let Some(version) = version {
                tracing::warn!(release = %version, "a worker of another release is refused");
            }
            let _ = client.publish_with_headers(inbox, own.headers(), Default::default()).await;
            return;
        }
        let pack = async |reply: Reply| self.link.pack(protocol::encode(&reply)?).await;
        let answered = async { pack(self.reply(Parcel(message.payload.into())).await?).await }.await;
        let answered = match answered {
            Err(fault) => pack(Reply::Trouble(fault.to_string())).await,
            parcel => parcel,
        };
        if let Ok(parcel) = answered {
            // A worker that hears nothing hands its task back.
            let _ = client.publish(inbox, parcel.0.into()).await;
        }
    }

    async fn reply(&self, call: Parcel) -> Result<Reply> {
        match protocol::decode(&self.link.take(call).await?)? {
            Call::Hello { worker, threads, arithmetic } => {
                if self.workers.lock().insert(worker.clone(), (threads, Instant::now())).is_none() {
                    tracing::info!(worker, threads, "worker joined");
                    arithmetic.warn_if_foreign(&worker);
                }
                Ok(Reply::Welcome(self.queue.id, Arithmetic::own()))
            }
            Call::Brief(id) => {
                let briefing = self.tickets.lock().get(&id).map(|stub| stub.briefing.clone());
                let Some(briefing) = briefing else { return Ok(Reply::Over) };
                Ok(Reply::Brief(briefing.parcel(&self.link).await?))
            }
            Call::Turn(id, note) => {
                let errands = self.tickets.lock().get(&id).map(|stub| stub.errands.clone());
                let Some(errands) = errands else { return Ok(Reply::Over) };
                let (answer, answered) = oneshot::channel();
                drop(errands.send((note, answer)));
                Ok(answered.await.unwrap_or(Reply::Over))
            }
        }
    }

    fn forget_silent_workers(&self) {
        self.workers.lock().retain(|worker, (_, greeted)| {
            let is_there = greeted.elapsed().as_secs() < limits::WORKER_SILENCE_SECONDS;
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

    pub fn unclaimed(&self, class: Class) -> usize {
        self.unclaimed[class as usize].load(Ordering::Relaxed)
    }

    /// Puts a task in the queue.
    pub async fn offer(
        self: &Arc<Self>,
        class: Class,
        briefing: Arc<Briefing>,
    ) -> Result<Ticket<'_>, async_nats::Error> {
        let (id, (sender, errands)) = (rand::random(), mpsc::unbounded_channel());
        self.tickets.lock().insert(id, Stub { errands: sender, briefing, sequence: None });
        self.unclaimed[class as usize].fetch_add(1, Ordering::Relaxed);
        let ticket = Ticket { session: self, id, class, errands, is_claimed: false };
        tokio::spawn(self.clone().enqueue(class, id)).await??;
        Ok(ticket)
    }

    /// Runs to its end even if the ticket is dropped, since only the broker's answer says which task to withdraw.
    async fn enqueue(self: Arc<Self>, class: Class, id: TicketId) -> Result<(), async_nats::Error> {
        let sequence = self.queue.push(class, id).await?;
        match self.tickets.lock().get_mut(&id) {
            Some(stub) => stub.sequence = Some(sequence),
            None => self.queue.withdraw(sequence),
        }
        Ok(())
    }
}

/// One turn of one chain. It is over when this is dropped, and only then does a worker acknowledge its task.
pub struct Ticket<'a> {
    session: &'a Session,
    id: TicketId,
    class: Class,
    errands: mpsc::UnboundedReceiver<Errand>,
    is_claimed: bool,
}

impl Ticket<'_> {
    pub async fn next(&mut self) -> Option<Errand> {
        let errand = self.errands.recv().await;
        self.leave_line();
        errand
    }

    /// Says whether it was still waiting.
    fn leave_line(&mut self) -> bool {
        let was_waiting = !std::mem::replace(&mut self.is_claimed, true);
        self.session.unclaimed[self.class as usize].fetch_sub(usize::from(was_waiting), Ordering::Relaxed);
        was_waiting
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        let sequence = self.session.tickets.lock().remove(&self.id).and_then(|stub| stub.sequence);
        if let (true, Some(sequence)) = (self.leave_line(), sequence) {
            self.session.queue.withdraw(sequence);
        }
    }
}
