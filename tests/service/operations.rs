//! Metrics, logs, draining and expiry.

use serde_json::Value;

use crate::harness::{Server, TRIPS, endless, eventually, gaussian, logit};

#[test]
fn metrics_count_jobs_draws_and_requests() {
    let server = Server::start();
    server.run(&gaussian());
    server.get("/made/up").problem(404);
    let expected = [
        (r#"ergodic_jobs{status="succeeded"}"#, 1.0),
        (r#"ergodic_jobs{status="running"}"#, 0.0),
        ("ergodic_draws_total", 4000.0),
        (r#"ergodic_http_requests_total{method="POST",route="/v1/jobs",status="201"}"#, 1.0),
        (r#"ergodic_http_requests_total{method="GET",route="none",status="404"}"#, 1.0),
        (r#"ergodic_http_request_duration_seconds_bucket{method="GET",route="/v1/jobs/{id}",le="+Inf"}"#, 1.0),
    ];
    for (name, value) in expected {
        assert_eq!(server.metric(name), value, "{name}");
    }
    assert!(server.metric("ergodic_memory_used_bytes") >= 4000.0 * 16.0);
}

#[test]
fn the_log_is_json_with_request_and_job_ids() {
    let server = Server::start();
    let headers = [("Content-Type", "application/json"), ("X-Request-Id", "mine-1")];
    let reply = server.send("POST", "/v1/jobs?wait=100", &headers, gaussian().to_string().as_bytes());
    let (id, other) = (reply.json()["id"].take(), server.send("GET", "/v1/jobs", &[("X-Request-Id", "a \"b\"")], b""));
    assert_eq!((reply.header("x-request-id"), other.header("x-request-id").len()), ("mine-1", 16));
    let line = |message: &str| server.logged(message);
    assert!(line("job created")["job_id"] == id && line("job created")["span"]["request_id"] == "mine-1");
    assert!(line("job ended")["job_id"] == id && line("job ended")["status"] == "succeeded");
    assert_eq!(line("answered")["status"], 201);
}

#[test]
fn a_draining_server_says_so_releases_its_clients_and_exits_cleanly() {
    let mut server = Server::with(&["--drain-for", "100s"]);
    let job = server.submit(&endless());
    std::thread::scope(|scope| {
        let waiter = scope.spawn(|| job.get("?wait=200"));
        let follower = scope.spawn(|| server.get(&job.path("events")).text());
        job.reach(1);
        assert_eq!(server.get("/readyz").status, 200);
        server.signal("TERM");
        assert_eq!(waiter.join().unwrap()["status"], "running");
        assert!(!follower.join().unwrap().contains("event: done"));
    });
    server.get("/readyz").refused(503, "shutting down");
    server.post("/v1/jobs", &gaussian()).problem(503);
    assert_eq!(server.get("/healthz").status, 200);
    server.signal("TERM");
    assert!(server.exit_status().success());
}

#[test]
fn keep_for_deletes_what_has_ended_and_nothing_that_runs() {
    let server = Server::with(&["--keep-for", "1s", "--threads", "1"]);
    let (used, unused) = (server.upload(TRIPS), server.upload("a\n1\n"));
    let running = server.submit(&crate::harness::with(logit(used.clone()), serde_json::json!({"thin": 1_000_000_000})));
    let ended = server.run(&gaussian());
    let path = |dataset: &Value| format!("/v1/datasets/{}", dataset["dataset"].as_str().unwrap());
    eventually("both expire", || {
        (server.get(&ended.path("")).status == 404 && server.get(&path(&unused)).status == 404).then_some(())
    });
    assert!(running.get("")["status"] == "running" && server.get(&path(&used)).status == 200);
}

#[test]
fn a_log_that_nobody_reads_holds_up_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::confined(&format!("mkfifo {0}/log; exec 2<>{0}/log", folder.path().display()), &[]);
    // Several times what a pipe holds.
    (0..1000).for_each(|_| _ = server.get("/v1/jobs/none").problem(404));
    server.run(&gaussian());
}
