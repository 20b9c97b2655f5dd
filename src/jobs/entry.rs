//! The entries of a job's journal. Files hold them as the frozen types of `storage::format`. The types that derive
//! `Serialize` here are sent to workers, which are of the server's own release.

use std::sync::Arc;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::error::{Error, Result};
use crate::draws::Chunk;
use crate::fault::Fault;
use crate::methods::{CHAIN_FORMAT, ChainReport, Counts, Findings, Fit};
use crate::plan::{Prepared, Stop};
use crate::table::Edition;
use crate::variables::Variable;

pub const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// What is settled when a job is accepted.
#[derive(Debug)]
pub struct Header {
    /// The release that accepted it.
    pub release: String,
    /// The version of the format of its file, which it keeps for life. It is the latest if there is no file.
    pub file_version: u32,
    /// The [`CHAIN_FORMAT`] of its saved chains.
    pub chain_format: u32,
    /// The rules by which its tables are read.
    pub edition: Edition,
    pub id: String,
    pub created_at: SystemTime,
    /// The request, as compact JSON.
    pub request: String,
    pub idempotency_key: Option<String>,
    pub datasets: Vec<String>,
    pub name: Option<String>,
    pub seed: u64,
    pub chains: usize,
    pub keeps_warmup: bool,
    pub optimises: bool,
    /// The stored variables, and the target's own.
    pub variables: Vec<Variable>,
    pub target_variables: Vec<Variable>,
    pub warnings: Vec<String>,
    /// The method, if the request names one.
    pub method: Value,
    pub segment: Segment,
}

impl Header {
    /// Files before version 3 have no place for the fit. Their jobs are fitted again after each restart, by the rules
    /// of the releases that wrote them.
    pub fn stores_fit(&self) -> bool {
        self.file_version >= 3
    }

    pub fn check_chain_format(&self) -> Result<()> {
        match self.chain_format {
            CHAIN_FORMAT => Ok(()),
            other => Err(Error::Conflict(format!(
                "This job was run by ergodic {}, whose chains have format {other}, and {RELEASE} resumes only format \
                 {CHAIN_FORMAT}. Its draws can still be read. To draw more, post its `spec` as a new job.",
                self.release
            ))),
        }
    }
}

#[derive(Debug)]
pub enum Entry {
    Started(SystemTime),
    /// The method was chosen and fitted. The fit is missing only in files that do not store it.
    Prepared(Arc<SamplerInfo>, Option<Arc<StoredFit>>),
    /// A chain advanced. The number is the seconds that the job had run by then.
    Advanced(ChainUpdate, f64),
    Ended(Termination),
    Extended(Segment),
}

/// The first run of a job, or one extension.
#[derive(Clone, Debug)]
pub struct Segment {
    /// The draws that all chains had before it.
    pub from: u64,
    /// The most draws per chain, earlier ones included.
    pub to: u64,
    /// `to` is only the default ceiling of a stop rule.
    pub is_open_ended: bool,
    pub stop: Option<Stop>,
    pub seconds_before: f64,
}

/// What clients are told of the chosen method. It is stored so that a job can be read without building its model.
#[derive(Debug)]
pub struct SamplerInfo {
    pub method: Value,
    pub warmup: u64,
    pub thin: u64,
    /// The columns of a stored draw.
    pub variables: Vec<Variable>,
    pub maximises: Option<bool>,
    pub has_one_state: bool,
    pub pinned: Map<String, Value>,
}

impl SamplerInfo {
    pub fn of(prepared: &Prepared) -> Self {
        let profile = prepared.profile();
        Self {
            method: profile.method.clone(),
            warmup: profile.warmup,
            thin: profile.thin,
            variables: prepared.layout().iter().map(|(variable, _)| variable.clone()).collect(),
            maximises: profile.maximises,
            has_one_state: profile.has_one_state,
            pinned: profile.pinned.clone(),
        }
    }

    /// The iterations that give `draws` draws.
    pub fn iterations(&self, draws: u64) -> u64 {
        self.warmup.saturating_add(draws.saturating_mul(self.thin))
    }
}

/// A [`Fit`] that is decoded only when chains need it, so that a job can be read whatever the format of its fit.
#[derive(Debug)]
pub struct StoredFit {
    /// Why the job has its method.
    pub reason: String,
    pub bytes: Box<[u8]>,
    /// See [`crate::methods::Profile::defers_log_density`].
    pub defers_log_density: bool,
}

impl StoredFit {
    pub fn of(fit: &Fit, prepared: &Prepared) -> Self {
        let defers_log_density = prepared.profile().defers_log_density;
        Self { reason: fit.reason().into(), bytes: fit.bytes().into(), defers_log_density }
    }

    pub fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.reason.len() + self.bytes.len()
    }
}

/// The draws of some consecutive iterations of one chain, and the chain's state after them. It applies only to a chain
/// that is at iteration `from`, so it does no harm when it is delivered twice.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChainUpdate {
    /// From 0.
    pub chain: usize,
    /// The iterations that the chain had made before this update.
    pub from: u64,
    pub warmup: Vec<Arc<Chunk>>,
    pub draws: Vec<Arc<Chunk>>,
    /// What [`Prepared::restore`] takes.
    pub saved: Arc<[u8]>,
    pub report: Arc<ProgressReport>,
    /// Why the chain failed, after these draws.
    pub fault: Option<Fault>,
}

impl ChainUpdate {
    /// Appends the update that follows this one.
    pub fn merge(&mut self, next: Self) {
        self.warmup.extend(next.warmup);
        self.draws.extend(next.draws);
        (self.saved, self.report, self.fault) = (next.saved, next.report, next.fault);
    }

    pub fn chunks(&self) -> impl Iterator<Item = &Arc<Chunk>> {
        self.warmup.iter().chain(&self.draws)
    }

    pub fn draw_bytes(&self) -> usize {
        self.chunks().map(|chunk| chunk.bytes()).sum()
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct ProgressReport {
    pub counts: Counts,
    #[serde(with = "as_text")]
    pub tuned: Map<String, Value>,
    pub findings: Findings,
}

impl From<ChainReport> for ProgressReport {
    fn from(ChainReport { counts, tuned, findings }: ChainReport) -> Self {
        Self { counts, tuned, findings }
    }
}

#[derive(Clone, Debug)]
pub struct Termination {
    pub status: Status,
    pub stopped_by: Option<StoppedBy>,
    pub error: Option<String>,
    /// The job's warnings when it ended, which include what a program printed.
    pub warnings: Vec<String>,
    pub at: SystemTime,
    pub seconds: f64,
    /// The answer of `best`, where a noisy optimisation had to compare its chains' candidates.
    pub conclusion: Option<Arc<Value>>,
}

impl Termination {
    pub fn failure(error: String, seconds: f64, warnings: Vec<String>) -> Self {
        Self {
            status: Status::Failed,
            stopped_by: None,
            error: Some(error),
            warnings,
            at: SystemTime::now(),
            seconds,
            conclusion: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = JobStatus)]
pub enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum StoppedBy {
    Draws,
    Converged,
    Seconds,
    Objective,
    Memory,
    Cancel,
}

/// Postcard does not describe its values, so JSON is stored as its text.
pub mod as_text {
    use serde::de::DeserializeOwned;
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

    pub fn serialize<S: Serializer>(value: &impl Serialize, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&serde_json::to_string(value).map_err(ser::Error::custom)?)
    }

    pub fn deserialize<'de, D: Deserializer<'de>, T: DeserializeOwned>(deserializer: D) -> Result<T, D::Error> {
        serde_json::from_str(&String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}
