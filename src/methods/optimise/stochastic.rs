//! The settings of `ruler`, `comparison` and `random_search`.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::contest::{Contest, Rule};
use super::pilot::Survey;
use super::problem::Problem;
use super::{Optimiser, check_count, check_runoff, dispatch, in_setting};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::methods::proposer::{Neighbours, ProposalSpec, Proposer};
use crate::methods::{CheckedMethod, Method, Setup, sampler};
use crate::phrase::figure;
use crate::targets::{Space, Target};

/// The chosen `thin` is a sweep, unless that would take longer than this.
const DRAW_NANOSECONDS: f64 = 1e4;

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

#[derive(Clone, Copy)]
enum Kind {
    Ruler { lower: Option<f64>, upper: Option<f64> },
    Comparison,
    RandomSearch,
}

/// What the three have in common.
struct Settings<'a> {
    kind: Kind,
    tests: Option<u64>,
    proposal: &'a Option<ProposalSpec>,
    neighbours: Option<Neighbours>,
    runoff: Option<u64>,
}

fn is_discrete(target: &Target) -> bool {
    target.discrete.is_some()
}

impl Method for RulerSpec {
    const OPTIMISES: bool = true;

    fn suits(target: &Target) -> bool {
        is_discrete(target)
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
        dispatch(&Settings { kind: Kind::Ruler { lower, upper }, tests, proposal, neighbours, runoff }, setup)
    }
}

impl Method for ComparisonSpec {
    const OPTIMISES: bool = true;

    fn suits(target: &Target) -> bool {
        is_discrete(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let Self { tests, ref proposal, neighbours, runoff } = *self;
        dispatch(&Settings { kind: Kind::Comparison, tests, proposal, neighbours, runoff }, setup)
    }
}

impl Method for RandomSearchSpec {
    const OPTIMISES: bool = true;

    fn suits(target: &Target) -> bool {
        is_discrete(target)
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        let Self { ref proposal, neighbours, runoff } = *self;
        dispatch(&Settings { kind: Kind::RandomSearch, tests: None, proposal, neighbours, runoff }, setup)
    }
}

impl Optimiser for Settings<'_> {
    fn proposer(&self, space: &impl Space, setup: &Setup) -> Result<Proposer> {
        match (self.kind, self.proposal, self.neighbours) {
            (Kind::RandomSearch, None, None) if space.has_uniform() => Ok(Proposer::Uniform),
            _ => Proposer::new(space, self.proposal.as_ref(), self.neighbours, setup),
        }
    }

    fn prepare<S: Space>(&self, problem: Arc<Problem<S>>, setup: &Setup) -> Result<CheckedMethod> {
        check_count("tests", self.tests, 1, limits::TESTS)?;
        let (kind, tests, runoff) = (self.kind, self.tests, check_runoff(self.runoff, problem.measurement.is_noisy)?);
        // An odd number never falls in step with a chain of period 2.
        let thin =
            setup.thin.unwrap_or((problem.space.sweep() as f64).min(DRAW_NANOSECONDS / problem.move_cost) as u64 | 1);
        let warmup = setup.warmup.unwrap_or(0);
        Ok(CheckedMethod::refitting(move |interrupt| {
            let (rule, mut method) = kind.rule(tests, &problem, interrupt)?;
            method["runoff"] = json!(runoff);
            Ok(sampler(Contest::new(problem.clone(), rule, runoff.unwrap_or(0), problem.profile(method, warmup, thin))))
        }))
    }
}

impl Kind {
    /// The rule, and the method as the job reports it.
    fn rule<S: Space>(self, tests: Option<u64>, problem: &Problem<S>, interrupt: &Interrupt) -> Result<(Rule, Value)> {
        let mirrored = |(low, high): (f64, f64)| if problem.maximises { (-high, -low) } else { (low, high) };
        Ok(match self {
            Self::Comparison => (Rule::Comparison { tests }, json!({"type": "comparison", "tests": tests})),
            Self::RandomSearch => (Rule::RandomSearch, json!({"type": "random_search"})),
            Self::Ruler { lower, upper } => {
                let range = match lower.zip(upper) {
                    Some(given) => given,
                    None => complete_range(lower, upper, mirrored(Survey::take(problem, interrupt)?.range)),
                };
                let method = json!({"type": "ruler", "lower": range.0, "upper": range.1, "tests": tests});
                let (lower, upper) = mirrored(range);
                (Rule::Ruler { lower, upper, tests }, method)
            }
        })
    }
}

/// The pilot may not have met the extremes, so its range is widened. It never comes out empty.
fn complete_range(lower: Option<f64>, upper: Option<f64>, (least, greatest): (f64, f64)) -> (f64, f64) {
    let margin = if greatest > least { 0.1 * (greatest - least) } else { 1.0 };
    let lower = lower.unwrap_or(least.min(upper.unwrap_or(least)) - margin);
    (lower, upper.unwrap_or(greatest.max(lower) + margin))
}
