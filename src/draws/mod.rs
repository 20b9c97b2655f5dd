//! Draws: how they are stored, computed, viewed, written out and read in.

mod chain;
mod chunk;
mod computed;
mod export;
mod import;
mod packing;
#[cfg(test)]
mod tests;
mod view;

pub use chain::ChainDraws;
pub use chunk::Chunk;
pub use computed::ComputedColumns;
pub use export::{DrawsPage, Export, Format, RunSettings};
pub use import::{NamedDraws, from_json, from_table, from_tables};
pub use packing::Packing;
pub use view::Draws;
