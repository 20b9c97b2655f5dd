//! The work queue and the object store on the broker.

use std::ops::RangeInclusive;
use std::time::Duration;

use async_nats::Error;
use async_nats::jetstream::consumer::{AckPolicy, PullConsumer, pull};
use async_nats::jetstream::context::{CreateStreamError, CreateStreamErrorKind, GetStreamErrorKind};
use async_nats::jetstream::stream::{self, DiscardPolicy, RetentionPolicy, StorageType, Stream};
use async_nats::jetstream::{Context, ErrorCode, Message, object_store};
use futures_util::StreamExt;

use super::connection::in_background;
use super::protocol::{LeaseId, QueueId};
use crate::limits;

const STREAM: &str = "ERGODIC_TASKS";
pub const BUCKET: &str = "ergodic";
/// Objects are deleted once they are read. This expires those whose reader or writer died.
pub const OBJECT_LIFE: Duration = Duration::from_secs(4 * limits::TRANSFER_SECONDS);
/// How long a request for a task waits on the broker.
const PULL_TIME: Duration = Duration::from_secs(2);
const WAITING_PULLS: i64 = 100_000;
/// The sizes to ask for where the account demands one. A task takes under 100 bytes.
const TASK_BYTES: i64 = 8 << 20;
const OBJECT_BYTES: i64 = 2 << 30;
const LEAST_BYTES: i64 = 64 << 10;

/// Workers have separate slots for each class, so that a new job does not wait behind a long one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TaskClass {
    /// A task of a job that has hardly run.
    Short,
    Long,
}

impl TaskClass {
    pub const ALL: [Self; 2] = [Self::Short, Self::Long];

    fn name(self) -> &'static str {
        match self {
            Self::Short => "short",
            Self::Long => "long",
        }
    }

    fn consumer(self, queue: QueueId) -> String {
        format!("{}-{queue:016x}", self.name())
    }

    fn subject(self) -> String {
        format!("ergodic.tasks.{}", self.name())
    }
}

/// The server's end of the queue.
pub struct TaskQueue {
    pub id: QueueId,
    jetstream: Context,
    stream: Stream,
}

impl TaskQueue {
    /// Replaces whatever an earlier server or connection left. A task whose worker is silent for `worker_timeout` is
    /// delivered again.
    pub async fn create(jetstream: &Context, worker_timeout: Duration) -> Result<Self, Error> {
        Self::remove(jetstream).await;
        let id = rand::random();
        let create_tasks = async |storage, max_bytes| {
            let tasks = stream::Config {
                name: STREAM.into(),
                description: Some(format!("{id:016x}")),
                subjects: TaskClass::ALL.map(TaskClass::subject).into(),
                retention: RetentionPolicy::WorkQueue,
                discard: DiscardPolicy::New,
                storage,
                max_bytes,
                ..Default::default()
            };
            Ok(jetstream.create_stream(tasks).await?)
        };
        // NATS's Helm chart gives JetStream no memory.
        let stream = match sized(TASK_BYTES, |bytes| create_tasks(StorageType::Memory, bytes)).await {
            Err(error) if refusal(&*error).is_some() => {
                sized(TASK_BYTES, |bytes| create_tasks(StorageType::File, bytes)).await?
            }
            outcome => outcome?,
        };
        let create_bucket = async |max_bytes| {
            let bucket =
                object_store::Config { bucket: BUCKET.into(), max_age: OBJECT_LIFE, max_bytes, ..Default::default() };
            Ok(jetstream.create_object_store(bucket).await?)
        };
        sized(OBJECT_BYTES, create_bucket).await?;
        for class in TaskClass::ALL {
            let consumer = pull::Config {
                durable_name: Some(class.consumer(id)),
                filter_subject: class.subject(),
                ack_policy: AckPolicy::Explicit,
                ack_wait: worker_timeout,
                max_ack_pending: -1,
                max_waiting: WAITING_PULLS,
                ..Default::default()
            };
            stream.create_consumer(consumer).await?;
        }
        Ok(Self { id, jetstream: jetstream.clone(), stream })
    }

    pub async fn remove(jetstream: &Context) {
        // Either may not exist, and any other failure shows when it is made again.
        let _ = jetstream.delete_stream(STREAM).await;
        let _ = jetstream.delete_object_store(BUCKET).await;
    }

