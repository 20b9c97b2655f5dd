//! Fits of discrete targets and of optimisers: they hold what was searched for, and binding repeats no search.

use serde_json::{Value, json};

use super::fits::{bind, damage_is_refused_or_harmless, fit_of};
use crate::interrupt::Interrupt;
use crate::methods::IterationLimit;
use crate::plan::Fit;
use crate::testing::discrete_targets::{grid, links_json};

fn program(parameters: Value) -> Value {
    json!({"type": "density", "parameters": parameters, "log_density": "-square(k / 1e6)"})
}

/// Its random starts differ from seed to seed.
fn wide() -> Value {
    program(json!({"k": "int<lower=0, upper=1000000>", "p": "permutation[3]"}))
}

fn with_a_real() -> Value {
    program(json!({"k": "int<lower=0, upper=1000000>", "x": "real<lower=0, upper=1>"}))
}

fn network(sample: &str, length: usize, failure: f64) -> Value {
    let links = grid(2, length);
    json!({"type": "network", "sample": sample, "links": links_json(&links, "failure", &vec![failure; links.len()])})
}

pub fn tour(cities: u32, scale: f64) -> Value {
    json!({"type": "tour", "points": Vec::from_iter((0..cities).map(|city| [city * 7 % 23, city * city % 19])), "scale": scale})
}

/// Rejection sampling is slow on it: nearly every proposal leaves a slack that costs much utility.
pub fn hard_knapsack() -> Value {
    let weights = Vec::from_iter((0..40).map(|item| 10.0 + f64::from(item) / 40.0));
    json!({"type": "knapsack", "utilities": vec![3000; 40], "weights": weights, "capacity": 215})
}

/// A random walk takes millions of steps to get round it.
pub fn long_ring() -> Value {
    let links = Vec::from_iter((0..3000).map(|node| [node, (node + 1) % 3000]));
    json!({"type": "network", "sample": "spanning_trees", "links": links_json(&links, "failure", &[])})
}

pub fn slow_cycle() -> Value {
    json!({"type": "markov_chain", "matrix": [[0.9, 0.1, 0], [0, 0.9, 0.1], [0.1, 0, 0.9]]})
}

fn request(target: Value, method: &str) -> Value {
    json!({"target": target, "method": (!method.is_empty()).then(|| json!({"type": method})), "chains": 1})
}

/// A request that needs no trial of `thin`.
fn brief(target: Value, method: &str) -> Value {
    let mut request = request(target, method);
    (request["warmup"], request["thin"]) = (json!(0), json!(1));
    request
}

#[test]
fn the_reason_gives_what_the_trials_found() {
    for (request, words) in [
        (request(tour(5, 1.0), ""), "fit in a table, so the draws are exact"),
        (brief(tour(18, 9.0), ""), "parallel tempering"),
        (request(network("spanning_trees", 3, 0.1), ""), "finished within 200000 steps"),
        (brief(long_ring(), ""), "did not finish in 600000 steps"),
        (brief(hard_knapsack(), ""), "accepted under 0.1%"),
        (request(slow_cycle(), ""), "what two trial chains needed"),
        (request(network("reliability", 2, 0.01), ""), "the 6 likeliest cuts"),
        (request(with_a_real(), ""), "an integer, so the method is `gibbs`, with NUTS"),
        (request(tour(5, 1.0), "annealing"), "the target's own scale"),
        (request(wide(), "annealing"), "a short descent"),
        (request(wide(), "ruler"), "a short descent"),
    ] {
        let fit = fit_of(&request);
        let reason = fit.reason();
        assert!(reason.contains(words) && reason.ends_with('.') && !reason.contains(". "), "{reason}");
    }
}

