//! The loops that run a tape's instructions.

pub mod columns;
pub mod gathers;
pub mod lanewise;
mod logarithms;
pub mod reverse;
pub mod scalars;
