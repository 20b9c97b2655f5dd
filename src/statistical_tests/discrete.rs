//! The sampled distribution of small random instances against enumeration.

use serde_json::{Value, json};

use crate::random::{index, uniform};
use crate::testing::discrete_targets::{self as instances, DRAWS, Instance, check_distribution};
use crate::testing::{CHAINS, plan, run, run_in_slices, test_rng};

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
            // Odd, since a chain that never rejects can have a period of 2.
            let thin = if method["proposal"] == "uniform" || method["scan"] == "random" { 7 } else { 3 };
            let request =
                json!({"target": instance.target, "method": method, "chains": CHAINS, "draws": DRAWS, "thin": thin});
            let finished = run(&request);
            check_distribution(&instance, &finished.rows, finished.prepared.layout().width(), &method);
        }
    }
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

/// The proposals of each state end as the exact matrix says, those of a zero weight included.
#[test]
fn a_proposal_matrix_is_corrected_and_its_outcomes_are_counted() {
    let (mut rng, weights) = (test_rng(), [5.0, 0.0, 2.0, 1.0]);
    let proposal = [(); 4].map(|()| {
        let row = [(); 4].map(|()| 0.2 + uniform(&mut rng));
        row.map(|entry| entry / row.iter().sum::<f64>())
    });
    let method = json!({"type": "metropolis", "proposal": proposal});
    let finished = run(&json!({"target": {"type": "weights", "weights": weights}, "method": method, "draws": 50_000}));
    for to in 0..4 {
        let flow = |from: usize, to: usize| weights[from] / 8.0 * proposal[from][to];
        let accepted: f64 = (0..4).map(|from| flow(from, to).min(flow(to, from))).sum();
        let rejected = (0..4).map(|from| flow(from, to)).sum::<f64>() - accepted;
        for (outcome, exact) in [accepted, rejected].into_iter().enumerate() {
            let count: u64 = finished.reports.iter().map(|report| report.findings.proposals[to][outcome]).sum();
            // These chains forget their state within ten steps.
            assert!((count as f64 - 200_000.0 * exact).abs() <= 5.0 * (10.0 * 200_000.0 * exact.abs()).sqrt() + 1e-6);
        }
    }
}
