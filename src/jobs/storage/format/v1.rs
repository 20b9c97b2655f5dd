//! Version 1, as release 0.1.0 wrote it. Postcard stores fields and variants by their order, so nothing here may change.

use std::sync::Arc;
use std::time::SystemTime;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Map, Value};

use crate::jobs::entry::as_text;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub release: String,
    pub id: String,
    pub created_at: SystemTime,
    pub request: String,
    pub idempotency_key: Option<String>,
    pub datasets: Vec<String>,
    pub name: Option<String>,
    pub seed: u64,
    pub chains: usize,
    pub keeps_warmup: bool,
    pub optimises: bool,
    pub variables: Vec<Variable>,
    pub target_variables: Vec<Variable>,
    pub warnings: Vec<String>,
    #[serde(with = "as_text")]
    pub method: Value,
    pub segment: Segment,
}

#[derive(Serialize, Deserialize)]
pub enum Entry<'a> {
    Started(SystemTime),
    Prepared(SamplerInfo),
    Advanced(#[serde(borrow)] Box<ChainUpdate<'a>>, f64),
    Ended(Termination),
    Extended(Segment),
}

#[derive(Serialize, Deserialize)]
pub struct Variable {
    pub name: String,
    pub shape: Vec<usize>,
    pub is_integer: bool,
    pub role: Role,
    pub labels: Option<Arc<[String]>>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Role {
    Parameter,
    Transformed,
    Generated,
    Sampler,
}

#[derive(Serialize, Deserialize)]
pub struct Segment {
    pub from: u64,
    pub to: u64,
    pub is_open_ended: bool,
    pub stop: Option<Stop>,
    pub seconds_before: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Stop {
    pub ess: Option<f64>,
    pub rhat: Option<f64>,
    pub objective: Option<f64>,
    pub seconds: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct SamplerInfo {
    #[serde(with = "as_text")]
    pub method: Value,
    pub warmup: u64,
    pub thin: u64,
    pub variables: Vec<Variable>,
    pub maximises: Option<bool>,
    pub has_one_state: bool,
    #[serde(with = "as_text")]
    pub pinned: Map<String, Value>,
}

#[derive(Serialize, Deserialize)]
pub struct ChainUpdate<'a> {
    pub chain: usize,
    pub from: u64,
    #[serde(borrow)]
    pub warmup: Vec<Chunk<'a>>,
    #[serde(borrow)]
    pub draws: Vec<Chunk<'a>>,
    /// In the chain format that the header names.
    #[serde(serialize_with = "as_bytes")]
    pub saved: &'a [u8],
    pub report: ProgressReport,
    pub fault: Option<Fault>,
}

#[derive(Serialize, Deserialize)]
pub struct Chunk<'a> {
    /// Always [`CHUNK_VERSION`].
    pub version: u8,
    pub rows: u32,
    pub width: u32,
    /// Empty if every column is `Real`.
    pub packings: Vec<Packing>,
    /// One column after another, little-endian.
    #[serde(serialize_with = "as_bytes")]
    pub bytes: &'a [u8],
}

pub const CHUNK_VERSION: u8 = 1;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Packing {
    Zero,
    Constant,
    Bits,
    U8,
    I16,
    I32,
    Real,
}

#[derive(Serialize, Deserialize)]
pub struct ProgressReport {
    pub counts: Counts,
    #[serde(with = "as_text")]
    pub tuned: Map<String, Value>,
    pub findings: Findings,
}

#[derive(Serialize, Deserialize)]
pub struct Counts {
    pub iterations: u64,
    pub evaluations: u64,
    pub draws: u64,
    pub sampled_iterations: u64,
    pub acceptances: f64,
    pub moves: u64,
    pub divergences: u64,
    pub max_depth_hits: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Findings {
    pub best: Option<Best>,
    pub most_visited: Option<Best>,
    pub proposals: Vec<[u64; 2]>,
}

#[derive(Serialize, Deserialize)]
pub struct Best {
    pub objective: f64,
    pub standard_error: Option<f64>,
    pub parameters: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Fault {
    pub detail: String,
    pub pointer: String,
    pub line: Option<usize>,
    pub column: Option<usize>,
}

#[derive(Serialize, Deserialize)]
pub struct Termination {
    pub status: Status,
    pub stopped_by: Option<StoppedBy>,
    pub error: Option<String>,
    pub warnings: Vec<String>,
    pub at: SystemTime,
    pub seconds: f64,
    #[serde(with = "as_text")]
    pub conclusion: Option<Arc<Value>>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum StoppedBy {
    Draws,
    Converged,
    Seconds,
    Objective,
    Memory,
    Cancel,
}

pub fn as_bytes<S: Serializer>(bytes: &&[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}
