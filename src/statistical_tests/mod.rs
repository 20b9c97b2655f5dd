//! Every sampler and optimiser, through whole requests, against answers that are found without sampling.
//!
//! They draw millions of times, so they need an optimised build. `ERGODIC_TEST_SEED=7` runs them with another seed.

pub mod continuous;
mod discrete;
mod examples;
mod hard_targets;
mod hierarchies;
mod integers;
mod large_discrete;
mod optimisers;
mod reliability;
