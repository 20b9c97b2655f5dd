//! The memory budget.

mod failures;
mod loads;
mod readers;

use serde_json::json;

use crate::harness::{Server, TRIPS, eventually, gaussian, logit, stan, with};

const MEGABYTE: usize = 1 << 20;

#[track_caller]
fn check_peak(peak: usize, budget_megabytes: usize) {
    let ratio = peak as f64 / (budget_megabytes * MEGABYTE) as f64;
    println!("the peak is {ratio:.2} of {budget_megabytes} MiB");
    assert!(ratio <= 1.15, "the peak is {ratio:.2} times the budget");
}

/// A program that is short to send, and takes about 0.3 kB for each of its terms while it loads.
fn long_sum(terms: usize) -> serde_json::Value {
    let model = format!("for (n in 1:{terms}) target += sin(n * x) / n ^ 2; x ~ normal(0, 1);");
    let program = format!("parameters {{ real x; }} model {{ {model} }}");
    with(stan(&program), json!({"method": {"type": "random_walk"}, "warmup": 2, "draws": 3, "chains": 2}))
}

#[test]
fn a_job_that_cannot_fit_is_refused_with_a_remedy() {
    let server = Server::with(&["--memory", "16M"]);
    let large = with(gaussian(), json!({"draws": 400_000}));
    for words in ["`thin`", "`keep`", "16 MiB"] {
        server.post("/v1/jobs", &large).refused(507, words);
    }
    let job = server.run(&with(gaussian(), json!({"draws": 100_000})));
    assert_eq!(job.get("")["stopped_by"], "draws");
    job.post("extend", &json!({"draws": 200_000})).refused(507, "`thin`");
    let diagnostics = job.get("diagnostics");
    assert!(
        diagnostics["advice"].to_string().contains("cover one draw in")
            && diagnostics["draws"].as_u64().unwrap() < 100_000
    );
    server.get(&job.path("diagnostics/rank?variable=x%5B1%5D")).refused(507, "`thin`");
    assert_eq!(server.get(&job.path("diagnostics/rank?variable=x%5B1%5D&thin=10")).status, 200);
}

#[test]
fn a_job_that_grows_into_the_budget_stops_and_evicts_nothing() {
    let server = Server::with(&["--memory", "32M"]);
    let earlier = server.run(&logit(server.upload(TRIPS)));
    for stop in [json!({"seconds": 100}), json!({"ess": 1e9})] {
        let grown = server.run(&with(gaussian(), json!({"stop": stop})));
        assert_eq!(grown.get("")["stopped_by"], "memory");
        assert!(grown.total() > 10_000 && grown.get("diagnostics")["draws"].as_u64().unwrap() > 0);
        assert!(server.metric("ergodic_memory_used_bytes") <= server.metric("ergodic_memory_budget_bytes"));
        server.delete(&grown.path(""));
    }
    assert_eq!(earlier.total(), 1000);
    server.delete(&earlier.path(""));
    server.delete(&format!("/v1/datasets/{}", server.upload(TRIPS)["dataset"].as_str().unwrap()));
    eventually("all memory is given back", || (server.metric("ergodic_memory_used_bytes") == 0.0).then_some(()));
}

#[test]
fn tables_bodies_and_models_count_too() {
    let server = Server::with(&["--memory", "8M"]);
    for rows in [2_000_000, 10_000_000] {
        server
            .send("POST", "/v1/datasets", &[], format!("a\n{}", "1\n".repeat(rows)).as_bytes())
            .refused(507, "--memory");
    }
    server.post("/v1/jobs", &json!({"target": {"type": "weights", "weights": vec![1; 500_000]}})).refused(507, "JSON");
    let huge = "parameters { real x; } model { for (n in 1:10000000) target += sin(n * x); }";
    server.post("/v1/jobs", &stan(huge)).refused(507, "budget");
    server.run(&gaussian());
}
