//! The integers, permutations and allocations of a program, as states to move between.

mod coordinates;
mod lattice;
mod moves;
mod space;
mod start;

pub use coordinates::Coordinates;
pub use lattice::{Change, Lattice};
pub use moves::{other_slot, signed};
pub use space::{Anchored, IntegerSpace};
pub use start::{Position, find_starts};
