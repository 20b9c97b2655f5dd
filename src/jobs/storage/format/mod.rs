//! The payloads of a job's file. Each version has types of its own, so that no change to a live type changes a file.
//!
//! A file keeps its version for life: it is appended to in that version, and is never rewritten.

mod convert;
#[cfg(test)]
mod tests;
mod v1;
mod v2;
mod v3;

use serde::Serialize;

use self::convert::{migrate_entry, migrate_header, migrate_v1_entry, store_entry, store_header, store_v1_entry};
use crate::fault::{Result, fault};
use crate::jobs::entry::{Entry, Header};

/// The version that new files get.
pub const FILE_VERSION: u32 = 3;

pub fn read_header(version: u32, payload: &[u8]) -> Option<Header> {
    let stored = match version {
        1 => postcard::from_bytes::<v1::Header>(payload).map(v2::Header::from),
        _ => postcard::from_bytes(payload),
    };
    stored.ok().map(|stored| migrate_header(version, stored))
}

pub fn read_entry(version: u32, payload: &[u8]) -> Result<Entry> {
    let unreadable = |_| fault!("an entry can't be read");
    match version {
        1 | 2 => migrate_v1_entry(postcard::from_bytes(payload).map_err(unreadable)?),
        _ => migrate_entry(postcard::from_bytes(payload).map_err(unreadable)?),
    }
}

/// The header of a new file.
pub fn stored_header(header: &Header) -> impl Serialize {
    store_header(header)
}

/// An entry as a file of `version` holds it.
pub fn stored_entry(version: u32, entry: &Entry) -> impl Serialize {
    #[derive(Serialize)]
    #[serde(untagged)]
    enum Versioned<'a> {
        V1(v1::Entry<'a>),
        V3(v3::Entry<'a>),
    }

    match version {
        1 | 2 => Versioned::V1(store_v1_entry(entry)),
        _ => Versioned::V3(store_entry(entry)),
    }
}
