//! Why the service did not do what was asked.

use std::fmt;

use super::memory::Shortage;
use crate::fault::Fault;
use crate::plan::RestoreError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug)]
pub enum Error {
    /// The request can't be run as it stands.
    Invalid(Fault),
    /// The request's body is not JSON.
    Malformed(Fault),
    NotFound(String),
    /// The job's status forbids it, or its stored chains can't be continued.
    Conflict(String),
    /// A queue is full, and the request may be repeated.
    Busy(String),
    NoMemory(Shortage),
    /// The disk is full, or fails.
    NoRoom(String),
    /// The broker or the workers can't be reached, or can't run the job.
    Unavailable(String),
    Draining,
    Panicked,
}

impl Error {
    /// The saved state of `chain`, counted from 0, was refused by the model that should continue it.
    pub(super) fn unresumable(chain: usize, cause: RestoreError) -> Self {
        let (number, cause) = (chain + 1, Fault::from(cause));
        Self::Conflict(format!("Chain {number} can't be resumed. {cause} The job's draws can still be read."))
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Invalid(fault)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(fault) | Self::Malformed(fault) => fault.fmt(formatter),
            Self::NotFound(detail)
            | Self::Conflict(detail)
            | Self::Busy(detail)
            | Self::NoMemory(Shortage { detail, .. })
            | Self::NoRoom(detail)
            | Self::Unavailable(detail) => formatter.write_str(detail),
            Self::Draining => {
                formatter.write_str("The server is shutting down. Send the request again once it is back.")
            }
            Self::Panicked => formatter
                .write_str("This is a bug in ergodic: the work ended unexpectedly. The server's log has the cause."),
        }
    }
}

impl std::error::Error for Error {}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(fault) => fault,
            other => Self::new(other.to_string()),
        }
    }
}
