//! The verdict, advice and warnings of jobs that go wrong.

use serde_json::{Value, json};

use crate::harness::{Server, with};

fn density(parameters: Value, log_density: &str) -> Value {
    json!({"target": {"type": "density", "parameters": parameters, "log_density": log_density}, "seed": 1})
}

#[test]
fn a_real_parameter_that_never_moved_is_not_converged() {
    let server = Server::start();
    // A step of 1.5 is lost in rounding at 9e19.
    let walk = json!({"method": {"type": "random_walk", "step": 1.5}, "draws": 20_000});
    let scalar = density(json!({"a": "real", "m": "real"}), "normal_lpdf(a | 0, 1) + normal_lpdf(m | 1e20, 1e19)");
    let element = density(json!({"m": "matrix[1, 2]"}), "normal_lpdf(m[1] | [0, 1e20], [1, 1e19])");
    for (request, init, name) in [(scalar, json!(9e19), "`m`"), (element, json!([[0, 9e19]]), "`m[1,2]`")] {
        let request = with(with(request, walk.clone()), json!({"init": {"m": init}}));
        let diagnostics = server.run(&request).get("diagnostics");
        assert_eq!(diagnostics["status"], "not_converged");
        assert!(
            diagnostics["advice"][0].as_str().unwrap().starts_with(&format!("{name} never moved")),
            "{diagnostics}"
        );
        for stop in [json!({"ess": 100}), json!({"rhat": 1.1})] {
            assert_eq!(server.run(&with(request.clone(), json!({"stop": stop}))).get("")["stopped_by"], "draws");
        }
    }
}

#[test]
fn elements_that_their_type_fixes_may_be_constant() {
    let parameters = json!({
        "c": "corr_matrix[2]", "l": "array[2] cholesky_factor_corr[3]", "f": "cholesky_factor_cov[3, 2]",
        "p": "simplex[1]", "z": "sum_to_zero_vector[1]", "s": "column_stochastic_matrix[1, 2]"
    });
    let request = with(density(parameters, "std_normal_lpdf(to_vector(f))"), json!({"stop": {"ess": 1000}}));
    let server = Server::start();
    let job = server.run(&with(request, json!({"derive": {"two": "2.5"}, "draws": 20_000})));
    assert_eq!(job.get("")["stopped_by"], "converged");
    let advice = job.get("diagnostics")["advice"].to_string();
    assert!(!advice.contains("never"), "{advice}");
}

#[test]
fn an_integer_that_never_changed_is_named_and_may_be_right() {
    let certain = density(json!({"a": "real", "k": "int<lower=0, upper=3>"}), "normal_lpdf(a | 0, 1) - 100 * k");
    let diagnostics = Server::start().run(&with(certain, json!({"draws": 10_000}))).get("diagnostics");
    assert_eq!(diagnostics["status"], "converged");
    assert!(diagnostics["advice"][0].as_str().unwrap().starts_with("`k` never changed"), "{diagnostics}");
}

#[test]
fn a_method_s_warning_reaches_the_job() {
    let method = json!({"type": "metropolis", "proposal": vec![[0.33333; 3]; 3]});
    let request = json!({"target": {"type": "weights", "weights": [1, 2, 3]}, "method": method});
    let server = Server::start();
    let posted = server.post("/v1/jobs", &request).json();
    let ended = server.job(posted["id"].as_str().unwrap()).wait();
    assert!(posted["warnings"][0].as_str().unwrap().starts_with("Proposal: "), "{posted}");
    assert_eq!(ended["warnings"], posted["warnings"]);
}

#[test]
fn the_advice_is_that_of_the_method_and_its_settings() {
    let (server, normal) = (Server::start(), || density(json!({"x": "real"}), "-x^2 / 2"));
    let weights = || json!({"target": {"type": "weights", "weights": vec![1; 200]}, "seed": 1});
    let absorbing = json!({"target": {"type": "markov_chain", "matrix": [[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]]}});
    let wide_proposal = json!({"type": "independent", "mean": [0], "covariance": [[400]], "df": 5});
    for (request, method, advice) in [
        (normal(), json!({"type": "random_walk", "step": 1e12}), "never moved. Lower `step`"),
        (normal(), json!({"type": "random_walk", "step": 20}), "accepted: lower `step`"),
        (normal(), json!({"type": "gradient", "step": 0.01}), "too short: raise `step`"),
        (density(json!({"x": "vector[9]"}), "-dot_self(x)"), json!({"type": "random_walk"}), "Leave out `method`"),
        (normal(), wide_proposal, "Try the method `nuts`"),
        (weights(), json!({"type": "metropolis"}), "Raise `thin`"),
        (with(absorbing, json!({"init": {"state": 2}, "warmup": 5})), json!({"type": "simulate"}), "can't leave"),
    ] {
        let job = server.run(&with(request, json!({"method": method, "draws": 300})));
        let found = job.get("diagnostics")["advice"].to_string();
        assert!(found.contains(advice), "{method}: {found}");
    }
}

#[test]
fn a_stan_csv_file_names_the_method_as_cmdstan_would() {
    let server = Server::start();
    for (method, line) in [("nuts", "#         engine = nuts\n"), ("gibbs", "#     algorithm = gibbs\n")] {
        let job = server.run(&with(density(json!({"x": "real"}), "-x^2"), json!({"method": {"type": method}})));
        let file = server.get(&job.path("draws?format=stan_csv&chain=1&limit=1")).text();
        assert!(file.contains(line), "{file}");
    }
}
