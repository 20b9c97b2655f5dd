//! The worked examples of docs/extending.md.

use std::sync::Arc;

use serde_json::{Value, json};

use super::continuous::{check_with, correlated_gaussian};
use crate::interrupt::Interrupt;
use crate::methods::example::BarkerSpec;
use crate::methods::{CheckedMethod, Method, check_default};
use crate::plan::{Plan, Prepared};
use crate::table::NoDatasets;
use crate::targets::Inputs;
use crate::targets::example::BananaSpec;
use crate::testing::{CHAINS, Finished, plan, run_prepared, setup};
use crate::wire;

/// No request can name the examples, so they take the place of a plan's own method or target.
fn run_with(plan: &Plan, method: CheckedMethod) -> Finished {
    let interrupt = &Interrupt::default();
    let sampler = method.bind(&method.fit(interrupt).unwrap(), interrupt).unwrap();
    run_prepared(plan, Prepared::new(plan, sampler).unwrap(), 3_000, plan.draws)
}

#[test]
fn barkers_proposal_samples_a_correlated_gaussian() {
    let barker: BarkerSpec = wire::read(&json!({"step": 1})).unwrap();
    let run = |request: &Value| {
        let plan = plan(request).unwrap();
        run_with(&plan, barker.check(&setup(&plan, Some(8))).unwrap())
    };
    check_with(&correlated_gaussian(), &Value::Null, run).unwrap();
}

#[test]
fn the_default_method_samples_the_banana() {
    let stand_in = json!({"type": "gaussian", "mean": [0, 0], "covariance": [[1, 0], [0, 1]]});
    let derive = json!({"right": "x[1] > 1", "above": "x[2] - 0.5 * (x[1]^2 - 1) > 1"});
    let mut plan = plan(&json!({"target": stand_in, "chains": CHAINS, "derive": derive})).unwrap();
    let json = &json!({"bend": 0.5});
    let inputs = Inputs { json, datasets: &NoDatasets, interrupt: &Interrupt::default(), seed: plan.seed };
    plan.target = Arc::new(wire::read::<BananaSpec>(json).unwrap().load(inputs).unwrap());
    let finished = run_with(&plan, check_default(&setup(&plan, None)).unwrap());
    // Both events are those of a standard normal above 1.
    for name in ["right", "above"] {
        finished.check_mean(name, 0.158_655_253_931_457, 0.02).unwrap();
    }
}

#[test]
fn the_page_quotes_the_examples_as_they_are() {
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let examples = words(concat!(include_str!("../methods/example.rs"), include_str!("../targets/example.rs")));
    let blocks: Vec<&str> = include_str!("../../docs/extending.md").split("```rust\n").skip(1).collect();
    assert!(!blocks.is_empty());
    for block in blocks.iter().map(|rest| rest.split("```").next().unwrap()) {
        assert!(examples.contains(&words(block)), "{block}");
    }
}
