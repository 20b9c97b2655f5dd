//! Methods that search for the best state.

mod annealer;
mod annealing;
mod answer;
mod objective;
mod pilot;
mod policy;
mod problem;
mod runoff;
mod schedule;
mod search;
mod stochastic;
mod visits;

use std::sync::Arc;

pub use annealing::AnnealingSpec;
pub use answer::BestAnswer;
pub use stochastic::{ComparisonSpec, RandomSearchSpec, RulerSpec};

use self::objective::{ChangeSource, ObjectiveSource};
use self::problem::Problem;
use super::on_space::SpaceProblem;
use super::proposer::Proposer;
use super::{CheckedMethod, Setup};
use crate::fault::{Fault, Result, Within, fault};
use crate::limits;
use crate::targets::integers::{IntegerSpace, RealSpace};
use crate::targets::{Discrete, Objective, Space, Starts, with_ready_made};

const DEFAULT_RUNOFF: u64 = 2_000;

/// The part of a method's check that is generic over the space.
trait Optimiser {
    fn proposer(&self, space: &impl Space, setup: &Setup) -> Result<Proposer>;

    fn check_on<S: Space>(&self, problem: Problem<S>, setup: &Setup) -> Result<CheckedMethod>;
}

/// The objective that a program compiled, and the request's field that holds its text.
type ProgramObjective = Option<(Objective, &'static str)>;

/// Finds the target's space, and checks `optimiser` on it.
fn dispatch(optimiser: &impl Optimiser, setup: &Setup) -> Result<CheckedMethod> {
    let compiled = setup.target.joint.as_ref().zip(setup.objective.as_ref()).map(|(model, goal)| {
        let objective = model.density.objective(&goal.expression, &setup.interrupt).within(goal.field());
        objective.map(|objective| (objective, goal.field()))
    });
    match (setup.target.discrete.clone(), compiled.transpose()?) {
        (Some(Discrete::Integers(space)), objective) => on_integers(optimiser, space, objective, setup),
        (None, objective) => on_reals(optimiser, objective, setup),
        (discrete, _) => with_ready_made!(discrete, |space| {
            let objective = ObjectiveSource::of_variables(&*space, setup)?;
            on_space(optimiser, space, objective, setup)
        })
        .unwrap_or_else(|| Err(fault!("The target has no states to search.").within("target"))),
    }
}

fn on_integers(
    optimiser: &impl Optimiser,
    mut space: Arc<IntegerSpace>,
    objective: ProgramObjective,
    setup: &Setup,
) -> Result<CheckedMethod> {
    let objective = match objective {
        None => ObjectiveSource::of_variables(&*space, setup)?,
        Some((Objective { is_noisy, observer, as_density }, field)) => {
            let change_source = if as_density.is_some() { ChangeSource::Total(0) } else { ChangeSource::Evaluation };
            if let Some(total) = as_density {
                space = Arc::new(space.tracking(total));
            }
            ObjectiveSource::of_program(observer, is_noisy, change_source, field)
        }
    };
    on_space(optimiser, space, objective, setup)
}

fn on_reals(optimiser: &impl Optimiser, objective: ProgramObjective, setup: &Setup) -> Result<CheckedMethod> {
    let space = RealSpace::of(&setup.target).ok_or_else(|| {
        fault!("The target has no parameters that a search could choose. Leave out the objective.").within("target")
    })?;
    let objective = match objective {
        None => ObjectiveSource::of_variables(&space, setup)?,
        Some((Objective { is_noisy, observer, .. }, field)) => {
            ObjectiveSource::of_program(observer, is_noisy, ChangeSource::Evaluation, field)
        }
    };
    on_space(optimiser, Arc::new(space), objective, setup)
}

fn on_space<S: Starts>(
    optimiser: &impl Optimiser,
    space: Arc<S>,
    objective: ObjectiveSource<S>,
    setup: &Setup,
) -> Result<CheckedMethod> {
    let proposer = optimiser.proposer(&*space, setup)?;
    proposer.check_reach(&*space)?;
    optimiser.check_on(Problem::new(SpaceProblem::new(space, setup)?, objective, proposer, setup)?, setup)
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
