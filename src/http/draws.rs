//! What a job drew: its draws, frequencies, best state and predictions.

use axum::body::Body;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use futures_util::stream;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::body::JsonBody;
use super::problem::ApiResult;
use super::query::{NoParameters, PhaseParameter, PhasedQuery, Query};
use super::reply::{Id, Json, PathJob};
use crate::diagnostics::{self, Frequencies, FrequenciesQuery};
use crate::draws::{DrawsPage, Export, Format};
use crate::methods::{BestAnswer, Phase};
use crate::plan;
use crate::targets::{Predictions, PredictionsRequest};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(get_draws))
        .routes(routes!(get_frequencies))
        .routes(routes!(get_best))
        .routes(routes!(predict))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct DrawsQuery {
    /// Variables or elements, separated by commas. The sampler's own columns, such as `lp__`, come only if named.
    variables: Option<String>,
    /// One whole chain, from 1.
    #[param(minimum = 1)]
    chain: Option<usize>,
    /// Skips this many draws of each chain, after `thin`.
    offset: Option<usize>,
    /// The most draws of each chain; all by default.
    limit: Option<usize>,
    /// Gives one draw in this many.
    #[param(minimum = 1)]
    thin: Option<usize>,
    #[param(inline)]
    format: Option<Format>,
}

/// Get the draws so far
#[utoipa::path(
    get, path = "/v1/jobs/{id}/draws", tag = "results", params(Id, DrawsQuery, PhaseParameter),
    responses((status = 200, description = "The draws, streamed", content(
        (DrawsPage = "application/json"), (String = "text/csv"), ("application/vnd.apache.arrow.stream")
    )))
)]
async fn get_draws(
    State(app): State<App>,
    PathJob(job): PathJob,
    PhasedQuery(phase, selection): PhasedQuery<DrawsQuery>,
) -> ApiResult<impl IntoResponse> {
    let DrawsQuery { variables, chain, offset, limit, thin, format } = selection;
    let (format, snapshot) = (format.unwrap_or_default(), job.draws(chain, phase)?.narrow(None, thin)?);
    let export = Export { format, variables, offset: offset.unwrap_or(0), limit, run: job.run_settings() };
    let draws = snapshot.load(|draws| export.columns(draws)).await?;
    let memory = job.budget.account().reserve_download(export.most_bytes(&draws)).await?;
    let tasks = app.service.pool().task_group();
    let pieces = tasks.run(move || export.pieces(draws)).await??;
    let file =
        format!("{}{}.{}", job.id(), chain.map(|chain| format!("-{chain}")).unwrap_or_default(), format.extension());
    let disposition = format!("{}; filename=\"{file}\"", if format == Format::Json { "inline" } else { "attachment" });
    // The stream holds the job, so that its draws count against the budget for as long as they are being read.
    let body = stream::try_unfold((pieces, job, memory), move |mut source| {
        let tasks = tasks.clone();
        async move { tasks.run(move || source.0.next().map(|piece| (piece, source))).await }
    });
    Ok((
        [(header::CONTENT_TYPE, format.content_type())],
        [(header::CONTENT_DISPOSITION, disposition)],
        Body::from_stream(body),
    ))
}

/// Count the visits to each discrete state
#[utoipa::path(
    get, path = "/v1/jobs/{id}/frequencies", tag = "results", params(Id, FrequenciesQuery),
    responses((status = 200, description = "The most visited states", body = Frequencies))
)]
async fn get_frequencies(
    State(app): State<App>,
    PathJob(job): PathJob,
    Query(query): Query<FrequenciesQuery>,
) -> ApiResult<Json> {
    let draws = job.draws(None, Phase::Sampling)?.load(|draws| query.columns(draws)).await?;
    let covered = draws.clone().narrow(query.discard, query.thin)?;
    let count =
        move |interrupt: &_| Ok(Json::of(&diagnostics::frequencies(&draws, &query, &job.proposals(), interrupt)?)?);
    Ok(app.service.compute_on_columns(&covered, count).await?)
}

/// Get the best state of an optimisation
#[utoipa::path(get, path = "/v1/jobs/{id}/best", tag = "results", params(Id), responses((status = 200, description = "The best so far", body = BestAnswer)))]
async fn get_best(PathJob(job): PathJob, _: Query<NoParameters>) -> ApiResult<Json> {
    Ok(Json::of(&job.best().await?)?)
}

/// Predict the choices of new rows from a `logit` job
#[utoipa::path(
    post, path = "/v1/jobs/{id}/predictions", tag = "results", params(Id), request_body = PredictionsRequest,
    responses((status = 200, description = "Choice probabilities", body = Predictions))
)]
async fn predict(
    State(app): State<App>,
    PathJob(job): PathJob,
    _: Query<NoParameters>,
    request: JsonBody,
) -> ApiResult<Json> {
    let model = job.model().await?;
    // Predictions read the parameters alone, which are never computed.
    let draws = job.draws(None, Phase::Sampling)?.load(|_| Ok(Vec::new())).await?;
    app.answer(move |service, interrupt| {
        Ok(plan::predictions(&model.target, &draws, &request.read()?, &service.datasets.lookup(), interrupt)?)
    })
    .await
}
