//! The optimisers against enumeration and closed forms.

use serde_json::{Value, json};

use crate::random::{Purpose, index, stream, uniform};
use crate::testing::integer_programs::Instance;
use crate::testing::{self, Finished, refusal, run_in_slices, seed};

const NOISY_METHODS: [&str; 4] = ["ruler", "comparison", "random_search", "annealing"];

fn run(request: Value) -> Finished {
    testing::run(&request)
}

fn density(parameters: Value) -> Value {
    json!({"type": "density", "parameters": parameters})
}

/// `state` runs from 1 to `count`.
fn list(count: usize) -> Value {
    json!({"type": "weights", "weights": vec![1; count]})
}

#[track_caller]
fn assert_best(job: &Finished, exact: f64, tolerance: f64) {
    let best = job.best();
    assert!(
        (best["objective"].as_f64().unwrap() - exact).abs() <= tolerance,
        "{}: {best}, expected {exact}",
        job.prepared.profile().method
    );
}

#[test]
fn a_fixed_temperature_samples_its_distribution() {
    let rng = &mut stream(seed(), Purpose::Trial, 1);
    for instance in Instance::each_kind(rng) {
        for (neighbours, field, sign) in [(None, "minimize", 1.0), (Some("feasible"), "maximize", -1.0)] {
            let temperature = 0.8 + uniform(rng);
            let method =
                json!({"type": "annealing", "start": temperature, "end": temperature, "neighbours": neighbours});
            let job = run(
                json!({"target": instance.target("x[1]"), field: instance.expression, "method": method, "draws": 15_000, "chains": 2}),
            );
            job.assert_distribution("x", &instance.distribution(sign / temperature));
        }
    }
}

#[test]
fn a_fixed_temperature_samples_reals_on_their_declared_scale() {
    let method = json!({"type": "annealing", "start": 2, "end": 2});
    let target = density(json!({"x": "vector<lower=0>[2]", "k": "int<lower=0, upper=1>"}));
    let job = run(json!({"target": target, "minimize": "x[1] + x[2] * (1 + k)", "method": method, "draws": 10_000}));
    job.assert_mean("x", |x| x[0], 2.0, 2.0);
    job.assert_distribution("k", &[(vec![0.0], 2.0), (vec![1.0], 1.0)]);
}

#[test]
fn every_method_finds_the_enumerated_optimum() {
    for instance in Instance::each_kind(&mut stream(seed(), Purpose::Trial, 2)) {
        let least = instance.states.iter().map(|(_, energy)| *energy).fold(f64::INFINITY, f64::min);
        let mut methods =
            ["ruler", "comparison", "random_search"].map(|name| json!({"type": name, "proposal": "uniform"})).to_vec();
        methods.extend(
            ["geometric", "linear", "logarithmic"].map(|schedule| json!({"type": "annealing", "schedule": schedule})),
        );
        for method in methods {
            let request = json!({"target": instance.target("0"), "minimize": instance.expression, "method": method, "draws": 10, "thin": 100});
            assert_best(&run(request), least, 1e-12);
        }
        let target = instance.target(&format!("-{}", instance.expression));
        let job = run(json!({"target": target, "method": {"type": "annealing"}, "draws": 10}));
        assert_best(&job, -least, 1e-12);
        let again = json!({"target": target, "method": {"type": "annealing", "start": 0}, "init": job.best()["state"], "draws": 1, "thin": 1});
        assert_best(&run(again), -least, 1e-12);
    }
}

#[test]
fn annealing_packs_random_knapsacks() {
    let rng = &mut stream(seed(), Purpose::Trial, 3);
    for _ in 0..10 {
        let [utilities, weights] = [(); 2].map(|()| (0..12).map(|_| 1 + index(rng, 50)).collect::<Vec<_>>());
        let total = |values: &[usize], set: usize| {
            (0..12).filter(|item| set >> item & 1 == 1).map(|item| values[item]).sum::<usize>()
        };
        let most =
            (0..1 << 12).filter(|&set| total(&weights, set) <= 120).map(|set| total(&utilities, set)).max().unwrap()
                as f64;
        let target = json!({"type": "knapsack", "utilities": utilities, "weights": weights, "capacity": 120});
        assert_best(&run(json!({"target": target, "maximize": "utility", "draws": 20})), most, 0.0);
        assert_best(&run(json!({"target": target, "minimize": "1 - utility", "draws": 20})), 1.0 - most, 0.0);
    }
}

