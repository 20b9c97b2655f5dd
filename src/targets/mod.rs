//! What can be sampled. A target offers abilities, and a method asks for the ones it needs.

mod categorical;
mod continuous;
mod discrete;
mod envelope;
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
mod program;
mod recentred;
mod space;
mod tour;
mod weights;

use std::any::Any;
use std::sync::Arc;

pub use categorical::Categorical;
pub use continuous::{Continuous, Density};
pub use discrete::{Discrete, Leap, Structured, Update};
pub(crate) use discrete::{with_space, with_structured};
pub use envelope::{Bounds, Envelope};
pub use gaussian::{Normal, check_mean, covariance_factor};
pub use init::Init;
pub use joint::{Assignment, Domain, Evaluator, Group, JointDensity, MakeObserver, Objective, Observer};
pub use logit::{Logit, Predictions, PredictionsRequest};
pub use markov_chain::MarkovChain;
pub use network::{Estimator, Network, Reliability, Workspace};
pub use partition::Partition;
pub use recentred::{Change, EffectCurvature, Recentred};
pub use space::{Offer, Proposal, Space, feasible};

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::linalg::Matrix;
use crate::table::Datasets;
use crate::variables::Layout;
use crate::wire::typed_object;

pub trait Target: Any + Send + Sync {
    /// The variables of one draw.
    fn layout(&self) -> &Layout;

    /// Roughly the memory that the target holds.
    fn bytes(&self) -> usize;

    /// What was accepted with a doubt, such as a rescaled row.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// Where each city of a tour lies, a row each, if that is known.
    fn points(&self) -> Option<&Matrix> {
        None
    }

    /// The parameters and density of a program, whether they are integers, reals or both.
    fn joint(self: Arc<Self>) -> Option<Arc<dyn JointDensity>> {
        None
    }

    /// A set of discrete states with moves between them.
    fn discrete(self: Arc<Self>) -> Option<Discrete> {
        let model = self.clone().joint()?;
        integers::IntegerSpace::new(self.layout(), model).map(|space| Discrete::Integers(Arc::new(space)))
    }

    /// A density on real coordinates, if that is all the state there is.
    fn continuous(self: Arc<Self>) -> Option<Arc<dyn Continuous>> {
        None
    }
}

/// What a target may use while it loads.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    /// The target's own object, for fields that are too large to copy.
    pub json: &'a serde_json::Value,
    pub datasets: &'a dyn Datasets,
    pub interrupt: &'a Interrupt,
    pub seed: u64,
}

/// Each spec has `fn load(&self, Inputs) -> Result<impl Target>`, whose faults point into the target's object.
macro_rules! targets {
    ($($tag:literal => $variant:ident($spec:ty),)*) => {
        typed_object! {
            /// What to sample.
            pub enum TargetSpec as "target type" { $($tag => $variant($spec),)* }
        }

        impl TargetSpec {
            pub fn load(&self, inputs: Inputs<'_>) -> Result<Arc<dyn Target>> {
                Ok(match self {
                    $(Self::$variant(spec) => Arc::new(spec.load(inputs)?),)*
                })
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
