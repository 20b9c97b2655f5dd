//! The plain sweep: evaluates a graph as it stands, one node at a time. It is the reference for every other executor.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Executor, Gradients, Graph, Op, OperationInstance, Real, Status, log_sum_exp, picked};
use crate::interrupt::Interrupt;

pub struct Sweep {
    graph: Arc<Graph>,
    outputs: Vec<Real>,
    pub integers: Vec<i64>,
    /// Each node's value at the point last evaluated.
    pub values: Vec<f64>,
    /// By the index of their `Call` node.
    calls: FxHashMap<usize, CallSite>,
}

struct CallSite {
    instance: Box<dyn OperationInstance>,
    inputs: Vec<f64>,
    outputs: Vec<f64>,
}

impl Sweep {
    pub fn new(graph: Arc<Graph>, outputs: &[Real], interrupt: &Interrupt) -> Self {
        let call_site = |node: usize| {
            let operation = graph.operation(node);
            let (inputs, outputs) = (vec![0.0; graph.operands(node).len() - 1], vec![0.0; operation.outputs()]);
            (node, CallSite { instance: operation.instantiate(interrupt), inputs, outputs })
        };
        Self {
            outputs: outputs.to_vec(),
            integers: vec![0; graph.integers()],
            values: vec![0.0; graph.len()],
            calls: (0..graph.len()).filter(|node| graph.op(*node) == Op::Call).map(call_site).collect(),
            graph,
        }
    }

    /// Computes a node other than an input from `values`. A `Result` reads what its call computed last.
    #[inline]
    pub fn compute(&mut self, node: usize) -> f64 {
        let Self { graph, values, calls, .. } = self;
        match (graph.op(node), graph.operands(node)) {
            (Op::Call, [_, arguments @ ..]) => calls.get_mut(&node).map_or(f64::NAN, |call| {
                call.inputs.iter_mut().zip(arguments).for_each(|(input, argument)| *input = argument.value_in(values));
                call.instance.forward(&call.inputs, &mut call.outputs, false);
                0.0
            }),
            (Op::Result, [call, _]) => {
                call.node().and_then(|call| calls.get(&call)).map_or(f64::NAN, |call| call.outputs[graph.index(node)])
            }
            (op, operands) => graph.evaluate(op, operands, values),
        }
    }
}

impl Executor for Sweep {
    fn set_integers(&mut self, integers: &[i64]) {
        self.integers.copy_from_slice(integers);
    }

    fn evaluate(&mut self, reals: &[f64], outputs: &mut [f64]) -> Status {
        for node in 0..self.graph.len() {
            self.values[node] = match self.graph.op(node) {
                Op::Input => reals[self.graph.index(node)],
                Op::Integer => self.integers[self.graph.index(node)] as f64,
                _ => self.compute(node),
            };
        }
        outputs.iter_mut().zip(&self.outputs).for_each(|(output, real)| *output = real.value_in(&self.values));
        self.graph.status_at(&self.values)
    }
}

impl Gradients for Sweep {
    fn gradient(&mut self, reals: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let log_density = self.log_density(reals)?;
        let target = if log_density == f64::NEG_INFINITY { Real::ZERO } else { self.outputs[0] };
        self.graph.gradient_at(&self.values, target, gradient);
        Some(log_density)
    }
}

#[inline]
pub(super) fn first_three(operands: &[Real], values: &[f64]) -> [f64; 3] {
    std::array::from_fn(|position| operands.get(position).map_or(0.0, |operand| operand.value_in(values)))
}

impl Graph {
    /// The value of a node that is neither an input nor part of a call, given the values of earlier nodes.
    #[inline]
    pub fn evaluate(&self, op: Op, operands: &[Real], values: &[f64]) -> f64 {
        let at = |position: usize| operands[position].value_in(values);
        let products = |pairs: &[Real], start: f64| {
            pairs.chunks_exact(2).fold(start, |sum, pair| sum + pair[0].value_in(values) * pair[1].value_in(values))
        };
        match op {
            Op::Unary(unary) => unary.value(at(0)),
            Op::Binary(binary) => binary.value(at(0), at(1)),
            Op::Linear => products(&operands[1..], at(0)),
            Op::Dot => products(operands, 0.0),
            Op::LogSumExp => log_sum_exp(operands.iter().map(|operand| operand.value_in(values))),
            Op::Select => at(if at(0) != 0.0 { 1 } else { 2 }),
            Op::Pick => picked(at(0), operands.len() - 1).map_or(f64::NAN, |position| at(1 + position)),
            Op::Primitive(index) => self.primitive(index).value(first_three(operands, values)),
            Op::Derivative(index, by) => self
                .primitive(index)
                .derivatives(first_three(operands, values), at(operands.len() - 1))[usize::from(by)],
            Op::Input | Op::Integer | Op::Call | Op::Result => f64::NAN,
        }
    }
}
