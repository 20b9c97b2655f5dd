//! What a worker and the server say to each other.
//!
//! A call is a NATS request on [`SERVER_SUBJECT`]. Its body is read only if its headers name the server's own release
//! and chain format. Otherwise the answer is empty, and its headers name the server's. An empty request only asks
//! whether a server is there. These rules hold for all releases, and everything else may change with each.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::compatibility::Arithmetic;
use super::link::Parcel;
use crate::fault::{Result, fault};
use crate::jobs::{Outline, Position, Record};
use crate::table::Edition;

pub const SERVER_SUBJECT: &str = "ergodic.server";
/// How often a worker greets the server, and says of each chain that it still has it.
pub const PULSE: Duration = Duration::from_secs(1);

/// Names one turn of one chain. It is random, so that no server mistakes an earlier one's.
pub type TicketId = u64;
/// Tells a queue from the ones before it, so that a late acknowledgement can't remove a task of the next.
pub type QueueId = u64;

#[derive(Serialize, Deserialize)]
pub enum Call {
    Hello {
        worker: String,
        threads: usize,
        arithmetic: Arithmetic,
    },
    /// Asks for the [`Brief`] of a ticket's job.
    Brief(TicketId),
    Turn(TicketId, Note),
}

#[derive(Serialize, Deserialize)]
pub enum Note {
    Claim,
    Pulse,
    /// `setup` is what it took the worker to get ready, which the next one may have to spend again.
    Drew {
        record: Record,
        setup: Duration,
        warnings: Vec<String>,
    },
    /// The worker hands the task back, for this reason.
    Setback(String),
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Welcome(QueueId, Arithmetic),
    GoOn,
    /// The ticket is used up or withdrawn, and its task is to be acknowledged.
    Over,
    Assigned(Assignment),
    Brief(Parcel),
    Trouble(String),
}

#[derive(Serialize, Deserialize)]
pub struct Assignment {
    pub job: String,
    pub position: Position,
    /// Where the chain must stop.
    pub draws: u64,
}

/// All that it takes to build a job's model.
#[derive(Serialize, Deserialize)]
pub struct Brief<'a> {
    pub request: &'a str,
    pub seed: u64,
    pub edition: Edition,
    /// Each one's id and file.
    pub datasets: Vec<(&'a str, &'a [u8])>,
    /// What the model must come out as.
    pub outline: Arc<Outline>,
}

pub fn encode(message: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(message).map_err(|error| fault!("A message can't be written: {error}."))
}

pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    postcard::from_bytes(bytes)
        .map_err(|error| fault!("A message can't be read ({error}). Run one build of ergodic on all machines."))
}
