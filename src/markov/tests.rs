//! Seeded random chains against answers found another way.

mod inputs;

use std::cell::Cell;

use rand::seq::SliceRandom;
use serde_json::{Value, json};

use super::elimination::Elimination;
use super::{Analysis, ComputeContext, analyze, common_divisor};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::linalg::Matrix;
use crate::random::{Purpose, Rng, index, stream, uniform};
use crate::table::NoDatasets;

fn answer(request: &Value) -> Result<Analysis> {
    analyze(request, &NoDatasets, ComputeContext { interrupt: &Interrupt::default(), has_idle_thread: &|| false })
}

fn rows(matrix: &Matrix) -> Vec<&[f64]> {
    (0..matrix.rows).map(|row| matrix.row(row)).collect()
}

fn of_matrix(matrix: &Matrix) -> Analysis {
    answer(&json!({"matrix": rows(matrix), "spectrum": matrix.rows < 50})).unwrap()
}

#[track_caller]
fn assert_close(found: f64, exact: f64, relative: f64) {
    assert!((found - exact).abs() <= relative * exact.abs(), "found {found:e}, expected {exact:e}");
}

fn random_chain(size: usize, density: f64, rng: &mut Rng) -> Matrix {
    let mut matrix = Matrix::from_fn(size, size, |_, _| if uniform(rng) < density { 0.1 + uniform(rng) } else { 0.0 });
    for state in 0..size {
        let row = matrix.row_mut(state);
        row[index(rng, size)] += 0.5;
        let total: f64 = row.iter().sum();
        row.iter_mut().for_each(|entry| *entry /= total);
    }
    matrix
}

/// A walk on a line, whose point `k` is state `names[k]`.
fn birth_and_death(names: &[usize], up: impl Fn(usize) -> f64, down: impl Fn(usize) -> f64) -> Matrix {
    let mut matrix = Matrix::zeros(names.len(), names.len());
    for (point, &state) in names.iter().enumerate() {
        matrix[(state, names[(point + 1).min(names.len() - 1)])] += up(point);
        matrix[(state, names[point.saturating_sub(1)])] += down(point);
        matrix[(state, state)] += 1.0 - up(point) - down(point);
    }
    matrix
}

fn shuffled(size: usize, seed: u64) -> Vec<usize> {
    let mut names: Vec<usize> = (0..size).collect();
    names.shuffle(&mut stream(seed, Purpose::Trial, 0));
    names
}

#[test]
fn classes_and_periods_match_the_powers_of_the_matrix() {
    let rng = &mut stream(1, Purpose::Trial, 0);
    for _ in 0..400 {
        let size = 1 + index(rng, 9);
        let matrix = random_chain(size, 0.25 * uniform(rng), rng);
        let powers: Vec<Matrix> =
            std::iter::successors(Some(matrix.clone()), |power| Some(power.times(&matrix))).take(3 * size).collect();
        let reaches = |from: usize, to: usize| from == to || powers.iter().any(|power| power[(from, to)] > 0.0);
        let classes = of_matrix(&matrix).classes;
        assert!(classes.is_sorted_by_key(|class| class.states[0]));
        assert_eq!(classes.iter().map(|class| class.states.len()).sum::<usize>(), size);
        for class in classes {
            let root = class.states[0] - 1;
            let members: Vec<usize> =
                (1..=size).filter(|state| reaches(root, state - 1) && reaches(state - 1, root)).collect();
            let returns = (1..=powers.len()).filter(|steps| powers[steps - 1][(root, root)] > 0.0);
            assert_eq!(class.states, members);
            assert_eq!(class.recurrent, (0..size).all(|state| !reaches(root, state) || reaches(state, root)));
            assert_eq!(class.period, returns.reduce(common_divisor));
        }
    }
}

