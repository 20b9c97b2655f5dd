//! `/v1/jobs/{id}/points`: what a client needs to draw a tour, however the request gave its cities.

use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::problem::ApiResult;
use super::query::{NoParameters, Query};
use super::reply::{Id, Json, PathJob};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(get_points))
}

#[derive(Serialize, ToSchema)]
struct Points {
    /// Each city's coordinates. Null unless the target is a `tour` of `points`, or of `tsplib` with coordinates.
    points: Option<Vec<Vec<f64>>>,
}

/// Get the cities of a tour
#[utoipa::path(
    get, path = "/v1/jobs/{id}/points", tag = "results", params(Id),
    responses((status = 200, description = "Their coordinates", body = Points))
)]
async fn get_points(State(app): State<App>, PathJob(job): PathJob, _: Query<NoParameters>) -> ApiResult<Json> {
    let model = job.model().await?;
    app.answer(move |_, _| {
        let points = model
            .target
            .map_points
            .as_ref()
            .map(|points| (0..points.rows).map(|city| points.row(city).to_vec()).collect());
        Ok(Points { points })
    })
    .await
}
