//! Summaries, series and plots of a job's draws, and diagnostics of draws made elsewhere.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::body::JsonBody;
use super::problem::{ApiResult, Problem};
use super::query::{PhaseParameter, PhasedQuery, Query};
use super::reply::{Id, Json, KindSegment, PathJob};
use crate::diagnostics::{self, Diagnostics, SamplerFacts, Series, SeriesKind, SeriesQuery};
use crate::draws::{self, Draws, NamedDraws};
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::jobs::{DiagnosticsScope, Job, MemoryUse};
use crate::limits::CHAINS;
use crate::methods::Phase;
use crate::plots::{self, PlotKind};
use crate::table::{Datasets, TableSource};
use crate::wire::{self, Number};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(get_diagnostics))
        .routes(routes!(get_series))
        .routes(routes!(get_plot))
        .routes(routes!(diagnose_draws))
}

/// Get the summary and the verdict on convergence
///
/// Those of a running job may lag behind it: `draws` says how many they cover.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/diagnostics", tag = "diagnostics", params(Id, DiagnosticsScope),
    responses((status = 200, description = "The diagnostics", body = Diagnostics))
)]
async fn get_diagnostics(
    State(app): State<App>,
    PathJob(job): PathJob,
    Query(scope): Query<DiagnosticsScope>,
) -> ApiResult<Json> {
    let diagnostics = job.diagnose(scope).await?;
    app.answer(move |_, _| Ok(diagnostics.clone())).await
}

/// Get one variable's series
#[utoipa::path(
    get, path = "/v1/jobs/{id}/diagnostics/{kind}", tag = "diagnostics", params(Id, ("kind" = inline(SeriesKind), Path), SeriesQuery, PhaseParameter),
    responses((status = 200, description = "Lines to plot", body = Series))
)]
async fn get_series(
    State(app): State<App>,
    PathJob(job): PathJob,
    KindSegment(kind): KindSegment,
    PhasedQuery(phase, query): PhasedQuery<SeriesQuery>,
) -> ApiResult<Json> {
    let kind = read_kind(&kind)?;
    let series =
        move |draws: &_, query: &_, interrupt: &_| Ok(Json::of(&diagnostics::series(draws, kind, query, interrupt)?)?);
    read_series(&app, &job, phase, query, series).await
}

/// Get a plot
// The router's patterns can't end in `.svg`, so the document adds that.
#[utoipa::path(
    get, path = "/v1/jobs/{id}/plots/{kind}", tag = "diagnostics",
    params(Id, ("kind" = inline(PlotKind), Path), SeriesQuery, PhaseParameter),
    responses((status = 200, description = "The picture", body = String, content_type = "image/svg+xml"))
)]
async fn get_plot(
    State(app): State<App>,
    PathJob(job): PathJob,
    KindSegment(file): KindSegment,
    PhasedQuery(phase, query): PhasedQuery<SeriesQuery>,
) -> ApiResult<impl IntoResponse> {
    let not_svg = || Problem::new(StatusCode::NOT_FOUND, "A plot's name ends in `.svg`, as `trace.svg` does.");
    let kind = read_kind(file.strip_suffix(".svg").ok_or_else(not_svg)?)?;
    let plot = move |draws: &_, query: &_, interrupt: &_| plots::render(draws, kind, query, interrupt);
    let svg = read_series(&app, &job, phase, query, plot).await?;
    let policy = (header::CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'");
    Ok(([(header::CONTENT_TYPE, "image/svg+xml"), policy], svg))
}

/// Computes a series or a plot of the variables that `query` names.
async fn read_series<T: Send + 'static>(
    app: &App,
    job: &Arc<Job>,
    phase: Phase,
    query: SeriesQuery,
    work: impl Fn(&Draws, &SeriesQuery, &Interrupt) -> Result<T> + Send + 'static,
) -> ApiResult<T> {
    let draws = job.draws(None, phase)?.load(|draws| query.columns(draws)).await?;
    let covered = draws.clone().narrow(query.discard, query.thin)?;
    Ok(app.service.compute_on_columns(&covered, move |interrupt| work(&draws, &query, interrupt)).await?)
}

