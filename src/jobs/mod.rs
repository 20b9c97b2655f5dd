//! Jobs: their registry, the threads that run them, stop rules, the memory budget and the data directory.
//!
//! A job's state is the fold of its [`entry::Entry`]s, both while it runs and when it is read back from disk.

mod admission;
mod board;
mod budget;
mod cached;
mod check;
mod datasets;
mod densities;
mod diagnosis;
mod drive;
mod entry;
mod error;
mod executor;
mod footprint;
mod job;
mod local;
mod machine;
mod meter;
mod model;
mod pool;
mod results;
mod room;
mod service;
mod slice;
mod state;
mod storage;
mod upgrade;
mod view;
mod workshop;

pub use budget::{Budget, Reservation, Shortage, Use, size_in_words};
pub use cached::{Cached, Weighed};
pub use datasets::Dataset;
pub use diagnosis::Scope;
pub use entry::{Outline, RELEASE, Record, Status};
pub use error::Error;
pub use executor::{Chains, Executor, Gauge, Position, Run};
pub use job::{Job, word};
pub use machine::{default_budget, resident_bytes};
pub use pool::{Lane, TURN, runtime};
pub use room::SMALL_ANSWER;
pub use service::{Service, Settings};
pub use slice::Slicer;
pub use state::Commit;
#[cfg(fuzzing)]
pub use storage::replay_unchecked;
pub use view::JobView;
pub use workshop::{Tripwire, Workshop};
