//! Bodies, connections, threads and time.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value, json};

use super::{limit, rest_of, small_server};
use crate::broker::Broker;
use crate::harness::{SPIN, Server, endless, ergodic, eventually, gaussian, stan, with};

#[test]
fn limits_of_bodies_and_headers() {
    let server = small_server();
    let declared = server
        .connect(&format!("POST /v1/datasets HTTP/1.1\r\ncontent-length: {}\r\n\r\n", limit("BODY_BYTES") * 1000));
    let answer = rest_of(declared);
    assert!(
        answer.starts_with("HTTP/1.1 413") && answer.contains("problem+json") && answer.contains("256 MiB"),
        "{answer}"
    );
    let mut body = gaussian().to_string().into_bytes();
    body.resize(limit("BODY_BYTES"), b' ');
    assert_eq!(server.send("POST", "/v1/jobs", &[("Content-Type", "application/json")], &body).status, 201);
    let mut chunked = server
        .connect(&format!("POST /v1/datasets HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n{:x}\r\n!", 2 * body.len()));
    chunked.write_all(&body).unwrap();
    assert!(rest_of(chunked).starts_with("HTTP/1.1 413"));
    let with_header = |bytes: usize| {
        rest_of(
            server.connect(&format!("GET /healthz HTTP/1.1\r\nconnection: close\r\nx: {}\r\n\r\n", "x".repeat(bytes))),
        )
    };
    assert!(
        with_header(limit("HEADER_BYTES") - 100).starts_with("HTTP/1.1 200")
            && with_header(4 * limit("HEADER_BYTES")).starts_with("HTTP/1.1 431")
    );
}

#[test]
fn past_the_limit_of_unfinished_jobs_a_client_is_told_to_come_back() {
    let server = Server::with(&["--threads", "1", "--log-level", "warn"]);
    let (request, limit_each) = (with(endless(), json!({"chains": 1})), limit("UNFINISHED_JOBS") / 20);
    let post_share = || (0..limit_each).map(|_| server.submit(&request)).collect::<Vec<_>>();
    let jobs =
        std::thread::scope(|scope| [(); 20].map(|()| scope.spawn(post_share)).map(|client| client.join().unwrap()));
    let refusal = server.post("/v1/jobs", &gaussian());
    refusal.refused(429, "unfinished jobs");
    assert_eq!(refusal.header("retry-after"), "1");
    jobs[0][0].cancel();
    eventually("there is room", || (server.post("/v1/jobs", &gaussian()).status == 201).then_some(()));
}

#[test]
fn past_the_limit_of_connections_a_client_is_told_to_come_back() {
    let server = Server::confined("ulimit -S -n 1024", &[]);
    // Each shell holds some, since this process may not have so many descriptors.
    let (port, each) = (server.address().rsplit(':').next().unwrap(), limit("CONNECTIONS") / 4);
    let hold = format!("for n in $(seq {each}); do exec {{fd}}<>/dev/tcp/127.0.0.1/{port}; done; echo; read");
    let holders = [(); 4].map(|()| {
        let mut holder = crate::harness::command("bash")
            .args(["-c", &hold])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        holder.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        holder
    });
    let refusal = server.get("/healthz");
    refusal.refused(429, "connections");
    assert_eq!(refusal.header("retry-after"), "1");
    holders.into_iter().for_each(|mut holder| drop(holder.wait()));
    eventually("there is room", || (server.get("/healthz").status == 200).then_some(()));
}

/// The tests in `src/http` check that these settings are applied, with short values.
#[test]
fn the_server_runs_with_the_documented_limits_on_time() {
    let settings = Server::with(&["--log-level", "debug"]).logged("limits on time");
    for name in ["STALL_SECONDS", "SLOWEST_BYTES_PER_SECOND", "COMPUTE_SECONDS"] {
        assert_eq!(settings[name.to_lowercase()], limit(name), "{name}");
    }
}

