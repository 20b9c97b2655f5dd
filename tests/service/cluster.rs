//! A server with workers gives what a server alone gives, whatever dies on the way.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::broker::{Broker, Process};
use crate::harness::{Job, Server, endless, ergodic, eventually, gaussian, repository, with};
use crate::limits::limit;

/// For tests in which the server must notice a silence or a loss. Heartbeats and inspections follow it.
const SHORT_TIMEOUT: [&str; 2] = ["--worker-timeout", "800ms"];

fn two_endless_chains() -> Value {
    with(endless(), json!({"chains": 2}))
}

fn normals(count: usize) -> Value {
    let target =
        json!({"type": "density", "parameters": {"x": format!("vector[{count}]")}, "log_density": "-dot_self(x) / 2"});
    json!({"target": target, "seed": 5})
}

/// Waits until every chain has passed the one that leads now.
#[track_caller]
fn await_progress(job: &Job<'_>) {
    let view = job.get("");
    assert!(view["finished_at"].is_null(), "{view}");
    let draws = view["chains"].as_array().unwrap().iter().map(|chain| chain["draws"].as_u64().unwrap());
    job.reach(draws.max().unwrap() + 1);
}

#[track_caller]
fn assert_equals_an_unbroken_run(job: &Job<'_>) {
    assert_eq!(job.cancel()["status"], "cancelled");
    assert!(job.total() > 0 && Server::start().run(&job.get("spec")).draws() == job.draws());
}

/// A job's view without its id and times.
fn outcome(job: &Job<'_>) -> Value {
    let view = job.wait();
    ["status", "stopped_by", "error", "method", "method_reason", "chains"].map(|field| view[field].clone()).into()
}

#[track_caller]
fn await_metric(server: &Server, name: &str, value: f64) {
    eventually(name, || (server.metric(name) == value).then_some(()));
}

#[track_caller]
fn await_empty_broker(broker: &Broker) {
    eventually("the broker holds no task and no object", || {
        let tasks = broker.ask("STREAM.INFO.ERGODIC_TASKS", &json!({}));
        let chunks = broker.ask("STREAM.INFO.OBJ_ergodic", &json!({"subjects_filter": "$O.ergodic.C.>"}));
        (tasks["state"]["messages"] == 0 && chunks["state"].is_object() && chunks["state"]["subjects"].is_null())
            .then_some(())
    });
}

#[test]
fn workers_give_the_answers_of_a_server_alone() {
    let broker = Broker::start();
    let _workers = [broker.worker(&[]), broker.worker(&["--threads", "1"])];
    let (server, alone) = (broker.server(&[]), Server::start());
    await_metric(&server, "ergodic_worker_threads", 3.0);
    let knapsack = json!({"type": "knapsack", "utilities": [1, 2, 1, 0.5], "weights": [2, 3, 1, 1], "capacity": 4});
    let failing =
        "parameters { real x; } model { x ~ std_normal(); } generated quantities { if (x > 2) fatal_error(\"far\"); }";
    for (request, status, route) in [
        (with(normals(3), json!({"method": {"type": "nuts"}, "keep_warmup": true})), "succeeded", "draws?phase=warmup"),
        (with(gaussian(), json!({"method": null, "stop": {"ess": 3000}})), "succeeded", "diagnostics"),
        (with(gaussian(), json!({"chains": 40, "draws": 50})), "succeeded", "diagnostics"),
        (json!({"target": knapsack, "seed": 3}), "succeeded", "frequencies"),
        (json!({"target": knapsack, "maximize": "utility", "draws": 10, "thin": 50, "seed": 3}), "succeeded", "best"),
        (json!({"target": {"type": "stan", "program": failing}, "seed": 1}), "failed", "draws?chain=2"),
    ] {
        let (remote, local) = (server.submit(&request), alone.submit(&request));
        assert_eq!(outcome(&remote), outcome(&local));
        assert_eq!(remote.wait()["status"], status);
        assert!(remote.draws() == local.draws() && remote.get(route) == local.get(route), "{request}");
    }
    let program = failing.replace("fatal_error(\"far\");", "reject(\"far\"); real y = x;");
    let rejecting = json!({"target": {"type": "stan", "program": program}, "seed": 1});
    let warnings = alone.run(&rejecting).get("")["warnings"].clone();
    assert!(warnings.to_string().contains("far"), "{warnings}");
    assert_eq!(server.run(&rejecting).get("")["warnings"], warnings);
    await_empty_broker(&broker);
}

