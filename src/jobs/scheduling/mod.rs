//! The thread pool, and its fair scheduling of all the work of the process.

mod pool;
mod run_queue;

pub use pool::{Pool, QUANTUM, TaskGroup, runtime};
