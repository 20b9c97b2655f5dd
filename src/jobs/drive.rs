//! Takes a job from wherever it stands to the end of its leg.

use std::future::pending;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures_util::FutureExt;

use super::check::{Finding, check};
use super::entry::{Ending, Entry, Leg, Outline, Status, StoppedBy};
use super::error::{Error, Result};
use super::executor::{Executor, Run};
use super::job::{Halt, Job};
use super::model::Model;
use super::workshop::Tripwire;
use crate::interrupt::Interrupt;
use crate::plan::Checks;

const RESUMABLE: &str =
    "No draw is lost. Once that is mended, extend the job, or restart a server that has `--data-dir`.";

/// Runs until the job ends. If the server drains first, the job is checkpointed and left unfinished.
pub async fn drive(job: Arc<Job>, executor: Arc<dyn Executor>) {
    let driven = AssertUnwindSafe(run_patiently(&job, &*executor))
        .catch_unwind()
        .map(|outcome| outcome.unwrap_or(Err(Error::Panicked)));
    tokio::select! {
        biased;
        () = job.workshop.draining() => {
            if let Err(error) = job.checkpoint() {
                tracing::error!(job_id = job.id(), %error, "the last checkpoint is lost");
            }
        }
        ending = driven => {
            let failure = |error: String| {
                let seconds = job.state().seconds();
                Ending::failure(error, seconds, job.warnings())
            };
            match ending {
                Ok(ending) => job.end(ending),
                Err(Error::Invalid(fault)) => job.end(failure(fault.to_string())),
                Err(error @ Error::Conflict(_)) => job.suspend(failure(error.to_string())),
                Err(error) => job.suspend(failure(format!("{error} {RESUMABLE}"))),
            }
        }
    }
}

/// Queues the job whenever it needs memory that others will give back.
async fn run_patiently(job: &Arc<Job>, executor: &dyn Executor) -> Result<Ending> {
    loop {
        let shortage = match run_to_end(job, executor).await {
            Err(Error::NoMemory(shortage)) if shortage.may_pass() => shortage,
            outcome => return outcome,
        };
        tracing::info!(job_id = job.id(), cause = shortage.detail, "the job waits for memory");
        *job.waiting.lock() = Some(format!("The job waits for others to give back memory. {}", shortage.detail));
        job.state().stop_clock();
        let mut halts = job.halt.subscribe();
        tokio::select! {
            () = halts.wait_for(|halt| *halt == Some(Halt::Cancel)).map(drop) => {}
            () = job.budget.relief(&shortage) => {}
        }
        *job.waiting.lock() = None;
    }
}

async fn run_to_end(job: &Arc<Job>, executor: &dyn Executor) -> Result<Ending> {
    // It is held to the end, for the warnings that it has gathered.
    let mut model = None;
    let (leg, seconds_left) = begin(job)?;
    let (run, mut halts) = (Tripwire::default(), job.halt.subscribe());
    // Every slice is committed with the chain's state, so work under way can simply be dropped.
    let outcome = tokio::select! {
        biased;
        halt = halts.wait_for(Option::is_some).map(|halt| halt.ok().and_then(|halt| halt.clone())) => match halt {
            Some(Halt::Memory) => Ok(Some(StoppedBy::Memory)),
            Some(Halt::Failure(error)) => Err(Error::NoRoom(error)),
            _ => Ok(Some(StoppedBy::Cancel)),
        },
        () = time_limit(seconds_left) => Ok(Some(StoppedBy::Seconds)),
        outcome = sample(job, &mut model, &leg, executor, &run.0) => match outcome {
            // Its chains have stopped short for that reason.
            Err(_) if *job.halt.borrow() == Some(Halt::Memory) => Ok(Some(StoppedBy::Memory)),
            outcome => outcome,
        },
    };
    job.close(&run.0);
    let (mut stopped_by, mut conclusion) = (outcome?, None);
    if job.header.optimises {
        tokio::select! {
            biased;
            _ = halts.wait_for(|halt| *halt == Some(Halt::Cancel)).map(drop) => stopped_by = Some(StoppedBy::Cancel),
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
    Ok(Ending {
        status,
        stopped_by,
        error,
        warnings: job.warnings(),
        at: SystemTime::now(),
        seconds: state.seconds(),
        conclusion,
    })
}

/// The leg, and what is left of its time limit.
fn begin(job: &Job) -> Result<(Leg, Option<f64>)> {
    if job.state().started_at.is_none() {
        job.enter(&Entry::Started(SystemTime::now()))?;
    }
    let mut state = job.state();
    state.start_clock();
    let limit = state.leg.stop.as_ref().and_then(|stop| stop.seconds);
    Ok((state.leg.clone(), limit.map(|limit| limit - (state.seconds() - state.leg.seconds_before))))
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
    model: &mut Option<Arc<Model>>,
    leg: &Leg,
    executor: &dyn Executor,
    interrupt: &Interrupt,
) -> Result<Option<StoppedBy>> {
    let run = prepare(job, model.insert(job.model().await?), interrupt).await?;
    let mut chains = executor.open(run.clone());
    // After a restart the checks are made again from the first, and so fall on the same draw counts.
    let mut checks = Checks::new(leg.stop.as_ref(), job.header.chains, leg.from, leg.to);
    loop {
        let draws = checks.draws();
        job.state().expected_draws = checks.expected_draws();
        chains.advance(draws).await?;
        if !run.unfinished(draws).is_empty() {
            return Err(Error::Panicked);
        }
        match check(job, leg.stop.as_ref(), draws).await? {
            Finding::NoChains => return Ok(None),
            Finding::Met(reason) => return Ok(Some(reason)),
            Finding::Short(_) if draws >= leg.to => return Ok(Some(StoppedBy::Draws)),
            Finding::Short(shortfall) => checks.advance(shortfall),
        }
    }
}

async fn prepare(job: &Arc<Job>, model: &Model, interrupt: &Interrupt) -> Result<Run> {
    let prepared = job.prepared(model).await?.clone();
    if job.state().outline.is_none() {
        job.enter(&Entry::Prepared(Arc::new(Outline::of(&prepared))))?;
    }
    Ok(Run { job: job.clone(), prepared, interrupt: interrupt.clone() })
}
