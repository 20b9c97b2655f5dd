//! What warm-up tunes: the metric and the step size.

mod estimate;
mod learner;
mod metric;
mod step_size;

pub use learner::{Learner, Lesson, Shape};
pub use metric::Metric;
pub use step_size::StepSize;
