//! One suite that holds every continuous method against exact answers.

use serde_json::{Value, json};

use crate::interrupt::Interrupt;
use crate::methods::IterationLimit;
use crate::testing::{CHAINS, Finished, plan, prepared, refusal, run};

/// A target, with expressions whose exact means and standard deviations are known.
pub struct Known {
    target: Value,
    moments: Vec<(String, f64, f64)>,
}

pub fn correlated_gaussian() -> Known {
    let target =
        json!({"type": "gaussian", "mean": [1, -2, 0], "covariance": [[1, 0.8, 0], [0.8, 1, 0.2], [0, 0.2, 0.5]]});
    let moments = [
        ("x[1]", 1.0, 1.0),
        ("(x[2] + 2)^2", 1.0, 2f64.sqrt()),
        ("x[3]^2", 0.5, 0.5 * 2f64.sqrt()),
        ("(x[1] - 1) * (x[2] + 2)", 0.8, 1.64f64.sqrt()),
        ("x[1] > 2", 0.158_655_253_931_457, 0.365),
    ];
    Known { target, moments: moments.map(|(expression, mean, sd)| (expression.to_owned(), mean, sd)).into() }
}

fn histogram_with_a_gap() -> Known {
    let target = json!({"type": "histogram", "edges": [0, 1, 1.25, 2, 4], "counts": [3, 0, 5, 2]});
    let moments = [("x", 0.3 * 0.5 + 0.5 * 1.625 + 0.2 * 3.0, 0.95), ("x < 1", 0.3, 0.46), ("x > 3", 0.1, 0.3)];
    Known { target, moments: moments.map(|(expression, mean, sd)| (expression.to_owned(), mean, sd)).into() }
}

/// Six choices leave a skewed posterior, whose moments come from quadrature.
fn skewed_logit() -> Known {
    let rows = [(1.0, 1), (2.0, 1), (0.5, 2), (1.5, 1), (-1.0, 2), (3.0, 1)];
    let csv = rows.iter().fold("z,y\n".to_owned(), |csv, (z, y)| format!("{csv}{z},{y}\n"));
    let alternatives = json!([{"id": 1, "utility": "a + b * z"}, {"id": 2, "utility": "0"}]);
    let target = json!({"type": "logit", "data": {"csv": csv}, "choice": "y", "parameters": ["a", "b"], "alternatives": alternatives, "prior": {"sd": 2}});
    let density = |a: f64, b: f64| {
        let probability = |&(z, y): &(f64, i32)| 1.0 / (1.0 + (f64::from(2 * y - 3) * (a + b * z)).exp());
        rows.iter().map(probability).product::<f64>() * (-(a * a + b * b) / 8.0).exp()
    };
    let grid = || (-80..=80).flat_map(|i| (-80..=80).map(move |j| (0.2 * f64::from(i), 0.2 * f64::from(j))));
    let expect = |f: &dyn Fn(f64, f64) -> f64| {
        grid().map(|(a, b)| f(a, b) * density(a, b)).sum::<f64>() / grid().map(|(a, b)| density(a, b)).sum::<f64>()
    };
    let moment = |expression: &str, f: fn(f64, f64) -> f64| {
        (expression.to_owned(), expect(&f), (expect(&|a, b| f(a, b).powi(2)) - expect(&f).powi(2)).sqrt())
    };
    Known {
        target,
        moments: vec![
            moment("a", |a, _| a),
            moment("b", |_, b| b),
            moment("b^3", |_, b| b.powi(3)),
            moment("a * b", |a, b| a * b),
        ],
    }
}

