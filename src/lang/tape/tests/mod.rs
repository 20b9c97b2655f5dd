mod allocation;
pub mod listing;
mod stages;

use std::sync::Arc;

use super::executors::batch::{BatchEvaluator, BatchGraph};
use super::{Roots, Tape, TapeEvaluator, prove, simplify};
use crate::interrupt::Interrupt;
use crate::lang::graph::conformance::derivatives::assert_gradient;
use crate::lang::graph::conformance::many_points::assert_log_densities;
use crate::lang::graph::conformance::{TestDensity, conformance_tests, trace};
use crate::lang::graph::{Graph, Real};

conformance_tests!(density_tape, compile_density, checks, gradients, many_points);
conformance_tests!(output_tape, compile_outputs, several_outputs);
conformance_tests!(batch, compile_batch, checks, many_points);

fn compile_density(graph: &Graph, outputs: &[Real]) -> Option<TapeEvaluator> {
    Some(evaluator(&Tape::density(graph, outputs[0], &Interrupt::default()).unwrap().into()))
}

fn compile_outputs(graph: &Graph, outputs: &[Real]) -> Option<TapeEvaluator> {
    Some(evaluator(&Tape::outputs(graph, outputs, &Interrupt::default()).unwrap().into()))
}

/// Whether or not it would be quicker than the tape.
fn compile_batch(graph: &Graph, outputs: &[Real]) -> Option<BatchEvaluator> {
    let (roots, interrupt) = (Roots::LogDensity(outputs[0]), Interrupt::default());
    let simplified = simplify(graph, roots, prove(graph, roots).unwrap(), &interrupt).unwrap();
    BatchGraph::new(&simplified).map(|batch| BatchEvaluator::new(batch.into(), &interrupt))
}

fn tape(density: &impl TestDensity, reals: &[f64]) -> Arc<Tape> {
    let (graph, target) = trace(density, reals, &[]);
    Tape::density(&graph, target, &Interrupt::default()).unwrap().into()
}

fn evaluator(tape: &Arc<Tape>) -> TapeEvaluator {
    TapeEvaluator::new(tape.clone(), &Interrupt::default())
}

/// Compares the value, the gradient and the batched value at one point with those of a new trace.
#[track_caller]
fn assert_agrees(tape: &Arc<Tape>, density: &impl TestDensity, reals: &[f64], name: &str) {
    assert_gradient(&mut evaluator(tape), density, reals, &[], name);
    assert_log_densities(&mut evaluator(tape), density, &[reals], &[], name);
}

pub fn normal(graph: &mut Graph, y: impl Into<Real>, mean: Real, scale: Real) -> Real {
    let is_positive = graph.less(0.0, scale);
    graph.require(is_positive, 0);
    let residual = graph.sub(y, mean);
    let score = graph.div(residual, scale);
    let (square, log) = (graph.square(score), graph.log(scale));
    graph.linear(-0.9, [(-0.5, square), (-1.0, log)])
}
