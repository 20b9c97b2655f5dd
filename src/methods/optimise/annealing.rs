//! The settings of `annealing`, and the choice of those that are left out.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::annealer::Annealer;
use super::contest::{Contest, Rule};
use super::pilot::Survey;
use super::problem::{Problem, Shortcut};
use super::schedule::{Cooling, Curve, Schedule};
use super::{Optimiser, check_count, check_runoff, dispatch, in_setting};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::methods::continuous::check_positive;
use crate::methods::proposer::{Neighbours, ProposalSpec, Proposer};
use crate::methods::{CheckedMethod, Method, Sampler, Setup, sampler};
use crate::phrase::figure;
use crate::targets::integers::Coordinates;
use crate::targets::{Space, Target};

const DEFAULT_DRAWS: u64 = 1_000;
/// Draws, or temperatures if those last longer, in the first cycle of a job that has no set length.
const OPEN_CYCLE: u64 = 16;
/// The chosen `thin` is so many sweeps, unless they would take longer than so many nanoseconds.
const EXACT_DRAW: (f64, f64) = (200.0, 2e6);
const NOISY_DRAW: (f64, f64) = (20.0, 2e4);
/// The last temperature on reals, as a share of the first. The error of the objective falls in step with it.
const REAL_DEPTH: f64 = 1e-9;
const NOISY_REAL_DEPTH: f64 = 1e-4;
/// A geometric schedule never reaches an `end` of 0. It falls to this share of `start`, and is then quenched.
const ZERO_DEPTH: f64 = 1e-4;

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
    /// By default, neighbours are mixed with whatever other moves help.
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
        target.discrete.is_some() || Coordinates::of(target).is_some()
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
            (None, None) => Ok(Proposer::Mixed),
            (proposal, neighbours) => Proposer::new(space, proposal.as_ref(), neighbours, setup),
        }
    }

    fn prepare<S: Space>(&self, problem: Arc<Problem<S>>, setup: &Setup) -> Result<CheckedMethod> {
        let (is_noisy, sweep) = (problem.measurement.is_noisy, problem.space.sweep().max(1) as u64);
        if self.observations.is_some() && !is_noisy {
            return Err(in_setting("observations", fault!("The objective has no noise. Leave `observations` out.")));
        }
        let (sweeps, nanoseconds) = if is_noisy { NOISY_DRAW } else { EXACT_DRAW };
        let sweeps = if self.is_fixed() { 1.0 } else { sweeps };
        // An odd number never falls in step with a chain of period 2.
        let thin = setup.thin.unwrap_or((sweeps * sweep as f64).min(nanoseconds / problem.move_cost) as u64 | 1);
        let run = Run {
            spec: self.clone(),
            thin,
            cycle: self.first_cycle(thin, setup)?,
            warmup: setup.warmup.unwrap_or(if self.is_fixed() && !is_noisy { (300 * sweep).max(1000) } else { 0 }),
            runoff: check_runoff(self.runoff, is_noisy)?,
            has_reals: setup.target.discrete.is_none(),
        };
        Ok(CheckedMethod::refitting(move |interrupt| run.sampler(problem.clone(), interrupt)))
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
            None if setup.has_stop => OPEN_CYCLE.saturating_mul(thin.max(hold)),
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
}

/// What is settled before the pilot.
struct Run {
    spec: AnnealingSpec,
    thin: u64,
    cycle: u64,
    warmup: u64,
    runoff: Option<u64>,
    has_reals: bool,
}

impl Run {
    fn sampler<S: Space>(&self, problem: Arc<Problem<S>>, interrupt: &Interrupt) -> Result<Arc<dyn Sampler>> {
        let spec = &self.spec;
        let scale = match (spec.start.zip(spec.end), spec.c) {
            (Some(given), _) => given,
            (_, Some(_)) => (1.0, 1.0),
            _ => self.scale(&problem, interrupt)?,
        };
        let schedule = self.schedule(scale);
        let mut profile = problem.profile(self.report(&schedule), self.warmup, self.thin);
        profile.pinned = Map::from_iter([("type".into(), "annealing".into()), ("cycle".into(), self.cycle.into())]);
        Ok(match self.runoff {
            Some(runoff) => sampler(Contest::new(
                problem,
                Rule::Annealing { schedule, observations: spec.observations },
                runoff,
                profile,
            )),
            None => {
                // A space's moves lean towards a higher density, and so towards short tours and cheap paths.
                let leans_well = own_aim(&problem).is_some_and(|total| total.is_none() || !problem.maximises);
                let may_lean = leans_well && matches!(problem.proposer, Proposer::Mixed) && !schedule.is_fixed();
                sampler(Annealer { problem, schedule, is_corrected: !may_lean, profile })
            }
        })
    }

    /// The temperatures that suit the objective.
    fn scale<S: Space>(&self, problem: &Problem<S>, interrupt: &Interrupt) -> Result<(f64, f64)> {
        if let Some(known) = own_aim(problem).and_then(|total| problem.space.temperatures(total)) {
            return Ok(known);
        }
        let (start, end) = Survey::take(problem, interrupt)?.temperatures(problem.space.sweep());
        let depth = if problem.measurement.is_noisy { NOISY_REAL_DEPTH } else { REAL_DEPTH };
        Ok((start, if self.has_reals { end.min(depth * start) } else { end }))
    }

    fn schedule(&self, (hot, cold): (f64, f64)) -> Schedule {
        let (spec, hold) = (&self.spec, self.spec.hold.unwrap_or(1));
        let start = spec.start.unwrap_or(hot.max(10.0 * spec.end.unwrap_or(0.0))).abs();
        let end = spec.end.unwrap_or(cold.min(start / 10.0)).abs();
        let (curve, is_quenched) = match spec.schedule.unwrap_or_default() {
            Cooling::Logarithmic => {
                // The curve is so flat that nearly all of it lies near its end, so that is kept just above freezing.
                let last = 2.0 * end.max(1e-3 * start);
                (
                    Curve::Logarithmic {
                        c: spec.c.unwrap_or(1.0 / (last * (self.cycle.div_ceil(hold) as f64).ln_1p())),
                    },
                    false,
                )
            }
            _ if start == end => (Curve::Fixed(start), false),
            Cooling::Linear => (Curve::Linear { start, end }, spec.end.is_none()),
            Cooling::Geometric if end == 0.0 => (Curve::Geometric { start, end: ZERO_DEPTH * start }, true),
            Cooling::Geometric => (Curve::Geometric { start, end }, spec.end.is_none()),
        };
        Schedule { curve, hold, cycle: self.cycle, is_quenched }
    }

    fn report(&self, schedule: &Schedule) -> Value {
        let (start, end, c) = match schedule.curve {
            Curve::Fixed(temperature) => (Some(temperature), Some(temperature), None),
            Curve::Geometric { start, end } | Curve::Linear { start, end } => {
                (Some(start), self.spec.end.or(Some(end)), None)
            }
            Curve::Logarithmic { c } => (None, None, Some(c)),
        };
        json!({
            "type": "annealing", "schedule": self.spec.schedule.unwrap_or_default(), "start": start, "end": end, "c": c,
            "hold": schedule.hold, "cycle": self.cycle, "observations": self.spec.observations, "runoff": self.runoff,
        })
    }
}

/// The aim in the terms of [`Space::temperatures`], if the space knows of it.
fn own_aim<S: Space>(problem: &Problem<S>) -> Option<Option<usize>> {
    match problem.measurement.shortcut {
        Shortcut::LogDensity => Some(None),
        Shortcut::Total(total) => Some(Some(total)),
        Shortcut::None => None,
    }
}