    /// Returns the task's sequence number in the stream.
    pub async fn push(&self, class: TaskClass, lease: LeaseId) -> Result<u64, Error> {
        Ok(self.jetstream.publish(class.subject(), lease.to_le_bytes().to_vec().into()).await?.await?.sequence)
    }

    /// Deletes a task whose lease has ended, so that such tasks don't pile up while there is no worker.
    pub fn withdraw(&self, sequence: u64) {
        let stream = self.stream.clone();
        in_background(async move { stream.delete_message(sequence).await.is_ok() });
    }

    pub async fn inspect(&self) -> QueueStatus {
        let stream = match self.jetstream.get_stream(STREAM).await {
            Ok(stream) => stream,
            Err(error) => {
                return match error.kind() {
                    GetStreamErrorKind::JetStream(error) if error.error_code() == ErrorCode::STREAM_NOT_FOUND => {
                        QueueStatus::Gone
                    }
                    _ => QueueStatus::Unknown,
                };
            }
        };
        let stream::Info { config, state, .. } = stream.cached_info();
        let is_own = config.description == self.stream.cached_info().config.description;
        match is_own && state.consumer_count == TaskClass::ALL.len() {
            true => QueueStatus::Spans(state.first_sequence..=state.last_sequence),
            false => QueueStatus::Gone,
        }
    }
}

/// Makes a stream with no limit on its size. If the account demands one, it is `most`, halved until there is room.
async fn sized<T, F: Future<Output = Result<T, Error>>>(most: i64, create: impl Fn(i64) -> F) -> Result<T, Error> {
    const TOO_LARGE: [ErrorCode; 6] = [
        ErrorCode::ACCOUNT_RESOURCES_EXCEEDED,
        ErrorCode::CLUSTER_NO_PEERS,
        ErrorCode::INSUFFICIENT_RESOURCES,
        ErrorCode::MEMORY_RESOURCES_EXCEEDED,
        ErrorCode::STORAGE_RESOURCES_EXCEEDED,
        ErrorCode::STREAM_MAX_STREAM_BYTES_EXCEEDED,
    ];
    let mut bytes = -1;
    loop {
        let error = match create(bytes).await {
            Ok(created) => return Ok(created),
            Err(error) => error,
        };
        bytes = match refusal(&*error) {
            Some(ErrorCode::STREAM_MAX_BYTES_REQUIRED) if bytes < 0 => most,
            Some(code) if bytes > LEAST_BYTES && TOO_LARGE.contains(&code) => bytes / 2,
            _ => return Err(error),
        };
    }
}

/// Why the broker would not make a stream, if it answered.
fn refusal(error: &(dyn std::error::Error + 'static)) -> Option<ErrorCode> {
    match error.downcast_ref::<CreateStreamError>().map(CreateStreamError::kind) {
        Some(CreateStreamErrorKind::JetStream(error)) => Some(error.error_code()),
        _ => refusal(error.source()?),
    }
}

pub enum QueueStatus {
    /// The sequence numbers of the queue's first and last task.
    Spans(RangeInclusive<u64>),
    /// Deleted, changed, or replaced by another server's.
    Gone,
    /// The broker is slow, or the member of its cluster that holds the queue is down.
    Unknown,
}

/// A worker's end of one class of the queue.
pub struct TaskConsumer(PullConsumer);

impl TaskConsumer {
    pub async fn open(jetstream: &Context, queue: QueueId, class: TaskClass) -> Result<Self, Error> {
        Ok(Self(jetstream.get_consumer_from_stream(class.consumer(queue), STREAM).await?))
    }

    /// Takes one task, so that none waits behind a busy worker.
    pub async fn pull(&self) -> Result<Message, Error> {
        loop {
            let mut batch = self.0.batch().max_messages(1).expires(PULL_TIME).messages().await?;
            if let Some(task) = tokio::time::timeout(PULL_TIME + PULL_TIME / 2, batch.next()).await? {
                return task;
            }
        }
    }
}

pub fn lease_of(task: &Message) -> Option<LeaseId> {
    Some(LeaseId::from_le_bytes(task.payload.as_ref().try_into().ok()?))
}
