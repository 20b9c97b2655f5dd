//! A request and its seed determine every bit of the draws.

use serde_json::{Value, json};

use crate::harness::{Server, endless, gaussian, with};

fn requests() -> Vec<Value> {
    let methods = [json!(null), json!({"type": "random_walk"}), json!({"type": "nuts"}), json!({"type": "gibbs"})];
    let mut requests: Vec<Value> = methods.map(|method| with(gaussian(), json!({"method": method}))).into();
    requests.push(json!({"target": {"type": "knapsack", "utilities": [1, 2, 1, 0.5], "weights": [2, 3, 1, 1], "capacity": 4}, "seed": 3}));
    requests
}

#[test]
fn threads_and_other_jobs_change_no_bit() {
    let (alone, crowded) = (Server::with(&["--threads", "1"]), Server::start());
    crowded.submit(&endless());
    for request in requests() {
        for fields in [json!({"draws": 3000}), json!({"stop": {"ess": 2000}})] {
            let request = with(request.clone(), fields);
            assert!(alone.run(&request).draws() == crowded.run(&request).draws(), "{request}");
        }
    }
    assert!(alone.run(&gaussian()).draws() != alone.run(&with(gaussian(), json!({"seed": 8}))).draws());
}

#[test]
fn an_extended_job_has_the_draws_of_one_longer_run() {
    let server = Server::start();
    for request in requests() {
        let halves = server.run(&with(request.clone(), json!({"draws": 500})));
        assert_eq!(halves.extend(&json!({"draws": 500}))["chains"][0]["draws"], 1000);
        assert!(halves.draws() == server.run(&request).draws(), "{request}");
    }
}

#[test]
fn the_spec_gives_the_same_draws_however_the_job_ended() {
    let server = Server::start();
    let slow = with(gaussian(), json!({"seed": null, "thin": 500, "draws": 1_000_000}));
    let cancelled = server.submit(&slow);
    cancelled.reach(10);
    cancelled.cancel();
    let resumed = server.submit(&slow);
    resumed.reach(10);
    resumed.cancel();
    resumed.extend(&json!({"draws": 7}));
    let timed = server.submit(&slow);
    timed.reach(1);
    timed.cancel();
    assert_eq!(timed.extend(&json!({"stop": {"seconds": 0.05}}))["stopped_by"], "seconds");
    let converged = server.run(&with(gaussian(), json!({"seed": null, "stop": {"ess": 500}})));
    for job in [cancelled, resumed, timed, converged] {
        let spec = job.get("spec");
        assert!(spec["seed"].as_u64().unwrap() < 1 << 53);
        assert!(server.run(&spec).draws() == job.draws(), "{spec}");
    }
}

#[test]
fn an_optimiser_stops_at_its_objective_and_its_spec_keeps_the_schedule() {
    let server = Server::start();
    let target = json!({"type": "density", "parameters": {"x": "real<lower=-9, upper=9>"}});
    let request = json!({"target": target, "maximize": "-(x - 2)^2", "thin": 20, "seed": 5});
    let reached = server.run(&with(request.clone(), json!({"stop": {"objective": -1e-6}})));
    assert_eq!(reached.get("")["stopped_by"], "objective");
    assert!((reached.get("best")["state"]["x"].as_f64().unwrap() - 2.0).abs() <= 1e-3);
    reached.extend(&json!({"draws": 30}));
    let fixed = server.run(&with(request, json!({"draws": 40, "thin": null})));
    fixed.extend(&json!({"draws": 25}));
    for job in [reached, fixed] {
        assert!(server.run(&job.get("spec")).draws() == job.draws(), "{}", job.get("spec"));
    }
}

#[test]
fn a_cancelled_noisy_optimisation_still_has_its_run_off() {
    let server = Server::start();
    let target = json!({"type": "density", "parameters": {"k": "int<lower=1, upper=5>"}});
    let job = server
        .submit(&json!({"target": target, "minimize": "normal_rng(abs(k - 3), 1)", "draws": 1_000_000, "thin": 1000}));
    job.reach(2);
    assert!(job.get("best")["runoff"].is_null());
    job.cancel();
    let best = job.get("best");
    assert!(best["runoff"].is_array() && best["state"]["k"] == 3, "{best}");
}
