//! The limits on time, tried on the real connection loop and router with short durations.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::http::{Request, StatusCode, header};
use axum::routing::get;
use futures_util::{StreamExt, stream};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use tower::ServiceExt;

use super::{Access, ClientTimeouts, router, serve};
use crate::jobs::{self, Service, Settings};
use crate::limits;

const SHORT: Duration = Duration::from_millis(200);

/// A test has less time than any default limit, so it fails if a default is applied in place of its setting.
fn run(test: impl Future<Output = ()>) {
    jobs::testing::block_on(Duration::from_secs(limits::STALL_SECONDS - 5), test);
}

fn service() -> Arc<Service> {
    Service::start(Settings::new(1, 256 << 20)).unwrap()
}

fn short_stall() -> ClientTimeouts {
    ClientTimeouts { stall: SHORT, ..ClientTimeouts::default() }
}

/// Serves `router` on a free loopback port, and gives a connection on which `start` has been sent.
async fn connect(router: Router, start: &str) -> TcpStream {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut stream = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    stream.write_all(start.as_bytes()).await.unwrap();
    tokio::spawn(serve(listener, router, short_stall(), std::future::pending()));
    stream
}

async fn answer(router: Router, path: &str, body: Body) -> (StatusCode, String) {
    let request = Request::post(path).header(header::CONTENT_TYPE, "application/json").body(body).unwrap();
    let (head, body) = router.oneshot(request).await.unwrap().into_parts();
    (head.status, String::from_utf8(to_bytes(body, usize::MAX).await.unwrap().into()).unwrap())
}

/// A table of one column, whose lines come one by one at a tenth of the stall time.
fn trickle(lines: usize) -> Body {
    Body::from_stream(stream::iter(0..lines).then(async |_| {
        sleep(SHORT / 10).await;
        Ok::<_, Infallible>("1\n")
    }))
}

#[test]
fn a_client_that_stalls_is_disconnected() {
    let cases = [
        ("", ""),
        ("GET /healthz HTTP/1.1\r\nx: ", ""),
        // The connection is kept alive after its answer, and then idles.
        ("GET /healthz HTTP/1.1\r\n\r\n", "HTTP/1.1 200 OK"),
        ("POST /v1/datasets HTTP/1.1\r\ncontent-length: 100\r\n\r\na\n1", "HTTP/1.1 408 Request Timeout"),
    ];
    run(async {
        let router = router(service(), Access::default(), short_stall());
        for (start, status_line) in cases {
            let (began, mut received) = (Instant::now(), String::new());
            connect(router.clone(), start).await.read_to_string(&mut received).await.unwrap();
            assert_eq!(received.lines().next().unwrap_or_default(), status_line, "{start}");
            assert!(began.elapsed() >= SHORT, "{start} was disconnected early");
        }
    });
}

#[test]
fn an_answer_that_nobody_reads_is_dropped() {
    run(async {
        let (sender, receiver) = watch::channel(());
        let receiver = Arc::new(parking_lot::Mutex::new(Some(receiver)));
        // The body never ends, and holds the only receiver.
        let endless = async move || {
            let held = receiver.lock().take();
            let piece = Bytes::from(vec![0; 64 << 10]);
            Body::from_stream(stream::repeat((piece, held)).map(|(piece, _)| Ok::<_, Infallible>(piece)))
        };
        let began = Instant::now();
        let _client = connect(Router::new().route("/", get(endless)), "GET / HTTP/1.1\r\n\r\n").await;
        sender.closed().await;
        assert!(began.elapsed() >= SHORT);
    });
}

#[test]
fn a_body_that_never_pauses_must_still_keep_up_the_rate() {
    run(async {
        let upload = async |least_bytes_per_second, lines| {
            let timeouts = ClientTimeouts { stall: SHORT, least_bytes_per_second };
            answer(router(service(), Access::default(), timeouts), "/v1/datasets", trickle(lines)).await
        };
        assert_eq!(upload(1, 30).await.0, StatusCode::CREATED);
        let (status, problem) = upload(1 << 20, usize::MAX).await;
        assert!(status == StatusCode::REQUEST_TIMEOUT && problem.contains("0.2 seconds"), "{problem}");
    });
}

#[test]
fn a_body_earns_a_second_for_each_seconds_worth_of_bytes_but_may_never_pause_for_longer() {
    let (began, rate, stall) = (Instant::now(), limits::SLOWEST_BYTES_PER_SECOND, limits::STALL_SECONDS);
    let deadline = |now: u64, received: usize| {
        (ClientTimeouts::default().body_deadline(began, began + Duration::from_secs(now), received) - began).as_secs()
    };
    assert_eq!(deadline(0, 0), stall);
    assert_eq!(deadline(20, rate - 1), stall);
    assert_eq!(deadline(20, 7 * rate), 7 + stall);
    assert_eq!(deadline(20, 1000 * rate), 20 + stall);
}

#[test]
fn a_computation_past_its_time_is_refused_and_interrupted() {
    run(async {
        let service = Service::start(Settings { compute_time: SHORT, ..Settings::new(1, 256 << 20) }).unwrap();
        let program = "transformed data { real y = 0; while (y < 1) y *= 0.5; } parameters { real x; }";
        let request = json!({"target": {"type": "stan", "program": program}}).to_string();
        let router = router(service.clone(), Access::default(), ClientTimeouts::default());
        let (status, problem) = answer(router, "/v1/jobs", request.into()).await;
        assert!(status == StatusCode::UNPROCESSABLE_ENTITY && problem.contains("limit of 0.2 seconds"), "{problem}");
        while service.pool().busy_threads() > 0 {
            sleep(SHORT / 10).await;
        }
    });
}
