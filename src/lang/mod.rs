//! Stan programs and formulas: one grammar, one checker and one interpreter.

pub mod graph;
