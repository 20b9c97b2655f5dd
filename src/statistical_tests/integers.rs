//! Samplers of programs with discrete parameters, against enumeration and closed forms.

use serde_json::{Value, json};

use crate::random::{Purpose, stream};
use crate::testing::integer_programs::{Instance, Test};
use crate::testing::{self, Finished, refusal, run_in_slices, seed};

fn run(target: Value, method: Value, draws: u64) -> Finished {
    testing::run(&json!({"target": target, "method": method, "draws": draws, "chains": 2}))
}

fn density(parameters: Value, log_density: &str, constraint: Option<&str>) -> Value {
    json!({"type": "density", "parameters": parameters, "log_density": log_density, "where": constraint})
}

fn uniform_distribution(states: &[&[f64]]) -> Vec<(Vec<f64>, f64)> {
    states.iter().map(|state| (state.to_vec(), 1.0)).collect()
}

#[test]
fn every_method_samples_the_enumerated_distribution() {
    let methods = [
        (Value::Null, 4_000),
        (json!({"type": "gibbs"}), 10_000),
        (json!({"type": "gibbs", "scan": "random"}), 30_000),
        (json!({"type": "metropolis"}), 60_000),
        (json!({"type": "metropolis", "neighbours": "feasible"}), 30_000),
        (json!({"type": "metropolis", "proposal": "uniform"}), 30_000),
    ];
    for instance in Instance::each_kind(&mut stream(seed(), Purpose::Trial, 1)) {
        for (method, draws) in &methods {
            run(instance.target(&format!("-{}", instance.expression)), method.clone(), *draws)
                .assert_distribution("x", &instance.distribution(1.0));
        }
    }
}

#[test]
fn the_default_crosses_states_of_zero_probability() {
    let islands = density(json!({"x": "int<lower=0>"}), "0", Some("x < 2 || (x >= 60 && x < 62)"));
    run(islands, Value::Null, 20_000)
        .assert_distribution("x", &uniform_distribution(&[&[0.0], &[1.0], &[60.0], &[61.0]]));
    let all_equal = density(json!({"x": "array[3] int<lower=0, upper=2>"}), "0", Some("x[1] == x[2] && x[2] == x[3]"));
    run(all_equal, Value::Null, 10_000)
        .assert_distribution("x", &uniform_distribution(&[&[0.0; 3], &[1.0; 3], &[2.0; 3]]));
    let deranged = density(json!({"x": "permutation[3]"}), "0", Some("x[1] != 1 && x[2] != 2 && x[3] != 3"));
    run(deranged, Value::Null, 2_000)
        .assert_distribution("x", &uniform_distribution(&[&[2.0, 3.0, 1.0], &[3.0, 1.0, 2.0]]));
}

#[test]
fn wide_and_unbounded_integers_find_their_scale() {
    for (declaration, mean) in
        [("int<lower=0>", 3.0_f64), ("int<lower=0>", 1e7), ("int<lower=0, upper=2000000000>", 400.0)]
    {
        for method in [Value::Null, json!({"type": "gibbs"})] {
            let job =
                run(density(json!({"x": declaration}), &format!("poisson_lpmf(x | {mean})"), None), method, 3_000);
            job.assert_mean("x", |x| x[0], mean, mean.sqrt());
            job.assert_mean("x", |x| (x[0] - mean).powi(2), mean, 1.5 * mean);
        }
    }
}

#[test]
fn integers_and_reals_move_together() {
    // Given k, the real is normal about k with sd 1 + k, so k has the weights exp(-k) × (1 + k).
    let target =
        density(json!({"k": "int<lower=0, upper=2>", "y": "real"}), "-k - square((y - k) / (1 + k)) / 2", None);
    let distribution: Vec<_> = [0.0_f64, 1.0, 2.0].iter().map(|&k| (vec![k], (-k).exp() * (1.0 + k))).collect();
    let mean = distribution.iter().map(|(k, weight)| k[0] * weight).sum::<f64>()
        / distribution.iter().map(|(_, weight)| weight).sum::<f64>();
    for method in [Value::Null, json!({"type": "gibbs"}), json!({"type": "gibbs", "scan": "random", "reals": "nuts"})] {
        let job = run(target.clone(), method, 12_000);
        job.assert_distribution("k", &distribution);
        job.assert_mean("y", |y| y[0], mean, 2.0);
    }
    let tied = density(json!({"k": "int<lower=0, upper=2>", "y": "real"}), "0", Some("y > k && y < k + 1"));
    run(tied, Value::Null, 10_000).assert_distribution("k", &uniform_distribution(&[&[0.0], &[1.0], &[2.0]]));
}

