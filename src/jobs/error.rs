//! Why the service did not do what was asked.

use std::fmt;

use super::budget::Shortage;
use crate::fault::Fault;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug)]
pub enum Error {
    /// The request can't be run as it stands.
    Invalid(Fault),
    /// Its body is not JSON.
    Malformed(Fault),
    NotFound(String),
    /// The job's status forbids it.
    Conflict(String),
    /// A queue is full, and the request may be repeated.
    Busy(String),
    NoMemory(Shortage),
    /// The disk is full, or fails.
    NoRoom(String),
    /// What runs the chains is out of reach for now.
    Unavailable(String),
    Draining,
    Panicked,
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
