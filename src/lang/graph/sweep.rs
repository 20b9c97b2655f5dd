//! The plain path: values and derivatives straight from the graph, one node at a time.
//!
//! It serves programs that must be traced anew at each point, and it is the reference for tapes.

use super::{Graph, Op, Real, log_sum_exp, picked};

#[inline]
pub(super) fn first_three(operands: &[Real], values: &[f64]) -> [f64; 3] {
    std::array::from_fn(|position| operands.get(position).map_or(0.0, |operand| operand.among(values)))
}

impl Graph {
    /// The value of a node that is neither an input nor part of a call, given the values of earlier nodes.
    #[inline]
    pub fn evaluate(&self, op: Op, operands: &[Real], values: &[f64]) -> f64 {
        let at = |position: usize| operands[position].among(values);
        let products = |pairs: &[Real], start: f64| {
            pairs.chunks_exact(2).fold(start, |sum, pair| sum + pair[0].among(values) * pair[1].among(values))
        };
        match op {
            Op::Unary(unary) => unary.value(at(0)),
            Op::Binary(binary) => binary.value(at(0), at(1)),
            Op::Linear => products(&operands[1..], at(0)),
            Op::Dot => products(operands, 0.0),
            Op::LogSumExp => log_sum_exp(operands.iter().map(|operand| operand.among(values))),
            Op::Select => at(if at(0) != 0.0 { 1 } else { 2 }),
            Op::Pick => picked(at(0), operands.len() - 1).map_or(f64::NAN, |position| at(1 + position)),
            Op::Primitive(index) => self.primitive(index).value(first_three(operands, values)),
            Op::Derivative(index, by) => self
                .primitive(index)
                .derivatives(first_three(operands, values), at(operands.len() - 1))[usize::from(by)],
            Op::Input | Op::Integer | Op::Call | Op::Result => f64::NAN,
        }
    }

    /// Writes the derivatives of `target` by the real inputs, at the point being traced.
    pub fn gradient(&self, target: Real, gradient: &mut [f64]) {
        gradient.fill(0.0);
        let Some(last) = target.node() else { return };
        let mut adjoints = vec![0.0; self.len()];
        adjoints[last] = 1.0;
        for node in (0..=last).rev() {
            match self.op(node) {
                // A zero stops here, so that a branch not taken can't turn it into NaN.
                _ if adjoints[node] == 0.0 => {}
                Op::Input => gradient[self.index(node)] = adjoints[node],
                Op::Call => self.reverse_call(node, &mut adjoints),
                _ => self.reverse(node, &mut adjoints),
            }
        }
    }

    fn reverse(&self, node: usize, adjoints: &mut [f64]) {
        let (operands, value, adjoint) = (self.operands(node), self.values[node], adjoints[node]);
        let at = |position: usize| self.value(operands[position]);
        let mut pass = |position: usize, derivative: f64| {
            if let Some(operand) = operands[position].node() {
                adjoints[operand] += adjoint * derivative;
            }
        };
        match self.op(node) {
            op if !op.is_smooth() => {}
            Op::Unary(unary) => pass(0, unary.derivative(at(0), value)),
            Op::Binary(binary) => {
                binary
                    .derivatives(at(0), at(1), value)
                    .into_iter()
                    .enumerate()
                    .for_each(|(by, derivative)| pass(by, derivative));
            }
            Op::Linear => (2..operands.len()).step_by(2).for_each(|term| pass(term, at(term - 1))),
            Op::Dot => (0..operands.len()).for_each(|factor| pass(factor, at(factor ^ 1))),
            Op::LogSumExp if value == f64::NEG_INFINITY => {}
            Op::LogSumExp => {
                // The rounding of a large value shows in the shares, which then don't add up to 1.
                let share = |term: usize| (at(term) - value).exp();
                let total = if value.abs() > 1e3 { (0..operands.len()).map(share).sum() } else { 1.0 };
                (0..operands.len()).for_each(|term| pass(term, share(term) / total));
            }
            Op::Select => pass(if at(0) != 0.0 { 1 } else { 2 }, 1.0),
            Op::Pick => picked(at(0), operands.len() - 1).into_iter().for_each(|position| pass(1 + position, 1.0)),
            Op::Primitive(index) => {
                let derivatives = self.primitive(index).derivatives(first_three(operands, &self.values), value);
                (0..operands.len()).for_each(|by| pass(by, derivatives[by]));
            }
            // This only wakes the call, which reads the adjoints of its results itself.
            Op::Result => operands[0].node().into_iter().for_each(|call| adjoints[call] = 1.0),
            Op::Input | Op::Integer | Op::Derivative(..) | Op::Call => {}
        }
    }

    fn reverse_call(&self, call: usize, adjoints: &mut [f64]) {
        let (operation, operands) = (self.operation(call), &self.operands(call)[1..]);
        let inputs: Vec<f64> = operands.iter().map(|operand| self.value(*operand)).collect();
        let (mut outputs, mut input_adjoints) = (vec![0.0; operation.outputs()], vec![0.0; inputs.len()]);
        let mut worker = operation.instantiate(&self.interrupt.clone().unwrap_or_default());
        worker.forward(&inputs, &mut outputs, true);
        worker.reverse(&inputs, &outputs, &adjoints[call + 1..][..outputs.len()], &mut input_adjoints);
        for (operand, adjoint) in operands.iter().zip(input_adjoints) {
            if let Some(operand) = operand.node() {
                adjoints[operand] += adjoint;
            }
        }
    }
}