#[test]
fn annealing_polishes_reals() {
    let problems = [
        ("vector<lower=-5.12, upper=5.12>[4]", "40 + sum(square(x) - 10 * cos(2 * pi() * x))"),
        ("vector[2]", "100 * (x[2] - x[1]^2)^2 + (1 - x[1])^2"),
        ("vector[2]", "1 - exp(-square(x[1] - 1) - square(x[2]))"),
        ("simplex[3]", "square(x[1] - 0.7) + x[2]"),
    ];
    for (declaration, expression) in problems {
        assert_best(
            &run(
                json!({"target": density(json!({"x": declaration})), "minimize": expression, "draws": 50, "chains": 2}),
            ),
            0.0,
            1e-5,
        );
    }
    let gamma = json!({"type": "density", "parameters": {"x": "real<lower=0>"}, "log_density": "2 * log(x) - x"});
    let mode = run(json!({"target": gamma, "method": {"type": "annealing"}, "draws": 30})).best();
    assert!((mode["state"]["x"].as_f64().unwrap() - 2.0).abs() < 1e-3, "{mode}");
    let gaussian = json!({"type": "gaussian", "mean": [1, 2], "covariance": [[1, 0], [0, 1]]});
    assert_best(&run(json!({"target": gaussian, "minimize": "abs(x[1] - 7) + square(x[2])", "draws": 30})), 0.0, 1e-5);
}

#[test]
fn zero_temperature_is_greedy_and_nan_is_never_best() {
    let greedy = run(json!({"target": list(30), "minimize": "abs(state - 9)", "chains": 1, "init": {"state": 30},
        "method": {"type": "annealing", "start": 0, "end": 0, "proposal": "neighbour"}, "thin": 1, "warmup": 0, "draws": 300}));
    assert!(greedy.states("objective").is_sorted_by(|before, after| after[0] <= before[0]));
    assert_best(&greedy, 0.0, 0.0);
    let mut methods = ["geometric", "linear"]
        .map(|schedule| json!({"type": "annealing", "schedule": schedule, "start": 1, "end": 0}))
        .to_vec();
    methods.extend(NOISY_METHODS.map(|name| json!({"type": name})));
    for method in methods {
        for (field, expression, exact) in [("minimize", "sqrt(state - 5)", 0.0), ("maximize", "sqrt(state - 5)", 2.0)] {
            assert_best(
                &run(json!({"target": list(9), field: expression, "method": method, "init": {"state": 1}, "thin": 3})),
                exact,
                0.0,
            );
        }
        assert_eq!(
            run(json!({"target": list(3), "minimize": "sqrt(-state)", "method": method, "draws": 5})).best(),
            Value::Null
        );
    }
}

#[test]
fn the_visits_of_ruler_and_random_search_follow_their_distributions() {
    // A test passes with probability 1 - state / 5, and the ruler's visits follow its power.
    let distribution: Vec<_> = (1..=4).map(|state| (vec![f64::from(state)], f64::from(5 - state).powi(2))).collect();
    for (field, sign, lower, upper) in [("minimize", "", 0, 5), ("maximize", "-", -5, 0)] {
        let method = json!({"type": "ruler", "lower": lower, "upper": upper, "tests": 2});
        run(json!({"target": list(4), field: format!("{sign}state + uniform_rng(-1, 1)"), "method": method, "draws": 20_000})).assert_distribution("state", &distribution);
    }
    // The worse of two states wins a bout with probability 1/8.
    let job = run(
        json!({"target": list(2), "minimize": "state + uniform_rng(-1, 1)", "method": {"type": "random_search"}, "draws": 10_000}),
    );
    job.assert_distribution("state", &[(vec![1.0], 7.0), (vec![2.0], 1.0)]);
    job.assert_mean("objective", |objective| objective[0], 1.125, 0.67);
    assert_eq!(job.best()["most_visited"], json!({"state": 1}));
}

#[test]
fn the_runoff_interval_covers_the_winners_true_value() {
    // The states are nearly tied, and their noise differs, so the winner of any one sample is the luckiest.
    let (seeds, expression) = (400, "0.01 * state + normal_rng(0, 1) * cos(state) + normal_rng(0, 1) * sin(state)");
    let score = |round: usize| {
        let method = json!({"type": NOISY_METHODS[round % 4], "proposal": "uniform", "runoff": 100});
        let best = run(json!({"target": list(12), "minimize": expression, "method": method, "seed": 1000 * seed() + round as u64, "chains": 1, "draws": 200, "thin": 1})).best();
        let number = |value: &Value| value.as_f64().unwrap();
        (number(&best["objective"]) - 0.01 * number(&best["state"]["state"])) / number(&best["standard_error"])
    };
    let scores: Vec<f64> = (0..seeds).map(score).collect();
    let count = seeds as f64;
    let share_within = |width: f64| scores.iter().filter(|score| score.abs() < width).count() as f64 / count;
    assert!((scores.iter().sum::<f64>() / count).abs() < 5.0 / count.sqrt(), "the estimate is biased");
    for (width, claimed) in [(0.677, 0.5_f64), (1.984, 0.95)] {
        assert!((share_within(width) - claimed).abs() < 5.0 * (claimed * (1.0 - claimed) / count).sqrt());
    }
}

