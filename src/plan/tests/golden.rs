//! Saved chains of every kernel, with the draws that follow them.
//!
//! A failure means that stored chains would be misread or go on differently. Undo that, or raise [`CHAIN_FORMAT`] and
//! run `record_what_is_missing`. The targets are smooth and the runs short, so rounding stays within the tolerance.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::interrupt::Interrupt;
use crate::methods::{CHAIN_FORMAT, IterationLimit};
use crate::plan::{ChainRunner, Prepared};
use crate::testing::{plan, prepared};

const WARMUP: u64 = 60;
/// One chain is saved while it still tunes, and one after that.
const SAVED_AFTER: [(&str, u64); 2] = [("in warm-up", 45), ("after warm-up", 71)];
const DRAWS: u64 = 4;
const TOLERANCE: f64 = 1e-6;

#[derive(Serialize, Deserialize)]
struct Recorded {
    /// In base64.
    saved: String,
    next: Vec<Option<f64>>,
}

/// By name. `r` is a number in every target of reals, which a test varies in its last digits.
pub fn requests(r: f64) -> Vec<(String, Value)> {
    let gaussian = json!({"type": "gaussian", "mean": [0, 1], "covariance": [[1, r], [r, 2]]});
    let density = |parameters: Value, log_density: &str| json!({"type": "density", "parameters": parameters, "log_density": log_density, "data": {"r": r}});
    let integer = "int<lower=0, upper=9>";
    let reals = density(json!({"x": "real", "y": "real"}), "-square(x) / 2 - square(y - r * x)");
    let effects = density(
        json!({"s": "real<lower=0>", "u": "vector[3]"}),
        "lognormal_lpdf(s | 0, 0.3) + normal_lpdf(u | 0, s) + normal_lpdf([r, 1, -1] | u, 2)",
    );
    let integers = density(json!({"k": integer, "p": "permutation[4]"}), "poisson_lpmf(k | 4) + 0.37 * p[1]");
    let both = density(json!({"k": integer, "x": "real"}), "poisson_lpmf(k | 4) - square(x - r * k) / 8");
    let links = |field: &str, scale: f64| -> Value {
        let ends = [("a", "b", 1.1), ("a", "c", 2.3), ("b", "c", 0.7), ("b", "d", 2.9), ("c", "d", 1.3)];
        ends.iter().map(|(from, to, size)| json!({"from": from, "to": to, field: size * scale})).collect()
    };
    let network = |sample: &str| json!({"type": "network", "links": links("failure", 0.1), "sample": sample});
    let weights = json!({"type": "weights", "weights": [5, 1, 3, 2]});
    let knapsack =
        json!({"type": "knapsack", "utilities": [1.1, 0.3, 0.7, 1.9], "weights": [2, 1, 3, 4], "capacity": 6});
    let path = json!({"type": "path", "links": links("cost", 1.0), "origin": "a", "destination": "d"});
    let tour = |cities: u32| json!({"type": "tour", "points": Vec::from_iter((0..cities).map(|city| [city * 7 % 23, city * city % 19])), "scale": 0.5});
    let matrix = json!({"type": "markov_chain", "matrix": [[0.5, 0.3, 0.2], [0.1, 0.6, 0.3], [0.4, 0.4, 0.2]]});
    let histogram = json!({"type": "histogram", "edges": [0, 1, 3], "counts": [2, 1]});
    let spaces = ["weights", "knapsack", "trees", "subgraphs", "path", "tour"].into_iter().zip([
        weights,
        knapsack,
        network("spanning_trees"),
        network("connected_subgraphs"),
        path,
        tour(6),
    ]);
    let mut all = Vec::new();
    let mut add = |name: &str, target: &Value, methods: &[&str], fields: Value| {
        for method in methods {
            let mut request = json!({"target": target, "chains": 1, "warmup": WARMUP, "thin": 2, "seed": 11});
            let (kind, setting) = method.split_once(' ').unwrap_or((method, "{}"));
            if kind != "default" {
                request["method"] = serde_json::from_str(setting).unwrap();
                request["method"]["type"] = kind.into();
            }
            request.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
            all.push((format!("{name} by {}", method.replace('"', "")), request));
        }
    };
    let (random_scan, plain) = (r#"gibbs {"scan": "random"}"#, || json!({}));
    let proposal = r#"independent {"mean": [0, 1], "covariance": [[2, 0], [0, 3]], "df": 5}"#;
    add("gaussian", &gaussian, &["random_walk", "gradient", "mixed", "nuts", "gibbs", proposal], plain());
    let halving = r#"nuts {"max_halvings": 3, "target_accept": 0.2}"#;
    add("gaussian", &gaussian, &[r#"nuts {"metric": "diagonal"}"#, r#"nuts {"metric": "low_rank"}"#, halving], plain());
    add("logit", &logit(r), &["default"], plain());
    add("reals", &reals, &["default", "gibbs", random_scan, "annealing"], plain());
    add("effects", &effects, &["default"], plain());
    add("histogram", &histogram, &["default"], plain());
    add("integers", &integers, &["default", "gibbs", "metropolis", "annealing"], plain());
    add("both", &both, &["default", "gibbs", random_scan], plain());
    add("matrix", &matrix, &["simulate"], plain());
    add("reliability", &network("reliability"), &["simulate"], plain());
    add("long tour", &tour(22), &["default"], json!({"keep": ["length"]}));
    let noisy = json!({"minimize": "normal_rng(square(k - 4), 3)"});
    add("noise", &density(json!({"k": integer}), "0"), &["annealing", "ruler", "comparison", "random_search"], noisy);
    for (name, space) in spaces {
        add(name, &space, &["default", "metropolis", "gibbs", "annealing"], plain());
    }
    all
}

/// With so many rows, most proposals are decided by bounds, and `lp__` is not stored.
pub fn logit(r: f64) -> Value {
    let rows = (0..2000).map(|row| format!("{},{}\n", 1 + row % 3 % 2, f64::from(row) / 1000.0));
    let alternatives = json!([{"id": 1, "utility": format!("b * x * {r}")}, {"id": 2, "utility": "0"}]);
    let data = json!({"csv": format!("choice,x\n{}", rows.collect::<String>())});
    json!({"type": "logit", "data": data, "choice": "choice", "parameters": ["b"], "alternatives": alternatives})
}

fn file() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/chains-{CHAIN_FORMAT}.json"))
}

fn recorded() -> BTreeMap<String, Recorded> {
    std::fs::read(file()).map(|text| serde_json::from_slice(&text).unwrap()).unwrap_or_default()
}

fn prepare(name: &str, request: &Value) -> Prepared {
    prepared(&plan(request).unwrap_or_else(|fault| panic!("{name}: {fault}")))
}

fn next_draws(mut runner: ChainRunner) -> Vec<Option<f64>> {
    let last = runner.report().counts.draws + DRAWS;
    let slice = runner.advance(last, &mut IterationLimit(u64::MAX), &Interrupt::default()).unwrap();
    assert_eq!(slice.fault, None);
    finite_values(slice.draws)
}

/// What is not finite is `None`, as in JSON.
pub fn finite_values(values: Vec<f64>) -> Vec<Option<f64>> {
    values.into_iter().map(|value| Some(value).filter(|value| value.is_finite())).collect()
}

pub fn are_close(recorded: &[Option<f64>], drawn: &[Option<f64>]) -> bool {
    let is_close = |pair: (&Option<f64>, &Option<f64>)| match pair {
        (Some(old), Some(new)) => (old - new).abs() <= TOLERANCE * (1.0 + old.abs()),
        (old, new) => old == new,
    };
    recorded.len() == drawn.len() && recorded.iter().zip(drawn).all(is_close)
}

/// A JSON object with one entry a line.
pub fn write_lines(file: &Path, entries: &BTreeMap<String, impl Serialize>) {
    let lines: Vec<_> = entries.iter().map(|(name, entry)| format!("{}: {}", json!(name), json!(entry))).collect();
    std::fs::write(file, format!("{{\n{}\n}}\n", lines.join(",\n"))).unwrap();
}

/// The chains that are not read, written and continued as recorded.
fn departures(r: f64) -> Vec<String> {
    let (recorded, mut departures) = (recorded(), Vec::new());
    for (name, request) in requests(r) {
        let prepared = prepare(&name, &request);
        let holds = |name: &String| {
            let Recorded { saved, next } = recorded.get(name)?;
            let saved = STANDARD.decode(saved).unwrap();
            let drawn = next_draws(
                prepared.restore(&saved, &Interrupt::default()).ok().filter(|runner| runner.save() == saved)?,
            );
            Some(are_close(next, &drawn))
        };
        let names = SAVED_AFTER.map(|(when, _)| format!("{name}, {when}"));
        departures.extend(names.into_iter().filter(|name| holds(name) != Some(true)));
    }
    departures
}

#[test]
fn saved_chains_go_on_as_recorded() {
    assert_eq!(departures(0.6), [""; 0], "these have changed, so CHAIN_FORMAT must rise");
}

/// Another processor rounds differently, by far less than this.
#[test]
fn the_record_holds_under_other_rounding_but_not_for_another_target() {
    assert_eq!(departures(0.6 + 1e-13), [""; 0]);
    assert!(departures(0.61).len() > 20);
}

#[test]
#[ignore = "adds to tests/fixtures/chains-N.json, and changes nothing that is there"]
fn record_what_is_missing() {
    let mut recorded = recorded();
    for (name, request) in requests(0.6) {
        let prepared = prepare(&name, &request);
        for (when, iterations) in SAVED_AFTER {
            let mut runner = prepared.start(0);
            runner.advance(u64::MAX, &mut IterationLimit(iterations), &Interrupt::default()).unwrap();
            let saved = STANDARD.encode(runner.save());
            recorded.entry(format!("{name}, {when}")).or_insert(Recorded { saved, next: next_draws(runner) });
        }
    }
    write_lines(&file(), &recorded);
}
