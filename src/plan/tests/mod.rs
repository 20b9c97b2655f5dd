//! Whole requests whose outcome is certain: what is refused, and how saved chains go on.

mod discrete_inputs;
mod golden;
