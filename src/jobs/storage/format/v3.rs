//! Version 3 stores the fit of the job's method, and keeps the header of version 2. Nothing here may change.

use serde::{Deserialize, Serialize};

use super::v1::{self, as_bytes};

#[derive(Serialize, Deserialize)]
pub enum Entry<'a> {
    Unchanged(#[serde(borrow)] v1::Entry<'a>),
    /// Takes the place of [`v1::Entry::Prepared`]. One frame holds both parts, so that a crash can't separate them.
    Fitted(v1::SamplerInfo, #[serde(borrow)] Fit<'a>),
}

#[derive(Serialize, Deserialize)]
pub struct Fit<'a> {
    pub reason: &'a str,
    /// They start with a format number of their own.
    #[serde(serialize_with = "as_bytes")]
    pub bytes: &'a [u8],
    pub defers_log_density: bool,
}
