//! Tests a job's stop rule at one count of draws.

use std::sync::Arc;

use crate::diagnostics::{Scratch, StopRule, WorstStatistics, scratch_bytes};
use crate::draws::Draws;
use crate::jobs::entry::StoppedBy;
use crate::jobs::error::Result;
use crate::jobs::job::Job;
use crate::jobs::memory::footprint::reserve_scratch;
use crate::jobs::state::{ChainState, JobState};
use crate::methods::Phase;
use crate::plan::Stop;

/// Of many columns, about this many are tested first. Most checks that fail need no more.
const FIRST_COLUMNS: usize = 64;
/// The growth in draws between checks for an objective, since nothing predicts when it will be reached.
const OBJECTIVE_SHORTFALL: f64 = 1.2;

pub enum StopDecision {
    Stop(StoppedBy),
    /// With the factor by which the draws should grow before the next check.
    Continue(f64),
    AllChainsFailed,
}

/// Requires that every chain has `count` draws by now, or has failed.
pub async fn check_stop_rule(job: &Arc<Job>, stop: Option<&Stop>, count: u64) -> Result<StopDecision> {
    let (draws, facts, have_equal_draws, has_objective) = {
        let state = job.state();
        let draws = state.stored_draws(reached(&state, count), Phase::Sampling).take(count as usize);
        // A chain is past `count` only after a restart or an extension. A job ends only where all its chains have
        // equally many draws, since the best state that a chain has found can't be rolled back.
        let have_equal_draws = reached(&state, count).all(|(_, chain)| chain.draws_made() == count);
        let has_objective = stop.and_then(|stop| stop.objective).is_some_and(|goal| has_reached(&state, goal));
        (draws, job.sampler_facts(&state), have_equal_draws, has_objective)
    };
    let Some((stop, rule)) = stop.and_then(|stop| Some((stop, stop.rule()?))).filter(|_| draws.chains() > 0) else {
        return Ok(match draws.chains() {
            0 => StopDecision::AllChainsFailed,
            _ if has_objective && have_equal_draws => StopDecision::Stop(StoppedBy::Objective),
            _ => StopDecision::Continue(OBJECTIVE_SHORTFALL),
        });
    };
    let scratch = scratch_bytes(draws.chains(), draws.len());
    let Ok((_memory, workers)) = reserve_scratch(&job.budget, scratch, job.tasks.threads()).await else {
        return Ok(StopDecision::Stop(StoppedBy::Memory));
    };
    let columns = draws.layout().default_columns();
    let step = (columns.len() / FIRST_COLUMNS).max(1);
    let (first, rest): (Vec<usize>, Vec<usize>) = columns.into_iter().partition(|column| column % step == 0);
    let mut worst = measure(job, rule, &draws, first, workers).await?;
    if rule.is_met_by(worst) {
        worst = worst.merge(measure(job, rule, &draws, rest, workers).await?);
    }
    let is_met = have_equal_draws && rule.passes(worst, &draws, &facts);
    Ok(if is_met { StopDecision::Stop(StoppedBy::Converged) } else { StopDecision::Continue(stop.shortfall(worst)) })
}

fn reached(state: &JobState, count: u64) -> impl Iterator<Item = (usize, &ChainState)> {
    state.chains.iter().enumerate().filter(move |(_, chain)| chain.draws_made() >= count)
}

fn has_reached(state: &JobState, goal: f64) -> bool {
    let maximises = state.sampler.as_ref().and_then(|sampler| sampler.maximises) == Some(true);
    state.chains.iter().any(|chain| chain.report.findings.has_reached(goal, maximises))
}

async fn measure(
    job: &Job,
    rule: StopRule,
    draws: &Draws,
    columns: Vec<usize>,
    workers: usize,
) -> Result<WorstStatistics> {
    let (draws, count) = (draws.clone(), columns.len());
    let test = move |scratch: &mut Scratch, index: usize| rule.check(&draws, columns[index], scratch);
    Ok(job
        .tasks
        .spread(count, workers, test)
        .await?
        .into_iter()
        .fold(WorstStatistics::default(), WorstStatistics::merge))
}
