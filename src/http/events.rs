//! `/v1/jobs/{id}/events`: a job's progress as server-sent events.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use futures_util::stream;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::query::{NoParameters, Query};
use super::reply::{Id, PathJob};
use crate::jobs::{Job, Service, Status};

const PERIOD: Duration = Duration::from_millis(250);

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(follow_job))
}

/// Follow a job
///
/// `progress` comes four times a second, and then `done`. Each carries the job.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/events", tag = "jobs", params(Id),
    responses((status = 200, description = "Server-sent events", content_type = "text/event-stream"))
)]
async fn follow_job(State(app): State<App>, PathJob(job): PathJob, _: Query<NoParameters>) -> impl IntoResponse {
    let events = stream::unfold(Some(Duration::ZERO), move |pause| next_event(app.service.clone(), job.clone(), pause));
    let headers = [(header::CONTENT_TYPE, "text/event-stream"), (header::CACHE_CONTROL, "no-cache")];
    // The last header keeps nginx from holding events back.
    (headers, [("x-accel-buffering", "no")], Body::from_stream(events))
}

/// `pause` is `None` after `done`. When the server drains, the stream ends without one.
async fn next_event(
    service: Arc<Service>,
    job: Arc<Job>,
    pause: Option<Duration>,
) -> Option<(Result<String, Infallible>, Option<Duration>)> {
    if !job.wait(pause?).await && service.is_draining() {
        return None;
    }
    let view = job.view();
    let (name, pause) = if matches!(view.status, Status::Queued | Status::Running) {
        ("progress", Some(PERIOD))
    } else {
        ("done", None)
    };
    Some((Ok(format!("event: {name}\ndata: {}\n\n", serde_json::to_string(&view).ok()?)), pause))
}
