//! Counts a large answer against the budget until its client has read it.

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{Request, State};
use axum::http::Method;
use axum::middleware::Next;
use axum::response::Response;

use super::App;
use super::problem::ApiResult;
use crate::jobs::{Error, MemoryUse, Reservation, SMALL_ANSWER};

struct ReservedBytes {
    bytes: Bytes,
    _memory: Reservation,
}

impl AsRef<[u8]> for ReservedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// A streamed answer has no size yet, and reserves its own memory.
pub async fn reserve(State(app): State<App>, request: Request, next: Next) -> ApiResult<Response> {
    let (is_repeatable, is_computed) = (request.method() == Method::GET, request.uri().path().starts_with("/v1/"));
    let response = next.run(request).await;
    let size = response.body().size_hint().exact().unwrap_or(0) as usize;
    if size <= SMALL_ANSWER || !is_computed {
        return Ok(response);
    }
    let budget = app.service.budget().account();
    let _memory = if is_repeatable { budget.try_download(size)? } else { budget.charge_as(MemoryUse::Download, size) };
    let (head, body) = response.into_parts();
    let bytes = axum::body::to_bytes(body, size).await.map_err(|_| Error::Panicked)?;
    Ok(Response::from_parts(head, Body::from(Bytes::from_owner(ReservedBytes { bytes, _memory }))))
}
