//! Answers that need no job.

use axum::extract::State;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::body::JsonBody;
use super::problem::ApiResult;
use super::query::{NoParameters, Query};
use super::reply::Json;
use crate::markov::{self, Analysis, AnalysisRequest};
use crate::plan::{self, LogDensities, LogDensityRequest};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(evaluate_log_density)).routes(routes!(analyze_chain))
}

/// Evaluate a target and its gradient
///
/// The Jacobian is included, and constants may be dropped.
#[utoipa::path(
    post, path = "/v1/log-density", tag = "computations", request_body = LogDensityRequest,
    responses((status = 200, description = "One value and gradient per point", body = LogDensities))
)]
async fn evaluate_log_density(State(app): State<App>, _: Query<NoParameters>, request: JsonBody) -> ApiResult<Json> {
    app.answer(move |service, interrupt| {
        Ok(plan::log_density(&request.read()?, &service.datasets.lookup(), interrupt)?)
    })
    .await
}

/// Analyse a finite chain exactly
#[utoipa::path(
    post, path = "/v1/markov-chains/analysis", tag = "computations", request_body = AnalysisRequest,
    responses((status = 200, description = "The analysis", body = Analysis))
)]
async fn analyze_chain(State(app): State<App>, _: Query<NoParameters>, request: JsonBody) -> ApiResult<Json> {
    app.answer(move |service, interrupt| {
        let has_idle_thread = &|| service.pool().busy_threads() < service.pool().threads();
        Ok(markov::analyze(
            &request.read()?,
            &service.datasets.lookup(),
            markov::ComputeContext { interrupt, has_idle_thread },
        )?)
    })
    .await
}
