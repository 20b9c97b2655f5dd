//! The loops that run a tape's instructions.

pub mod gathers;
pub mod lanewise;
pub mod linear;
mod logarithms;
pub mod map;
pub mod memory;
pub mod reverse;
pub mod scalars;
