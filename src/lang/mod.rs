//! Stan programs and expressions: one grammar, one checker and one interpreter.
//!
//! Text becomes a tree (`syntax`), then code (`check`). Running the code (`run`) with the data known and the
//! parameters unknown leaves a `graph`, which is compiled to a `tape`. `model` and `expression` drive those steps.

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
