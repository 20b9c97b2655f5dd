//! Stored fits of every method, with the first draws of a chain that is bound to each.
//!
//! A failure means that a stored job would be misread or begin differently, so undo the change: see
//! [`crate::methods::FitData`]. For a new kind of fit, add a request and run `record_missing_fits`. A fresh fit need not
//! equal the recorded one.

use std::collections::BTreeMap;
use std::path::PathBuf;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::discrete_fits::{hard_knapsack, long_ring, slow_cycle, tour};
use super::golden::{self, are_close, finite_values};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::IterationLimit;
use crate::plan::Fit;
use crate::testing::plan;

/// Few, so that another processor's rounding has no time to grow.
const DRAWS: u64 = 2;

#[derive(Serialize, Deserialize)]
struct Recorded {
    /// In base64.
    fit: String,
    outcome: Outcome,
}

#[derive(Serialize, Deserialize)]
struct Outcome {
    reason: String,
    method: Value,
    warmup: u64,
    thin: u64,
    /// Of warm-up, if there is one.
    draws: Vec<Option<f64>>,
}

/// Those of the golden chains, with `warmup` and `thin` left to the fit, and those that fits alone tell apart.
fn requests() -> Vec<(String, Value)> {
    let mut all = golden::requests(0.6);
    let density =
        |log_density: &str| json!({"type": "density", "parameters": {"x": "vector[2]"}, "log_density": log_density});
    let funnel = density("normal_lpdf(x[1] | 0, 1) + normal_lpdf(x[2] | 0, exp(x[1]))");
    let more = [
        ("heavy tails by default", density("cauchy_lpdf(x | 0, 1)"), json!(null)),
        ("ridge by default", density("-square(x[1] - x[2])"), json!(null)),
        ("funnel by nuts", funnel.clone(), json!({"type": "nuts", "max_depth": 12})),
        ("funnel by a normal proposal", funnel, json!({"type": "independent", "df": "Infinity"})),
    ];
    all.extend(more.map(|(name, target, method)| {
        (name.to_owned(), json!({"target": target, "method": method, "chains": 1, "seed": 11}))
    }));
    all.extend(discrete_requests());
    for (_, request) in &mut all {
        (request["warmup"], request["thin"], request["keep_warmup"]) = (Value::Null, Value::Null, true.into());
    }
    all
}

/// The branches of the discrete defaults and of annealing that the golden chains don't take.
fn discrete_requests() -> [(String, Value); 7] {
    let parameters = json!({"k": "int<lower=0, upper=9>", "y": "real"});
    let tied = json!({"type": "density", "parameters": parameters, "where": "y > k && y < k + 1"});
    let annealing = |schedule: &str| json!({"type": "annealing", "schedule": schedule});
    [
        ("hard knapsack by default", json!({"target": hard_knapsack(), "keep": ["weight"]})),
        ("peaked tour by default", json!({"target": tour(18, 1.5), "keep": ["length"]})),
        ("long ring by default", json!({"target": long_ring(), "keep": ["link[1]", "links"]})),
        ("slow cycle by default", json!({"target": slow_cycle()})),
        ("tied integer and real by default", json!({"target": tied})),
        (
            "tour by linear annealing",
            json!({"target": tour(6, 1.0), "minimize": "length", "method": annealing("linear")}),
        ),
        (
            "tour by logarithmic annealing",
            json!({"target": tour(6, 1.0), "minimize": "length + order[2]", "method": annealing("logarithmic")}),
        ),
    ]
    .map(|(name, mut request)| {
        (request["chains"], request["seed"]) = (json!(1), json!(11));
        (name.to_owned(), request)
    })
}

fn file() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/fits.json")
}

fn recorded() -> BTreeMap<String, Recorded> {
    std::fs::read(file()).map(|text| serde_json::from_slice(&text).unwrap()).unwrap_or_default()
}

fn outcome(request: &Value, fit: &Fit) -> Result<Outcome> {
    let interrupt = &Interrupt::default();
    let prepared = plan(request)?.prepare(fit, interrupt)?;
    let profile = prepared.profile();
    let slice = prepared.start(0).advance(DRAWS, &mut IterationLimit(DRAWS * profile.thin), interrupt).unwrap();
    assert_eq!(slice.fault, None);
    let draws = finite_values([slice.warmup, slice.draws].concat());
    Ok(Outcome {
        reason: fit.reason().into(),
        method: profile.method.clone(),
        warmup: profile.warmup,
        thin: profile.thin,
        draws,
    })
}

#[test]
fn stored_fits_bind_as_recorded() {
    let recorded = recorded();
    for (name, request) in requests() {
        let Recorded { fit, outcome: old } = recorded.get(&name).unwrap_or_else(|| panic!("{name} is not recorded"));
        let new = Fit::from_bytes(&STANDARD.decode(fit).unwrap()).and_then(|fit| outcome(&request, &fit));
        let new = new.unwrap_or_else(|fault| panic!("{name}: {fault}"));
        assert_eq!(
            (&new.reason, &new.method, new.warmup, new.thin),
            (&old.reason, &old.method, old.warmup, old.thin),
            "{name}"
        );
        assert!(!old.draws.is_empty() && are_close(&old.draws, &new.draws), "{name}: {:?}", new.draws);
    }
}

#[test]
#[ignore = "adds to tests/fixtures/fits.json, and changes nothing that is there"]
fn record_missing_fits() {
    let mut recorded = recorded();
    for (name, request) in requests() {
        recorded.entry(name).or_insert_with(|| {
            let fit = plan(&request).unwrap().fit(&Interrupt::default()).unwrap();
            Recorded { fit: STANDARD.encode(fit.bytes()), outcome: outcome(&request, &fit).unwrap() }
        });
    }
    golden::write_lines(&file(), &recorded);
}
