//! The REST API. Each resource has a file, with its routes beside their wire types.

mod access;
mod body;
mod computations;
mod connections;
mod dashboard;
mod datasets;
mod diagnostics;
mod draws;
mod events;
mod jobs;
mod observe;
mod openapi;
mod operations;
mod points;
mod problem;
mod query;
mod reply;
mod response_memory;
#[cfg(test)]
mod tests;
mod timeouts;

use std::sync::Arc;

use axum::http::{Method, StatusCode, Uri};
use axum::{Router, middleware};
use utoipa_axum::router::OpenApiRouter;

pub use access::{Access, is_local};
pub use connections::serve;
pub use timeouts::ClientTimeouts;

use self::observe::RequestMetrics;
use self::problem::Problem;
use crate::jobs::Service;
use crate::phrase::quoted;

#[derive(Clone)]
struct App {
    service: Arc<Service>,
    request_metrics: Arc<RequestMetrics>,
    timeouts: ClientTimeouts,
}

/// Every route that the OpenAPI document describes.
fn api() -> OpenApiRouter<App> {
    let resources = [
        jobs::routes(),
        events::routes(),
        draws::routes(),
        points::routes(),
        diagnostics::routes(),
        datasets::routes(),
        computations::routes(),
        operations::routes(),
    ];
    resources.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::merge)
}

pub fn router(service: Arc<Service>, access: Access, timeouts: ClientTimeouts) -> Router {
    let (app, cors) = (App { service, request_metrics: Arc::default(), timeouts }, access.cors());
    let routes =
        Router::from(api()).merge(dashboard::routes()).fallback(no_route).method_not_allowed_fallback(wrong_method);
    let budgeted = routes.layer(middleware::from_fn_with_state(app.clone(), response_memory::reserve));
    let guarded = budgeted.layer(middleware::from_fn_with_state(Arc::new(access), access::guard));
    let shared = cors.into_iter().fold(guarded, Router::layer);
    shared.layer(middleware::from_fn_with_state(app.clone(), observe::observe)).with_state(app)
}

async fn no_route(uri: Uri) -> Problem {
    Problem::new(StatusCode::NOT_FOUND, format!("There is no route {}. /docs lists them all.", quoted(uri.path())))
}

async fn wrong_method(method: Method, uri: Uri) -> Problem {
    let (path, method) = (quoted(uri.path()), quoted(method.as_str()));
    Problem::new(
        StatusCode::METHOD_NOT_ALLOWED,
        format!("{path} does not take {method}. The `Allow` header lists what it takes."),
    )
}
