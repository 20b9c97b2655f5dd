//! A job as the API shows it.

use std::time::SystemTime;

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::entry::{Status, StoppedBy};
use super::job::Job;
use super::state::{ChainState, JobState};

#[derive(Serialize, ToSchema)]
#[schema(as = Job)]
pub struct JobView {
    pub id: String,
    name: Option<String>,
    pub status: Status,
    stopped_by: Option<StoppedBy>,
    /// Why the job failed.
    error: Option<String>,
    /// What was accepted with a doubt, such as a rescaled row, and the first lines that a program printed.
    warnings: Vec<String>,
    seed: u64,
    /// The method that runs, with its settings. If the request names none, it is null until one is chosen.
    #[schema(value_type = Option<Object>)]
    method: Value,
    /// Why the job has this method, in a sentence. It is null until the method is set up, and for a job that was stored
    /// before reasons were.
    method_reason: Option<String>,
    /// Iterations of warm-up per chain; null until the method is set up.
    warmup: Option<u64>,
    /// Iterations per kept draw; null until the method is set up.
    thin: Option<u64>,
    #[schema(format = DateTime)]
    created_at: String,
    #[schema(format = DateTime)]
    started_at: Option<String>,
    #[schema(format = DateTime)]
    finished_at: Option<String>,
    progress: Progress,
    /// Over all chains' iterations after warm-up.
    acceptance_rate: Option<f64>,
    chains: Vec<ChainView>,
}

#[derive(Serialize, ToSchema)]
struct Progress {
    /// Of the first run or the latest extension. Under a stop rule it is an estimate, and may fall.
    fraction: f64,
    /// The time that the job has run, extensions included.
    seconds: f64,
    seconds_left: Option<f64>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Chain)]
struct ChainView {
    /// From 1.
    chain: usize,
    status: ChainStatus,
    fraction: f64,
    /// Warm-up included.
    iterations: u64,
    draws: u64,
    acceptance_rate: Option<f64>,
    divergences: u64,
    /// Of the density or its gradient, warm-up included.
    evaluations: u64,
    /// The settings that warm-up chose.
    #[schema(value_type = Object)]
    tuned: Map<String, Value>,
    error: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ChainStatus {
    Queued,
    Warmup,
    Sampling,
    Succeeded,
    Failed,
    Cancelled,
}

impl Job {
    pub fn view(&self) -> JobView {
        let (header, state) = (&self.header, self.state());
        let (sampler, termination) = (state.sampler.as_ref(), state.termination.as_ref());
        let chains: Vec<ChainView> =
            state.chains.iter().enumerate().map(|(index, chain)| chain_view(&state, index, chain)).collect();
        let counts = || state.chains.iter().map(|chain| chain.report.counts);
        let sampled: f64 = counts().map(|counts| counts.sampled_iterations as f64).sum();
        JobView {
            id: header.id.clone(),
            name: header.name.clone(),
            status: state.status(),
            stopped_by: termination.and_then(|termination| termination.stopped_by),
            error: termination.and_then(|termination| termination.error.clone()),
            warnings: termination.map_or_else(|| self.warnings(), |termination| termination.warnings.clone()),
            seed: header.seed,
            method: sampler.map_or(&header.method, |sampler| &sampler.method).clone(),
            method_reason: state.fit.as_ref().filter(|_| header.stores_fit()).map(|fit| fit.reason.clone()),
            warmup: sampler.map(|sampler| sampler.warmup),
            thin: sampler.map(|sampler| sampler.thin),
            created_at: timestamp(header.created_at),
            started_at: state.started_at.map(timestamp),
            finished_at: termination.map(|termination| timestamp(termination.at)),
            progress: progress(&state),
            acceptance_rate: (sampled > 0.0).then(|| counts().map(|counts| counts.acceptances).sum::<f64>() / sampled),
            chains,
        }
    }
}

fn timestamp(time: SystemTime) -> String {
    humantime::format_rfc3339_micros(time).to_string()
}

fn progress(state: &JobState) -> Progress {
    let fractions: Vec<f64> = state.counted_chains().map(|(_, chain)| fraction(state, chain)).collect();
    let (fraction, seconds) = (fractions.iter().sum::<f64>() / fractions.len() as f64, state.seconds());
    let estimate = || (fraction > 0.0).then(|| (seconds - state.segment.seconds_before) * (1.0 - fraction) / fraction);
    Progress { fraction, seconds, seconds_left: if state.termination.is_some() { Some(0.0) } else { estimate() } }
}

/// By draws or by time, whichever is nearer its end.
fn fraction(state: &JobState, chain: &ChainState) -> f64 {
    if state.status() == Status::Succeeded {
        return 1.0;
    }
    let segment = &state.segment;
    let by_draws = state.sampler.as_ref().map_or(0.0, |sampler| {
        let first = if segment.from == 0 { 0 } else { sampler.iterations(segment.from) };
        let last = sampler.iterations(state.expected_draws.unwrap_or(segment.to));
        chain.report.counts.iterations.saturating_sub(first) as f64 / last.saturating_sub(first).max(1) as f64
    });
    let limit = segment.stop.as_ref().and_then(|stop| stop.seconds);
    by_draws.max(limit.map_or(0.0, |limit| (state.seconds() - segment.seconds_before) / limit)).min(1.0)
}

fn chain_view(state: &JobState, index: usize, chain: &ChainState) -> ChainView {
    let counts = chain.report.counts;
    ChainView {
        chain: index + 1,
        status: chain_status(state, chain),
        fraction: fraction(state, chain),
        iterations: counts.iterations,
        draws: counts.draws,
        acceptance_rate: counts.acceptance_rate(),
        divergences: counts.divergences,
        evaluations: counts.evaluations,
        tuned: chain.report.tuned.clone(),
        error: chain.fault.as_ref().map(ToString::to_string),
    }
}

fn chain_status(state: &JobState, chain: &ChainState) -> ChainStatus {
    let is_warming_up = state.sampler.as_ref().is_some_and(|sampler| chain.report.counts.iterations < sampler.warmup);
    match state.termination.as_ref().map(|termination| termination.stopped_by) {
        _ if chain.fault.is_some() => ChainStatus::Failed,
        _ if chain.draws_made() >= state.segment.to => ChainStatus::Succeeded,
        Some(None) => ChainStatus::Failed,
        Some(Some(StoppedBy::Cancel)) => ChainStatus::Cancelled,
        Some(Some(_)) => ChainStatus::Succeeded,
        None if chain.saved.is_none() => ChainStatus::Queued,
        None if is_warming_up => ChainStatus::Warmup,
        None => ChainStatus::Sampling,
    }
}
