//! Decides whether a job, or an extension of one, is accepted.

use std::sync::Arc;
use std::time::UNIX_EPOCH;

use serde_json::Value;

use super::datasets::Dataset;
use super::entry::{Header, RELEASE, Segment, Status};
use super::error::{Error, Result};
use super::memory::{Budget, footprint};
use super::service::Service;
use super::state::JobState;
use super::storage::FILE_VERSION;
use crate::interrupt::Interrupt;
use crate::methods::CHAIN_FORMAT;
use crate::plan::{Extension, Plan};
use crate::table::Edition;
use crate::variables::{Layout, Variable};

pub struct Admitted {
    /// The header's id and time of creation are still to be filled in.
    pub header: Header,
    pub plan: Plan,
    pub datasets: Vec<Arc<Dataset>>,
    /// The warm-up draws that each chain will store, as far as the request says.
    pub warmup_draws: u64,
}

/// Refuses a job that can't fit beside what is stored now.
pub fn check_job_fits(header: &Header, layout: &Layout, warmup_draws: u64, budget: &Budget) -> Result<()> {
    let _request = budget.reserve(footprint::of_header(header), "The request", "Use less data.")?;
    footprint::check_draws_fit(&header.segment, header.chains, layout, warmup_draws, budget)
}

pub fn admit(
    request: &Value,
    idempotency_key: Option<String>,
    service: &Service,
    interrupt: &Interrupt,
) -> Result<Admitted> {
    // A seed below 2^53 survives every client's JSON.
    let (seed, lookup) = (rand::random::<u64>() >> 11, service.datasets.lookup());
    let plan = Plan::new(request, seed, &lookup, interrupt)?;
    let datasets = lookup.found();
    let segment = Segment {
        from: 0,
        to: plan.draws,
        is_open_ended: !plan.has_fixed_draws,
        stop: plan.stop.clone(),
        seconds_before: 0.0,
    };
    let header = Header {
        release: RELEASE.into(),
        file_version: FILE_VERSION,
        chain_format: CHAIN_FORMAT,
        edition: Edition::LATEST,
        id: String::new(),
        created_at: UNIX_EPOCH,
        request: compact(request),
        idempotency_key,
        datasets: datasets.iter().map(|dataset| dataset.id.clone()).collect(),
        name: plan.name.clone(),
        seed: plan.seed,
        chains: plan.chains,
        keeps_warmup: plan.keeps_warmup,
        optimises: plan.optimises,
        variables: variables(plan.layout()),
        target_variables: variables(plan.target.layout()),
        warnings: plan.warnings.clone(),
        method: named_method(request),
        segment,
    };
    let warmup_draws = if plan.keeps_warmup { warmup_draws(request) } else { 0 };
    Ok(Admitted { header, plan, datasets, warmup_draws })
}

fn compact(request: &Value) -> String {
    let mut text = request.to_string();
    text.shrink_to_fit();
    text
}

/// The request's method, without settings that may be large, such as a matrix.
fn named_method(request: &Value) -> Value {
    let plain = |(_, value): &(&String, &Value)| !value.is_array() && !value.is_object();
    let settings = request["method"].as_object().map(|settings| settings.iter().filter(plain));
    settings.map_or(Value::Null, |settings| settings.map(|(name, value)| (name.clone(), value.clone())).collect())
}

fn variables(layout: &Layout) -> Vec<Variable> {
    layout.iter().map(|(variable, _)| variable.clone()).collect()
}

/// The warm-up draws that the request asks for. A warm-up that the method chooses is short, and counts as none.
fn warmup_draws(request: &Value) -> u64 {
    (request["warmup"].as_f64().unwrap_or(0.0) / request["thin"].as_f64().unwrap_or(1.0)) as u64
}

pub fn next_segment(state: &JobState, extension: &Extension, budget: &Budget) -> Result<Segment> {
    match state.status() {
        Status::Succeeded | Status::Cancelled => {}
        Status::Failed if state.is_suspended => {}
        Status::Failed => {
            return Err(Error::Conflict(
                "The job has failed, so it can't go on. Remove the cause, and post it again.".into(),
            ));
        }
        Status::Queued | Status::Running => {
            return Err(Error::Conflict(
                "The job is still running. Wait for it or cancel it, and then extend it.".into(),
            ));
        }
    }
    let from = state.common_draws();
    let (to, is_open_ended) = (extension.last_draw(from)?, extension.draws.is_none());
    let segment = Segment { from, to, is_open_ended, stop: extension.stop.clone(), seconds_before: state.seconds() };
    footprint::check_draws_fit(&segment, state.chains.len(), &state.layout, 0, budget)?;
    Ok(segment)
}
