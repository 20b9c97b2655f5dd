//! What can be sampled. A target offers abilities, and a method asks for the ones it needs.

mod categorical;
mod continuous;
mod density;
mod discrete;
mod envelope;
#[cfg(test)]
pub mod example;
mod fields;
mod gaussian;
mod graph;
mod histogram;
mod init;
pub mod integers;
mod joint;
mod knapsack;
mod logit;
mod markov_chain;
mod network;
mod partition;
mod path;
mod predictions;
mod program;
mod recentred;
mod space;
mod target;
mod tour;
mod weights;

pub use categorical::Categorical;
pub use continuous::{Continuous, DensityBounds, DensitySource, ExactConditionals};
pub use density::{ClosedForm, Density};
pub use discrete::Discrete;
pub(crate) use discrete::{with_ready_made, with_space};
pub use envelope::{Bounds, Envelope};
pub use gaussian::{Normal, check_mean, covariance_factor};
pub use init::Init;
pub use joint::{
    Assignment, Domain, IntegerGroup, Joint, JointDensity, JointEvaluator, MakeObserver, Objective, Observer,
};
pub use markov_chain::MarkovChain;
pub use network::{EstimatorScratch, Reliability, ReliabilityEstimator};
pub use partition::Partition;
pub use predictions::{Predictions, PredictionsRequest, Predictor};
pub use recentred::{CoordinateChange, EffectCurvature, Recentred, RecentredDensity};
pub use space::*;
pub use target::{RunWarnings, Simulation, Target};

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::table::Datasets;
use crate::wire::typed_object;

/// What a target may use while it loads.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    /// The target's own object, for fields that are too large to copy.
    pub json: &'a serde_json::Value,
    pub datasets: &'a dyn Datasets,
    pub interrupt: &'a Interrupt,
    pub seed: u64,
}

/// Each spec has `fn load(&self, Inputs) -> Result<Target>`, whose faults point into the target's object.
macro_rules! targets {
    ($($tag:literal => $variant:ident($spec:ty),)*) => {
        typed_object! {
            /// What to sample.
            pub enum TargetSpec as "target type" { $($tag => $variant($spec),)* }
        }

        impl TargetSpec {
            pub fn load(&self, inputs: Inputs<'_>) -> Result<Target> {
                match self {
                    $(Self::$variant(spec) => spec.load(inputs),)*
                }
            }
        }
    };
}

targets! {
    "gaussian" => Gaussian(gaussian::GaussianSpec),
    "density" => Density(program::DensitySpec),
    "stan" => Stan(program::StanSpec),
    "weights" => Weights(weights::WeightsSpec),
    "markov_chain" => MarkovChain(markov_chain::MarkovChainSpec),
    "knapsack" => Knapsack(knapsack::KnapsackSpec),
    "network" => Network(network::NetworkSpec),
    "path" => Path(path::PathSpec),
    "tour" => Tour(tour::TourSpec),
    "histogram" => Histogram(histogram::HistogramSpec),
    "logit" => Logit(logit::LogitSpec),
}
