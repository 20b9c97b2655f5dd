//! Fits a proposal to a target before the chains start, and judges whether it can be trusted.

mod climb;
mod importance;
mod modes;
mod student;

pub use importance::{Fit, Freedom, fit};
pub use modes::{Mode, Survey, survey};
pub use student::Student;