#[test]
fn progress_is_live_and_cancel_and_extend_work() {
    let broker = Broker::start();
    let server = broker.server(&[]);
    let abandoned = server.submit(&endless());
    await_metric(&server, "ergodic_waiting_tasks", 4.0);
    assert_eq!((abandoned.cancel()["status"].as_str(), abandoned.total()), (Some("cancelled"), 0));
    await_empty_broker(&broker);

    let job = server.submit(&two_endless_chains());
    let _worker = broker.worker(&[]);
    await_progress(&job);
    assert_eq!(job.cancel()["status"], "cancelled");
    await_empty_broker(&broker);
    let total = job.total();
    assert_eq!(job.extend(&json!({"draws": 7}))["status"], "succeeded");
    assert_eq!(job.total(), total + 7);
    assert!(Server::start().run(&with(two_endless_chains(), json!({"draws": total + 7}))).draws() == job.draws());
}

#[test]
fn a_cancel_withdraws_tasks_that_the_broker_has_yet_to_confirm() {
    let broker = Broker::start();
    let server = broker.server(&[]);
    broker.process.signal("STOP");
    let job = server.submit(&endless());
    await_metric(&server, "ergodic_waiting_tasks", 4.0);
    assert_eq!(job.cancel()["status"], "cancelled");
    await_metric(&server, "ergodic_waiting_tasks", 0.0);
    broker.process.signal("CONT");
    eventually("the broker has had the tasks", || {
        (broker.ask("STREAM.INFO.ERGODIC_TASKS", &json!({}))["state"]["last_seq"] == 4).then_some(())
    });
    await_empty_broker(&broker);
}

#[test]
fn a_small_job_overtakes_long_ones_and_a_cancel_reaches_an_endless_iteration() {
    let broker = Broker::start();
    let (server, _worker) = (broker.server(&SHORT_TIMEOUT), broker.worker(&["--threads", "1"]));
    let wide = server.submit(&with(endless(), json!({"chains": 1000})));
    eventually("the wide job runs", || (wide.get("")["chains"][0]["draws"] != 0).then_some(()));
    server.run(&gaussian());
    assert_eq!(wide.get("")["chains"][999]["iterations"], 0);
    wide.cancel();

    let program = "generated quantities { real x = 0; while (x >= 0) x += uniform_rng(0, 1); }";
    let stuck = server.submit(&json!({"target": {"type": "stan", "program": program}, "chains": 1}));
    eventually("it is claimed", || {
        (broker.ask("STREAM.INFO.ERGODIC_TASKS", &json!({}))["state"]["messages"] == 1).then_some(())
    });
    server.run(&gaussian());
    assert_eq!(stuck.cancel()["status"], "cancelled");
    await_empty_broker(&broker);
}

#[test]
fn the_chains_of_a_killed_worker_are_redelivered() {
    let broker = Broker::start();
    let (server, mut first) = (broker.server(&SHORT_TIMEOUT), broker.worker(&[]));
    let job = server.submit(&two_endless_chains());
    await_progress(&job);
    first.kill();
    let mut second = broker.worker(&[]);
    eventually("the broker redelivers", || server.log().contains("a chain is redelivered").then_some(()));
    await_progress(&job);
    second.signal("TERM");
    assert!(second.exit_status().success());
    let _third = broker.worker(&[]);
    await_progress(&job);
    assert_equals_an_unbroken_run(&job);
}

