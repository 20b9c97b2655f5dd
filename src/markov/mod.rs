//! Exact analysis of finite Markov chains.

mod analysis;
mod classes;
mod effort;
mod elimination;
mod fit;
mod hastings;
mod limit;
mod power;
mod request;
mod reversal;
mod sequences;
mod spectrum;
mod stochastic;
#[cfg(test)]
mod tests;
mod wide;

pub use analysis::{Analysis, analyze};
pub use classes::{StateClass, common_divisor};
pub use effort::ComputeContext;
pub use request::AnalysisRequest;
pub use stochastic::TransitionMatrix;
