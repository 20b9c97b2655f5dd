//! Request bodies, within the limits on size, time and memory.

use axum::extract::{FromRequest, Request};
use axum::http::{StatusCode, header};
use http_body_util::BodyExt;
use serde_json::Value;
use tokio::time::{Instant, timeout_at};

use super::problem::{ApiResult, Problem};
use super::{App, ClientTimeouts};
use crate::fault::{Fault, fault};
use crate::jobs::{Budget, Error, MemoryUse, Reservation, size_in_words};
use crate::phrase::quoted;
use crate::{heap, limits, wire};

const SMALL_BODY: usize = 32 << 10;
const REMEDY: &str = "Send less at a time.";

/// The bytes of a body, whatever its type.
pub struct Upload {
    pub bytes: Vec<u8>,
    memory: Reservation,
}

impl FromRequest<App> for Upload {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> ApiResult<Self> {
        if request.headers().get(header::CONTENT_ENCODING).is_some_and(|encoding| encoding != "identity") {
            return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "The body is compressed. Send it as it is."));
        }
        let declared =
            request.headers().get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
        check_size(declared.unwrap_or(0))?;
        let budget = app.service.budget().account();
        let (mut body, mut began) = (request.into_body(), Instant::now());
        let mut upload = Self { bytes: Vec::new(), memory: budget.charge_as(MemoryUse::Upload, 0) };
        loop {
            let deadline = app.timeouts.body_deadline(began, Instant::now(), upload.bytes.len());
            let Some(frame) = timeout_at(deadline, body.frame()).await.map_err(|_| too_slow(app.timeouts))? else {
                return Ok(upload);
            };
            let frame =
                frame.map_err(|_| Problem::new(StatusCode::BAD_REQUEST, "The body broke off. Send it again."))?;
            let piece = frame.data_ref().map_or(&[][..], |piece| piece);
            let length = upload.bytes.len() + piece.len();
            check_size(length)?;
            let arrived = Instant::now();
            // Small requests always pass, so that a full server can still be read, and its jobs deleted.
            if length <= SMALL_BODY {
                upload.memory.set(length);
            } else if !budget.grow_upload(&mut upload.memory, length).await {
                return Err(no_room(&budget, declared.unwrap_or(length)).into());
            }
            // Time spent waiting for memory is not the client's.
            began += arrived.elapsed();
            upload.bytes.extend_from_slice(piece);
        }
    }
}

fn no_room(budget: &Budget, bytes: usize) -> Error {
    match budget.check_fits(bytes, "The body", REMEDY) {
        Ok(()) => Error::Busy("Other requests hold the memory that this body needs. Try again shortly.".into()),
        Err(refusal) => refusal,
    }
}

fn check_size(bytes: usize) -> ApiResult<()> {
    if bytes <= limits::BODY_BYTES {
        return Ok(());
    }
    let limit = size_in_words(limits::BODY_BYTES);
    Err(Problem::new(
        StatusCode::PAYLOAD_TOO_LARGE,
        format!("The body is larger than the limit of {limit}. Leave out rows or columns that are not used."),
    ))
}

fn too_slow(timeouts: ClientTimeouts) -> Problem {
    let (rate, seconds) = (size_in_words(timeouts.least_bytes_per_second), timeouts.stall.as_secs_f64());
    let detail =
        format!("The body came too slowly. The limit is {rate} a second, with no pause over {seconds} seconds.");
    Problem::new(StatusCode::REQUEST_TIMEOUT, detail)
}

/// A JSON body. Its content type is required, which keeps other sites' forms from posting one.
pub struct JsonBody(Upload);

impl FromRequest<App> for JsonBody {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> ApiResult<Self> {
        check_type(&request)?;
        Upload::from_request(request, app).await.map(Self)
    }
}

impl JsonBody {
    /// Parses the body. Call it inside the computation, so that a request that waits for memory holds only its text.
    pub fn read(&self) -> Result<Value, Error> {
        let Upload { bytes, memory } = &self.0;
        if bytes.len() > SMALL_BODY {
            let size = wire::parsed_size(bytes);
            memory.budget().check_fits(size, "Reading the JSON", REMEDY)?;
            heap::check_room(size)?;
        }
        parse(bytes).map_err(Error::Malformed)
    }
}

fn check_type(request: &Request) -> ApiResult<()> {
    let given = request.headers().get(header::CONTENT_TYPE).map(|given| String::from_utf8_lossy(given.as_bytes()));
    let essence = given.as_ref().and_then(|given| given.split(';').next()).unwrap_or_default().trim();
    if essence.eq_ignore_ascii_case("application/json") {
        return Ok(());
    }
    let found = if essence.is_empty() { "none".into() } else { quoted(essence) };
    let detail = format!("This route needs the header `Content-Type: application/json`, and the request has {found}.");
    Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail))
}

fn parse(json: &[u8]) -> Result<Value, Fault> {
    wire::parse(json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json)).map_err(|error| {
        fault!("The body is not valid JSON: {error}.").at_line(error.line()).at_column(error.column().max(1))
    })
}
