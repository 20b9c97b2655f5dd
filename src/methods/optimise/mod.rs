//! Methods that search for the best state.

mod annealer;
mod annealing;
mod answer;
mod contest;
mod pilot;
mod problem;
mod runoff;
mod schedule;
mod stochastic;
mod visits;

use std::sync::Arc;

pub use annealing::AnnealingSpec;
pub use answer::BestAnswer;
pub use stochastic::{ComparisonSpec, RandomSearchSpec, RulerSpec};

use self::problem::{Measurement, Problem, Shortcut};
use super::proposer::Proposer;
use super::{CheckedMethod, Setup};
use crate::fault::{Fault, Result, Within, fault};
use crate::limits;
use crate::targets::integers::{Coordinates, IntegerSpace};
use crate::targets::{Discrete, Objective, Space, Structured, with_structured};

const DEFAULT_RUNOFF: u64 = 2_000;
/// Roughly what a program spends on a move beside its terms.
const PROGRAM_MOVE_NANOSECONDS: f64 = 100.0;

/// The part of a method's check that is the same on every space.
trait Optimiser {
    fn proposer(&self, space: &impl Space, setup: &Setup) -> Result<Proposer>;

    fn prepare<S: Space>(&self, problem: Arc<Problem<S>>, setup: &Setup) -> Result<CheckedMethod>;
}

/// Finds the target's space and the measurement of its objective.
fn dispatch(optimiser: &impl Optimiser, setup: &Setup) -> Result<CheckedMethod> {
    let program = setup.target.joint.clone().zip(setup.objective.as_ref());
    let objective = program.map(|(model, goal)| {
        model
            .density
            .objective(&goal.expression, &setup.interrupt)
            .within(goal.field())
            .map(|objective| (objective, goal.field()))
    });
    match (setup.target.discrete.clone(), objective.transpose()?) {
        (Some(Discrete::Integers(space)), objective) => on_integers(optimiser, space, objective, setup),
        (None, objective) => {
            let space = Coordinates::of(&setup.target).ok_or_else(|| {
                fault!("The target has no parameters that a search could choose. Leave out the objective.")
                    .within("target")
            })?;
            let measurement = match objective {
                Some((objective, field)) => {
                    Measurement::of_program(objective.observer, objective.is_noisy, Shortcut::None, field)
                }
                None => Measurement::of_variables(setup)?,
            };
            let move_cost = 2.0 * (PROGRAM_MOVE_NANOSECONDS + space.cost());
            on_space(optimiser, Arc::new(space), measurement, move_cost, setup)
        }
        (discrete, _) => with_structured!(discrete, |space| {
            let (measurement, move_cost) = (Measurement::of_variables(setup)?, space.move_cost());
            on_space(optimiser, space, measurement, move_cost, setup)
        })
        .unwrap_or_else(|| Err(fault!("The target has no states to search.").within("target"))),
    }
}

fn on_integers(
    optimiser: &impl Optimiser,
    mut space: Arc<IntegerSpace>,
    objective: Option<(Objective, &'static str)>,
    setup: &Setup,
) -> Result<CheckedMethod> {
    let mut move_cost = PROGRAM_MOVE_NANOSECONDS + space.model().cost;
    let measurement = match objective {
        None => Measurement::of_variables(setup)?,
        Some((Objective { is_noisy, observer, as_density }, field)) => {
            let shortcut = if as_density.is_some() { Shortcut::Total(0) } else { Shortcut::None };
            if let Some(total) = as_density {
                move_cost += total.cost;
                space = Arc::new(space.tracking(total));
            }
            Measurement::of_program(observer, is_noisy, shortcut, field)
        }
    };
    on_space(optimiser, space, measurement, move_cost, setup)
}

fn on_space<S: Space>(
    optimiser: &impl Optimiser,
    space: Arc<S>,
    measurement: Measurement<S>,
    move_cost: f64,
    setup: &Setup,
) -> Result<CheckedMethod> {
    let proposer = optimiser.proposer(&*space, setup)?;
    proposer.check_reach(&*space)?;
    optimiser.prepare(Arc::new(Problem::new(space, measurement, proposer, move_cost, setup)?), setup)
}

fn in_setting(setting: &str, fault: Fault) -> Fault {
    fault.within(setting).within("method")
}

fn check_count(setting: &str, count: Option<u64>, least: u64, most: u64) -> Result<()> {
    match count {
        Some(count) if count < least => Err(in_setting(setting, fault!("`{setting}` must be at least {least}."))),
        Some(count) if count > most => {
            Err(in_setting(setting, fault!("`{setting}` is {count}, and the limit is {most}.")))
        }
        _ => Ok(()),
    }
}

/// The size of the run-off, which only a noisy objective has.
fn check_runoff(runoff: Option<u64>, is_noisy: bool) -> Result<Option<u64>> {
    check_count("runoff", runoff, 2, limits::RUNOFF)?;
    if runoff.is_some() && !is_noisy {
        return Err(in_setting(
            "runoff",
            fault!("The objective has no noise, so there is no run-off. Leave `runoff` out."),
        ));
    }
    Ok(is_noisy.then(|| runoff.unwrap_or(DEFAULT_RUNOFF)))
}