#[test]
fn stationary_distributions_and_absorption_solve_their_equations() {
    let rng = &mut stream(2, Purpose::Trial, 0);
    for (size, density) in [(1, 1.0), (7, 0.1), (12, 0.05), (129, 1.0), (300, 0.002), (300, 0.01), (391, 0.5)] {
        let matrix = random_chain(size, density, rng);
        let analysis = of_matrix(&matrix);
        for distribution in &analysis.stationary {
            assert_close(distribution.iter().sum(), 1.0, 1e-13);
            (0..size).for_each(|to| {
                assert_close(
                    (0..size).map(|from| distribution[from] * matrix[(from, to)]).sum(),
                    distribution[to],
                    1e-12,
                )
            });
        }
        let Some(absorption) = analysis.absorption else { continue };
        let (transient, count) = (&absorption.states, absorption.states.len());
        let recurrent: Vec<_> = analysis.classes.iter().filter(|class| class.recurrent).collect();
        let system =
            Matrix::from_fn(count, count, |i, j| f64::from(i == j) - matrix[(transient[i] - 1, transient[j] - 1)]);
        let exact = system.solve(&Matrix::from_fn(count, recurrent.len() + 1, |i, class| {
            recurrent
                .get(class)
                .map_or(1.0, |class| class.states.iter().map(|to| matrix[(transient[i] - 1, to - 1)]).sum())
        }));
        for (state, distribution) in absorption.probabilities.iter().enumerate() {
            assert!(distribution.iter().zip(exact.row(state)).all(|(found, exact)| (found - exact).abs() < 1e-9));
            assert_close(absorption.mean_steps[state].0, exact[(state, recurrent.len())], 1e-9);
        }
    }
}

#[test]
fn a_long_queue_keeps_relative_accuracy_in_any_order_of_states() {
    for names in [(0..400).collect(), (0..400).rev().collect(), shuffled(400, 3)] {
        let analysis = of_matrix(&birth_and_death(&names, |_| 0.05, |_| 0.5));
        assert!(analysis.reversible);
        (0..=300).for_each(|point| {
            assert_close(analysis.stationary[0][names[point]], 0.9 * 0.1_f64.powi(point as i32), 1e-12)
        });
    }
}

#[test]
fn two_wells_share_the_mass_across_a_barrier_that_no_double_can_hold() {
    let outward = |point: usize| if point < 50 { 1e-20 } else { 0.5 };
    for seed in 0..10 {
        let names = shuffled(101, seed);
        let distribution = &of_matrix(&birth_and_death(&names, outward, |point| outward(100 - point))).stationary[0];
        for point in 0..=15 {
            assert_close(distribution[names[point]], 0.5 * 2e-20_f64.powi(point as i32), 1e-12);
            assert_close(distribution[names[100 - point]], 0.5 * 2e-20_f64.powi(point as i32), 1e-12);
        }
    }
}

#[test]
fn a_dense_chain_with_tiny_weights_stays_on_the_fast_path() {
    let weights: Vec<f64> = shuffled(301, 4).iter().map(|&power| 0.1_f64.powi(power as i32)).collect();
    let analysis = answer(&json!({"weights": weights, "proposal": "uniform", "spectrum": false})).unwrap();
    analysis.stationary[0].iter().zip(&weights).for_each(|(mass, weight)| assert_close(*mass, 0.9 * weight, 1e-12));
    let matrix = analysis.matrix.unwrap();
    let context = ComputeContext { interrupt: &Interrupt::default(), has_idle_thread: &|| false };
    let elimination = Elimination::new(301, 301, |from, to| matrix[from][to], context);
    assert!(matches!(elimination, Ok(Elimination::Blocked(_))));
    assert!(answer(&json!({"matrix": matrix, "spectrum": false})).unwrap().reversible);
}

#[test]
fn a_second_thread_changes_no_bit_of_a_stationary_distribution() {
    let weights: Vec<f64> = shuffled(900, 6).iter().map(|&rank| 1.0 + rank as f64).collect();
    let (request, asked) = (json!({"weights": weights, "proposal": "uniform", "spectrum": false}), Cell::new(0));
    let has_idle_thread = &|| {
        asked.set(asked.get() + 1);
        true
    };
    let shared =
        analyze(&request, &NoDatasets, ComputeContext { interrupt: &Interrupt::default(), has_idle_thread }).unwrap();
    assert!(asked.get() > 0);
    assert_eq!(shared.stationary, answer(&request).unwrap().stationary);
    let total: f64 = weights.iter().sum();
    shared.stationary[0].iter().zip(&weights).for_each(|(mass, weight)| assert_close(*mass, weight / total, 1e-12));
}