#[test]
fn a_worker_that_wakes_after_it_was_replaced_doubles_no_draw() {
    let broker = Broker::start();
    let (server, sleeper) = (broker.server(&SHORT_TIMEOUT), broker.worker(&[]));
    let job = server.submit(&with(endless(), json!({"chains": 1})));
    await_progress(&job);
    // The job's first lease ends when it leaves the short class. The next is held for as long as no other task waits.
    eventually("the worker holds a task of the long class", || {
        let consumers = broker.ask("CONSUMER.LIST.ERGODIC_TASKS", &json!({}))["consumers"].take();
        let is_held = |consumer: &Value| {
            consumer["config"]["filter_subject"] == "ergodic.tasks.long" && consumer["num_ack_pending"] == 1
        };
        consumers.as_array()?.iter().any(is_held).then_some(())
    });
    (0..2).for_each(|_| await_progress(&job));
    sleeper.signal("STOP");
    let _other = broker.worker(&[]);
    eventually("the broker redelivers", || server.log().contains("a chain is redelivered").then_some(()));
    await_progress(&job);
    sleeper.signal("CONT");
    (0..3).for_each(|_| await_progress(&job));
    assert_equals_an_unbroken_run(&job);
}

#[test]
fn a_job_outlives_the_broker_and_its_queue() {
    let mut broker = Broker::start();
    let (server, _worker) = (broker.server(&[]), broker.worker(&[]));
    let job = server.submit(&two_endless_chains());
    for has_files in [true, false] {
        await_progress(&job);
        assert_eq!(server.get("/readyz").status, 200);
        broker.process.kill();
        await_metric(&server, "ergodic_broker_up", 0.0);
        server.get("/readyz").refused(503, &format!("{} can't be reached", broker.url()));
        let meanwhile = server.submit(&gaussian());
        broker.restart(has_files);
        assert_eq!(meanwhile.wait()["status"], "succeeded");
    }
    await_progress(&job);
    assert_equals_an_unbroken_run(&job);
}

#[test]
fn tasks_that_vanish_from_the_queue_are_sent_again() {
    let broker = Broker::start();
    let server = broker.server(&SHORT_TIMEOUT);
    let job = server.submit(&gaussian());
    for loss in ["STREAM.PURGE.ERGODIC_TASKS", "STREAM.DELETE.ERGODIC_TASKS"] {
        let tasks = || broker.ask("STREAM.INFO.ERGODIC_TASKS", &json!({}))["state"]["messages"].clone();
        eventually("the tasks are queued", || (tasks() == 4).then_some(()));
        assert_eq!(broker.ask(loss, &json!(null))["success"], true);
    }
    let _worker = broker.worker(&[]);
    assert_eq!(job.wait()["status"], "succeeded");
}

#[test]
fn a_job_outlives_a_server_with_a_data_directory() {
    let (broker, directory) = (Broker::start(), TempDir::new().unwrap());
    let start = || broker.server(&["--data-dir", directory.path().to_str().unwrap()]);
    let (mut server, _worker) = (start(), broker.worker(&[]));
    let id = server.submit(&two_endless_chains()).id;
    for signal in ["TERM", "KILL"] {
        await_progress(&server.job(&id));
        server.signal(signal);
        assert_eq!(server.exit_status().success(), signal == "TERM");
        assert_eq!(broker.ask("STREAM.NAMES", &json!({}))["total"], if signal == "TERM" { 0 } else { 2 });
        server = start();
    }
    await_progress(&server.job(&id));
    assert_equals_an_unbroken_run(&server.job(&id));
}

