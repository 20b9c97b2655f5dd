//! Exact analysis of finite Markov chains.

mod analysis;
mod classes;
mod context;
mod elimination;
mod extended;
mod fit;
mod hastings;
mod limit;
mod power;
mod request;
mod reversibility;
mod sequences;
mod spectrum;
#[cfg(test)]
mod tests;
mod transition;

pub use analysis::{Analysis, analyze};
pub use classes::{StateClass, common_divisor};
pub use context::ComputeContext;
pub use request::AnalysisRequest;
pub use transition::TransitionMatrix;