#[test]
fn a_gamblers_tiny_chance_keeps_relative_accuracy() {
    let (names, inside) = (shuffled(301, 5), |point: usize| f64::from(!point.is_multiple_of(300)));
    let matrix = birth_and_death(&names, |point| 0.05 * inside(point), |point| 0.5 * inside(point));
    let absorption = of_matrix(&matrix).absorption.unwrap();
    for point in 1..300 {
        let row = absorption.states.binary_search(&(names[point] + 1)).unwrap();
        let win = (10_f64.powi(point as i32) - 1.0) / 1e300;
        assert_close(absorption.probabilities[row][usize::from(names[300] > names[0])], win, 1e-12);
        assert_close(absorption.mean_steps[row].0, (point as f64 - 300.0 * win) / 0.45, 1e-12);
    }
}

#[test]
fn a_cycle_is_reported_exactly_when_detailed_balance_fails() {
    let rng = &mut stream(6, Purpose::Trial, 0);
    let mut verdicts = [0, 0];
    for round in 0..300 {
        let size = 3 + index(rng, 6);
        let base = random_chain(size, 0.2, rng);
        let skew = |from: usize, to: usize| [1.0, 1.0 + 0.01 * f64::from(from < to), f64::from(from < to)][round % 3];
        let flows = Matrix::from_fn(size, size, |from, to| base[(from, to)] + skew(from, to) * base[(to, from)]);
        let matrix = Matrix::from_fn(size, size, |from, to| flows[(from, to)] / flows.row(from).iter().sum::<f64>());
        let analysis = of_matrix(&matrix);
        let is_balanced = |distribution: &Vec<f64>| {
            (0..size).all(|i| {
                (0..size).all(|j| (distribution[i] * matrix[(i, j)] - distribution[j] * matrix[(j, i)]).abs() < 1e-13)
            })
        };
        assert_eq!(analysis.reversible, analysis.stationary.iter().all(is_balanced));
        verdicts[usize::from(analysis.reversible)] += 1;
        if let Some(violation) = analysis.kolmogorov_violation {
            let moves = || violation.cycle.iter().zip(violation.cycle.iter().cycle().skip(1));
            assert_close(violation.forward, moves().map(|(from, to)| matrix[(from - 1, to - 1)]).product(), 1e-12);
            assert_close(violation.backward, moves().map(|(from, to)| matrix[(to - 1, from - 1)]).product(), 1e-12);
            assert!((violation.backward / violation.forward - 1.0).abs() > 1e-10);
        }
    }
    assert!(verdicts.iter().all(|&count| count >= 100), "{verdicts:?}");
}

#[test]
fn the_distribution_after_many_steps_is_exact() {
    let after = |matrix: Value, initial: Value, steps: u64| {
        answer(&json!({"matrix": matrix, "initial": initial, "steps": steps})).unwrap().distribution.unwrap()
    };
    let matrix = random_chain(20, 0.05, &mut stream(7, Purpose::Trial, 0));
    let initial = Matrix::from_fn(1, 20, |_, state| f64::from(state == 0));
    let mut distribution = initial.clone();
    for steps in 0..70 {
        let found = after(json!(rows(&matrix)), json!(initial.values), steps);
        found.iter().zip(&distribution.values).for_each(|(found, exact)| assert_close(*found, *exact, 1e-11));
        distribution = distribution.times(&matrix);
    }
    assert_eq!(after(json!([[0, 1, 0], [0, 0, 1], [1, 0, 0]]), json!([1, 0, 0]), u64::MAX - 1), [0.0, 0.0, 1.0]);
    assert_close(after(json!([[1, 1e-17], [0, 1]]), json!([1, 0]), 10_u64.pow(17))[0], (-1.0_f64).exp(), 1e-6);
}