/// A request without the `init` stands for a process whose search ends elsewhere.
#[test]
fn starts_come_from_the_fit_and_not_from_a_new_search() {
    let (real, integers) = (with_a_real(), wide());
    let cases = ["", "gibbs", "annealing"].map(|method| (&real, method));
    let more = ["metropolis", "annealing", "comparison"].map(|method| (&integers, method));
    for (target, method) in cases.into_iter().chain(more) {
        let mut given = brief(target.clone(), method);
        given["init"] = json!({"k": 123_456});
        let unstarted = brief(target.clone(), method);
        let first_chain = |request: &Value, fit: &Fit| {
            let mut runner = bind(request, fit).unwrap().start(0);
            runner.advance(1, &mut IterationLimit(1), &Interrupt::default()).unwrap();
            runner.save()
        };
        let fit = fit_of(&given);
        assert_eq!(first_chain(&unstarted, &fit), first_chain(&given, &fit), "{unstarted}");
        assert_ne!(first_chain(&unstarted, &fit), first_chain(&unstarted, &fit_of(&unstarted)), "{unstarted}");
    }
}

/// A trial on the second target would give other settings.
#[test]
fn settings_come_from_the_fit_and_not_from_a_new_trial() {
    let quick_chain = json!({"type": "markov_chain", "matrix": [[0.4, 0.3, 0.3], [0.3, 0.4, 0.3], [0.3, 0.3, 0.4]]});
    let mut steeper = wide();
    steeper["log_density"] = json!("-square(k / 1e3)");
    for (fitted, bound) in [
        (request(slow_cycle(), ""), request(quick_chain, "")),
        (brief(tour(18, 9.0), ""), brief(tour(18, 0.01), "")),
        (request(network("reliability", 2, 0.01), ""), request(network("reliability", 2, 0.9), "")),
        (request(wide(), "annealing"), request(steeper.clone(), "annealing")),
        (request(wide(), "ruler"), request(steeper, "ruler")),
    ] {
        let settings = |request: &Value, fit: &Fit| {
            let prepared = bind(request, fit).unwrap();
            let mut runner = prepared.start(0);
            runner.advance(1, &mut IterationLimit(1), &Interrupt::default()).unwrap();
            (prepared.profile().method.clone(), prepared.profile().thin, runner.report().tuned)
        };
        let fit = fit_of(&fitted);
        assert_eq!(settings(&bound, &fit), settings(&fitted, &fit), "{bound}");
        assert_ne!(settings(&bound, &fit), settings(&bound, &fit_of(&bound)), "{bound}");
    }
}

#[test]
fn the_fit_of_another_target_is_refused() {
    let narrow = program(json!({"k": "int<lower=-9, upper=-1>", "p": "permutation[3]"}));
    for (fitted, bound, cause) in [
        (brief(tour(5, 1.0), ""), brief(tour(18, 1.0), ""), "no exact sampler"),
        (brief(hard_knapsack(), ""), brief(tour(18, 1.0), ""), "independence steps"),
        (brief(network("reliability", 5, 0.01), ""), brief(network("reliability", 2, 0.01), ""), "a link"),
        (brief(wide(), ""), brief(narrow.clone(), ""), "declarations"),
        (brief(wide(), "metropolis"), brief(narrow, "metropolis"), "declarations"),
        (brief(wide(), "metropolis"), brief(tour(5, 1.0), "metropolis"), "starts"),
        (brief(wide(), "ruler"), brief(wide(), "comparison"), "range"),
    ] {
        let fault = bind(&bound, &fit_of(&fitted)).err().expect(cause);
        assert!(fault.detail.contains("does not match") && fault.detail.contains(cause), "{fault}");
    }
}

#[test]
fn no_change_to_a_fit_s_data_makes_a_chain_panic() {
    for (target, method) in [
        (tour(18, 1.0), ""),
        (slow_cycle(), ""),
        (network("reliability", 2, 0.01), ""),
        (with_a_real(), ""),
        (with_a_real(), "annealing"),
        (wide(), "metropolis"),
        (wide(), "ruler"),
    ] {
        damage_is_refused_or_harmless(&brief(target, method));
    }
}
