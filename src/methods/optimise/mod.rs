//! Methods that search for the best state.

mod answer;

pub use answer::BestAnswer;
