//! Markov chain Monte Carlo as a service.

mod cli;
mod cluster;
mod diagnostics;
mod draws;
mod fault;
#[cfg(fuzzing)]
pub mod fuzzing;
mod heap;
mod http;
mod interrupt;
mod jobs;
mod lang;
mod limits;
mod linalg;
mod markov;
mod methods;
mod model;
mod phrase;
mod plan;
mod plots;
mod random;
mod simd;
#[cfg(test)]
mod statistical_tests;
mod table;
mod targets;
#[cfg(test)]
mod testing;
mod variables;
mod wire;

pub use cli::main;
pub use heap::Allocator;
pub use model::Model;