#[test]
fn requests_datasets_states_and_draws_may_exceed_a_message() {
    let swissmetro = std::fs::read(repository().join("examples/data/swissmetro.dat")).unwrap();
    let logit = |server: &Server| {
        let alternatives = json!([{"id": 1, "utility": "0"}, {"id": 2, "utility": "a"}, {"id": 3, "utility": "b"}]);
        let target = json!({"type": "logit", "data": server.upload(&swissmetro), "where": "CHOICE != 0",
            "choice": "CHOICE", "parameters": ["a", "b"], "alternatives": alternatives});
        json!({"target": target, "draws": 100, "seed": 2})
    };
    let weights =
        json!({"target": {"type": "weights", "weights": vec![0.123_456_789; 100_001]}, "draws": 20, "seed": 2});
    // One draw, and one state, take more than the small broker's message; all draws, more than the usual one's.
    let wide = with(
        normals(2000),
        json!({"method": {"type": "random_walk", "step": 0.02}, "warmup": 10, "draws": 80, "chains": 2}),
    );
    let alone = Server::start();
    for broker in [Broker::start(), Broker::with("jetstream { store_dir: store }, max_payload: 8192")] {
        let (server, _worker) = (broker.server(&[]), broker.worker(&[]));
        logit(&alone);
        for request in [&logit(&server), &weights, &wide] {
            let (remote, local) = (server.run(request), alone.run(request));
            for job in [&remote, &local] {
                assert_eq!(job.extend(&json!({"draws": 3}))["status"], "succeeded");
            }
            let draws = |server: &Server, job: &Job<'_>| server.get(&job.path("draws?format=arrow")).body;
            assert!(remote.total() > 20 && draws(&server, &remote) == draws(&alone, &local));
        }
        assert_ne!(broker.ask("STREAM.INFO.OBJ_ergodic", &json!({}))["state"]["last_seq"], 0);
        await_empty_broker(&broker);
    }
}

#[test]
fn a_job_that_no_worker_can_run_fails_with_the_cause() {
    let weights = json!({"target": {"type": "weights", "weights": vec![1.5; 300_000]}, "chains": 1});
    let full = Broker::with("jetstream { store_dir: store, max_file_store: 500000 }");
    let attempts = format!("{} times in a row", limit("CHAIN_ATTEMPTS"));
    let trials = [(full, "1G", ["can't store an object"; 2]), (Broker::start(), "1M", ["--memory", &attempts])];
    std::thread::scope(|scope| {
        for (broker, memory, causes) in trials {
            let weights = &weights;
            scope.spawn(move || {
                let (server, _worker) = (broker.server(&[]), broker.worker(&["--memory", memory]));
                let view = server.submit(weights).wait();
                let error = view["error"].as_str().unwrap();
                assert!(view["status"] == "failed" && causes.iter().all(|cause| error.contains(cause)), "{view}");
                server.run(&gaussian());
            });
        }
    });
}

/// Forwards one connection to `broker`, with `from` replaced by `to` in what the client sends. Returns its URL.
fn rewriting_proxy(broker: &Broker, from: String, to: String) -> String {
    let (listener, mut upstream) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), TcpStream::connect(&broker.address).unwrap());
    let url = format!("nats://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let (mut client, mut buffer) = (listener.accept().unwrap().0, [0; 1 << 16]);
        let (mut answers, mut back) = (upstream.try_clone().unwrap(), client.try_clone().unwrap());
        std::thread::spawn(move || std::io::copy(&mut answers, &mut back));
        while let Ok(length @ 1..) = client.read(&mut buffer) {
            let sent = &mut buffer[..length];
            if let Some(at) = sent.windows(from.len()).position(|window| window == from.as_bytes()) {
                sent[at..at + to.len()].copy_from_slice(to.as_bytes());
            }
            let _ = upstream.write_all(sent);
        }
    });
    url
}

#[test]
fn a_worker_of_another_release_is_refused() {
    let broker = Broker::start();
    let server = broker.server(&[]);
    let job = server.submit(&gaussian());
    let release = env!("CARGO_PKG_VERSION");
    let other = release.replace(|character: char| character.is_ascii_digit(), "9");
    let url = rewriting_proxy(&broker, format!("Ergodic-Release: {release}"), format!("Ergodic-Release: {other}"));
    let message = ergodic(&["worker", "--nats", &url]).error();
    assert!(message.contains(&format!("refused this worker: it runs ergodic {release}")), "{message}");
    assert!(server.log().contains(&other));
    assert_eq!((job.total(), server.metric("ergodic_workers")), (0, 0.0));
}

