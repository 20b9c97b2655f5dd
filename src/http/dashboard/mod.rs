//! The dashboard at `/` and the API reference at `/docs`. All their files are in the binary.

mod files;

use std::borrow::Cow;
use std::sync::Arc;

use axum::Router;
use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;

use super::problem::{ApiResult, Problem};

/// The page runs its own scripts only, and can't turn text into markup. Plots are shown from `blob:` addresses,
/// because an image's own request could not carry the token.
const DASHBOARD_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";
/// Swagger UI has its icons and some styles inline.
const REFERENCE_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; \
    img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const SWAGGER_FILES: [&str; 2] = ["swagger-ui-bundle.js", "swagger-ui.css"];

pub fn routes<State: Clone + Send + Sync + 'static>() -> Router<State> {
    Router::new()
        .route("/", get(async || reply("index.html", files::DASHBOARD.into(), DASHBOARD_POLICY)))
        .route("/docs", get(async || reply("docs.html", files::REFERENCE.into(), REFERENCE_POLICY)))
        .route("/docs/", get(async || Redirect::permanent("../docs")))
        .route("/assets/{*path}", get(asset))
}

async fn asset(path: Result<Path<String>, PathRejection>) -> ApiResult<Response> {
    let found = path.ok().and_then(|Path(path)| Some(reply(&path, content(&path)?, DASHBOARD_POLICY)));
    found.ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "The dashboard has no such file. Reload it from /."))
}

fn content(path: &str) -> Option<Cow<'static, [u8]>> {
    let find =
        |files: &[(&str, &'static [u8])], name| files.iter().find(|file| file.0 == name).map(|file| file.1.into());
    match path.split_once('/') {
        Some(("examples", name)) => find(files::EXAMPLES, name),
        Some(("swagger", name)) if SWAGGER_FILES.contains(&name) => {
            Some(utoipa_swagger_ui::serve(name, Arc::default()).ok()??.bytes)
        }
        _ => find(files::ASSETS, path),
    }
}

fn reply(name: &str, bytes: Cow<'static, [u8]>, policy: &'static str) -> Response {
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("json") => "application/json",
        Some("svg") => "image/svg+xml",
        Some("png") => "image/png",
        _ => "text/plain; charset=utf-8",
    };
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::REFERRER_POLICY, "no-referrer"),
        // After an upgrade, a cached module of the old version must not be loaded beside new ones.
        (header::CACHE_CONTROL, "no-cache"),
    ];
    (headers, bytes).into_response()
}
