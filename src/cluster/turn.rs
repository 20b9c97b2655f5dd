//! A worker's side of one task: it claims a chain, runs it, and sends what it draws until the server says that the turn is over.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::jetstream::{AckKind, Message};
use tokio::sync::oneshot;

use super::link::{Link, RETRY, TRANSFER_TIME};
use super::models::{Model, Models, Slot};
use super::protocol::{Assignment, Call, Note, PULSE, Reply, TicketId};
use super::queue::ticket_of;
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::jobs::{Budget, Error, Record, Reservation, Shortage, Slicer, TURN, Tripwire, Use};
use crate::limits;

/// How much drawing goes in one record: progress lags by this, and a worker that dies takes this with it.
const STRETCH_TIME: Duration = Duration::from_millis(100);
/// A chain whose records are slow to send gets longer stretches, up to this.
const LONGEST_STRETCH: Duration = Duration::from_secs(2);
/// A stretch ends sooner once its draws take this much, so that it is likely to fit in one message.
const STRETCH_BYTES: usize = limits::MESSAGE_BYTES / 2;
/// The wait for an answer that takes the server no work.
pub const ANSWER_TIME: Duration = Duration::from_secs(10);

/// Why a turn ends.
enum End {
    Over,
    Setback(Fault),
    /// A setback for want of memory.
    Short(Shortage),
}

impl From<Error> for End {
    fn from(error: Error) -> Self {
        match error {
            Error::NoMemory(shortage) => Self::Short(shortage),
            other => Self::Setback(other.into()),
        }
    }
}

impl From<Fault> for End {
    fn from(fault: Fault) -> Self {
        Self::Setback(fault)
    }
}

struct Turn<'a> {
    link: &'a Link,
    models: &'a Models,
    ticket: TicketId,
}

/// Works on `task` until its turn is over or `stop` ends, and tells the queue which it was.
pub async fn take(task: Message, link: &Link, models: &Models, worker: &str, stop: impl Future<Output = ()>) {
    let Some(ticket) = ticket_of(&task) else { return acknowledge(&task, AckKind::Term).await };
    let turn = Turn { link, models, ticket };
    let end = tokio::select! {
        biased;
        () = stop => return acknowledge(&task, AckKind::Nak(None)).await,
        fault = link.broken() => End::Setback(fault),
        Err(end) = turn.work() => end,
        Err(end) = turn.pulse() => end,
        never = hold(&task) => match never {},
    };
    let fault = match end {
        End::Over => return acknowledge(&task, AckKind::Ack).await,
        End::Setback(fault) => fault,
        End::Short(shortage) => Fault::new(shortage.detail),
    };
    tracing::warn!(cause = %fault, "a task is handed back");
    let note = Note::Setback(format!("Worker {worker} says: {fault}"));
    if link.is_connected() {
        let _ = turn.tell(note, PULSE).await;
    }
    acknowledge(&task, AckKind::Nak(Some(RETRY))).await;
}

/// If this is lost, the task is delivered again, which does no harm.
async fn acknowledge(task: &Message, kind: AckKind) {
    let _ = task.ack_with(kind).await;
}

/// Keeps the broker from giving the task to another worker.
async fn hold(task: &Message) -> Infallible {
    loop {
        tokio::time::sleep(PULSE).await;
        acknowledge(task, AckKind::Progress).await;
    }
}

