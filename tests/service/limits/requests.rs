//! The sizes of a job and of a query.

use base64::Engine;
use serde_json::{Value, json};

use super::{LimitCase, check_refusal, density, large_server, limit, small_server, target, try_requests};
use crate::harness::{gaussian, stan, with};

fn field(name: &str, value: impl Into<Value>) -> Value {
    with(gaussian(), json!({name: value.into()}))
}

fn ring(links: usize) -> Value {
    json!({"csv": (0..links).fold("from,to,failure\n".to_owned(), |table, link| table + &format!("{link},{},0.1\n", (link + 1) % links))})
}

fn white_image(pixels: usize) -> String {
    let (mut bytes, rows) = (Vec::new(), pixels.div_ceil(5000));
    let mut encoder = png::Encoder::new(&mut bytes, 5000, rows as u32);
    encoder.set_depth(png::BitDepth::One);
    encoder.write_header().unwrap().write_image_data(&vec![0xff; 625 * rows]).unwrap();
    base64::engine::general_purpose::STANDARD.encode(bytes)
}

fn cities(count: usize) -> Value {
    target(json!({"type": "tour", "points": (0..count).map(|at| [at % 317, at / 317]).collect::<Vec<_>>()}))
}

const CASES: &[LimitCase] = &[
    ("CHAINS", 1.0, 1000, |count| field("chains", count)),
    ("THIN", 1.0, 1000, |count| field("thin", count)),
    ("WARMUP", 1.0, 1000, |count| field("warmup", count)),
    ("DRAWS", 0.0, 1000, |count| field("draws", count)),
    ("NAME_LENGTH", 1.0, 1000, |count| field("name", "é".repeat(count))),
    ("DERIVED", 1.0, 30, |count| field("derive", (0..count).map(|at| (format!("d{at}"), "x[1]")).collect::<Value>())),
    ("VARIABLES", 1.0, 10, |count| {
        with(stan(&format!("generated quantities {{ vector[{count}] y; }}")), json!({"draws": 1, "chains": 1}))
    }),
    ("TREE_DEPTH", 1.0, 1000, |depth| field("method", json!({"type": "nuts", "max_depth": depth}))),
    ("HALVINGS", 1.0, 1000, |count| field("method", json!({"type": "nuts", "max_halvings": count}))),
    ("DENSE_DIMENSION", 1.0, 20, |count| {
        with(
            density(&format!("vector[{count}]"), "-dot_self(x)"),
            json!({"method": {"type": "nuts", "metric": "dense"}, "chains": 1}),
        )
    }),
    ("LOW_RANK_DIMENSION", 1.0, 5, |count| {
        with(
            density(&format!("vector[{count}]"), "-dot_self(x)"),
            json!({"method": {"type": "nuts", "metric": "low_rank"}, "chains": 1}),
        )
    }),
    ("PROPOSAL_DIMENSION", 1.0, 100, |count| {
        with(density(&format!("vector[{count}]"), "-dot_self(x)"), json!({"method": {"type": "independent"}}))
    }),
    ("BINS", 1.0, 1000, |count| target(json!({"type": "histogram", "values": [0, 1], "bins": count}))),
    ("ALTERNATIVES", 1.0, 30, |count| {
        let alternatives: Vec<Value> = (0..count).map(|id| json!({"id": id, "utility": format!("B * {id}")})).collect();
        target(
            json!({"type": "logit", "data": {"csv": "c\n1\n"}, "choice": "c", "parameters": ["B"], "alternatives": alternatives}),
        )
    }),
    ("ITEMS", 1.0, 3, |count| {
        target(json!({"type": "knapsack", "utilities": vec![1; count], "weights": vec![1; count], "capacity": 9}))
    }),
    ("CITIES", 1.0, 5, cities),
    ("LINKS", 1.0, 2, |count| {
        target(json!({"type": "network", "links": ring(count), "sample": "connected_subgraphs"}))
    }),
    ("RELIABILITY_LINKS", 1.0, 5, |count| {
        target(json!({"type": "network", "links": ring(count), "sample": "reliability"}))
    }),
    ("TESTS", 1.0, 1000, |count| {
        with(
            density("int<lower=1, upper=3>", "0"),
            json!({"minimize": "normal_rng(x, 1)", "method": {"type": "comparison", "tests": count}}),
        )
    }),
    ("RUNOFF", 1.0, 1000, |count| {
        with(
            density("int<lower=1, upper=3>", "0"),
            json!({"minimize": "normal_rng(x, 1)", "method": {"type": "comparison", "runoff": count}}),
        )
    }),
];

const LARGE_CASES: &[LimitCase] = &[
    ("WEIGHTS", 1.0, 10, |count| target(json!({"type": "weights", "image": white_image(count)}))),
    // Each of 1,000 alternatives has a coefficient and a constant.
    ("DESIGN_VALUES", 0.99, 10, |values| {
        let alternatives: Vec<Value> = (0..1000).map(|id| json!({"id": id, "utility": format!("B * {id}")})).collect();
        let data = json!({"csv": format!("c\n{}", "1\n".repeat(values / 2000))});
        target(json!({"type": "logit", "data": data, "choice": "c", "parameters": ["B"], "alternatives": alternatives}))
    }),
];

