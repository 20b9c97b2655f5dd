//! Runs a job. The `driver` has an [`Executor`] advance the chains from one check of the stop rule to the next. The
//! `local` executor runs them a `slice` at a time on this process's threads, and `cluster` has one that uses workers.

mod driver;
mod executor;
mod local;
mod slice;
mod stop_check;

pub use driver::run_job;
pub use executor::{ChainCursor, Executor, GaugeMetric, JobRun, RunningChains};
pub use local::LocalExecutor;
pub use slice::{SliceOutcome, Slicer};
