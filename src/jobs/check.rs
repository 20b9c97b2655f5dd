//! Tests a job's stop rule at one count of draws.

use std::sync::Arc;

use super::entry::StoppedBy;
use super::error::Result;
use super::footprint::reserve_scratch;
use super::job::Job;
use super::state::{ChainState, State};
use crate::diagnostics::{Scratch, Standing, StopRule, scratch_bytes};
use crate::draws::Draws;
use crate::methods::Phase;
use crate::plan::Stop;

/// Of many columns, about this many are tested first. Most checks that fail need no more.
const FIRST_COLUMNS: usize = 64;
/// Nothing tells when an objective will be reached.
const OBJECTIVE_SHORTFALL: f64 = 1.2;

pub enum Finding {
    Met(StoppedBy),
    /// The factor by which the draws should grow.
    Short(f64),
    /// Every chain has failed.
    NoChains,
}

/// Every chain has `count` draws by now, or has failed.
pub async fn check(job: &Arc<Job>, stop: Option<&Stop>, count: u64) -> Result<Finding> {
    let (draws, facts, is_level, has_objective) = {
        let state = job.state();
        let draws = state.draws_of(reached(&state, count), Phase::Sampling).take(count as usize);
        // A chain is past `count` only after a restart or an extension. A job ends only where its chains are level,
        // since what a chain has found can't be wound back.
        let is_level = reached(&state, count).all(|(_, chain)| chain.draws_made() == count);
        let has_objective = stop.and_then(|stop| stop.objective).is_some_and(|goal| has_reached(&state, goal));
        (draws, job.facts(&state), is_level, has_objective)
    };
    let Some((stop, rule)) = stop.and_then(|stop| Some((stop, stop.rule()?))).filter(|_| draws.chains() > 0) else {
        return Ok(match draws.chains() {
            0 => Finding::NoChains,
            _ if has_objective && is_level => Finding::Met(StoppedBy::Objective),
            _ => Finding::Short(OBJECTIVE_SHORTFALL),
        });
    };
    let scratch = scratch_bytes(draws.chains(), draws.len());
    let Ok((_memory, workers)) = reserve_scratch(&job.budget, scratch, job.lane.threads()).await else {
        return Ok(Finding::Met(StoppedBy::Memory));
    };
    let columns = draws.layout().default_columns();
    let step = (columns.len() / FIRST_COLUMNS).max(1);
    let (first, rest): (Vec<usize>, Vec<usize>) = columns.into_iter().partition(|column| column % step == 0);
    let mut standing = measure(job, rule, &draws, first, workers).await?;
    if rule.admits(standing) {
        standing = standing.merge(measure(job, rule, &draws, rest, workers).await?);
    }
    let is_met = is_level && rule.passes(standing, &draws, &facts);
    Ok(if is_met { Finding::Met(StoppedBy::Converged) } else { Finding::Short(stop.shortfall(standing)) })
}

fn reached(state: &State, count: u64) -> impl Iterator<Item = (usize, &ChainState)> {
    state.chains.iter().enumerate().filter(move |(_, chain)| chain.draws_made() >= count)
}

fn has_reached(state: &State, goal: f64) -> bool {
    let maximises = state.outline.as_ref().and_then(|outline| outline.maximises) == Some(true);
    state.chains.iter().any(|chain| chain.report.findings.has_reached(goal, maximises))
}

async fn measure(job: &Job, rule: StopRule, draws: &Draws, columns: Vec<usize>, workers: usize) -> Result<Standing> {
    let (draws, count) = (draws.clone(), columns.len());
    let test = move |scratch: &mut Scratch, index: usize| rule.check(&draws, columns[index], scratch);
    Ok(job.lane.spread(count, workers, test).await?.into_iter().fold(Standing::default(), Standing::merge))
}
