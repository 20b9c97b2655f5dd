//! The size of an answer, and of the work that it takes.

use serde_json::{Value, json};

use super::{LimitCase, check_refusal, density, large_server, limit, try_requests};
use crate::harness::with;

const ANALYSES: &[LimitCase] = &[
    ("MATRIX_STATES", 1.0, 20, |states| json!({"sequences": [(0..states).chain([0]).collect::<Value>()]})),
    ("SPECTRUM_STATES", 1.0, 2, |states| json!({"weights": vec![1; states], "proposal": "uniform", "spectrum": true})),
];

/// A point of 1,000 coordinates counts as 11,000 numbers, since its values come with their names.
const EVALUATIONS: &[LimitCase] = &[("ANSWER_VALUES", 0.99, 5, |values| {
    let target = density("vector[1000]", "-dot_self(x)")["target"].take();
    json!({"target": target, "points": vec![vec![1; 1000]; values / 11_000]})
})];

#[test]
#[ignore = "takes gigabytes"]
fn limits_of_analyses_and_evaluations() {
    let server = large_server();
    try_requests(&server, "/v1/markov-chains/analysis", ANALYSES);
    try_requests(&server, "/v1/log-density", EVALUATIONS);
}

#[test]
#[ignore = "takes a minute"]
fn predictions_use_fewer_draws_as_their_rows_grow() {
    let server = large_server();
    let alternatives: Vec<Value> = (0..250).map(|id| json!({"id": id, "utility": format!("B * z * {id}")})).collect();
    let data = json!({"csv": "c,z\n100,0.01\n"});
    let target =
        json!({"type": "logit", "data": data, "choice": "c", "parameters": ["B"], "alternatives": alternatives});
    let job = server.run(&json!({"target": target, "chains": 4, "draws": 1000, "seed": 1}));
    let predict =
        |rows: usize| job.post("predictions", &json!({"data": {"csv": format!("z\n{}", "0.01\n".repeat(rows))}}));
    let rows = limit("PREDICTED_PROBABILITIES") / 250 / 4000;
    assert_eq!(predict(rows).json()["draws"], 4000);
    assert_eq!(predict(10 * rows).json()["draws"], 400);
    check_refusal(&predict(limit("ANSWER_VALUES") / 1000 + 1), "ANSWER_VALUES");
}

#[test]
#[ignore = "takes gigabytes"]
fn limits_of_series_and_frequencies() {
    let (server, most) = (large_server(), limit("SERIES_VALUES"));
    let spread = density("int<lower=1, upper=10000000>", "0");
    let method = json!({"type": "metropolis", "proposal": "uniform"});
    let job = server.run(&with(spread, json!({"method": method, "chains": 4, "draws": most / 2, "seed": 1})));
    // A point is two numbers in each of four chains, and a row of frequencies counts as 17.
    for (route, allowed) in [("diagnostics/trace?variable=x&points=", most / 8), ("frequencies?limit=", most / 17)] {
        server.get(&job.path(&format!("{route}{allowed}"))).text();
        let refusal = server.get(&job.path(&format!("{route}{}", 100 * allowed))).problem(422);
        assert!(refusal["detail"].to_string().replace(',', "").contains(&allowed.to_string()), "{refusal}");
    }
}
