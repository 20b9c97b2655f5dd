//! Finds where a function's held switches flip, and where it has a narrow pulse, by interval arithmetic on its graph.
//!
//! `active` finds the switches and pulses that matter on the held sides, and `enclosure` bounds them over a span of
//! time. With those bounds, `search` finds the next flip and `pulses` the next peak. `crossing` takes a solver over a
//! flip, and adds the move of its time to the derivatives.

mod active;
mod crossing;
mod enclosure;
mod interpolant;
mod interval;
mod pulses;
mod search;
mod shape;

pub use active::Watched;
pub use crossing::Crossing;
pub use enclosure::Enclosure;
pub use interpolant::{Interpolant, Polynomial};
pub use pulses::PulseDetector;
pub use search::{Event, EventSearch};
