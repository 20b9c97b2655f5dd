//! Tapes against the plain path.

mod allocation;
mod incremental;
mod models;
mod random;

use std::sync::Arc;

use super::{Runner, Tape};
use crate::interrupt::Interrupt;
use crate::lang::graph::{Graph, Real};

/// A function that builds a log density from real and integer inputs.
trait Model: Fn(&mut Graph, &[Real], &[Real]) -> Real {}
impl<Function: Fn(&mut Graph, &[Real], &[Real]) -> Real> Model for Function {}

fn trace(model: &impl Model, reals: &[f64], integers: &[i64]) -> (Graph, Real) {
    let mut graph = Graph::default();
    let reals: Vec<Real> = reals.iter().map(|real| graph.input(*real)).collect();
    let integers: Vec<Real> = integers.iter().map(|integer| graph.integer(*integer)).collect();
    let target = model(&mut graph, &reals, &integers);
    (graph, target)
}

fn plain_density(graph: &Graph, target: Real) -> f64 {
    if graph.violation().is_some() { f64::NEG_INFINITY } else { graph.value(target) }
}

fn runner(model: &impl Model, reals: &[f64], integers: &[i64]) -> Runner {
    let (graph, target) = trace(model, reals, integers);
    let tape = Tape::density(&graph, target, &Interrupt::default()).unwrap();
    Runner::new(Arc::new(tape), &Interrupt::default())
}

fn is_close(found: f64, expected: f64, scale: f64) -> bool {
    found == expected || (found - expected).abs() <= 1e-10 * scale.max(1.0) || (found.is_nan() && expected.is_nan())
}

/// Compares the value, the gradient and the batched value at one point.
fn assert_agrees(runner: &mut Runner, model: &impl Model, reals: &[f64], integers: &[i64], name: &str) {
    let (graph, target) = trace(model, reals, integers);
    let expected = plain_density(&graph, target);
    let (mut gradient, mut expected_gradient, mut batch) = (vec![0.0; reals.len()], vec![0.0; reals.len()], [0.0; 9]);
    runner.set_integers(integers);
    let found = runner.gradient(reals, &mut gradient).unwrap();
    assert!(is_close(found, expected, expected.abs().min(f64::MAX)), "{name}: {found} is not {expected}");
    assert_eq!(runner.value(reals).map(f64::to_bits), Some(found.to_bits()), "{name}");
    assert!(runner.values(&reals.repeat(batch.len()), &mut batch));
    assert!(
        batch.iter().all(|value| is_close(*value, expected, expected.abs().min(f64::MAX))),
        "{name}: {batch:?} is not {expected}"
    );
    if expected.is_finite() {
        graph.gradient(target, &mut expected_gradient);
        let scale = expected_gradient.iter().fold(0.0, |largest, derivative| derivative.abs().max(largest));
        for (found, expected) in gradient.iter().zip(&expected_gradient) {
            assert!(is_close(*found, *expected, scale), "{name}: the slope {found} is not {expected}");
        }
    }
}
