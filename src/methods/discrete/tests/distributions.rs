//! The sampled distribution of small random instances against enumeration.

use std::sync::Arc;

use serde_json::{Value, json};

use super::instances::{self, Instance};
use super::test_rng;
use crate::interrupt::Interrupt;
use crate::methods::discrete::sweeps::Sweeps;
use crate::methods::{Iteration, Kernel};
use crate::plan::testing::{CHAINS, plan, run, run_in_slices};
use crate::random::{Rng, index, uniform};
use crate::targets::{Init, Structured, with_structured};

const DRAWS: usize = 1_000;

/// Each chain's rows, end to end, must visit each state as often as the distribution says.
fn check_distribution(instance: &Instance, chains: &[Vec<f64>], width: usize, method: &Value) {
    let mut shares = vec![vec![0.0; chains.len()]; instance.distribution.len()];
    for (chain, rows) in chains.iter().enumerate() {
        rows.chunks(width).for_each(|row| shares[instance.find(row)][chain] += 1.0 / DRAWS as f64);
    }
    let (count, total) = (chains.len() as f64, (chains.len() * DRAWS) as f64);
    for ((state, exact), shares) in instance.distribution.iter().zip(shares) {
        let mean = shares.iter().sum::<f64>() / count;
        let error = (shares.iter().map(|share| (share - mean).powi(2)).sum::<f64>() / count / (count - 1.0)).sqrt();
        // Thousands of shares are compared, and that of a rare state is too skewed for its own spread to be trusted.
        let tolerance = 6.0 * error.max((exact / total).sqrt()) + 20.0 / total;
        let is_right = (mean - exact).abs() <= tolerance && error < 0.02;
        assert!(is_right, "{state:?}: {mean} ± {error}, exactly {exact}, by {method} on {}", instance.target);
    }
}

fn methods(instance: &Instance) -> Vec<Value> {
    let mut methods = vec![
        Value::Null,
        json!({"type": "metropolis"}),
        json!({"type": "metropolis", "neighbours": "feasible"}),
        json!({"type": "gibbs"}),
        json!({"type": "gibbs", "scan": "random"}),
        json!({"type": "annealing", "start": 1, "end": 1}),
    ];
    methods.extend((instance.target["type"] != "path").then(|| json!({"type": "metropolis", "proposal": "uniform"})));
    methods
}

#[test]
fn every_method_draws_the_distribution_of_every_target() {
    let mut rng = test_rng();
    for instance in [(); 2].into_iter().flat_map(|()| instances::all(&mut rng)) {
        for method in methods(&instance) {
            let thin = if method["proposal"] == "uniform" || method["scan"] == "random" { 6 } else { 2 };
            let request =
                json!({"target": instance.target, "method": method, "chains": CHAINS, "draws": DRAWS, "thin": thin});
            let finished = run(&request);
            check_distribution(&instance, &finished.rows, finished.prepared.layout().width(), &method);
        }
    }
}

fn swept_rows<S: Structured>(space: Arc<S>, rng: &mut Rng) -> (Vec<f64>, u64) {
    let (interrupt, width) = (Interrupt::default(), space.layout().width());
    let start = space.start(&Init::default(), &mut space.scratch(&interrupt), rng).unwrap();
    let kernel = Sweeps::new(space, None, Arc::new([start]));
    let (mut scratch, mut rows) = (kernel.scratch(&interrupt), vec![0.0; width * (100 + DRAWS)]);
    let mut state = kernel.start(0, &mut scratch, rng).unwrap();
    for (index, row) in (0..).zip(rows.chunks_mut(width)) {
        kernel.step(&mut state, &mut scratch, rng, Iteration { index, warmup: 0 }).unwrap();
        kernel.record(&state, &mut scratch, rng, row).unwrap();
    }
    (rows.split_off(100 * width), kernel.tuned(&state)["replicas"].as_u64().unwrap())
}

/// Small instances are drawn exactly, so the default for hard ones is run on them by hand.
#[test]
fn sweeps_and_tempering_draw_the_distribution() {
    let mut rng = test_rng();
    let mut instances = instances::all(&mut rng);
    // Exactly one of two items fits, and flips between the two would have to pass through e^−12.
    let target = json!({"type": "knapsack", "utilities": [12, 13], "weights": [1, 1], "capacity": 1});
    let total = 1.0 + 12f64.exp() + 13f64.exp();
    let state = |first: f64, second: f64, utility: f64| (vec![first, second, utility], utility.exp() / total);
    instances.push(Instance {
        target,
        distribution: vec![state(0., 0., 0.), state(1., 0., 12.), state(0., 1., 13.)],
        parameters: 2,
    });
    let mut most_replicas = 0;
    for instance in instances {
        let target = plan(&json!({"target": instance.target})).unwrap().target;
        let sweep = |_| with_structured!(target.clone().discrete(), |space| swept_rows(space, &mut rng)).unwrap();
        let (chains, replicas): (Vec<_>, Vec<_>) = (0..CHAINS).map(sweep).unzip();
        check_distribution(&instance, &chains, target.layout().width(), &json!("sweeps"));
        most_replicas = most_replicas.max(replicas[0]);
    }
    assert!(most_replicas > 1);
}

