//! The independence sampler: Metropolis-Hastings with one fixed proposal.

mod fit;
mod kernel;
#[cfg(test)]
mod tests;

use serde::Deserialize;
use utoipa::ToSchema;

pub use fit::IndependentFit;

use self::fit::GivenProposal;
use super::continuous::{ContinuousProblem, Coordinates};
use super::{CheckedMethod, Method, Remedies, Setup};
use crate::fault::{Result, Within, fault};
use crate::limits;
use crate::linalg::Matrix;
use crate::table::{Entries, MatrixSource};
use crate::targets::{Target, check_mean, covariance_factor};
use crate::variables::Role;
use crate::wire::Number;

/// Proposes from a fixed Student-t or normal distribution on the unconstrained scale. What is not given is fitted at the mode.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct IndependentSpec {
    mean: Option<Vec<f64>>,
    /// The scale matrix, which is the covariance where `df` is infinite.
    covariance: Option<MatrixSource>,
    /// Degrees of freedom, at least 1; `"Infinity"` gives a normal distribution.
    #[schema(value_type = Option<Number>)]
    df: Option<f64>,
}

impl Method for IndependentSpec {
    fn suits(target: &Target) -> bool {
        ContinuousProblem::suits(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let problem = ContinuousProblem::new(setup)?;
        let given = self.given(problem.dimension(), setup).within("method")?;
        Ok(problem.solved_by(given, Coordinates::Own("independent")))
    }

    fn remedies(&self) -> Remedies {
        Remedies {
            stuck_chain: "The proposal misses the target: leave out `mean` and `covariance`, or lower `df`.",
            low_acceptance: Some((0.3, "the proposal fits the target badly. Try the method `nuts`")),
            ..Remedies::default()
        }
    }
}

impl IndependentSpec {
    fn given(&self, dimension: usize, setup: &Setup) -> Result<GivenProposal> {
        if dimension > limits::PROPOSAL_DIMENSION {
            return Err(fault!(
                "`independent` serves up to {} coordinates, and the target has {dimension}. Use `nuts`.",
                limits::PROPOSAL_DIMENSION
            )
            .within("type"));
        }
        if self.df.is_some_and(|df| df < 1.0 || df.is_nan()) {
            return Err(fault!("`df` must be at least 1, or \"Infinity\" for a normal proposal.").within("df"));
        }
        if let Some(mean) = &self.mean {
            check_mean(mean).within("mean")?;
            if mean.len() != dimension {
                return Err(fault!("The mean has {} entries, and the target has {dimension} coordinates.", mean.len())
                    .within("mean"));
            }
        }
        let factor = |source: &MatrixSource| read_factor(source, dimension, setup);
        Ok(GivenProposal {
            mean: self.mean.clone(),
            factor: self.covariance.as_ref().map(factor).transpose().within("covariance")?,
            df: self.df,
        })
    }
}

/// The factor of a covariance, whose labels may name the parameters in any order.
fn read_factor(source: &MatrixSource, dimension: usize, setup: &Setup) -> Result<Matrix> {
    let mut covariance = source.open(Entries::Covariances, setup.datasets)?;
    let layout = setup.target.layout();
    let columns =
        layout.iter().filter(|(variable, _)| variable.role == Role::Parameter).flat_map(|(_, columns)| columns);
    let names: Vec<String> = columns.take(dimension + 1).map(|column| layout.column_name(column)).collect();
    covariance.arrange(&names, "the parameters");
    setup.warnings.borrow_mut().extend(covariance.warnings.iter().map(|warning| format!("Proposal: {warning}")));
    covariance_factor(&covariance.matrix, dimension)
}
