use serde_json::{Value, json};

use super::*;
use crate::plan::load_target;
use crate::random::{Purpose, stream};
use crate::table::NoDatasets;
use crate::targets::{Init, Inputs};

/// The nodes that the integers' part of a default sweep evaluates, per integer.
fn nodes_per_integer(program: &str, data: Value) -> f64 {
    let interrupt = Interrupt::default();
    let json = &json!({"type": "stan", "program": program, "data": data});
    let inputs = Inputs { json, datasets: &NoDatasets, interrupt: &interrupt, seed: 1 };
    let target = load_target(inputs).unwrap();
    let model = model(&target).unwrap();
    let starts = find_starts(&model, &[Init::default()], 1, &interrupt).unwrap();
    let lattice = Lattice::new(model.groups());
    let size = lattice.size();
    let kernel = Sweeps {
        model,
        lattice,
        starts,
        scan: Scan::Systematic,
        nuts: None,
        is_default: true,
        warmup: None,
        thin: None,
    };
    let (scratch, rng) = (&mut kernel.scratch(&interrupt), &mut stream(1, Purpose::Moves, 0));
    let state = &mut kernel.start(0, scratch, rng).unwrap();
    for index in 0..10 {
        kernel.update_integers(0..size, state, scratch, rng, Iteration { index, warmup: 0 }).unwrap();
    }
    scratch.density.touched() as f64 / (10 * size) as f64
}

#[test]
fn a_sweep_costs_time_linear_in_its_size() {
    let ising = "data { int L; } parameters { array[L, L] int<lower=0, upper=1> up; real<lower=0, upper=1> beta; }
        transformed parameters { real bonds = 0;
          for (i in 1:L) for (j in 1:L) bonds += (2 * up[i, j] - 1) * (2 * up[i % L + 1, j] + 2 * up[i, j % L + 1] - 2); }
        model { target += beta * bonds; }";
    let mixture = "data { int N; vector[N] y; }
        parameters { array[N] int<lower=1, upper=3> z; simplex[3] share; ordered[3] mu; real<lower=0> sigma; }
        model { mu ~ normal(0, 5); sigma ~ normal(0, 2); z ~ categorical(share); y ~ normal(mu[z], sigma); }";
    let points =
        |count: i32| json!({"N": count, "y": (0..count).map(|at| 3.0 * f64::from(at).sin()).collect::<Vec<_>>()});
    for (program, small, large) in [(ising, json!({"L": 8}), json!({"L": 40})), (mixture, points(60), points(1500))] {
        let (small, large) = (nodes_per_integer(program, small), nodes_per_integer(program, large));
        assert!(small > 0.0 && large < 2.0 * small, "{small} nodes per integer, and {large} at 25 times the size");
    }
}