pub fn methods() -> Vec<Value> {
    let all = json!([
        null,
        {"type": "random_walk"},
        {"type": "random_walk", "step": 0.8},
        {"type": "random_walk", "noise": "uniform"},
        {"type": "gradient"},
        {"type": "gradient", "step": 0.6},
        {"type": "gradient", "step": 0.6, "drift": 0.25},
        {"type": "gradient", "drift": 0.1},
        {"type": "mixed"},
        {"type": "mixed", "step": 0.6, "drift": 0.3, "walk_probability": 0.3},
        {"type": "independent"},
        {"type": "independent", "df": 3},
        {"type": "nuts", "metric": "diagonal"},
        {"type": "nuts", "metric": "dense"},
        {"type": "nuts", "metric": "low_rank", "max_depth": 2},
        {"type": "nuts", "target_accept": 0.4, "max_halvings": 5, "max_depth": 4},
        {"type": "gibbs"},
        {"type": "gibbs", "scan": "random"},
        {"type": "gibbs", "reals": "nuts"},
    ]);
    all.as_array().unwrap().clone()
}

fn check(known: &Known, method: &Value) -> Result<(), String> {
    check_with(known, method, run)
}

/// Every mean must be right, with a standard error under 4% of a standard deviation.
pub fn check_with(known: &Known, method: &Value, run: impl Fn(&Value) -> Finished) -> Result<(), String> {
    let derive: serde_json::Map<_, _> =
        known.moments.iter().enumerate().map(|(at, moment)| (format!("m{at}"), json!(moment.0))).collect();
    let is_local = ["random_walk", "gradient", "mixed"].iter().any(|name| method["type"] == *name);
    let thin = if is_local || method["scan"] == "random" { 8 } else { 1 };
    let finished = run(
        &json!({"target": known.target, "method": method, "chains": CHAINS, "draws": 1000, "thin": thin, "derive": derive}),
    );
    known
        .moments
        .iter()
        .enumerate()
        .try_for_each(|(at, (_, mean, sd))| finished.check_mean(&format!("m{at}"), *mean, 0.04 * sd))
}

#[test]
fn every_method_samples_a_correlated_gaussian() {
    methods().iter().for_each(|method| check(&correlated_gaussian(), method).unwrap());
}

#[test]
fn every_method_samples_a_skewed_logit() {
    let known = skewed_logit();
    methods().iter().for_each(|method| check(&known, method).unwrap());
}

#[test]
pub fn methods_that_need_no_derivative_sample_a_histogram() {
    let is_hamiltonian = |method: &Value| method["type"] == "nuts" || method["reals"] == "nuts";
    methods()
        .iter()
        .filter(|method| !is_hamiltonian(method))
        .for_each(|method| check(&histogram_with_a_gap(), method).unwrap());
}

#[test]
fn a_given_proposal_is_corrected_for() {
    let covariance = json!([[2, 0, 0], [0, 2, 0], [0, 0, 1]]);
    for df in [json!(4), json!("Infinity")] {
        check(
            &correlated_gaussian(),
            &json!({"type": "independent", "mean": [1.2, -2, 0.2], "covariance": covariance, "df": df}),
        )
        .unwrap();
    }
}

#[test]
fn every_metric_learns_scales_from_a_thousandth_to_a_thousand() {
    let sd = |i: i32| 10f64.powf(f64::from(i) * 6.0 / 59.0 - 3.0);
    let covariance: Vec<Vec<f64>> =
        (0..60).map(|i| (0..60).map(|j| sd(i) * sd(j) * if i == j { 1.0 } else { 0.7 }).collect()).collect();
    let target = json!({"type": "gaussian", "mean": vec![0; 60], "covariance": covariance});
    for (metric, most_gradients) in [("diagonal", 40), ("dense", 10), ("low_rank", 12)] {
        let derive = json!({"narrow": "(x[1] * 1000)^2", "wide": "(x[60] / 1000)^2"});
        let finished = run(
            &json!({"target": target, "method": {"type": "nuts", "metric": metric}, "chains": 12, "warmup": 300, "draws": 300, "derive": derive}),
        );
        for name in ["narrow", "wide"] {
            // A χ² mean over 3,600 draws, with an autocorrelation time of at most 10.
            assert!((finished.estimate(name).0 - 1.0).abs() < 5.0 * (2.0 * 10.0 / 3600f64).sqrt(), "{metric} {name}");
        }
        assert!(
            finished.estimate("n_leapfrog__").0 < f64::from(most_gradients),
            "{metric}: {:?}",
            finished.estimate("n_leapfrog__")
        );
    }
}

