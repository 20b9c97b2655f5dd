//! The payloads of a job's file. Each version has types of its own, so that no change to a live type changes a file.
//!
//! Versions 1 and 2 differ only in their header. So a file of version 1 is appended to as it stands, and is never rewritten.

mod convert;
#[cfg(test)]
mod tests;
mod v1;
mod v2;

use serde::Serialize;

use self::convert::Convert;
use crate::fault::{Result, fault};
use crate::jobs::entry::{Entry, Header};

/// The version that new files get.
pub const VERSION: u32 = 2;

pub fn read_header(version: u32, payload: &[u8]) -> Option<Header> {
    let stored = match version {
        1 => postcard::from_bytes::<v1::Header>(payload).map(v2::Header::from),
        _ => postcard::from_bytes(payload),
    };
    stored.ok().map(Header::migrate)
}

pub fn read_entry(payload: &[u8]) -> Result<Entry> {
    convert::migrate_entry(postcard::from_bytes(payload).map_err(|_| fault!("an entry can't be read"))?)
}

pub fn stored_header(header: &Header) -> impl Serialize {
    header.store()
}

pub fn stored_entry(entry: &Entry) -> impl Serialize {
    convert::store_entry(entry)
}
