//! The settings of `ruler`, `comparison` and `random_search`.

mod fit;

use serde::Deserialize;
use utoipa::ToSchema;

use self::fit::{SearchFitter, SearchMethod};
use super::policy::POLICY;
use super::problem::Problem;
use super::{Optimiser, check_count, check_runoff, dispatch, in_setting};
use crate::fault::{Result, fault};
use crate::limits;
use crate::methods::lengths::GivenLengths;
use crate::methods::proposer::{Neighbours, ProposalSpec, Proposer};
use crate::methods::{CheckedMethod, Method, Setup};
use crate::phrase::figure;
use crate::targets::{Space, Target};

/// The stochastic ruler: moves if each of `tests` observations of the candidate is at most its own uniform draw.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RulerSpec {
    /// The low end of the uniform draws. By default, about the least observation of a short pilot.
    lower: Option<f64>,
    /// Their high end. By default, about the greatest.
    upper: Option<f64>,
    /// By default their number grows as log n.
    tests: Option<u64>,
    /// `neighbour` by default.
    proposal: Option<ProposalSpec>,
    neighbours: Option<Neighbours>,
    /// For a noisy objective: observations of each finalist in the run-off; 2,000 by default.
    runoff: Option<u64>,
}

/// Stochastic comparison: moves if each of `tests` observations of the candidate beats the current state's running mean.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ComparisonSpec {
    /// By default their number grows as log n.
    tests: Option<u64>,
    /// `neighbour` by default.
    proposal: Option<ProposalSpec>,
    neighbours: Option<Neighbours>,
    /// For a noisy objective: observations of each finalist in the run-off; 2,000 by default.
    runoff: Option<u64>,
}

/// Andradóttir's search: moves if one observation of the candidate beats one of the current state.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RandomSearchSpec {
    /// `uniform` by default, where the states can be drawn so.
    proposal: Option<ProposalSpec>,
    neighbours: Option<Neighbours>,
    /// For a noisy objective: observations of each finalist in the run-off; 2,000 by default.
    runoff: Option<u64>,
}

/// The settings that the three methods share.
struct SearchSettings<'a> {
    method: SearchMethod,
    tests: Option<u64>,
    proposal: &'a Option<ProposalSpec>,
    neighbours: Option<Neighbours>,
    runoff: Option<u64>,
}

impl Method for RulerSpec {
    const OPTIMISES: bool = true;

    fn suits(target: &Target) -> bool {
        target.discrete.is_some()
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let Self { lower, upper, tests, ref proposal, neighbours, runoff } = *self;
        for (setting, end) in [("lower", lower), ("upper", upper)] {
            if end.is_some_and(|end| !(2.0 * end).is_finite()) {
                return Err(in_setting(setting, fault!("`{setting}` must be finite. Leave it out to have it chosen.")));
            }
        }
        if let Some((lower, upper)) = lower.zip(upper).filter(|(lower, upper)| lower >= upper) {
            let advice = "Set `lower` below `upper`, so that they span the objective's values, or leave both out";
            return Err(in_setting(
                "upper",
                fault!("The ruler's range from {} to {} is empty. {advice}.", figure(lower), figure(upper)),
            ));
        }
        dispatch(
            &SearchSettings { method: SearchMethod::Ruler { lower, upper }, tests, proposal, neighbours, runoff },
            setup,
        )
    }
}

impl Method for ComparisonSpec {
    const OPTIMISES: bool = true;

    fn suits(target: &Target) -> bool {
        target.discrete.is_some()
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let Self { tests, ref proposal, neighbours, runoff } = *self;
        dispatch(&SearchSettings { method: SearchMethod::Comparison, tests, proposal, neighbours, runoff }, setup)
    }
}

impl Method for RandomSearchSpec {
    const OPTIMISES: bool = true;

    fn suits(target: &Target) -> bool {
        target.discrete.is_some()
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let Self { ref proposal, neighbours, runoff } = *self;
        dispatch(
            &SearchSettings { method: SearchMethod::RandomSearch, tests: None, proposal, neighbours, runoff },
            setup,
        )
    }
}

impl Optimiser for SearchSettings<'_> {
    fn proposer(&self, space: &impl Space, setup: &Setup) -> Result<Proposer> {
        match (self.method, self.proposal, self.neighbours) {
            (SearchMethod::RandomSearch, None, None) if space.uniform().is_some() => Ok(Proposer::Uniform),
            _ => Proposer::new(space, self.proposal.as_ref(), self.neighbours, setup),
        }
    }

    fn check_on<S: Space>(&self, problem: Problem<S>, setup: &Setup) -> Result<CheckedMethod> {
        check_count("tests", self.tests, 1, limits::TESTS)?;
        let runoff = check_runoff(self.runoff, problem.objective.is_noisy)?;
        let lengths = GivenLengths::of(setup).or(0, POLICY.search_draw.thin(problem.sweep(), problem.move_cost));
        Ok(CheckedMethod::new(SearchFitter { method: self.method, tests: self.tests, runoff, problem, lengths }))
    }
}
