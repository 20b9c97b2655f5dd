//! What a worker and the server say to each other.
//!
//! A call is a NATS request on [`SERVER_SUBJECT`]. Its body is read only if its headers name the server's own release
//! and chain format. Otherwise the answer is empty, and its headers name the server's. An empty request only asks
//! whether a server is there. These rules hold for all releases, and everything else may change with each.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::compatibility::RoundingHash;
use super::connection::Payload;
use crate::fault::{Result, fault};
use crate::jobs::{ChainCursor, ChainUpdate};
use crate::table::Edition;

pub const SERVER_SUBJECT: &str = "ergodic.server";

/// Names one lease on one chain. It is random, so that no server mistakes an earlier server's for its own.
pub type LeaseId = u64;
/// Tells a queue from the ones before it, so that a late acknowledgement can't remove a task of the next.
pub type QueueId = u64;

#[derive(Serialize, Deserialize)]
pub enum Call {
    Hello {
        worker: String,
        threads: usize,
        rounding: RoundingHash,
    },
    /// Asks for the [`ModelBundle`] of a lease's job.
    Bundle(LeaseId),
    Lease(LeaseId, LeaseMessage),
}

#[derive(Serialize, Deserialize)]
pub enum LeaseMessage {
    Acquire,
    Heartbeat,
    /// `setup` is how long the worker took to get ready, which the next worker may have to spend again.
    Draws {
        update: ChainUpdate,
        setup: Duration,
        warnings: Vec<String>,
    },
    /// The worker hands the task back, for this reason.
    Release(String),
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Welcome(SessionInfo, RoundingHash),
    Continue,
    /// The lease has ended or was withdrawn, and its task is to be acknowledged.
    LeaseEnded,
    Assigned(Assignment),
    Bundle(Payload),
    Error(String),
}

/// What a worker must know of the server's present session with the broker.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct SessionInfo {
    pub queue: QueueId,
    /// How often the worker greets the server, and renews each of its leases.
    pub heartbeat_period: Duration,
}

#[derive(Serialize, Deserialize)]
pub struct Assignment {
    pub job: String,
    pub cursor: ChainCursor,
    /// The number of draws at which the chain must stop.
    pub draws: u64,
}

/// All that it takes to build a job's model.
#[derive(Serialize, Deserialize)]
pub struct ModelBundle<'a> {
    pub request: &'a str,
    pub seed: u64,
    pub edition: Edition,
    /// Each dataset's id and file.
    pub datasets: Vec<(&'a str, &'a [u8])>,
    /// The server's fit of the method. A worker never fits.
    pub fit: &'a [u8],
}

pub fn encode(message: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(message).map_err(|error| fault!("A message can't be written: {error}."))
}

pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    postcard::from_bytes(bytes)
        .map_err(|error| fault!("A message can't be read ({error}). Run one build of ergodic on all machines."))
}
