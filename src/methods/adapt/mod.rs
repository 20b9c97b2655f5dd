//! What warm-up tunes: the metric and the step size.

mod estimate;
mod metric;
mod step_size;
mod windows;

pub use metric::Metric;
pub use step_size::StepSize;
pub use windows::{AdaptationSettings, MetricAdaptation, MetricShape};
