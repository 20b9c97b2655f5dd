//! Reverse-mode differentiation straight from the graph, one node at a time.

use super::{Graph, Op, Real, picked};
use crate::interrupt::Interrupt;

impl Graph {
    /// Writes the gradient of `target` by the real inputs, at the point being traced.
    pub fn gradient(&self, target: Real, gradient: &mut [f64]) {
        self.gradient_at(&self.values, target, gradient);
    }

    /// Like `gradient`, at the point where the nodes have these `values`.
    pub(super) fn gradient_at(&self, values: &[f64], target: Real, gradient: &mut [f64]) {
        gradient.fill(0.0);
        let Some(last) = target.node() else { return };
        let (mut adjoints, interrupt) = (vec![0.0; self.len()], self.interrupt());
        adjoints[last] = 1.0;
        let value_of = |real: Real| real.value_in(values);
        for node in (0..=last).rev() {
            let adjoint = adjoints[node];
            match self.op(node) {
                Op::Call => self.reverse_call(node, value_of, &mut adjoints, &interrupt),
                // Skipping a zero adjoint keeps a NaN in a branch not taken out of the gradient.
                _ if adjoint == 0.0 => {}
                Op::Input => gradient[self.index(node)] = adjoint,
                _ => self
                    .for_each_partial(node, value_of, |operand, derivative| adjoints[operand] += adjoint * derivative),
            }
        }
    }

    /// Gives `visit` each operand that is a node, with the derivative of `node` by it, where the nodes have the values
    /// that `value_of` gives. A call and its results have none here: see `reverse_call`.
    #[inline]
    pub fn for_each_partial(&self, node: usize, value_of: impl Fn(Real) -> f64, mut visit: impl FnMut(usize, f64)) {
        let (operands, value) = (self.operands(node), value_of(Real::of_node(node)));
        let at = |position: usize| value_of(operands[position]);
        let mut pass = |position: usize, derivative: f64| {
            if let Some(operand) = operands[position].node() {
                visit(operand, derivative);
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
            Op::Primitive(index) if self.primitive(index).is_stepwise => {}
            Op::Primitive(index) => {
                let arguments =
                    std::array::from_fn(|position| if position < operands.len() { at(position) } else { 0.0 });
                let derivatives = self.primitive(index).derivatives(arguments, value);
                (0..operands.len()).for_each(|by| pass(by, derivatives[by]));
            }
            Op::Input | Op::Integer | Op::Derivative(..) | Op::Call | Op::Result => {}
        }
    }

    /// Passes the adjoints of a call's results, which follow it, on to its operands.
    pub fn reverse_call(
        &self,
        call: usize,
        value_of: impl Fn(Real) -> f64,
        adjoints: &mut [f64],
        interrupt: &Interrupt,
    ) {
        let (operation, operands) = (self.operation(call), &self.operands(call)[1..]);
        if adjoints[call + 1..][..operation.outputs()].iter().all(|adjoint| *adjoint == 0.0) {
            return;
        }
        let inputs: Vec<f64> = operands.iter().map(|operand| value_of(*operand)).collect();
        let (mut outputs, mut input_adjoints) = (vec![0.0; operation.outputs()], vec![0.0; inputs.len()]);
        let mut instance = operation.instantiate(interrupt);
        instance.forward(&inputs, &mut outputs, true);
        instance.reverse(&inputs, &outputs, &adjoints[call + 1..][..outputs.len()], &mut input_adjoints);
        for (operand, adjoint) in operands.iter().zip(input_adjoints) {
            if let Some(operand) = operand.node() {
                adjoints[operand] += adjoint;
            }
        }
    }
}