impl Turn<'_> {
    async fn call(&self, call: Call, time: Duration) -> Result<Reply, End> {
        match self.link.call(&call, time).await.map_err(Fault::from)? {
            Reply::Over => Err(End::Over),
            reply => Ok(reply),
        }
    }

    async fn tell(&self, note: Note, time: Duration) -> Result<Reply, End> {
        self.call(Call::Turn(self.ticket, note), time).await
    }

    /// Notices a cancel, or a server that is gone, however long an iteration or a transfer takes.
    async fn pulse(&self) -> Result<Infallible, End> {
        loop {
            tokio::time::sleep(PULSE).await;
            self.tell(Note::Pulse, ANSWER_TIME).await?;
        }
    }

    async fn work(&self) -> Result<Infallible, End> {
        let began = Instant::now();
        let Reply::Assigned(Assignment { job, position, draws }) = self.tell(Note::Claim, TRANSFER_TIME).await? else {
            return Err(unexpected());
        };
        tracing::debug!(job_id = job, chain = position.chain + 1, "turn begins");
        let (slot, account) = (self.models.slot(&job), self.models.account());
        let (model, memory) = loop {
            match self.get_ready(&slot, &account).await {
                Err(End::Short(shortage)) if shortage.may_pass() => account.relief(&shortage).await,
                ready => break ready?,
            }
        };
        let slicer = Slicer::new(model.prepared.clone(), position, &account);
        let Err(end) = self.draw(&model, slicer, draws, began.elapsed()).await;
        drop((model, memory));
        // To hand the task back at once would use up its attempts while nothing changes.
        if let End::Short(shortage) = &end
            && shortage.may_pass()
        {
            account.relief(shortage).await;
        }
        Err(end)
    }

    /// The model, and the memory for one chain's buffers.
    async fn get_ready(&self, slot: &Slot, account: &Budget) -> Result<(Arc<Model>, Reservation), End> {
        let model = slot.get_or_build(account, self.build(account)).await?;
        let memory = account.reserve_running(model.prepared.profile().chain_bytes, "Running a chain", "")?;
        Ok((model, memory))
    }

    async fn build(&self, account: &Budget) -> Result<Model, End> {
        let Reply::Brief(parcel) = self.call(Call::Brief(self.ticket), TRANSFER_TIME).await? else {
            return Err(unexpected());
        };
        // The broker may send all of it before any is copied out.
        let size = self.link.size_of(&parcel).await?;
        let transfer = account.reserve_work(2 * size, "Fetching the job's data", "").await?;
        let brief = self.link.read(parcel).await?;
        let _memory = account.charge_as(Use::Upload, brief.len());
        drop(transfer);
        Ok(self.models.build(brief, account).await?)
    }

    /// Each stretch is drawn while the one before it is sent.
    async fn draw(&self, model: &Model, slicer: Slicer, draws: u64, setup: Duration) -> Result<Infallible, End> {
        let (tripwire, mut time) = (Tripwire::default(), STRETCH_TIME);
        let mut next = start_stretch(model, slicer, draws, time, &tripwire.0);
        loop {
            let (record, slicer) = next.await.map_err(|_| Error::Panicked)?.map_err(End::Short)?;
            let (is_last, began) = (ends_chain(&record, draws), Instant::now());
            let sent = self.tell(Note::Drew { record, setup, warnings: model.new_warnings() }, TRANSFER_TIME);
            if is_last {
                return sent.await.and(Err(unexpected()));
            }
            next = start_stretch(model, slicer, draws, time, &tripwire.0);
            sent.await?;
            time = (2 * began.elapsed()).clamp(STRETCH_TIME, LONGEST_STRETCH);
        }
    }
}

fn unexpected() -> End {
    End::Setback(Error::Panicked.into())
}

fn ends_chain(record: &Record, draws: u64) -> bool {
    record.fault.is_some() || record.report.counts.draws >= draws
}

/// Runs the chain on the pool for about `time`, in slices between which other jobs get their share.
fn start_stretch(
    model: &Model,
    slicer: Slicer,
    draws: u64,
    time: Duration,
    interrupt: &Interrupt,
) -> oneshot::Receiver<Result<(Record, Slicer), Shortage>> {
    let (sender, receiver) = oneshot::channel();
    let (lane, interrupt, began) = (model.lane.clone(), interrupt.clone(), Instant::now());
    let (mut held, mut stretch) = (Some((slicer, sender)), None::<Record>);
    model.lane.repeat(move || {
        let Some((mut slicer, sender)) = held.take().filter(|_| !interrupt.is_raised()) else { return false };
        let slice = match slicer.slice(draws, TURN, &lane, &interrupt) {
            Ok(Some(slice)) => slice,
            Ok(None) => return false,
            Err(shortage) => {
                drop(sender.send(Err(shortage)));
                return false;
            }
        };
        let record = match stretch.take() {
            Some(mut record) => {
                record.absorb(slice);
                record
            }
            None => slice,
        };
        if ends_chain(&record, draws) || began.elapsed() >= time || record.draw_bytes() >= STRETCH_BYTES {
            drop(sender.send(Ok((record, slicer))));
            return false;
        }
        (held, stretch) = (Some((slicer, sender)), Some(record));
        true
    });
    receiver
}
