//! Stan programs and formulas: one grammar, one checker and one interpreter.

pub mod context;
pub mod graph;
mod source;
mod syntax;
pub mod tape;
pub mod types;
pub mod value;
