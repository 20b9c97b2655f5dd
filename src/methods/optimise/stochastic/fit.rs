//! Fits `ruler`, `comparison` and `random_search`. Only the ruler may need a pilot, for its range.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::lengths::Lengths;
use crate::methods::optimise::pilot::PilotFindings;
use crate::methods::optimise::policy::POLICY;
use crate::methods::optimise::problem::{Problem, ProblemFit};
use crate::methods::optimise::search::{AcceptanceRule, StochasticSearch};
use crate::methods::{FitData, Fitted, Fitter, Sampler, concluding_sampler, misfit};
use crate::targets::Space;

#[derive(Clone, Copy)]
pub enum SearchMethod {
    Ruler { lower: Option<f64>, upper: Option<f64> },
    Comparison,
    RandomSearch,
}

pub struct SearchFitter<S: Space> {
    pub method: SearchMethod,
    pub tests: Option<u64>,
    /// The size of the run-off, if the objective is noisy.
    pub runoff: Option<u64>,
    pub problem: Problem<S>,
    pub lengths: Lengths,
}

#[derive(Serialize, Deserialize)]
pub struct SearchFit {
    problem: ProblemFit,
    /// The ruler's `lower` and `upper`, as values of the objective.
    range: Option<(f64, f64)>,
    lengths: Lengths,
}

impl FitData for SearchFit {
    const TAG: &'static str = "stochastic search";
}

impl<S: Space> SearchFitter<S> {
    /// Turns a range of the objective into one of the cost, and back.
    fn flip_if_maximising(&self, (low, high): (f64, f64)) -> (f64, f64) {
        if self.problem.maximises { (-high, -low) } else { (low, high) }
    }
}

impl<S: Space> Fitter for SearchFitter<S> {
    type Fit = SearchFit;

    fn fit(&self, interrupt: &Interrupt) -> Result<Fitted<SearchFit>> {
        let fitted = |range| Fitted::new(SearchFit { problem: self.problem.fit(), range, lengths: self.lengths });
        Ok(match self.method {
            SearchMethod::Comparison | SearchMethod::RandomSearch => fitted(None),
            SearchMethod::Ruler { lower: Some(lower), upper: Some(upper) } => fitted(Some((lower, upper))),
            SearchMethod::Ruler { lower, upper } => {
                let observed = PilotFindings::probe(&self.problem, &POLICY.pilot, interrupt)?.range;
                let range = complete_range(lower, upper, self.flip_if_maximising(observed), POLICY.ruler_margin);
                fitted(Some(range)).noting("its range spans what a short descent observed")
            }
        })
    }

    fn bind(&self, fit: SearchFit, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>> {
        let tests = self.tests;
        let (rule, mut method) = match (self.method, fit.range) {
            (SearchMethod::Comparison, None) => {
                (AcceptanceRule::Comparison { tests }, json!({"type": "comparison", "tests": tests}))
            }
            (SearchMethod::RandomSearch, None) => (AcceptanceRule::RandomSearch, json!({"type": "random_search"})),
            (SearchMethod::Ruler { .. }, Some(range)) => {
                let (lower, upper) = self.flip_if_maximising(range);
                let method = json!({"type": "ruler", "lower": range.0, "upper": range.1, "tests": tests});
                (AcceptanceRule::Ruler { lower, upper, tests }, method)
            }
            _ => return Err(misfit("only the fit of `ruler` has a range")),
        };
        method["runoff"] = json!(self.runoff);
        let problem = self.problem.with_fit(fit.problem, interrupt)?;
        let profile = problem.profile(method, fit.lengths.checked()?);
        Ok(concluding_sampler(StochasticSearch::new(problem, rule, self.runoff.unwrap_or(0), profile)))
    }
}

/// Fills in the ends that the request leaves out. The range never comes out empty.
fn complete_range(lower: Option<f64>, upper: Option<f64>, (least, greatest): (f64, f64), share: f64) -> (f64, f64) {
    let margin = if greatest > least { share * (greatest - least) } else { 1.0 };
    let lower = lower.unwrap_or(least.min(upper.unwrap_or(least)) - margin);
    (lower, upper.unwrap_or(greatest.max(lower) + margin))
}