fn read_kind<T: DeserializeOwned>(kind: &str) -> ApiResult<T> {
    let unknown =
        |fault: crate::fault::Fault| Problem::new(StatusCode::NOT_FOUND, fault.detail.replacen("value", "kind", 1));
    wire::read(&kind.into()).map_err(unknown)
}

/// Draws that were made elsewhere, as exactly one of `draws`, `data` and `tables`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct DiagnosticsRequest {
    /// For each variable, a list of draws per chain. `true` and `false` are 1 and 0.
    #[schema(value_type = Option<std::collections::HashMap<String, Vec<Vec<Number>>>>)]
    draws: Option<NamedDraws>,
    /// A table that says which chain each value is from, or a file of CmdStan.
    data: Option<TableSource>,
    /// A table for each chain, or CODA's files with their index.
    tables: Option<Vec<TableSource>>,
}

impl DiagnosticsRequest {
    /// Python writes a flag such as `diverging` as `true` and `false`.
    fn read(mut request: Value) -> Result<Self> {
        let named =
            request.get_mut("draws").and_then(Value::as_object_mut).into_iter().flat_map(|named| named.values_mut());
        let chains = named.filter_map(Value::as_array_mut).flatten().filter_map(Value::as_array_mut);
        for draw in chains.filter(|chain| chain.first().is_some_and(Value::is_boolean)).flatten() {
            *draw = draw.as_bool().map_or_else(|| draw.take(), |flag| u8::from(flag).into());
        }
        wire::read(&request)
    }

    fn open(self, datasets: &dyn Datasets) -> Result<Draws> {
        match (self.draws, self.data, self.tables) {
            (Some(named), None, None) => draws::from_json(&named).within("draws"),
            (None, Some(table), None) => {
                table.open(datasets).and_then(|table| draws::from_table(&table)).within("data")
            }
            (None, None, Some(sources)) => open_tables(&sources, datasets).within("tables"),
            _ => Err(fault!("Give exactly one of `draws`, `data` and `tables`.")),
        }
    }
}

fn open_tables(sources: &[TableSource], datasets: &dyn Datasets) -> Result<Draws> {
    if !(1..=CHAINS + 1).contains(&sources.len()) {
        return Err(fault!("There are {} tables. Give one for each of 1 to {CHAINS} chains.", sources.len()));
    }
    // A dataset that is named many times would fill far more memory than it is counted for.
    if let Some(at) = (0..sources.len()).find(|at| sources[..*at].contains(&sources[*at])) {
        return Err(fault!("Table {} is given twice, so its chains would agree for no good reason.", at + 1).within(at));
    }
    let tables = sources.iter().enumerate().map(|(at, source)| source.open(datasets).within(at));
    let tables = tables.collect::<Result<Vec<_>>>()?;
    draws::from_tables(&tables.iter().map(|table| &**table).collect::<Vec<_>>()).map_err(|(at, fault)| fault.within(at))
}

/// Diagnose draws made elsewhere
#[utoipa::path(
    post, path = "/v1/diagnostics", tag = "diagnostics", params(DiagnosticsScope), request_body = DiagnosticsRequest,
    responses((status = 200, description = "The diagnostics", body = Diagnostics))
)]
async fn diagnose_draws(
    State(app): State<App>,
    Query(scope): Query<DiagnosticsScope>,
    request: JsonBody,
) -> ApiResult<Json> {
    let service = app.service.clone();
    let read = move |_: &_| {
        let draws = DiagnosticsRequest::read(request.read()?)?
            .open(&service.datasets.lookup())?
            .narrow(scope.discard, scope.thin)?;
        Ok((SamplerFacts::of_draws(&draws), draws))
    };
    let account = app.service.budget().account();
    let imported = app.service.compute_on(&account, read).await?;
    let (_memory, (facts, draws)) = (imported.memory.into_use(MemoryUse::Upload), imported.value);
    let diagnostics = Arc::new(app.service.diagnose(draws, scope.variables.as_deref(), facts).await?);
    app.answer(move |_, _| Ok(diagnostics.clone())).await
}
