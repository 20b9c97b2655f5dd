//! Stan programs and expressions: one grammar, one checker and one interpreter.
//!
//! `syntax` parses text to a syntax tree, and `check` turns that into typed `code`. `run` interprets the code, calling
//! the `library`. With the data known and the parameters unknown, that traces a `graph`, which is compiled to a `tape`.
//! `model` and `expression` drive those steps. `graph` and `tape` know nothing of the language or its interpreter.

mod check;
mod code;
mod constraints;
pub mod context;
pub mod expression;
pub mod graph;
pub mod library;
pub mod model;
mod rounding;
mod run;
mod source;
pub mod special;
mod syntax;
pub mod tape;
mod term_sum;
pub mod types;
pub mod value;
