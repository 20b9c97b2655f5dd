//! Reverse-mode differentiation straight from the graph, one node at a time.

use super::sweep::first_three;
use super::{Graph, Op, Real, picked};

impl Graph {
    /// Writes the gradient of `target` by the real inputs, at the point being traced.
    pub fn gradient(&self, target: Real, gradient: &mut [f64]) {
        self.gradient_at(&self.values, target, gradient);
    }

    /// Like `gradient`, at the point where the nodes have these `values`.
    pub(super) fn gradient_at(&self, values: &[f64], target: Real, gradient: &mut [f64]) {
        gradient.fill(0.0);
        let Some(last) = target.node() else { return };
        let mut adjoints = vec![0.0; self.len()];
        adjoints[last] = 1.0;
        for node in (0..=last).rev() {
            match self.op(node) {
                // Skipping a zero adjoint keeps a NaN in a branch not taken out of the gradient.
                _ if adjoints[node] == 0.0 => {}
                Op::Input => gradient[self.index(node)] = adjoints[node],
                Op::Call => self.reverse_call(node, values, &mut adjoints),
                _ => self.reverse(node, values, &mut adjoints),
            }
        }
    }

    fn reverse(&self, node: usize, values: &[f64], adjoints: &mut [f64]) {
        let (operands, value, adjoint) = (self.operands(node), values[node], adjoints[node]);
        let at = |position: usize| operands[position].value_in(values);
        let mut pass = |position: usize, derivative: f64| {
            if let Some(operand) = operands[position].node() {
                adjoints[operand] += adjoint * derivative;
            }
        };
        match self.op(node) {
            op if !op.is_smooth() => {}
            Op::Unary(unary) => pass(0, unary.derivative(at(0), value)),
            Op::Binary(binary) => {
                let [first, second] = binary.derivatives(at(0), at(1), value);
                pass(0, first);
                pass(1, second);
            }
            Op::Linear => (2..operands.len()).step_by(2).for_each(|term| pass(term, at(term - 1))),
            Op::Dot => (0..operands.len()).for_each(|factor| pass(factor, at(factor ^ 1))),
            Op::LogSumExp if value == f64::NEG_INFINITY => {}
            Op::LogSumExp => {
                // A large value is rounded so coarsely that the softmax weights must be normalised again.
                let share = |term: usize| (at(term) - value).exp();
                let total = if value.abs() > 1e3 { (0..operands.len()).map(share).sum() } else { 1.0 };
                (0..operands.len()).for_each(|term| pass(term, share(term) / total));
            }
            Op::Select => pass(if at(0) != 0.0 { 1 } else { 2 }, 1.0),
            Op::Pick => picked(at(0), operands.len() - 1).into_iter().for_each(|position| pass(1 + position, 1.0)),
            Op::Primitive(index) => {
                let derivatives = self.primitive(index).derivatives(first_three(operands, values), value);
                (0..operands.len()).for_each(|by| pass(by, derivatives[by]));
            }
            // This only marks the call as reached. It reads the adjoints of its results itself.
            Op::Result => operands[0].node().into_iter().for_each(|call| adjoints[call] = 1.0),
            Op::Input | Op::Integer | Op::Derivative(..) | Op::Call => {}
        }
    }

    fn reverse_call(&self, call: usize, values: &[f64], adjoints: &mut [f64]) {
        let (operation, operands) = (self.operation(call), &self.operands(call)[1..]);
        let inputs: Vec<f64> = operands.iter().map(|operand| operand.value_in(values)).collect();
        let (mut outputs, mut input_adjoints) = (vec![0.0; operation.outputs()], vec![0.0; inputs.len()]);
        let mut instance = operation.instantiate(&self.interrupt());
        instance.forward(&inputs, &mut outputs, true);
        instance.reverse(&inputs, &outputs, &adjoints[call + 1..][..outputs.len()], &mut input_adjoints);
        for (operand, adjoint) in operands.iter().zip(input_adjoints) {
            if let Some(operand) = operand.node() {
                adjoints[operand] += adjoint;
            }
        }
    }
}
