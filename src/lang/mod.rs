//! Stan programs and formulas: one grammar, one checker and one interpreter.

pub mod context;
pub mod graph;
pub mod library;
mod source;
pub mod special;
mod syntax;
pub mod tape;
pub mod types;
pub mod value;