#[test]
fn noisy_simulations_are_optimised_in_expectation() {
    // A news vendor buys at 1 and sells at 3. Demand is uniform on 0..9, so a stock of 6 gains the most: 5.7.
    let program = "parameters { int<lower=0, upper=12> stock; }
        generated quantities { real gain = 3 * min(stock, discrete_range_rng(0, 9)) - stock; }";
    for name in NOISY_METHODS {
        let method = json!({"type": name, "runoff": 10_000});
        let job = run(
            json!({"target": {"type": "stan", "program": program}, "maximize": "gain", "method": method, "chains": 2, "thin": 3}),
        );
        let best = job.best();
        assert_eq!(best["state"]["stock"], 6, "{name}: {best}");
        assert_best(&job, 5.7, 5.0 * best["standard_error"].as_f64().unwrap());
        assert_eq!(job.states("objective"), job.states("gain"));
    }
    let job =
        run(json!({"target": density(json!({"x": "real"})), "minimize": "square(x - normal_rng(3, 1))", "chains": 2}));
    assert!((job.best()["state"]["x"].as_f64().unwrap() - 3.0).abs() < 0.3);
}

#[test]
fn one_lucky_observation_does_not_reach_a_goal() {
    let reaches = |draws: u64, goal: f64| {
        let job = run(
            json!({"target": list(1), "minimize": "normal_rng(0, 1)", "method": {"type": "comparison"}, "draws": draws, "chains": 100}),
        );
        job.reports.iter().filter(|report| report.findings.has_reached(goal, false)).count()
    };
    // Without the margin, a third of the chains would pass the first goal.
    assert!(reaches(15, -0.1) < 8);
    assert_eq!(reaches(400, 0.5), 100);
}

#[test]
fn a_variable_named_objective_can_be_the_objective() {
    let target = density(json!({"objective": "int<lower=2, upper=9>"}));
    let job = run(json!({"target": target, "minimize": "objective", "draws": 5, "derive": {"twice": "2 * objective"}}));
    assert_best(&job, 2.0, 0.0);
    assert_eq!(job.states("twice").last().unwrap(), &[4.0]);
    assert!(refusal(&json!({"target": target, "minimize": "-objective"})).detail.contains("Rename"));
}

#[test]
fn slices_extensions_and_the_pinned_spec_give_the_same_draws() {
    let both = density(json!({"x": "vector[2]", "p": "permutation[4]"}));
    let order = density(json!({"p": "permutation[6]"}));
    let problems = [
        (&both, "square(x[1] - p[2]) + square(x[2] - x[1])", "annealing"),
        (&order, "0.1 * p[1] * p[2] + sin(p[3])", "annealing"),
        (&order, "p[1] + normal_rng(p[2], 3)", "annealing"),
        (&order, "p[1] + normal_rng(p[2], 3)", "comparison"),
    ];
    for (target, expression, name) in problems {
        let mut request = json!({"target": target, "minimize": expression, "method": {"type": name}, "chains": 1, "draws": 20, "thin": 41});
        let extended = run_in_slices(&request, 13, Some(100));
        request["draws"] = json!(100);
        request["method"].as_object_mut().unwrap().extend(extended.prepared.profile().pinned.clone());
        let whole = run(request);
        assert_eq!((whole.best(), whole.rows), (extended.best(), extended.rows));
    }
}

#[test]
fn refusals_name_the_way_out() {
    let annealing = |mut settings: Value| {
        settings["type"] = json!("annealing");
        settings
    };
    let refusals = [
        (annealing(json!({"start": -1})), "state", "/method/start", "negative"),
        (annealing(json!({"start": 1, "end": 2})), "state", "/method/end", "fall"),
        (annealing(json!({"c": 1})), "state", "/method/c", "logarithmic"),
        (annealing(json!({"schedule": "logarithmic", "end": 1})), "state", "/method/end", "`c`"),
        (annealing(json!({"hold": 0})), "state", "/method/hold", "at least 1"),
        (annealing(json!({"hold": 1e12})), "state", "/method/hold", "`draws`"),
        (annealing(json!({"runoff": 50})), "state", "/method/runoff", "no noise"),
        (json!({"type": "ruler", "lower": 1, "upper": 1}), "state", "/method/upper", "empty"),
        (json!({"type": "comparison", "tests": 0}), "state", "/method/tests", "at least 1"),
        (json!({"type": "metropolis"}), "state", "/method/type", "`annealing`"),
        (Value::Null, "stat", "/minimize", "`state`"),
        (Value::Null, "[state, 1]", "/minimize", "one number"),
    ];
    for (method, expression, pointer, word) in refusals {
        let fault = refusal(&json!({"target": list(3), "minimize": expression, "method": method}));
        assert!(fault.pointer == pointer && fault.detail.contains(word), "{fault}");
    }
}