#[test]
fn spectral_gaps_match_closed_forms() {
    let gap = |matrix: &Matrix| answer(&json!({"matrix": rows(matrix)})).unwrap().spectral_gap.unwrap();
    let queue = birth_and_death(&shuffled(200, 8), |_| 0.05, |_| 0.45);
    assert_close(gap(&queue), 0.5 - 0.3 * (std::f64::consts::PI / 200.0).cos(), 1e-11);
    let lazy_ring = Matrix::from_fn(9, 9, |from, to| 0.5 * f64::from(to == from || to == (from + 1) % 9));
    assert_close(gap(&lazy_ring), 1.0 - (std::f64::consts::PI / 9.0).cos(), 1e-11);
    assert_close(gap(&birth_and_death(&shuffled(60, 9), |_| 0.25, |_| 0.0)), 0.25, 1e-14);
    assert_eq!(gap(&Matrix::identity(2)), 0.0);
    assert_eq!(gap(&Matrix::identity(1)), 1.0);
}

#[test]
fn builds_and_fits_matrices() {
    let unchecked = answer(&json!({"weights": [4, 1, 0]})).unwrap();
    assert_eq!(unchecked.matrix.unwrap(), [[0.875, 0.125, 0.0], [0.5, 0.5, 0.0], [0.0, 0.5, 0.5]]);
    assert_eq!(unchecked.mean_return_times[2].0, f64::INFINITY);
    let fitted = answer(&json!({"sequences": [[10, 2, 2.0, 10], [2, 2, 10, "end"], []]})).unwrap();
    assert_eq!(fitted.states.unwrap(), ["2", "10", "end"]);
    assert_eq!(fitted.matrix.unwrap(), [[0.5, 0.5, 0.0], [0.5, 0.0, 0.5], [0.0, 0.0, 1.0]]);
    assert!(fitted.warnings[0].contains("`end`"));
    let third = [0.3333; 3];
    assert!(answer(&json!({"matrix": [third, third, third]})).unwrap().warnings[0].contains("rows 1, 2 and 3"));
}

#[test]
fn refusals_point_at_the_cause() {
    let refusals = [
        (json!({}), "/matrix", "sequences"),
        (json!({"matrix": [[0.5, 0.5], [0.2, 0.7]]}), "/matrix/1", "0.9"),
        (json!({"matrix": [[1.5, -0.5], [0, 1]]}), "/matrix/0/1", "-0.5"),
        (json!({"matrix": [[1, 0], ["NaN", 1]]}), "/matrix/1/0", "NaN"),
        (json!({"matrix": [[1, 0], [1]]}), "/matrix/1", "2"),
        (json!({"matrix": [[1, 0]]}), "/matrix", "column"),
        (json!({"matrix": [[1]], "weights": [1]}), "/weights", "only one"),
        (json!({"matrix": [[1]], "proposal": "uniform"}), "/proposal", "weights"),
        (json!({"matrix": [[1]], "states": ["a", "b"]}), "/states", "2 labels"),
        (json!({"matrix": [[1]], "steps": 3}), "/initial", "steps"),
        (json!({"matrix": [[1]], "steps": 3, "initial": [0.5]}), "/initial", "0.5"),
        (json!({"weights": [1, -2]}), "/weights/1", "State 2"),
        (json!({"weights": vec![1; 100_000]}), "/weights", "limit"),
        (json!({"weights": [1, 2], "proposal": "neighbor"}), "/proposal", "`neighbour`"),
        (json!({"weights": [1, 2], "proposal": [[0, 1], [0, 1]]}), "/proposal", "reach state 1 from state 2"),
        (json!({"sequences": [["dry", "wett"]], "states": ["dry", "wet"]}), "/sequences/0/1", "`wet`"),
        (json!({"sequences": ["dry", "wet"]}), "/sequences/0", "list"),
        (json!({"sequences": [["dry"]]}), "/sequences", "two"),
    ];
    for (request, pointer, word) in refusals {
        let fault = answer(&request).unwrap_err();
        assert!(fault.pointer == pointer && fault.detail.contains(word), "{fault}");
    }
}