#[test]
fn slices_restores_and_interrupts_change_no_bit() {
    for method in methods() {
        let request = json!({"target": skewed_logit().target, "method": method, "chains": 1, "warmup": 120, "draws": 60, "thin": 2});
        let prepared = prepared(&plan(&request).unwrap());
        let (mut runner, mut rows, raised) = (prepared.start(0), Vec::new(), Interrupt::default());
        raised.raise();
        while runner.report().counts.draws < 60 {
            assert!(runner.advance(60, &mut IterationLimit(5), &raised).is_none());
            rows.extend(runner.advance(60, &mut IterationLimit(7), &Interrupt::default()).unwrap().draws);
            runner = prepared.restore(&runner.save(), &Interrupt::default()).unwrap();
        }
        assert_eq!(rows, run(&request).rows[0], "{method}");
    }
}

#[test]
fn a_given_step_is_used_as_given() {
    // On a standard normal, a normal step of size s is accepted with probability (2/π) atan(2/s).
    let target = json!({"type": "gaussian", "mean": [0], "covariance": [[1]]});
    let finished = run(&json!({"target": target, "method": {"type": "random_walk", "step": 2}, "chains": CHAINS}));
    finished.check_mean("accept_stat__", 0.5, 0.01).unwrap();
}

#[test]
fn bad_settings_and_starts_are_refused_at_their_field() {
    let (gaussian, histogram) = (correlated_gaussian().target, histogram_with_a_gap().target);
    let cases = [
        (json!({"target": gaussian, "method": {"type": "random_walk", "step": 0}}), "/method/step", "above 0"),
        (json!({"target": gaussian, "method": {"type": "nust"}}), "/method/type", "`nuts`"),
        (json!({"target": gaussian, "method": {"type": "nuts", "step": 1}}), "/method/step", "Unknown field"),
        (
            json!({"target": gaussian, "method": {"type": "mixed", "walk_probability": 2}}),
            "/method/walk_probability",
            "0 to 1",
        ),
        (json!({"target": gaussian, "method": {"type": "independent", "mean": [0]}}), "/method/mean", "3 coordinates"),
        (json!({"target": gaussian, "init": {"x": [1, 2]}}), "/init/x", "list of 3"),
        (json!({"target": gaussian, "keep": ["x[4]"]}), "/keep/0", "`x[3]`"),
        (json!({"target": gaussian, "derive": {"y": "z + 1"}}), "/derive/y", "`z`"),
        (json!({"target": gaussian, "stop": {"objective": 1}}), "/stop/objective", "optimisation"),
        (json!({"target": histogram, "chains": 2, "init": [{"x": 0.5}, {"x": 1.1}]}), "/init/1", "zero"),
        (json!({"target": {"type": "histogram", "edges": [0, 2, 1], "counts": [1, 1]}}), "/target/edges/2", "rising"),
        (
            json!({"target": {"type": "gaussian", "mean": [0, 0], "covariance": [[1, 0.5], [0.4, 1]]}}),
            "/target/covariance",
            "symmetric",
        ),
        (
            json!({"target": {"type": "gaussian", "mean": [0, 0], "covariance": [[1, 1], [1, 1]]}}),
            "/target/covariance",
            "positive definite",
        ),
    ];
    for (request, pointer, words) in cases {
        let fault = refusal(&request);
        assert!(fault.pointer == pointer && fault.detail.contains(words), "{request}: {fault}");
    }
}

#[test]
fn keep_stores_single_elements_and_changes_no_draw() {
    let all = run(&json!({"target": correlated_gaussian().target, "draws": 20}));
    let some = run(
        &json!({"target": correlated_gaussian().target, "draws": 20, "keep_warmup": true, "derive": {"y": "2 * x[1]"}, "keep": ["y", "x[3]"]}),
    );
    assert_eq!(some.prepared.layout().default_columns().len(), 2);
    assert_eq!(some.draws("x[3]"), all.draws("x[3]"));
    assert_eq!(some.draws("y")[3][19], 2.0 * all.draws("x[1]")[3][19]);
}
