//! Changes of the integers of whole programs cost only the nodes that they reach.

use super::*;

/// The nodes evaluated for each integer, when all are set to their upper bounds and then their lower ones in turn.
fn nodes_per_integer(text: &str, data: &Json) -> f64 {
    let compiled = program(text, data).unwrap();
    let (mut evaluator, bounds) = (evaluator(&compiled), &compiled.model.integer_bounds);
    let reals: Vec<f64> = (0..compiled.model.dimension).map(|at| (at as f64).cos()).collect();
    assert!(evaluator.set_base_point(&reals).is_finite());
    let mut nodes = 0;
    for end in [1, 0] {
        for (slot, bounds) in bounds.iter().enumerate() {
            let change = [(slot, bounds[end].unwrap())];
            assert!(evaluator.try_change(&change).is_finite());
            evaluator.commit(&change);
            nodes += evaluator.base.incremental().unwrap().nodes_reached();
        }
    }
    nodes as f64 / (2 * bounds.len()) as f64
}

#[test]
fn a_sweep_of_a_program_is_linear_in_its_size() {
    let ising = "data { int L; } parameters { array[L, L] int<lower=0, upper=1> up; real<lower=0, upper=1> beta; }
        transformed parameters { real bonds = 0;
          for (i in 1:L) for (j in 1:L) bonds += (2 * up[i, j] - 1) * (2 * up[i % L + 1, j] + 2 * up[i, j % L + 1] - 2); }
        model { target += beta * bonds; }";
    let mixture = "data { int N; vector[N] y; }
        parameters { array[N] int<lower=1, upper=3> z; simplex[3] share; ordered[3] mu; real<lower=0> sigma; }
        model { mu ~ normal(0, 5); sigma ~ normal(0, 2); z ~ categorical(share); y ~ normal(mu[z], sigma); }";
    let points =
        |count: i32| json!({"N": count, "y": (0..count).map(|at| 3.0 * f64::from(at).sin()).collect::<Vec<_>>()});
    for (text, small, large) in [(ising, json!({"L": 8}), json!({"L": 40})), (mixture, points(60), points(1500))] {
        let (small, large) = (nodes_per_integer(text, &small), nodes_per_integer(text, &large));
        assert!(small > 0.0 && large < 2.0 * small, "{small} nodes per integer, and {large} at 25 times the size");
    }
}
