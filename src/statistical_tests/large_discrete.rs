//! The default method with default settings, on targets of the sizes that people bring.

use serde_json::{Value, json};

use crate::linalg::Matrix;
use crate::random::{index, uniform};
use crate::testing::discrete_targets::{grid, link_states, links_json};
use crate::testing::{Finished, run, test_rng};

fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64)
}

/// The mean must be as near as `effective` independent draws would bring it. Thousands of means are checked.
#[track_caller]
fn check_mean(finished: &Finished, name: &str, exact: f64, effective: f64) {
    let (mean, variance) = mean_and_variance(&finished.draws(name).concat());
    assert!(
        (mean - exact).abs() <= 5.5 * (variance / effective).sqrt() + 10.0 / effective,
        "{name}: {mean}, not {exact}"
    );
}

/// The mean utility and weight, by dynamic programming over whole weights, in logs.
fn knapsack_means(utilities: &[f64], weights: &[usize], capacity: usize) -> (f64, f64) {
    // For each exact weight: the log of the mass of its packings, and their mean utility.
    let mut table = vec![(f64::NEG_INFINITY, 0.0); capacity + 1];
    table[0].0 = 0.0;
    for (&utility, &weight) in utilities.iter().zip(weights) {
        for load in (weight..=capacity).rev() {
            let (without, with) = (table[load], (table[load - weight].0 + utility, table[load - weight].1 + utility));
            let (high, low) = if with.0 > without.0 { (with, without) } else { (without, with) };
            if high.0.is_finite() {
                let ratio = (low.0 - high.0).exp();
                table[load] = (high.0 + ratio.ln_1p(), (high.1 + ratio * low.1) / (1.0 + ratio));
            }
        }
    }
    let top = table.iter().map(|entry| entry.0).fold(f64::MIN, f64::max);
    let sum =
        |term: &dyn Fn(usize) -> f64| (0..=capacity).map(|load| (table[load].0 - top).exp() * term(load)).sum::<f64>();
    (sum(&|load| table[load].1) / sum(&|_| 1.0), sum(&|load| load as f64) / sum(&|_| 1.0))
}

#[test]
fn large_knapsacks_match_dynamic_programming() {
    let mut rng = test_rng();
    for (items, highest) in [(1_000, 2.0), (100, 100.0)] {
        let utilities: Vec<f64> = (0..items).map(|_| highest * uniform(&mut rng)).collect();
        let weights: Vec<usize> = (0..items).map(|_| 1 + index(&mut rng, 20)).collect();
        let capacity = weights.iter().sum::<usize>() / 4;
        let target = json!({"type": "knapsack", "utilities": utilities, "weights": weights, "capacity": capacity});
        let (finished, (utility, weight)) =
            (run(&json!({"target": target})), knapsack_means(&utilities, &weights, capacity));
        check_mean(&finished, "utility", utility, 3_000.0);
        check_mean(&finished, "weight", weight, 3_000.0);
    }
}

/// A link is in a uniform spanning tree as often as its effective resistance says (Kirchhoff).
#[test]
fn trees_of_a_large_grid_match_effective_resistances() {
    let links = grid(30, 30);
    let mut laplacian = Matrix::zeros(900, 900);
    laplacian[(0, 0)] = 1.0;
    for (one, other) in links.iter().flat_map(|&[from, to]| [(from, to), (to, from)]) {
        laplacian[(one, one)] += 1.0;
        laplacian[(one, other)] -= 1.0;
    }
    let potentials = laplacian.solve(&Matrix::identity(900));
    let target = json!({"type": "network", "links": links_json(&links, "", &[]), "sample": "spanning_trees"});
    let finished = run(&json!({"target": target}));
    for (link, &[from, to]) in links.iter().enumerate() {
        let resistance = potentials[(from, from)] + potentials[(to, to)] - 2.0 * potentials[(from, to)];
        check_mean(&finished, &format!("link[{}]", link + 1), resistance, 4_000.0);
    }
}

fn paths_across(costs: &[f64], is_directed: bool) -> Value {
    let links = links_json(&grid(20, 20), "cost", costs);
    json!({"target": {"type": "path", "links": links, "origin": 0, "destination": 399, "directed": is_directed}})
}

fn street_costs() -> Vec<f64> {
    let mut rng = test_rng();
    (0..760).map(|_| 1.0 + index(&mut rng, 5) as f64).collect()
}

/// One-way streets allow no cycles, so sums over the paths to and from each node give every link's share.
#[test]
fn paths_across_a_one_way_grid_match_dynamic_programming() {
    let (links, costs) = (grid(20, 20), street_costs());
    let (mut before, mut after) = ([0.0; 400], [0.0; 400]);
    (before[0], after[399]) = (1.0, 1.0);
    links.iter().zip(&costs).for_each(|(&[from, to], cost)| before[to] += before[from] * (-cost).exp());
    links.iter().zip(&costs).rev().for_each(|(&[from, to], cost)| after[from] += after[to] * (-cost).exp());
    let finished = run(&paths_across(&costs, true));
    for (link, (&[from, to], cost)) in links.iter().zip(&costs).enumerate() {
        check_mean(
            &finished,
            &format!("link[{}]", link + 1),
            before[from] * (-cost).exp() * after[to] / after[0],
            2_000.0,
        );
    }
}

#[test]
fn paths_across_a_two_way_grid_forget_their_dispersed_starts() {
    let finished = run(&paths_across(&street_costs(), false));
    for name in (1..=760).map(|link| format!("link[{link}]")).chain(["cost".into(), "links".into()]) {
        let chains = finished.draws(&name);
        let (mean, variance) = mean_and_variance(&chains.concat());
        let tolerance = 5.5 * (variance / 500.0).sqrt() + 0.01;
        assert!(chains.iter().all(|chain| (mean_and_variance(chain).0 - mean).abs() <= tolerance), "{name}");
    }
}

/// Blocks in a row that share only a node are connected or not each on its own.
#[test]
fn connected_subgraphs_of_a_long_network_match_its_blocks() {
    let (block, mut rng) = (grid(2, 3), test_rng());
    let links: Vec<[usize; 2]> =
        (0..20).flat_map(|at| block.iter().map(move |ends| ends.map(|end| end + 5 * at))).collect();
    let failures: Vec<f64> = links.iter().map(|_| 0.6 * uniform(&mut rng)).collect();
    let target =
        json!({"type": "network", "links": links_json(&links, "failure", &failures), "sample": "connected_subgraphs"});
    let finished = run(&json!({"target": target}));
    for (at, failures) in failures.chunks(block.len()).enumerate() {
        let states: Vec<_> = link_states(&block, failures).filter(|state| state.2).collect();
        let total: f64 = states.iter().map(|state| state.1).sum();
        for link in 0..block.len() {
            let share = states.iter().map(|(up, chance, _)| up[link] * chance / total).sum();
            check_mean(&finished, &format!("link[{}]", at * block.len() + link + 1), share, 3_000.0);
        }
    }
}
