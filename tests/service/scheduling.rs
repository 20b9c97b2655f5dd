//! Long jobs block nothing else. Those here would run for days, so any answer shows that a request did not wait for them.

use std::time::Duration;

use serde_json::json;

use crate::harness::{SPIN, Server, endless, eventually, gaussian, stan, with};

fn await_idle(server: &Server) {
    eventually("the threads rest", || (server.metric("ergodic_busy_threads") == 0.0).then_some(()));
}

#[test]
fn a_small_job_overtakes_long_ones_and_none_of_those_starves() {
    let server = Server::with(&["--threads", "1"]);
    let long = [(); 3].map(|()| server.submit(&endless()));
    server.run(&gaussian());
    for job in long {
        job.reach(1);
        assert_eq!(job.cancel()["status"], "cancelled");
    }
}

#[test]
fn a_cancelled_or_deleted_job_stops_working() {
    let server = Server::start();
    // One draw of these takes minutes, so they must stop between draws.
    let [cancelled, deleted] = [(); 2].map(|()| server.submit(&with(endless(), json!({"thin": 1_000_000_000}))));
    eventually("both run", || {
        [&cancelled, &deleted].iter().all(|job| job.get("")["chains"][0]["status"] == "sampling").then_some(())
    });
    let view = cancelled.cancel();
    server.delete(&deleted.path(""));
    await_idle(&server);
    assert_eq!(cancelled.get(""), view);
}

/// Loops until it hits the limit on a program's steps, which takes many seconds.
#[test]
fn an_iteration_that_does_not_end_holds_up_nothing_and_can_be_cancelled() {
    let server = Server::with(&["--threads", "1"]);
    let program = format!("generated quantities {{ real u = uniform_rng(0, 1); if (u < 0.001) {{ {SPIN} }} }}");
    let stuck = server.submit(&with(stan(&program), json!({"chains": 1, "draws": 100_000})));
    let mut before = json!(null);
    eventually("it is stuck", || {
        std::thread::sleep(Duration::from_millis(100));
        let iterations = stuck.get("")["chains"][0]["iterations"].take();
        (std::mem::replace(&mut before, iterations.clone()) == iterations).then_some(())
    });
    server.run(&gaussian());
    assert_eq!(stuck.cancel()["status"], "cancelled");
    await_idle(&server);
}

#[test]
fn a_slow_check_holds_up_nothing_and_ends_when_its_client_leaves() {
    let server = Server::with(&["--threads", "1"]);
    let client =
        server.begin_post("/v1/jobs", &stan(&format!("transformed data {{ {SPIN} }} parameters {{ real x; }}")));
    eventually("the check runs", || (server.metric("ergodic_busy_threads") == 1.0).then_some(()));
    server.run(&gaussian());
    drop(client);
    await_idle(&server);
    assert!(!server.log().contains(r#""status":422"#), "the check ran to its limit");
}

#[test]
fn when_a_chain_fails_the_others_finish_and_all_draws_stay() {
    let server = Server::start();
    let program = r#"parameters { real x; } model { x ~ normal(x > 25 ? 50 : 0, 0.2); } generated quantities { if (x > 50.1) fatal_error("too far"); }"#;
    let fields = json!({"method": {"type": "random_walk", "step": 0.1}, "warmup": 0, "chains": 2, "init": [{"x": 0}, {"x": 50}]});
    let job = server.submit(&with(stan(program), fields));
    let view = job.wait();
    assert_eq!(
        [&view["status"], &view["chains"][0]["status"], &view["chains"][1]["status"]],
        ["failed", "succeeded", "failed"]
    );
    assert!(
        view["error"].as_str().unwrap().starts_with("Chain 2 failed")
            && view["chains"][1]["error"].as_str().unwrap().contains("too far")
    );
    assert_eq!((job.total(), &job.get("diagnostics")["chains"]), (1000, &json!(1)));
    assert_eq!(job.get("draws?chain=2")["total"], view["chains"][1]["draws"]);
    job.post("extend", &json!({"draws": 1})).refused(409, "failed");
}
