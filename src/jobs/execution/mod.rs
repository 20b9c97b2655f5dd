//! Runs a job. The `driver` has a [`Backend`] advance the chains from one check of the stop rule to the next. The
//! `local` backend runs them a `slice` at a time on this process's threads, and `cluster` has one that uses workers.

mod backend;
mod driver;
mod local;
mod slice;
mod stop_check;

pub use backend::{Backend, ChainCursor, GaugeMetric, JobRun, RunningChains};
pub use driver::run_job;
pub use local::LocalBackend;
pub use slice::{SliceOutcome, Slicer};
