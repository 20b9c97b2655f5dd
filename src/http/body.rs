//! Request bodies, within the limits on size, time and memory.

use std::time::Duration;

use axum::extract::{FromRequest, Request};
use axum::http::{StatusCode, header};
use http_body_util::BodyExt;
use serde_json::Value;
use tokio::time::{Instant, timeout_at};

use super::App;
use super::problem::{Answer, Problem};
use crate::fault::fault;
use crate::jobs::{Reservation, size_in_words};
use crate::limits;
use crate::phrase::quoted;

/// A larger body is parsed off the threads that answer requests.
const SMALL_BODY: usize = 32 << 10;
const REMEDY: &str = "Send less at a time.";

/// The bytes of a body, whatever its type.
pub struct Upload {
    pub bytes: Vec<u8>,
    pub memory: Reservation,
}

impl FromRequest<App> for Upload {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Answer<Self> {
        if request.headers().get(header::CONTENT_ENCODING).is_some_and(|encoding| encoding != "identity") {
            return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "The body is compressed. Send it as it is."));
        }
        let declared =
            request.headers().get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
        check_size(declared.unwrap_or(0))?;
        let budget = app.service.budget();
        let (mut body, began) = (request.into_body(), Instant::now());
        let mut upload = Self { bytes: Vec::new(), memory: budget.charge(0) };
        while let Some(frame) =
            timeout_at(deadline(began, upload.bytes.len()), body.frame()).await.map_err(|_| too_slow())?
        {
            let frame =
                frame.map_err(|_| Problem::new(StatusCode::BAD_REQUEST, "The body broke off. Send it again."))?;
            let piece = frame.data_ref().map_or(&[][..], |piece| piece);
            let length = upload.bytes.len() + piece.len();
            check_size(length)?;
            if length > SMALL_BODY && piece.len() > budget.free() {
                return Err(budget.refusal(declared.unwrap_or(length), "The body", REMEDY).into());
            }
            upload.memory.set(length);
            upload.bytes.extend_from_slice(piece);
        }
        Ok(upload)
    }
}

fn check_size(bytes: usize) -> Answer<()> {
    if bytes <= limits::BODY_BYTES {
        return Ok(());
    }
    let limit = size_in_words(limits::BODY_BYTES);
    Err(Problem::new(
        StatusCode::PAYLOAD_TOO_LARGE,
        format!("The body is larger than the limit of {limit}. Leave out rows or columns that are not used."),
    ))
}

/// Each piece that arrives buys time for the next.
fn deadline(began: Instant, received: usize) -> Instant {
    let patience = Duration::from_secs(limits::STALL_SECONDS);
    let earned = Duration::from_secs((received / limits::SLOWEST_BYTES_PER_SECOND) as u64);
    (began + patience + earned).min(Instant::now() + patience)
}

fn too_slow() -> Problem {
    let (rate, seconds) = (size_in_words(limits::SLOWEST_BYTES_PER_SECOND), limits::STALL_SECONDS);
    let detail =
        format!("The body came too slowly. The limit is {rate} a second, with no pause over {seconds} seconds.");
    Problem::new(StatusCode::REQUEST_TIMEOUT, detail)
}

/// A JSON body. Its content type is required, which keeps other sites' forms from posting one.
pub struct Document {
    pub value: Value,
    pub memory: Reservation,
}

impl FromRequest<App> for Document {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Answer<Self> {
        check_type(&request)?;
        let upload = Upload::from_request(request, app).await?;
        let (service, is_small) = (app.service.clone(), upload.bytes.len() <= SMALL_BODY);
        let parse = move || {
            let (budget, bytes) = (service.budget(), parsed_size(&upload.bytes));
            // Small requests always pass, so that a full server can still be read and tidied.
            let memory =
                if is_small { budget.charge(bytes) } else { budget.reserve(bytes, "Reading the JSON", REMEDY)? };
            Ok(Self { value: parse(&upload.bytes)?, memory })
        };
        if is_small { parse() } else { app.service.pool().lane().run(parse).await? }
    }
}

fn check_type(request: &Request) -> Answer<()> {
    let given = request.headers().get(header::CONTENT_TYPE).map(|given| String::from_utf8_lossy(given.as_bytes()));
    let essence = given.as_ref().and_then(|given| given.split(';').next()).unwrap_or_default().trim();
    if essence.eq_ignore_ascii_case("application/json") {
        return Ok(());
    }
    let found = if essence.is_empty() { "none".into() } else { quoted(essence) };
    let detail = format!("This route needs the header `Content-Type: application/json`, and the request has {found}.");
    Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail))
}

/// Roughly the memory of `json` as a tree, which can be forty times that of its text.
fn parsed_size(json: &[u8]) -> usize {
    let (mut nodes, mut is_text, mut is_escaped) = (1_usize, false, false);
    for &byte in json {
        match byte {
            b'"' if !is_escaped => is_text = !is_text,
            b',' | b':' if !is_text => nodes += 1,
            // A list or an object starts with room for four.
            b'[' | b'{' if !is_text => nodes += 4,
            _ => {}
        }
        is_escaped = byte == b'\\' && !is_escaped;
    }
    json.len() + nodes * size_of::<Value>()
}

fn parse(json: &[u8]) -> Answer<Value> {
    serde_json::from_slice(json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json)).map_err(|error| {
        let fault =
            fault!("The body is not valid JSON: {error}.").at_line(error.line()).at_column(error.column().max(1));
        Problem::placed(StatusCode::BAD_REQUEST, &fault)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_in_a_table_are_not_counted_as_values() {
        let table = br#"["a,\"b,c,d,e\\"]"#;
        assert_eq!(parsed_size(table), table.len() + 5 * size_of::<Value>());
        assert_eq!(parsed_size(br#"["\\",1,2]"#), 10 + 7 * size_of::<Value>());
    }
}
