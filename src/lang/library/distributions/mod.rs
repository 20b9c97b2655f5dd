//! Probability distributions. `_lupdf` and `_lupmf` keep their constants, which the tape folds into one number.

mod categorical;
mod counts;
mod definition;
mod forward_backward;
mod four_arguments;
mod gaussian;
mod glm;
mod hidden_markov;
mod kalman;
mod lower_bounded;
mod matrices;
mod primitives;
mod rescaled;
mod simplex;
mod truncated;
mod unbounded;
mod univariate;
mod variates;
mod wiener;

use super::call::Call;
use super::registry::Registry;
use crate::lang::context::EvalResult;
use crate::lang::value::Value;

pub fn univariate_distributions() -> impl Iterator<Item = &'static definition::Univariate> {
    [unbounded::DISTRIBUTIONS, lower_bounded::DISTRIBUTIONS, counts::DISTRIBUTIONS].into_iter().flatten().copied()
}

pub fn register_univariate(registry: &mut Registry) {
    univariate_distributions().for_each(|distribution| univariate::register(registry, distribution));
    wiener::register(registry);
}

pub fn register_truncated(registry: &mut Registry) {
    univariate_distributions().for_each(|distribution| truncated::register(registry, distribution));
}

pub fn register_multivariate(registry: &mut Registry) {
    categorical::register(registry);
    simplex::register(registry);
    gaussian::register(registry);
    kalman::register(registry);
    matrices::register(registry);
    glm::register(registry);
    hidden_markov::register(registry);
}

impl Registry {
    /// Adds `NAME_lpdf` and `NAME_lupdf`, or `NAME_lpmf` and `NAME_lupmf` if the variate is an int.
    fn density(
        &mut self,
        name: &str,
        arguments: &str,
        run: impl Fn(Call) -> EvalResult<Value> + Clone + Send + Sync + 'static,
    ) {
        let kind = if arguments.starts_with("int") { "pmf" } else { "pdf" };
        self.add(&format!("{name}_l{kind} {name}_lu{kind}"), &format!("{arguments} -> real"), run);
    }
}
