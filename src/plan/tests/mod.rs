//! Whole requests whose outcome is certain: what is refused, and how stored fits and saved chains go on.

mod discrete_fits;
mod discrete_inputs;
mod fits;
mod golden;
mod golden_fits;
