//! What handlers share: the parts of a path, and answers in JSON.

use std::io;
use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::IntoParams;

use super::App;
use super::problem::{ApiResult, Problem};
use crate::heap;
use crate::interrupt::Interrupt;
use crate::jobs::{self, Error, Job};

async fn segment(parts: &mut Parts, name: &str) -> ApiResult<String> {
    let segments = RawPathParams::from_request_parts(parts, &()).await.ok();
    let found = segments.iter().flatten().find(|(key, _)| *key == name).map(|(_, value)| value.to_owned());
    found.ok_or_else(|| {
        Problem::new(StatusCode::NOT_FOUND, format!("The path's `{name}` is not text, so it names nothing."))
    })
}

/// The `{id}` of a path.
#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub struct Id {
    pub id: String,
}

impl FromRequestParts<App> for Id {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> ApiResult<Self> {
        Ok(Self { id: segment(parts, "id").await? })
    }
}

/// The job that the path names.
pub struct PathJob(pub Arc<Job>);

impl FromRequestParts<App> for PathJob {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> ApiResult<Self> {
        Ok(Self(app.service.job(&segment(parts, "id").await?)?))
    }
}

/// The `{kind}` of a path.
pub struct KindSegment(pub String);

impl FromRequestParts<App> for KindSegment {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> ApiResult<Self> {
        Ok(Self(segment(parts, "kind").await?))
    }
}

/// JSON that is already written, since a large answer is written on the pool.
pub struct Json(Vec<u8>);

impl Json {
    pub fn of(value: &impl Serialize) -> Result<Self, Error> {
        let mut json = Self(Vec::with_capacity(1 << 10));
        serde_json::to_writer(&mut json, value).map_err(|_| Error::Panicked)?;
        Ok(json)
    }
}

/// A write fails when the memory budget is short, and the computation that writes is then interrupted.
impl io::Write for Json {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.len() > self.0.capacity() - self.0.len() {
            self.0.reserve(bytes.len());
            heap::check_room(0).map_err(io::Error::other)?;
        }
        self.0.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl IntoResponse for Json {
    fn into_response(self) -> Response {
        ([(header::CONTENT_TYPE, "application/json")], self.0).into_response()
    }
}

impl App {
    /// Computes an answer and writes it, both off the threads that answer requests.
    pub(super) async fn answer<T: Serialize>(
        &self,
        work: impl Fn(&jobs::Service, &Interrupt) -> Result<T, Error> + Send + 'static,
    ) -> ApiResult<Json> {
        let service = self.service.clone();
        Ok(self.service.compute(move |interrupt| Json::of(&work(&service, interrupt)?)).await?)
    }
}
