//! Version 2 adds two numbers to the header, and keeps the entries of version 1. Nothing here may change.

use serde::{Deserialize, Serialize};

use super::v1;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub chain_format: u32,
    pub edition: Edition,
    pub rest: v1::Header,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Edition {
    First,
    Second,
}

impl From<v1::Header> for Header {
    fn from(rest: v1::Header) -> Self {
        // No other release wrote version 1, so nothing is known of the chains of a file that names one.
        Self { chain_format: if rest.release == "0.1.0" { 1 } else { 0 }, edition: Edition::First, rest }
    }
}
