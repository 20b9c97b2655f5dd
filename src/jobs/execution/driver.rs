//! Runs a job from its current state to the end of its segment.

use std::future::pending;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures_util::FutureExt;

use super::backend::{Backend, JobRun};
use super::stop_check::{StopDecision, check_stop_rule};
use crate::interrupt::{CancelOnDrop, Interrupt};
use crate::jobs::entry::{Entry, Segment, Status, StoppedBy, Termination};
use crate::jobs::error::{Error, Result};
use crate::jobs::job::{Job, StopRequest};
use crate::jobs::model::LoadedModel;
use crate::plan::Checks;

const RESUMABLE: &str =
    "No draw is lost. Once that is fixed, extend the job, or restart a server that has `--data-dir`.";

/// Runs until the job ends. If the server drains first, the job is checkpointed and left unfinished.
pub async fn run_job(job: Arc<Job>, backend: Arc<dyn Backend>) {
    let run = AssertUnwindSafe(run_when_memory_allows(&job, &*backend))
        .catch_unwind()
        .map(|outcome| outcome.unwrap_or(Err(Error::Panicked)));
    tokio::select! {
        biased;
        () = job.resources.draining() => {
            if let Err(error) = job.checkpoint() {
                tracing::error!(job_id = job.id(), %error, "the last checkpoint is lost");
            }
        }
        termination = run => {
            let failure = |error: String| {
                let seconds = job.state().seconds();
                Termination::failure(error, seconds, job.warnings())
            };
            match termination {
                Ok(termination) => job.end(termination),
                Err(Error::Invalid(fault)) => job.end(failure(fault.to_string())),
                Err(error @ Error::Conflict(_)) => job.suspend(failure(error.to_string())),
                Err(error) => job.suspend(failure(format!("{error} {RESUMABLE}"))),
            }
        }
    }
}

/// Queues the job, and tries again, whenever it needs memory that others will free.
async fn run_when_memory_allows(job: &Arc<Job>, backend: &dyn Backend) -> Result<Termination> {
    loop {
        let shortage = match run_to_end(job, backend).await {
            Err(Error::NoMemory(shortage)) if shortage.is_transient() => shortage,
            outcome => return outcome,
        };
        tracing::info!(job_id = job.id(), cause = shortage.detail, "the job waits for memory");
        *job.waiting.lock() = Some(format!("The job waits for others to give back memory. {}", shortage.detail));
        job.state().stop_clock();
        tokio::select! {
            () = cancelled(job) => {}
            () = job.budget.wait_for_retry(&shortage) => {}
        }
        *job.waiting.lock() = None;
    }
}

async fn run_to_end(job: &Arc<Job>, backend: &dyn Backend) -> Result<Termination> {
    // The model is held until the job has ended, for the warnings that its target has gathered.
    let mut model = None;
    let (segment, seconds_left) = begin(job)?;
    let run = CancelOnDrop::default();
    // Every slice is committed with the chain's state, so work under way can simply be dropped.
    let outcome = tokio::select! {
        biased;
        stopped_by = requested_stop(job) => stopped_by.map(Some),
        () = time_limit(seconds_left) => Ok(Some(StoppedBy::Seconds)),
        outcome = sample(job, &mut model, &segment, backend, &run.0) => match outcome {
            // The chains stopped short because commits are refused once memory is full.
            Err(_) if *job.stop_request.borrow() == Some(StopRequest::Memory) => Ok(Some(StoppedBy::Memory)),
            outcome => outcome,
        },
    };
    job.close(&run.0);
    let (mut stopped_by, mut conclusion) = (outcome?, None);
    if job.header.optimises {
        tokio::select! {
            biased;
            () = cancelled(job) => stopped_by = Some(StoppedBy::Cancel),
            concluded = job.conclude() => conclusion = concluded?,
        }
    }
    let state = job.state();
    let error = state.first_failure();
    let status = match (&error, stopped_by) {
        (Some(_), _) => Status::Failed,
        (None, Some(StoppedBy::Cancel)) => Status::Cancelled,
        (None, _) => Status::Succeeded,
    };
    Ok(Termination {
        status,
        stopped_by,
        error,
        warnings: job.warnings(),
        at: SystemTime::now(),
        seconds: state.seconds(),
        conclusion,
    })
}

/// Starts the job's clock. Returns the segment, and what is left of its time limit.
fn begin(job: &Job) -> Result<(Segment, Option<f64>)> {
    if job.state().started_at.is_none() {
        job.append(&Entry::Started(SystemTime::now()))?;
    }
    let mut state = job.state();
    state.start_clock();
    let limit = state.segment.stop.as_ref().and_then(|stop| stop.seconds);
    Ok((state.segment.clone(), limit.map(|limit| limit - (state.seconds() - state.segment.seconds_before))))
}

/// Waits for a request to stop, and returns how the run then ends.
async fn requested_stop(job: &Job) -> Result<StoppedBy> {
    let mut requests = job.stop_request.subscribe();
    match requests.wait_for(Option::is_some).await.as_deref() {
        Ok(Some(StopRequest::Memory)) => Ok(StoppedBy::Memory),
        Ok(Some(StopRequest::Failure(error))) => Err(Error::NoRoom(error.clone())),
        _ => Ok(StoppedBy::Cancel),
    }
}

async fn cancelled(job: &Job) {
    let _ = job.stop_request.subscribe().wait_for(|request| *request == Some(StopRequest::Cancel)).await;
}

async fn time_limit(seconds: Option<f64>) {
    match seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds.max(0.0)).ok()) {
        Some(time) => tokio::time::sleep(time).await,
        None => pending().await,
    }
}

/// Gives `None` if every chain has failed.
async fn sample(
    job: &Arc<Job>,
    model: &mut Option<Arc<LoadedModel>>,
    segment: &Segment,
    backend: &dyn Backend,
    interrupt: &Interrupt,
) -> Result<Option<StoppedBy>> {
    let prepared = job.prepared(model.insert(job.model().await?)).await?.clone();
    let fit = job.state().fit.clone().ok_or(Error::Panicked)?;
    let run = JobRun { job: job.clone(), prepared, fit, interrupt: interrupt.clone() };
    let mut chains = backend.open(run.clone());
    // After a restart the checks are made again from the first, and so fall on the same draw counts.
    let mut checks = Checks::new(segment.stop.as_ref(), job.header.chains, segment.from, segment.to);
    loop {
        let draws = checks.draws();
        job.state().expected_draws = checks.expected_draws();
        chains.advance(draws).await?;
        if !run.unfinished(draws).is_empty() {
            return Err(Error::Panicked);
        }
        match check_stop_rule(job, segment.stop.as_ref(), draws).await? {
            StopDecision::AllChainsFailed => return Ok(None),
            StopDecision::Stop(reason) => return Ok(Some(reason)),
            StopDecision::Continue(_) if draws >= segment.to => return Ok(Some(StoppedBy::Draws)),
            StopDecision::Continue(shortfall) => checks.advance(shortfall),
        }
    }
}
