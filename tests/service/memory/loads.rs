//! Large models side by side, on a server and on workers.

use std::fmt::Write;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{MEGABYTE, check_peak, long_sum};
use crate::broker::Broker;
use crate::harness::{Reply, Server, eventually, gaussian, stan, with};

/// A request for a logistic regression on 20 columns. It is text, since a parsed `Value` would be ten times larger.
fn regression(rows: usize, fields: Value) -> String {
    let program = "data { int N; matrix[N, 20] x; array[N] int y; } parameters { vector[20] b; } \
                   model { b ~ normal(0, 1); y ~ bernoulli_logit(x * b); }";
    let (mut state, mut x, mut y) = (1_u64, String::new(), Vec::new());
    let mut uniform = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1_u64 << 53) as f64
    };
    for row in 0..rows {
        let cells: Vec<f64> = (0..20).map(|_| 2.0 * uniform() - 1.0).collect();
        write!(x, "{}{cells:?}", if row > 0 { "," } else { "" }).unwrap();
        y.push(u8::from(uniform() * (1.0 + (-cells[0]).exp()) < 1.0));
    }
    let target = json!({"type": "stan", "program": program, "data": {"N": rows, "x": "X", "y": y}});
    with(json!({"target": target, "seed": 7}), fields).to_string().replace("\"X\"", &format!("[{x}]"))
}

fn random_walk_fields(draws: usize) -> Value {
    json!({"method": {"type": "random_walk"}, "warmup": 2, "draws": draws})
}

fn post(server: &Server, request: &str) -> Reply {
    server.send("POST", "/v1/jobs", &[("Content-Type", "application/json")], request.as_bytes())
}

fn id(reply: Reply) -> String {
    reply.json()["id"].as_str().unwrap().into()
}

/// Waits until the job has drawn more than it has now.
#[track_caller]
fn await_progress(server: &Server, id: &str) {
    let (job, before) = (server.job(id), server.job(id).total());
    eventually("the job goes on", || {
        let view = job.get("");
        assert!(view["finished_at"].is_null(), "{view}");
        (job.total() > before).then_some(())
    });
}

#[test]
fn six_large_jobs_go_on_after_a_restart() {
    let (directory, request) = (TempDir::new().unwrap(), regression(100_000, random_walk_fields(100_000)));
    let serve = || Server::with(&["--memory", "2G", "--data-dir", directory.path().to_str().unwrap()]);
    let mut first = serve();
    let ids: Vec<String> = (0..6).map(|_| id(post(&first, &request))).collect();
    ids.iter().for_each(|id| await_progress(&first, id));
    check_peak(first.memory("VmHWM"), 2048);
    first.signal("TERM");
    assert!(first.exit_status().success());
    let second = serve();
    ids.iter().for_each(|id| await_progress(&second, id));
    check_peak(second.memory("VmHWM"), 2048);
}

#[test]
fn eight_that_are_posted_at_once_load_one_after_another() {
    let (server, request) = (Server::with(&["--memory", "1G"]), regression(100_000, random_walk_fields(3)));
    let ids = std::thread::scope(|scope| {
        [(); 8].map(|()| scope.spawn(|| id(post(&server, &request)))).map(|poster| poster.join().unwrap())
    });
    for id in &ids {
        assert_eq!(server.job(id).wait()["stopped_by"], "draws");
        assert!(server.job(id).draws() == server.job(&ids[0]).draws());
    }
    check_peak(server.memory("VmHWM"), 1024);
    // Some models were dropped to make room, and are built again.
    assert!(ids.iter().all(|id| server.job(id).extend(&json!({"draws": 1}))["status"] == "succeeded"));
    check_peak(server.memory("VmHWM"), 1024);
}

#[test]
fn a_refused_post_harms_no_job_that_is_choosing_its_method() {
    let server = Server::with(&["--memory", "1G"]);
    let (chooser, large) = (regression(100_000, json!({"draws": 5, "warmup": 5})), regression(400_000, json!({})));
    let job = server.job(&id(post(&server, &chooser)));
    std::thread::scope(|scope| {
        scope.spawn(|| post(&server, &large).refused(507, "--memory"));
        server.post("/v1/jobs", &long_sum(8_000_000)).refused(507, "--memory");
    });
    assert_eq!(job.wait()["stopped_by"], "draws");
    check_peak(server.memory("VmHWM"), 1024);
}

#[test]
fn every_kind_of_load_stops_at_the_budget() {
    let server = Server::with(&["--memory", "128M"]);
    let sized = |block: &str| stan(&format!("parameters {{ real x; }} {block}"));
    let wide: String = (0..4000).map(|state| format!("\"{state}\",")).collect();
    let sequences: Value = serde_json::from_str(&format!("{{\"sequences\": [[{wide}\"0\"]]}}")).unwrap();
    let refusals = [
        server.post("/v1/jobs", &long_sum(300_000)),
        server.post("/v1/jobs", &long_sum(10_000_000)),
        server
            .post("/v1/jobs", &sized("model { matrix[6000, 6000] m = rep_matrix(x, 6000, 6000); target += m[1, 1]; }")),
        server.post("/v1/jobs", &stan("parameters { cov_matrix[500] x; } model { target += -trace(x); }")),
        server.post("/v1/jobs", &json!({"target": {"type": "histogram", "values": [0, 1], "bins": 9_000_000}})),
        server.post("/v1/jobs", &json!({"target": {"type": "weights", "weights": {"csv": "1\n".repeat(15_000_000)}}})),
        server
            .post("/v1/diagnostics", &json!({"data": {"csv": format!("chain,a\n{}", "1,1\n2,3\n".repeat(2_000_000))}})),
        post(&server, &regression(40_000, json!({}))),
        server.post("/v1/markov-chains/analysis", &sequences),
        server.send("POST", "/v1/datasets", &[], format!("a\n{}", "1\n".repeat(12_000_000)).as_bytes()),
    ];
    refusals.iter().for_each(|reply| reply.refused(507, "--memory"));
    check_peak(server.memory("VmHWM"), 128);
    server.run(&gaussian());
}

#[test]
fn a_worker_keeps_to_its_budget_and_gives_memory_back() {
    let broker = Broker::start();
    let (server, small) = (broker.server(&[]), broker.worker(&["--memory", "128M"]));
    let ids = [id(post(&server, &regression(100_000, random_walk_fields(3)))), server.submit(&long_sum(1_000_000)).id];
    for id in &ids {
        let view = server.job(id).wait();
        assert!(view["status"] == "failed" && view["error"].as_str().unwrap().contains("--memory"), "{view}");
    }
    server.run(&gaussian());
    check_peak(small.memory("VmHWM"), 128);
    drop(small);
    // The jobs were not at fault, so they can go on.
    let large = broker.worker(&["--memory", "512M", "--keep-models-for", "0s"]);
    ids.iter().for_each(|id| drop(server.job(id).post("extend", &json!({"draws": 3})).json()));
    assert!(ids.iter().all(|id| server.job(id).wait()["status"] == "succeeded"));
    check_peak(large.memory("VmHWM"), 512);
    eventually("the idle worker shrinks", || (large.memory("VmRSS") < 48 * MEGABYTE).then_some(()));
}
