//! Routes for those who run the server: liveness, readiness, metrics, and the API's description.

use std::fmt::{self, Display, Write};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::problem::ApiResult;
use super::reply::Json;
use super::{App, openapi};
use crate::jobs::{self, Error, Service, Status};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(get_health))
        .routes(routes!(get_readiness))
        .routes(routes!(get_metrics))
        .routes(routes!(get_openapi))
}

#[derive(Serialize, ToSchema)]
struct Health {
    status: &'static str,
    version: &'static str,
}

const HEALTHY: Health = Health { status: "ok", version: env!("CARGO_PKG_VERSION") };

/// Ask whether the server is alive
#[utoipa::path(get, path = "/healthz", tag = "operations", security(()), responses((status = 200, description = "It is", body = Health)))]
async fn get_health() -> ApiResult<Json> {
    Ok(Json::of(&HEALTHY)?)
}

/// Ask whether the server takes jobs
///
/// The answer is 503 once it drains, and while a server with workers has no broker.
#[utoipa::path(get, path = "/readyz", tag = "operations", security(()), responses((status = 200, description = "It does", body = Health)))]
async fn get_readiness(State(app): State<App>) -> ApiResult<Json> {
    app.service.backend().check_ready()?;
    if app.service.is_draining() { Err(Error::Draining.into()) } else { Ok(Json::of(&HEALTHY)?) }
}

/// Get this description of the API
#[utoipa::path(get, path = "/openapi.json", tag = "operations", security(()), responses((status = 200, description = "OpenAPI 3.1", body = Object)))]
async fn get_openapi() -> impl IntoResponse {
    static TEXT: LazyLock<String> = LazyLock::new(|| format!("{:#}\n", openapi::build()));
    ([(header::CONTENT_TYPE, "application/json")], TEXT.as_str())
}

/// Get Prometheus metrics
#[utoipa::path(get, path = "/metrics", tag = "operations", responses((status = 200, description = "The text format", body = String, content_type = "text/plain")))]
async fn get_metrics(State(app): State<App>) -> ApiResult<impl IntoResponse> {
    let mut text = String::new();
    write_metrics(&app.service, &mut text)
        .and_then(|()| app.request_metrics.write(&mut text))
        .map_err(|_| Error::Panicked)?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}

fn write_metrics(service: &Service, text: &mut String) -> fmt::Result {
    let (counters, budget, pool) = (service.counters(), service.budget(), service.pool());
    let read = |counter: &AtomicU64| counter.load(Ordering::Relaxed);
    let label = |status: Status| format!("{{status=\"{}\"}}", jobs::api_name(status));
    let statuses: Vec<Status> = service.jobs().iter().map(|job| job.status()).collect();
    let all = [Status::Queued, Status::Running, Status::Succeeded, Status::Failed, Status::Cancelled];
    family(
        text,
        "ergodic_jobs",
        "Jobs that exist.",
        all.map(|kind| (label(kind), statuses.iter().filter(|status| **status == kind).count())),
    )?;
    let endings = [
        (Status::Succeeded, &counters.succeeded),
        (Status::Failed, &counters.failed),
        (Status::Cancelled, &counters.cancelled),
    ];
    family(
        text,
        "ergodic_jobs_ended_total",
        "Runs and extensions that ended.",
        endings.map(|(kind, count)| (label(kind), read(count))),
    )?;
    family(text, "ergodic_build_info", "The release.", [(format!("{{version=\"{}\"}}", HEALTHY.version), 1)])?;
    let mut single = |name: &str, help: &str, value: &dyn Display| family(text, name, help, [(String::new(), value)]);
    single("ergodic_jobs_created_total", "Jobs that were accepted.", &read(&counters.created))?;
    single("ergodic_draws_total", "Draws kept, over all chains.", &read(&counters.draws))?;
    single("ergodic_datasets", "Datasets that are stored.", &service.datasets.list().len())?;
    single("ergodic_threads", "Threads that run chains.", &pool.threads())?;
    single("ergodic_busy_threads", "Threads at work now, spare ones included.", &pool.busy_threads())?;
    single("ergodic_busy_seconds_total", "Time that those threads have worked.", &pool.busy_time().as_secs_f64())?;
    single("ergodic_memory_budget_bytes", "The memory budget.", &budget.stated())?;
    single("ergodic_memory_used_bytes", "The part of the budget that is in use.", &budget.used())?;
    single(
        "ergodic_damaged_files",
        "Files of the data directory that were found damaged at the start.",
        &read(&counters.damaged_files),
    )?;
    single("ergodic_draining", "1 once the server shuts down.", &u8::from(service.is_draining()))?;
    service.backend().gauges().into_iter().try_for_each(|(name, help, value)| single(name, help, &value))?;
    jobs::resident_bytes().map_or(Ok(()), |bytes| single("process_resident_memory_bytes", "Resident memory.", &bytes))
}

/// Each sample is its labels and its value.
fn family(
    text: &mut String,
    name: &str,
    help: &str,
    samples: impl IntoIterator<Item = (String, impl Display)>,
) -> fmt::Result {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    writeln!(text, "# HELP {name} {help}\n# TYPE {name} {kind}")?;
    samples.into_iter().try_for_each(|(labels, value)| writeln!(text, "{name}{labels} {value}"))
}