#[test]
fn limits_of_a_job_request() {
    let server = small_server();
    try_requests(&server, "/v1/jobs", CASES);
    server.post("/v1/jobs", &field("draws", limit("DRAWS"))).problem(507);
}

#[test]
#[ignore = "takes gigabytes"]
fn limits_of_large_targets() {
    let server = large_server();
    try_requests(&server, "/v1/jobs", LARGE_CASES);
    let (tour, most) = (cities(limit("CITIES")), limit("START_BYTES") / (16 * limit("CITIES")));
    let post = |chains| server.post("/v1/jobs", &with(tour.clone(), json!({"chains": chains, "keep": ["length"]})));
    post(limit("CHAINS")).refused(422, &format!("at most {most} chains"));
    assert_eq!(post(most).status, 201);
}

#[test]
fn amounts_keep_sums_finite() {
    let (server, most) = (small_server(), super::amount("AMOUNT"));
    let targets: [fn(f64) -> Value; 6] = [
        |amount| json!({"type": "knapsack", "utilities": [amount, 1], "weights": [1, amount], "capacity": 2}),
        |amount| json!({"type": "tour", "points": [[0, 0], [amount, 0], [0, 1], [1, 1]]}),
        |amount| json!({"type": "tour", "distances": [[0, amount, 1], [1, 0, 1], [1, 1, 0]]}),
        |amount| json!({"type": "tour", "points": [[0, 0], [2, 0], [0, 1], [1, 1]], "scale": amount}),
        |amount| json!({"type": "path", "links": [{"from": 1, "to": 2, "cost": amount}], "origin": 1, "destination": 2}),
        |amount| {
            let cities =
                format!("DIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 {amount:e} 0\n3 0 1");
            json!({"type": "tour", "tsplib": cities})
        },
    ];
    for make in targets {
        assert!(!server.run(&target(make(most))).draws().contains(['I', 'N']));
        server.post("/v1/jobs", &target(make(most * most))).refused(422, &format!("{most:e}"));
    }
}

#[test]
fn longer_lists_are_sampled_without_a_tally() {
    let server = small_server();
    for (states, is_tallied) in [(limit("TALLIED_STATES"), true), (10 * limit("TALLIED_STATES"), false)] {
        let weights = json!({"type": "weights", "weights": vec![1; states]});
        let job = server.run(&json!({"target": weights, "method": {"type": "metropolis"}, "chains": 1, "draws": 50}));
        assert_eq!(job.get("frequencies")["rows"][0]["accepted"].is_number(), is_tallied);
    }
}

#[test]
fn an_integer_with_more_values_than_can_be_listed_keeps_its_distribution() {
    let server = small_server();
    for values in [limit("CONDITIONAL_VALUES"), 1000 * limit("CONDITIONAL_VALUES")] {
        let poisson = density(&format!("int<lower=0, upper={}>", values - 1), "poisson_lpmf(x | 4)");
        let job =
            server.run(&with(poisson, json!({"method": {"type": "gibbs"}, "init": {"x": 4}, "draws": 300, "seed": 1})));
        let summary = &job.get("diagnostics")["variables"][0];
        let (mean, error) = (summary["mean"].as_f64().unwrap(), summary["mcse_mean"].as_f64().unwrap());
        assert!(error < 0.5 && (mean - 4.0).abs() < 5.0 * error, "{summary}");
    }
}

#[test]
fn limits_of_a_query() {
    let server = small_server();
    let job = server.run(&with(
        density("vector[300]", "-dot_self(x)"),
        json!({"draws": 300, "chains": 1, "method": {"type": "gibbs", "scan": "random"}}),
    ));
    let routes = [
        ("WAIT_SECONDS", job.path("?wait=")),
        ("LISTED_JOBS", "/v1/jobs?limit=".into()),
        ("SERIES_BINS", job.path("diagnostics/histogram?variable=x%5B1%5D&bins=")),
        ("EVOLUTION_POINTS", job.path("diagnostics/evolution?variable=x%5B1%5D&points=")),
        ("PAIRS_POINTS", job.path("plots/pairs.svg?points=")),
        ("PAIRS_VARIABLES", job.path("plots/pairs.svg?limit=")),
        ("FOREST_VARIABLES", job.path("plots/forest.svg?limit=")),
    ];
    for (name, route) in routes {
        server.get(&format!("{route}{}", limit(name))).text();
        check_refusal(&server.get(&format!("{route}{}", limit(name) * 1_000_000)), name);
    }
    let keyed = |length: usize| {
        server.send(
            "POST",
            "/v1/jobs",
            &[("Content-Type", "application/json"), ("Idempotency-Key", &"k".repeat(length))],
            gaussian().to_string().as_bytes(),
        )
    };
    assert_eq!(keyed(limit("KEY_BYTES")).status, 201);
    check_refusal(&keyed(limit("KEY_BYTES") * 100), "KEY_BYTES");
}
