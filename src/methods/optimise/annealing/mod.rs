//! The settings of `annealing`, and their checks. Those that are left out are chosen in [`fit`].

mod choose;
mod fit;

use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use self::fit::AnnealingFitter;
use super::policy::POLICY;
use super::problem::Problem;
use super::schedule::{Cooling, Curve, Schedule};
use super::{Optimiser, check_count, check_runoff, dispatch, in_setting};
use crate::fault::{Result, fault};
use crate::limits;
use crate::methods::continuous::check_positive;
use crate::methods::lengths::GivenLengths;
use crate::methods::proposer::{Neighbours, ProposalSpec, Proposer};
use crate::methods::{CheckedMethod, Method, Setup};
use crate::phrase::figure;
use crate::targets::integers::RealSpace;
use crate::targets::{Space, Target};

const DEFAULT_DRAWS: u64 = 1_000;

/// Metropolis on exp(−objective/T) while the temperature T falls, for discrete or real parameters.
#[derive(Clone, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AnnealingSpec {
    /// `geometric` by default.
    schedule: Option<Cooling>,
    /// The first temperature. By default it comes from the objective's own scale.
    start: Option<f64>,
    /// The last temperature, likewise. If it equals `start`, that distribution is sampled.
    end: Option<f64>,
    /// For the logarithmic schedule, whose n-th temperature is 1 / (c log(1 + n)).
    c: Option<f64>,
    /// Iterations per temperature; 1 by default.
    hold: Option<u64>,
    /// Iterations from the first temperature to the last; `draws` × `thin` by default. Cycles of doubling length follow.
    cycle: Option<u64>,
    /// By default, moves to neighbours and any others that help.
    proposal: Option<ProposalSpec>,
    neighbours: Option<Neighbours>,
    /// For a noisy objective: observations of each state that are averaged in a comparison. By default they grow as log n.
    observations: Option<u64>,
    /// For a noisy objective: observations of each finalist in the run-off; 2,000 by default.
    runoff: Option<u64>,
}

impl Method for AnnealingSpec {
    const OPTIMISES: bool = true;

    fn suits(target: &Target) -> bool {
        target.discrete.is_some() || RealSpace::of(target).is_some()
    }

    fn check(&self, setup: &Setup) -> Result<CheckedMethod> {
        self.check_temperatures()?;
        check_count("hold", self.hold, 1, u64::MAX)?;
        check_count("cycle", self.cycle, 1, u64::MAX)?;
        check_count("observations", self.observations, 1, limits::TESTS)?;
        let given = [("proposal", self.proposal.is_some()), ("neighbours", self.neighbours.is_some())];
        if let Some((setting, _)) = given.into_iter().find(|given| given.1 && setup.target.discrete.is_none()) {
            return Err(in_setting(setting, fault!("Real parameters have no neighbours. Leave `{setting}` out.")));
        }
        dispatch(self, setup)
    }
}

impl Optimiser for AnnealingSpec {
    fn proposer(&self, space: &impl Space, setup: &Setup) -> Result<Proposer> {
        match (&self.proposal, self.neighbours) {
            (None, None) => Ok(Proposer::Default),
            (proposal, neighbours) => Proposer::new(space, proposal.as_ref(), neighbours, setup),
        }
    }

    /// The lengths are chosen here, since `hold` is refused if it does not fit in the cycle that follows from them.
    fn check_on<S: Space>(&self, problem: Problem<S>, setup: &Setup) -> Result<CheckedMethod> {
        let is_noisy = problem.objective.is_noisy;
        if self.observations.is_some() && !is_noisy {
            return Err(in_setting("observations", fault!("The objective has no noise. Leave `observations` out.")));
        }
        let (warmup, thin) = choose::lengths(self, problem.sweep(), problem.move_cost, is_noisy, &POLICY.annealing);
        let lengths = GivenLengths::of(setup).or(warmup, thin);
        Ok(CheckedMethod::new(AnnealingFitter {
            spec: self.clone(),
            problem,
            lengths,
            cycle: self.first_cycle(lengths.thin, setup)?,
            runoff: check_runoff(self.runoff, is_noisy)?,
            has_reals: setup.target.discrete.is_none(),
        }))
    }
}

impl AnnealingSpec {
    fn is_fixed(&self) -> bool {
        self.start.is_some_and(|start| self.end.unwrap_or(0.0) == start)
    }

    fn check_temperatures(&self) -> Result<()> {
        let is_logarithmic = self.schedule == Some(Cooling::Logarithmic);
        for (setting, temperature) in [("start", self.start), ("end", self.end)] {
            let fault = match temperature {
                Some(_) if is_logarithmic => fault!("The logarithmic schedule is set by `c`. Leave `{setting}` out."),
                Some(found) if !(0.0..f64::INFINITY).contains(&found) => {
                    fault!(
                        "The temperature `{setting}` is {}. It must be finite and not negative; 0 is greedy.",
                        figure(found)
                    )
                }
                _ => continue,
            };
            return Err(in_setting(setting, fault));
        }
        if self.start.zip(self.end).is_some_and(|(start, end)| end > start) {
            return Err(in_setting("end", fault!("The temperature must fall, but `end` is above `start`. Swap them.")));
        }
        if self.c.is_some() && !is_logarithmic {
            return Err(in_setting(
                "c",
                fault!("`c` belongs to the `logarithmic` schedule. Name that `schedule`, or leave `c` out."),
            ));
        }
        check_positive("c", self.c)
    }

    fn first_cycle(&self, thin: u64, setup: &Setup) -> Result<u64> {
        let hold = self.hold.unwrap_or(1);
        let cycle = self.cycle.unwrap_or(match setup.draws {
            None if setup.has_stop => POLICY.annealing.open_cycle.saturating_mul(thin.max(hold)),
            draws => draws.unwrap_or(DEFAULT_DRAWS).saturating_mul(thin),
        });
        if hold > 1 && hold >= cycle && !self.is_fixed() {
            let fault = fault!(
                "`hold` is {hold}, but the schedule has only {cycle} iterations. Lower it, or raise `draws` or `thin`."
            );
            return Err(in_setting("hold", fault));
        }
        Ok(cycle)
    }

    /// The method as the job reports it.
    fn report(&self, schedule: &Schedule, runoff: Option<u64>) -> Value {
        let (start, end, c) = match schedule.curve {
            Curve::Fixed(temperature) => (Some(temperature), Some(temperature), None),
            Curve::Geometric { start, end } | Curve::Linear { start, end } => {
                (Some(start), self.end.or(Some(end)), None)
            }
            Curve::Logarithmic { c } => (None, None, Some(c)),
        };
        json!({
            "type": "annealing", "schedule": self.schedule.unwrap_or_default(), "start": start, "end": end, "c": c,
            "hold": schedule.hold, "cycle": schedule.cycle, "observations": self.observations, "runoff": runoff,
        })
    }
}