/// With 13 cities not all are near, which makes the corrected moves far from symmetric.
#[test]
fn moves_to_near_cities_agree_with_exact_draws() {
    let mut rng = test_rng();
    for is_symmetric in [true, false] {
        let target = instances::tour_target(13, is_symmetric, &mut rng);
        let (exact, exact_error) = run(&json!({"target": target, "chains": CHAINS})).estimate("length");
        let method = json!({"type": "annealing", "start": 1, "end": 1});
        let (found, error) =
            run(&json!({"target": target, "chains": CHAINS, "method": method, "thin": 50})).estimate("length");
        assert!((found - exact).abs() <= 5.5 * error.hypot(exact_error) && error < 0.03, "{found} ± {error}, {exact}");
    }
}

#[test]
fn knapsacks_beyond_the_core_match_enumeration() {
    for distribution in ["exponential", "proportional"] {
        let instance = instances::knapsack(distribution, 19, &mut test_rng());
        let finished = run(&json!({"target": instance.target, "chains": CHAINS}));
        for column in 0..21 {
            let exact = instance.distribution.iter().map(|(row, share)| row[column] * share).sum();
            finished.check_mean(&finished.prepared.layout().column_name(column), exact, 0.03).unwrap();
        }
    }
}

#[test]
fn annealing_finds_the_optimum_of_every_total() {
    for instance in instances::all(&mut test_rng()) {
        let layout = plan(&json!({"target": instance.target})).unwrap().target.layout().clone();
        for column in instance.parameters..layout.width() {
            for (aim, sign) in [("minimize", -1.0), ("maximize", 1.0)] {
                let best =
                    instance.distribution.iter().map(|(row, _)| sign * row[column]).fold(f64::MIN, f64::max) * sign;
                let request =
                    json!({"target": instance.target, aim: layout.column_name(column), "draws": 100, "thin": 50});
                let found = run(&request).best()["objective"].as_f64().unwrap();
                assert!((found - best).abs() < 1e-9, "{found}, not {best}, for {request}");
            }
        }
    }
}

#[test]
fn saving_and_restoring_changes_no_draw() {
    let mut rng = test_rng();
    for instance in instances::all(&mut rng).into_iter().map(|instance| (methods(&instance), instance.target)) {
        for method in instance.0 {
            let request =
                json!({"target": instance.1, "method": method, "chains": 1, "draws": 40, "warmup": 10, "thin": 2});
            let sliced = run_in_slices(&request, 1 + index(&mut rng, 3) as u64, None);
            assert_eq!(sliced.rows, run(&request).rows, "{request}");
        }
    }
}

#[test]
fn a_simulated_chain_follows_its_matrix() {
    let mut rng = test_rng();
    let mut row = |_| {
        let weights = [uniform(&mut rng) + 0.2, 0.0, uniform(&mut rng) + 0.2, uniform(&mut rng) + 0.2];
        weights.map(|weight| weight / weights.iter().sum::<f64>())
    };
    let matrix = [0, 1, 2, 3].map(&mut row);
    let target = json!({"type": "markov_chain", "matrix": matrix});
    let finished =
        run(&json!({"target": target, "method": {"type": "simulate"}, "draws": 20_000, "init": {"state": 2}}));
    let mut counts = [[0.0; 4]; 4];
    for step in finished.rows.iter().flat_map(|states| states.windows(2)) {
        counts[step[0] as usize - 1][step[1] as usize - 1] += 1.0;
    }
    for (row, counts) in matrix.iter().zip(counts) {
        let visits: f64 = counts.iter().sum();
        assert!(
            row.iter()
                .zip(counts)
                .all(|(chance, count)| (count - chance * visits).abs() <= 5.0 * (chance * visits).sqrt())
        );
    }
}

#[test]
fn a_chosen_thin_never_falls_in_step_with_a_period() {
    for period in [2, 6, 30] {
        let row = |from: usize| (0..period).map(|to| f64::from(to == (from + 1) % period)).collect::<Vec<_>>();
        let target = json!({"type": "markov_chain", "matrix": (0..period).map(row).collect::<Vec<_>>()});
        let finished = run(&json!({"target": target, "draws": 300}));
        assert_eq!(finished.estimate("state").0, (period + 1) as f64 / 2.0);
    }
}
