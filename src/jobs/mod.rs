//! Jobs: their registry, their state, and the threads, memory and files that they use.
//!
//! [`Service`] accepts a job (`admission`), and `execution` runs it to its end. A job's state is the fold of its
//! [`entry::Entry`]s, both while it runs and when `storage` reads it back from disk. `scheduling` shares the threads
//! among jobs, and `memory` holds them to the budget.

mod admission;
mod datasets;
mod diagnosis;
mod entry;
mod error;
mod execution;
mod job;
mod memory;
mod model;
mod resources;
mod results;
mod resume;
mod scheduling;
mod service;
mod snapshot;
mod state;
mod storage;
#[cfg(test)]
pub mod testing;
mod view;

pub use datasets::Dataset;
pub use diagnosis::DiagnosticsScope;
pub use entry::{ChainUpdate, RELEASE, Status};
pub use error::Error;
pub use execution::{Backend, ChainCursor, GaugeMetric, JobRun, RunningChains, SliceOutcome, Slicer};
pub use job::{Job, api_name};
pub use memory::system::{default_budget, resident_bytes};
pub use memory::{Budget, Cached, MemorySize, MemoryUse, Reservation, SMALL_ANSWER, size_in_words};
pub use resources::Resources;
pub use scheduling::{QUANTUM, TaskGroup, runtime};
pub use service::{Service, Settings};
pub use state::CommitOutcome;
#[cfg(fuzzing)]
pub use storage::replay_unchecked;
pub use view::JobView;