/// The tests of the cluster check what happens when these times are up, with short values.
#[test]
fn the_broker_is_given_the_documented_limits_on_time() {
    let broker = Broker::start();
    let _server = broker.server(&[]);
    let nanoseconds = |name: &str| limit(name) as u64 * 1_000_000_000;
    // An object outlives the transfers that write and read it.
    let objects = broker.ask("STREAM.INFO.OBJ_ergodic", &Value::Null);
    assert_eq!(objects["config"]["max_age"], 4 * nanoseconds("TRANSFER_SECONDS"));
    let tasks = broker.ask("CONSUMER.LIST.ERGODIC_TASKS", &Value::Null);
    assert_eq!(tasks["consumers"][0]["config"]["ack_wait"], nanoseconds("WORKER_SILENCE_SECONDS"));
}

#[test]
fn a_request_larger_than_a_message_outlasts_a_frozen_broker() {
    let broker = Broker::start();
    let server = broker.server(&[]);
    broker.process.signal("STOP");
    let weights = json!({"target": {"type": "weights", "weights": vec![1.5; limit("MESSAGE_BYTES")]}, "seed": 1});
    let (job, local_draws) = (server.submit(&weights), Server::start().run(&weights).draws());
    broker.process.signal("CONT");
    let _worker = broker.worker(&[]);
    assert_eq!(job.wait()["status"], "succeeded");
    assert!(job.draws() == local_draws);
}

/// Posts a program that runs `statements` while it is checked.
fn slow_check(server: &Server, statements: &str) -> TcpStream {
    server.begin_post("/v1/jobs", &stan(&format!("transformed data {{ {statements} }} parameters {{ real x; }}")))
}

#[track_caller]
fn await_busy(server: &Server, threads: usize) {
    eventually("the threads are busy", || (server.metric("ergodic_busy_threads") == threads as f64).then_some(()));
}

#[test]
#[ignore = "takes every core"]
fn computations_past_their_limit_wait_their_turn() {
    let (server, most) = (Server::start(), limit("COMPUTATIONS"));
    let mut clients: Vec<TcpStream> = (1..most).map(|_| slow_check(&server, SPIN)).collect();
    await_busy(&server, most - 1);
    server.run(&gaussian());
    clients.extend((0..2 * most).map(|_| slow_check(&server, SPIN)));
    await_busy(&server, most);
    std::thread::sleep(Duration::from_secs(2));
    assert_eq!(server.metric("ergodic_busy_threads"), most as f64);
    let waiting = server.begin_post("/v1/jobs", &gaussian());
    drop(clients);
    assert!(rest_of(waiting).starts_with("HTTP/1.1 201"));
}

#[test]
#[ignore = "takes every core"]
fn threads_are_bounded_and_endless_iterations_can_still_be_cancelled() {
    let most = limit("THREADS");
    Server::with(&["--threads", &most.to_string()]).run(&with(gaussian(), json!({"chains": limit("CHAINS")})));
    assert!(ergodic(&["serve", "--threads", &(1000 * most).to_string()]).error().contains(&format!("to {most}")));
    let (server, spare) = (Server::with(&["--threads", "1"]), limit("SPARE_THREADS"));
    let program = format!("generated quantities {{ real u = uniform_rng(0, 1); if (u < 0.001) {{ {SPIN} }} }}");
    let stuck = with(stan(&program), json!({"chains": 1, "draws": 100_000}));
    let mut jobs: Vec<_> = (0..spare).map(|_| server.submit(&stuck)).collect();
    await_busy(&server, spare);
    server.run(&gaussian());
    jobs.push(server.submit(&with(stuck, json!({"chains": 4 * spare}))));
    await_busy(&server, spare + 1);
    std::thread::sleep(Duration::from_secs(3));
    assert_eq!(server.metric("ergodic_busy_threads"), (spare + 1) as f64);
    jobs.iter().for_each(|job| assert_eq!(job.cancel()["status"], "cancelled"));
    await_busy(&server, 0);
}
