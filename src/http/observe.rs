//! Gives each request an id, logs it, and counts it in the metrics.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::panic::AssertUnwindSafe;
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderValue, Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use parking_lot::Mutex;
use tracing::Instrument;

use super::App;
use super::problem::Problem;
use crate::jobs::Error;

const REQUEST_ID: &str = "x-request-id";
/// Upper edges, in seconds.
const BUCKETS: [f64; 10] = [0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1.0, 10.0, 60.0, 300.0];

/// Requests by method and route. Only the router's own patterns become labels, so their number is bounded.
#[derive(Default)]
pub struct RequestMetrics(Mutex<BTreeMap<String, RouteMetrics>>);

#[derive(Default)]
struct RouteMetrics {
    statuses: BTreeMap<u16, u64>,
    within: [u64; BUCKETS.len()],
    seconds: f64,
}

impl RequestMetrics {
    fn count(&self, labels: String, status: u16, seconds: f64) {
        let mut routes = self.0.lock();
        let route = routes.entry(labels).or_default();
        *route.statuses.entry(status).or_default() += 1;
        route.seconds += seconds;
        route.within.iter_mut().zip(BUCKETS).for_each(|(count, edge)| *count += u64::from(seconds <= edge));
    }

    /// In Prometheus's text format.
    pub fn write(&self, text: &mut String) -> std::fmt::Result {
        let routes = self.0.lock();
        let name = "ergodic_http_requests_total";
        writeln!(text, "# HELP {name} Requests answered.\n# TYPE {name} counter")?;
        for (labels, route) in routes.iter() {
            route
                .statuses
                .iter()
                .try_for_each(|(status, count)| writeln!(text, "{name}{{{labels},status=\"{status}\"}} {count}"))?;
        }
        let name = "ergodic_http_request_duration_seconds";
        writeln!(text, "# HELP {name} Time until the answer began, waits included.\n# TYPE {name} histogram")?;
        for (labels, route) in routes.iter() {
            let total: u64 = route.statuses.values().sum();
            for (edge, count) in BUCKETS.iter().zip(route.within) {
                writeln!(text, "{name}_bucket{{{labels},le=\"{edge}\"}} {count}")?;
            }
            writeln!(text, "{name}_bucket{{{labels},le=\"+Inf\"}} {total}")?;
            writeln!(text, "{name}_sum{{{labels}}} {}\n{name}_count{{{labels}}} {total}", route.seconds)?;
        }
        Ok(())
    }
}

pub(super) async fn observe(State(app): State<App>, request: Request, next: Next) -> Response {
    let (began, id, labels) = (Instant::now(), request_id(&request), labels(&request));
    let (method, path) = (request.method().clone(), request.uri().path().chars().take(200).collect::<String>());
    let span = tracing::info_span!("request", request_id = id, job_id = job_id(&path));
    let answer = AssertUnwindSafe(next.run(request)).catch_unwind().instrument(span.clone()).await;
    let mut response = answer.unwrap_or_else(|_| Problem::from(Error::Panicked).into_response());
    let (status, seconds) = (response.status().as_u16(), began.elapsed().as_secs_f64());
    app.request_metrics.count(labels, status, seconds);
    if status < 400 && ["/healthz", "/readyz", "/metrics"].contains(&path.as_str()) {
        tracing::debug!(parent: &span, %method, path, status, seconds, "answered");
    } else {
        tracing::info!(parent: &span, %method, path, status, seconds, "answered");
    }
    let headers = response.headers_mut();
    headers.extend(HeaderValue::from_str(&id).map(|id| (header::HeaderName::from_static(REQUEST_ID), id)));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

/// The client's own id if it is short and safe to log, and else a random one.
fn request_id(request: &Request) -> String {
    let is_plain = |id: &&str| {
        (1..=64).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    };
    let given = request.headers().get(REQUEST_ID).and_then(|id| id.to_str().ok()).filter(is_plain);
    given.map_or_else(|| format!("{:016x}", rand::random::<u64>()), str::to_owned)
}

fn job_id(path: &str) -> Option<&str> {
    path.strip_prefix("/v1/jobs/")?.split('/').next()
}

fn labels(request: &Request) -> String {
    let is_known =
        [Method::GET, Method::HEAD, Method::POST, Method::DELETE, Method::OPTIONS].contains(request.method());
    let method = if is_known { request.method().as_str() } else { "other" };
    let route = request.extensions().get::<MatchedPath>().map_or("none", MatchedPath::as_str);
    format!("method=\"{method}\",route=\"{route}\"")
}
