//! Who may use the server: a bearer token, or on loopback without one, only local names and origins.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tower_http::cors::{AllowOrigin, CorsLayer};

use super::problem::{ApiResult, Problem};
use crate::phrase::quoted;

#[derive(Default)]
pub struct Access {
    pub token: Option<String>,
    /// Needed on a loopback address with no token, which a web page could otherwise reach by DNS rebinding.
    pub checks_host: bool,
    pub hosts: Vec<String>,
    pub origins: Vec<String>,
}

impl Access {
    pub(super) fn cors(&self) -> Option<CorsLayer> {
        let origins = match self.origins.iter().any(|origin| origin == "*") {
            true => AllowOrigin::any(),
            false => AllowOrigin::list(self.origins.iter().filter_map(|origin| HeaderValue::from_str(origin).ok())),
        };
        let [key, request_id] = ["idempotency-key", "x-request-id"].map(HeaderName::from_static);
        let layer = CorsLayer::new()
            .allow_origin(origins)
            .allow_methods([Method::GET, Method::POST, Method::DELETE])
            .allow_headers([header::AUTHORIZATION, header::CONTENT_TYPE, key, request_id.clone()])
            .expose_headers([header::LOCATION, header::RETRY_AFTER, header::CONTENT_DISPOSITION, request_id]);
        (!self.origins.is_empty()).then_some(layer)
    }

    fn check(&self, request: &Request) -> ApiResult<()> {
        let (headers, path) = (request.headers(), request.uri().path());
        self.check_host(headers)?;
        match &self.token {
            Some(token) if path.starts_with("/v1/") || path == "/metrics" => check_token(token, headers),
            Some(_) => Ok(()),
            None => self.check_origin(headers),
        }
    }

    fn check_host(&self, headers: &HeaderMap) -> ApiResult<()> {
        let Some(host) = text(headers, header::HOST).filter(|_| self.checks_host) else { return Ok(()) };
        if host.parse().is_ok_and(|host: Authority| is_local(host.host()) || self.lists(&host)) {
            return Ok(());
        }
        let detail = format!(
            "This server does not answer to the host {}. Use `localhost`, or start it with `--allow-host`.",
            quoted(&host)
        );
        Err(Problem::new(StatusCode::FORBIDDEN, detail))
    }

    fn check_origin(&self, headers: &HeaderMap) -> ApiResult<()> {
        let Some(origin) = text(headers, header::ORIGIN) else { return Ok(()) };
        let site = origin.split_once("://").map(|(_, site)| site);
        let is_own =
            site.is_some_and(|site| text(headers, header::HOST).is_some_and(|host| host.eq_ignore_ascii_case(site)));
        // Behind a proxy that rewrites `Host`, the server's own pages come from a listed host.
        let is_proxied = site.and_then(|site| site.parse().ok()).is_some_and(|site| self.lists(&site));
        if is_own || is_proxied || self.origins.iter().any(|allowed| allowed == "*" || *allowed == origin) {
            return Ok(());
        }
        let detail = format!(
            "Pages from {} may not use this server. Start it with `--allow-origin` to let them.",
            quoted(&origin)
        );
        Err(Problem::new(StatusCode::FORBIDDEN, detail))
    }

    fn lists(&self, site: &Authority) -> bool {
        self.hosts.iter().any(|host| host.eq_ignore_ascii_case(site.host()) || host.eq_ignore_ascii_case(site.as_str()))
    }
}

pub(super) async fn guard(State(access): State<Arc<Access>>, request: Request, next: Next) -> ApiResult<Response> {
    access.check(&request)?;
    Ok(next.run(request).await)
}

fn check_token(token: &str, headers: &HeaderMap) -> ApiResult<()> {
    let credentials = text(headers, header::AUTHORIZATION).unwrap_or_default();
    let given = credentials.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    // Comparing digests hides the token's length as well.
    let is_right =
        |given: &str| bool::from(Sha256::digest(given.trim()).as_slice().ct_eq(Sha256::digest(token).as_slice()));
    match given {
        Some((_, given)) if is_right(given) => Ok(()),
        Some(_) => Err(Problem::new(
            StatusCode::UNAUTHORIZED,
            "The token is wrong. Use the one that the server was given, or printed at its start.",
        )),
        None => {
            Err(Problem::new(StatusCode::UNAUTHORIZED, "This server needs the header `Authorization: Bearer TOKEN`."))
        }
    }
}

pub fn is_local(host: &str) -> bool {
    let address = host.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>();
    host.trim_end_matches('.').eq_ignore_ascii_case("localhost")
        || address.is_ok_and(|address| address.to_canonical().is_loopback())
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<String> {
    headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned())
}