#[test]
fn a_worker_of_another_chain_format_is_refused() {
    let broker = Broker::start();
    let server = broker.server(&[]);
    let url = rewriting_proxy(&broker, "Ergodic-Chain-Format: 1".into(), "Ergodic-Chain-Format: 0".into());
    let message = ergodic(&["worker", "--nats", &url]).error();
    assert!(message.contains("refused this worker") && message.contains("(chain format 1)"), "{message}");
    server.logged("(chain format 0)");
}

/// Told that the processor can't fuse a product and a sum, the C library takes other code for `exp` and `log`.
#[test]
#[cfg(all(target_arch = "x86_64", target_env = "gnu"))]
fn a_worker_that_rounds_differently_is_warned_of() {
    use crate::harness::{BINARY, command};

    let (broker, warning) = (Broker::start(), "rounds differently");
    let (server, alike) = (broker.server(&[]), broker.worker(&[]));
    server.run(&gaussian());
    assert!(!server.log().contains(warning) && !alike.log().contains(warning));
    if is_x86_feature_detected!("fma") && is_x86_feature_detected!("avx2") {
        let tunables = "glibc.cpu.hwcaps=-FMA,-FMA4,-AVX2,-FMA_Usable,-AVX2_Usable";
        let other =
            Process::spawn(command(BINARY).args(["worker", "--nats", &broker.url()]).env("GLIBC_TUNABLES", tunables));
        other.await_log(warning);
        server.logged(warning);
        await_metric(&server, "ergodic_workers", 2.0);
    }
}

#[test]
fn a_broker_that_cannot_serve_is_named_with_the_remedy() {
    let (plain, mut dead, taken) = (Broker::with("debug: false"), Broker::start(), Broker::start());
    dead.process.kill();
    for (url, remedy) in
        [(plain.url(), "--jetstream"), (dead.url(), "can't be reached"), ("ftp://127.0.0.1".into(), "nats://HOST")]
    {
        for command in [&["serve", "--listen", "127.0.0.1:0"][..], &["worker"]] {
            let message = ergodic(&[command, &["--nats", &url]].concat()).error();
            assert!(message.contains(remedy), "{message}");
        }
    }
    let (first, _worker) = (taken.server(&[]), taken.worker(&[]));
    let message = ergodic(&["serve", "--listen", "127.0.0.1:0", "--nats", &taken.url()]).error();
    assert!(message.contains("Another ergodic server"), "{message}");
    first.run(&gaussian());
}

#[test]
fn a_worker_timeout_must_be_in_range_and_needs_a_broker() {
    let serve = |flags: &[&str]| ergodic(&[&["serve", "--listen", "127.0.0.1:0", "--worker-timeout"], flags].concat());
    assert!(serve(&["1ms", "--nats", &Broker::start().url()]).error().contains("from 500ms to 1h"));
    assert!(serve(&["5s"]).error().contains("--nats"));
}

#[test]
fn credentials_are_used_and_never_logged() {
    for (authorization, credentials) in
        [("user: me, password: \"s3cret/@\"", "me:s3cret%2F%40"), ("token: s3cret", "s3cret")]
    {
        let mut broker =
            Broker::with(&format!("jetstream {{ store_dir: store }}, authorization {{ {authorization} }}"));
        let url = format!("nats://{credentials}@{}", broker.address);
        let wrong = ergodic(&["worker", "--log-level", "trace", "--nats", &url.replace("s3cret", "s3cret2")]).error();
        assert!(wrong.contains("refused the credentials"), "{wrong}");
        let server = Server::with(&["--nats", &url, "--log-level", "trace"]);
        let worker = Process::worker(&url, &["--log-level", "trace"]);
        server.run(&gaussian());
        broker.process.kill();
        worker.await_log("waiting for the server");
        await_metric(&server, "ergodic_broker_up", 0.0);
        let unready = server.get("/readyz").problem(503).to_string();
        for text in [wrong, unready, server.log(), worker.log()] {
            assert!(text.contains(&broker.address) && !text.contains("s3cret"), "{text}");
        }
    }
}
