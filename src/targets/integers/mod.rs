//! The integers, permutations and allocations of a program, as states to move between.

mod incremental;
mod moves;
mod position;
mod real_space;
mod space;
mod start;
mod support;

pub use incremental::IncrementalDensity;
pub use moves::{other_slot, signed};
pub use position::Position;
pub use real_space::RealSpace;
pub use space::IntegerSpace;
pub use start::find_starts;
pub use support::{IntegerChange, IntegerSupport};

/// Roughly the nanoseconds of a move, beside those of evaluating the program.
const MOVE_NANOSECONDS: f64 = 100.0;
