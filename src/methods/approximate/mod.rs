//! Fits a proposal to a target before the chains start, and judges whether it can be trusted.

mod approach;
mod climb;
mod effect_curvature;
mod importance;
mod modes;
mod recentre;
mod squeeze;
mod student;

pub use approach::approach;
pub use importance::{Fit, Freedom, fit};
pub use modes::{Mode, Survey, survey};
pub use recentre::recentre;
#[cfg(test)]
pub use squeeze::SKIPS_SQUEEZE;
pub use squeeze::{Estimated, Squeeze};
pub use student::Student;
