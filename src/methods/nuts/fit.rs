//! NUTS as the default method fitted it.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Nuts, NutsSettings};
use crate::fault::Result;
use crate::limits;
use crate::linalg::Matrix;
use crate::methods::adapt::Metric;
use crate::methods::continuous::ContinuousProblem;
use crate::methods::default::policy::NutsPolicy;
use crate::methods::misfit;

/// It holds the policy's settings too, so that a later policy changes no stored job.
/// It is frozen: see [`crate::methods::FitData`].
#[derive(Serialize, Deserialize)]
pub struct NutsFit {
    target_accept: f64,
    max_depth: u32,
    max_halvings: u32,
    gradient_cost: f64,
    /// The Cholesky factor of the first metric.
    metric: Option<Matrix>,
    warmup: u64,
    thin: u64,
}

impl NutsFit {
    pub fn new(problem: &ContinuousProblem, policy: &NutsPolicy, metric: Option<&Matrix>, thin: u64) -> Self {
        let NutsPolicy { target_accept, max_depth, max_halvings, .. } = *policy;
        let (gradient_cost, metric) = (problem.target.cost, metric.cloned());
        let fit = Self { target_accept, max_depth, max_halvings, gradient_cost, metric, warmup: 0, thin };
        Self { warmup: fit.settings().default_warmup(problem.dimension()), ..fit }
    }

    pub fn bind(self, problem: ContinuousProblem) -> Result<Nuts> {
        let dimension = problem.dimension();
        if dimension == 0 || self.metric.as_ref().is_some_and(|factor| !factor.has_shape(dimension, dimension)) {
            return Err(misfit(format!("its metric is not one of {dimension} coordinates")));
        }
        let are_in_range = (1..=limits::TREE_DEPTH).contains(&self.max_depth)
            && self.max_halvings <= limits::HALVINGS
            && self.warmup <= limits::WARMUP
            && (1..=limits::THIN).contains(&self.thin);
        if !are_in_range {
            return Err(misfit("its settings of `nuts` are out of range"));
        }
        let method = json!({"type": "nuts", "max_depth": self.max_depth, "max_halvings": self.max_halvings});
        Ok(Nuts { problem, settings: self.settings(), warmup: self.warmup, thin: self.thin, method })
    }

    fn settings(&self) -> NutsSettings {
        let Self { target_accept, max_depth, max_halvings, gradient_cost, .. } = *self;
        let metric = self.metric.clone().map(Metric::dense);
        NutsSettings { target_accept, max_depth, max_halvings, metric, ..NutsSettings::cautious(gradient_cost) }
    }
}
