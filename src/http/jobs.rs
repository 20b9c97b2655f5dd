//! `/v1/jobs`: starting, listing, cancelling, extending and deleting jobs.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::body::JsonBody;
use super::problem::ApiResult;
use super::query::{NoParameters, Query};
use super::reply::{Id, Json, PathJob};
use crate::fault::{Result, fault};
use crate::jobs::{Job, JobView, Status};
use crate::limits;
use crate::phrase::{figure, quoted};
use crate::plan::{Extension, JobRequest};

const DEFAULT_PAGE: usize = 100;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(create_job, list_jobs))
        .routes(routes!(get_job, delete_job))
        .routes(routes!(cancel_job))
        .routes(routes!(extend_job))
        .routes(routes!(get_spec))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct WaitQuery {
    /// Answer once the job has ended, or after this many seconds.
    #[param(minimum = 0, maximum = 300)]
    wait: Option<f64>,
}

impl WaitQuery {
    fn time(&self) -> Result<Duration> {
        match self.wait.unwrap_or(0.0) {
            seconds if (0.0..=limits::WAIT_SECONDS as f64).contains(&seconds) => Ok(Duration::from_secs_f64(seconds)),
            seconds => Err(fault!(
                "`wait` is {}, and must be from 0 to the limit of {} seconds.",
                figure(seconds),
                limits::WAIT_SECONDS
            )),
        }
    }
}

async fn view_after_waiting(job: &Job, time: Duration) -> ApiResult<Json> {
    job.wait(time).await;
    Ok(Json::of(&job.view())?)
}

/// Start a job
///
/// All that can be known in advance is refused before a job exists.
#[utoipa::path(
    post, path = "/v1/jobs", tag = "jobs", request_body = JobRequest,
    params(WaitQuery, ("Idempotency-Key" = Option<String>, Header, nullable = false, description = "Repeating a request with its key gives the job that it made.")),
    responses((status = 201, description = "The job", body = JobView, headers(("Location" = String, description = "The job's path"))))
)]
async fn create_job(
    State(app): State<App>,
    Query(wait): Query<WaitQuery>,
    headers: HeaderMap,
    request: JsonBody,
) -> ApiResult<impl IntoResponse> {
    let (time, key) = (wait.time()?, idempotency_key(&headers)?);
    let job = app.service.create(move || request.read(), key).await?;
    let location = [(header::LOCATION, format!("/v1/jobs/{}", job.id()))];
    Ok((StatusCode::CREATED, location, view_after_waiting(&job, time).await?))
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>> {
    let Some(key) = headers.get("idempotency-key") else { return Ok(None) };
    match std::str::from_utf8(key.as_bytes()) {
        Ok(key) if (1..=limits::KEY_BYTES).contains(&key.len()) => Ok(Some(key.into())),
        _ => Err(fault!(
            "`Idempotency-Key` must be text, from 1 byte to the limit of {}. A UUID is usual.",
            limits::KEY_BYTES
        )),
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ListQuery {
    /// Only jobs of this status.
    #[param(inline)]
    status: Option<Status>,
    /// The most jobs on a page; 100 by default.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<usize>,
    /// The `next` of the page before.
    after: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct JobPage {
    /// Newest first.
    jobs: Vec<JobView>,
    /// The `after` of the next page; null on the last.
    next: Option<String>,
}

/// List jobs
#[utoipa::path(get, path = "/v1/jobs", tag = "jobs", params(ListQuery), responses((status = 200, description = "One page", body = JobPage)))]
async fn list_jobs(
    State(app): State<App>,
    Query(ListQuery { status, limit, after }): Query<ListQuery>,
) -> ApiResult<Json> {
    let limit = limit.unwrap_or(DEFAULT_PAGE);
    if !(1..=limits::LISTED_JOBS).contains(&limit) {
        return Err(fault!("`limit` is {limit}, and must be from 1 to the limit of {}.", limits::LISTED_JOBS).into());
    }
    if let Some(after) = after.as_ref().filter(|after| !Job::is_id(after)) {
        return Err(
            fault!("`after` is {}, which is no job's id. Give the `next` of the page before.", quoted(after)).into()
        );
    }
    let list = move |mut jobs: Vec<Arc<Job>>| {
        jobs.retain(|job| {
            after.as_deref().is_none_or(|after| job.id() < after) && status.is_none_or(|status| job.status() == status)
        });
        jobs.sort_unstable_by(|first, second| second.id().cmp(first.id()));
        let next = jobs.get(limit).map(|_| jobs[limit - 1].id().to_owned());
        let views = jobs.iter().take(limit).map(|job| job.view());
        JobPage { jobs: views.filter(|view| status.is_none_or(|status| view.status == status)).collect(), next }
    };
    let jobs = app.service.jobs();
    Ok(tokio::task::block_in_place(|| Json::of(&list(jobs)))?)
}

/// Get a job
#[utoipa::path(get, path = "/v1/jobs/{id}", tag = "jobs", params(Id, WaitQuery), responses((status = 200, description = "The job", body = JobView)))]
async fn get_job(PathJob(job): PathJob, Query(wait): Query<WaitQuery>) -> ApiResult<Json> {
    view_after_waiting(&job, wait.time()?).await
}

/// Stop a job and forget it
#[utoipa::path(delete, path = "/v1/jobs/{id}", tag = "jobs", params(Id), responses((status = 204, description = "It is gone")))]
async fn delete_job(State(app): State<App>, PathJob(job): PathJob, _: Query<NoParameters>) -> ApiResult<StatusCode> {
    app.service.delete(&job)?;
    Ok(StatusCode::NO_CONTENT)
}

/// Stop a job and keep its draws
///
/// A job that has ended is left as it is.
#[utoipa::path(post, path = "/v1/jobs/{id}/cancel", tag = "jobs", params(Id), responses((status = 200, description = "The job, ended", body = JobView)))]
async fn cancel_job(PathJob(job): PathJob, _: Query<NoParameters>) -> ApiResult<Json> {
    job.cancel().await?;
    Ok(Json::of(&job.view())?)
}

/// Go on from where the chains ended
///
/// The draws are those that one longer run would have given.
#[utoipa::path(
    post, path = "/v1/jobs/{id}/extend", tag = "jobs", params(Id, WaitQuery), request_body = Extension,
    responses((status = 200, description = "The job", body = JobView))
)]
async fn extend_job(
    State(app): State<App>,
    PathJob(job): PathJob,
    Query(wait): Query<WaitQuery>,
    request: JsonBody,
) -> ApiResult<Json> {
    let time = wait.time()?;
    let optimises = job.header.optimises;
    let extension = app.service.compute(move |_| Ok(Extension::read(&request.read()?, optimises)?)).await?;
    app.service.extend(&job, extension).await?;
    view_after_waiting(&job, time).await
}

/// Get the request that reproduces a job
///
/// It has the seed filled in. After an extension, a cancel or a time limit, `draws` replaces the stop rule.
#[utoipa::path(get, path = "/v1/jobs/{id}/spec", tag = "jobs", params(Id), responses((status = 200, description = "A job request", body = Object)))]
async fn get_spec(State(app): State<App>, PathJob(job): PathJob, _: Query<NoParameters>) -> ApiResult<Json> {
    app.answer(move |_, _| job.spec()).await
}
