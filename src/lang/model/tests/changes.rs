//! Changes of the integers of whole programs cost only the nodes that they reach.

use super::*;
use crate::testing::integer_programs::at_two_sizes;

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
    for (text, small, large) in at_two_sizes() {
        let (small, large) = (nodes_per_integer(text, &small), nodes_per_integer(text, &large));
        assert!(small > 0.0 && large < 2.0 * small, "{small} nodes per integer, and {large} at 25 times the size");
    }
}