#[test]
fn the_default_follows_a_ridge_between_an_integer_and_a_real() {
    let target = density(json!({"k": "int", "y": "real"}), "-square(k / 20) / 2 - square(y - k) / 2", None);
    let job = run(target, Value::Null, 2_000);
    job.assert_mean("k", |k| k[0], 0.0, 20.0);
    job.assert_mean("y", |y| y[0] * y[0], 401.0, 570.0);
}

#[test]
fn slices_and_restores_change_no_bit() {
    let parameters =
        json!({"p": "permutation[4]", "n": "allocation[3, 40]", "k": "int<lower=0>", "y": "real<lower=0>"});
    let both = density(parameters, "0.1 * p[1] * n[2] / (1 + y) - 0.3 * k * (1 + y) - y", None);
    let ridge = density(json!({"k": "int", "y": "real"}), "-square(k / 20) - square(y - k)", None);
    let discrete =
        density(json!({"x": "array[5] int<lower=0, upper=3>"}), "sin(x[1] * x[2]) + 0.1 * sum(x)", Some("sum(x) > 3"));
    for (target, method) in [
        (&both, Value::Null),
        (&ridge, Value::Null),
        (&both, json!({"type": "gibbs", "scan": "random"})),
        (&discrete, json!({"type": "metropolis"})),
    ] {
        let request = json!({"target": target, "method": method, "chains": 1, "warmup": 60, "draws": 60});
        assert_eq!(testing::run(&request).rows, run_in_slices(&request, 7, None).rows);
    }
}

#[test]
fn starts_are_found_in_rare_sets() {
    let places: Vec<usize> = (1..=30).collect();
    let mut sorted =
        density(json!({"x": "permutation[30]"}), "0", Some("dot_product(to_vector(j), to_vector(x)) > 9450"));
    sorted["data"] = json!({"j": places});
    let counts = json!({"type": "stan", "data": {"y": vec![700; 40]}, "program": "data { array[40] int y; }
        parameters { array[40] int<lower=0> x; } model { x ~ poisson(1000); y ~ binomial(x, 0.7); }"});
    let exact = density(json!({"x": "array[20] int<lower=0, upper=1000>"}), "0", Some("sum(x) == 19321 && x[1] < 900"));
    let checks: [(Value, Test); 3] = [
        (sorted, |x| x.iter().zip(1..).map(|(x, j)| x * f64::from(j)).sum::<f64>() > 9450.0),
        (counts, |x| x.iter().all(|&x| x >= 700.0)),
        (exact, |x| x.iter().sum::<f64>() == 19321.0),
    ];
    for (target, is_feasible) in checks {
        let job = testing::run(&json!({"target": target, "warmup": 0, "draws": 1}));
        assert!(job.states("x").into_iter().all(is_feasible));
    }
}

#[test]
fn refusals_name_the_way_out() {
    let few = |constraint| {
        density(json!({"p": "permutation[3]", "n": "allocation[2, 5]", "k": "int<lower=0, upper=3>"}), "0", constraint)
    };
    let refusals = [
        (json!({"target": few(None), "method": {"type": "gradient"}}), "/method/type", "`gibbs`"),
        (json!({"target": few(None), "method": {"type": "gibbs", "reals": "nuts"}}), "/method/reals", "no real"),
        (json!({"target": few(Some("k > 3"))}), "/target/where", "`init`"),
        (json!({"target": few(Some("k > 2")), "init": {"k": 1, "p": [1, 2, 3], "n": [0, 5]}}), "/init", "feasible"),
        (json!({"target": few(None), "init": {"k": 4}}), "/init/k", "0 to 3"),
        (json!({"target": few(None), "init": {"p": [1, 2, 2]}}), "/init/p", "twice"),
        (json!({"target": few(None), "init": {"n": [1, 2]}}), "/init/n", "sum to 5"),
    ];
    for (request, pointer, word) in refusals {
        let fault = refusal(&request);
        assert!(fault.pointer == pointer && fault.detail.contains(word), "{fault}");
    }
}
