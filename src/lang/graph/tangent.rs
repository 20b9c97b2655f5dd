//! Forward-mode derivatives as further nodes, so that one tape can give a function and its sensitivities together.

use std::sync::Arc;

use super::{Binary, Graph, Op, Operation, OperationInstance, Real, Unary};
use crate::interrupt::Interrupt;

impl Graph {
    /// The directional derivatives of `outputs`. Each seed is a node and its tangent.
    /// The new nodes can't be differentiated again.
    pub fn tangents(&mut self, seeds: &[(Real, Real)], outputs: &[Real]) -> Vec<Real> {
        let end = outputs.iter().filter_map(|output| output.node()).max().map_or(0, |last| last + 1);
        let mut tangents = vec![Real::ZERO; end];
        for (seed, tangent) in seeds {
            if let Some(slot) = seed.node().and_then(|node| tangents.get_mut(node)) {
                *slot = *tangent;
            }
        }
        let tangent_of = |real: &Real, tangents: &[Real]| real.node().map_or(Real::ZERO, |node| tangents[node]);
        for node in 0..end {
            let is_seeded = self.operands(node).iter().any(|operand| !tangent_of(operand, &tangents).is(0.0));
            if is_seeded && self.op(node).is_smooth() {
                let operands = self.operands(node).to_vec();
                let operand_tangents: Vec<Real> =
                    operands.iter().map(|operand| tangent_of(operand, &tangents)).collect();
                if self.op(node) == Op::Call {
                    let (operation, inputs) = (self.operation(node).clone(), operands.len() - 1);
                    let product = Arc::new(JacobianProduct { operation, inputs });
                    let results = self.operate(product, &[&operands[1..], &operand_tangents[1..]].concat());
                    tangents[node + 1..].iter_mut().zip(results).for_each(|(tangent, result)| *tangent = result);
                } else {
                    tangents[node] = self.tangent_node(node, &operands, &operand_tangents);
                }
            }
        }
        outputs.iter().map(|output| tangent_of(output, &tangents)).collect()
    }

    fn tangent_node(&mut self, node: usize, operands: &[Real], tangents: &[Real]) -> Real {
        let value = Real::of_node(node);
        match self.op(node) {
            Op::Select => self.select(operands[0], tangents[1], tangents[2]),
            Op::Pick => self.pick(operands[0], &tangents[1..]),
            op => {
                let seeded = (0..operands.len()).filter(|by| !tangents[*by].is(0.0));
                let pairs: Vec<_> = seeded.map(|by| (self.derivative(op, operands, by, value), tangents[by])).collect();
                self.sum_of_products(pairs)
            }
        }
    }

    fn derivative(&mut self, op: Op, operands: &[Real], by: usize, value: Real) -> Real {
        match op {
            Op::Unary(unary) => self.unary_derivative(unary, operands[0], value),
            Op::Binary(binary) => self.binary_derivative(binary, [operands[0], operands[1]], by, value),
            Op::Linear => operands[by - 1],
            Op::Dot => operands[by ^ 1],
            Op::LogSumExp => {
                let excess = self.sub(operands[by], value);
                self.exp(excess)
            }
            Op::Primitive(index) if self.primitive(index).is_stepwise => Real::ZERO,
            Op::Primitive(index) => self.push(Op::Derivative(index, by as u8), &[operands, &[value]].concat()),
            _ => Real::ZERO,
        }
    }

    fn unary_derivative(&mut self, unary: Unary, x: Real, value: Real) -> Real {
        match unary {
            Unary::Square => self.mul(2.0, x),
            Unary::Sqrt => {
                let derivative = self.div(0.5, value);
                self.select(value, derivative, 0.0)
            }
            Unary::Exp => value,
            Unary::Log => self.div(1.0, x),
            Unary::Log1p => {
                let sum = self.add(1.0, x);
                self.div(1.0, sum)
            }
            Unary::Log1pExp => self.inv_logit(x),
            Unary::InvLogit => {
                let mirrored = self.neg(x);
                let rest = self.inv_logit(mirrored);
                self.mul(value, rest)
            }
            Unary::Abs => {
                let (positive, negative) = (self.less(0.0, x), self.less(x, 0.0));
                self.sub(positive, negative)
            }
            Unary::Floor | Unary::Trunc => Real::ZERO,
        }
    }

    fn binary_derivative(&mut self, binary: Binary, [a, b]: [Real; 2], by: usize, value: Real) -> Real {
        match (binary, by) {
            (Binary::Add, _) | (Binary::Sub, 0) => Real::ONE,
            (Binary::Sub, _) => Real(-1.0),
            (Binary::Mul, _) => [b, a][by],
            (Binary::Div, _) => {
                let numerator = if by == 0 { Real::ONE } else { self.neg(value) };
                self.div(numerator, b)
            }
            (Binary::Pow, _) => {
                let factor = if by == 0 { self.div(b, a) } else { self.log(a) };
                let derivative = self.mul(factor, value);
                self.select(a, derivative, 0.0)
            }
            (Binary::Min | Binary::Max, 0) => self.equal(value, a),
            (Binary::Min | Binary::Max, _) => self.not_equal(value, a),
            _ => Real::ZERO,
        }
    }
}

/// An operation's Jacobian-vector product. Its inputs are the operation's, followed by their tangents.
struct JacobianProduct {
    operation: Arc<dyn Operation>,
    inputs: usize,
}

impl Operation for JacobianProduct {
    fn name(&self) -> &'static str {
        self.operation.name()
    }

    fn outputs(&self) -> usize {
        self.operation.outputs()
    }

    fn cost(&self) -> usize {
        self.operation.cost().saturating_mul(1 + self.outputs())
    }

    fn instantiate(&self, interrupt: &Interrupt) -> Box<dyn OperationInstance> {
        let (inner, outputs) = (self.operation.instantiate(interrupt), vec![0.0; self.outputs()]);
        Box::new(JacobianProductInstance { inner, seed: outputs.clone(), outputs, derivatives: vec![0.0; self.inputs] })
    }
}

/// Takes the Jacobian row by row, with one reverse pass for each output.
struct JacobianProductInstance {
    inner: Box<dyn OperationInstance>,
    outputs: Vec<f64>,
    seed: Vec<f64>,
    derivatives: Vec<f64>,
}

impl OperationInstance for JacobianProductInstance {
    fn forward(&mut self, inputs: &[f64], output_tangents: &mut [f64], _: bool) {
        let (inputs, tangents) = inputs.split_at(self.derivatives.len());
        self.inner.forward(inputs, &mut self.outputs, true);
        for (output, output_tangent) in output_tangents.iter_mut().enumerate() {
            self.derivatives.fill(0.0);
            self.seed[output] = 1.0;
            self.inner.reverse(inputs, &self.outputs, &self.seed, &mut self.derivatives);
            self.seed[output] = 0.0;
            *output_tangent = tangents
                .iter()
                .zip(&self.derivatives)
                .filter(|(tangent, _)| **tangent != 0.0)
                .map(|(tangent, derivative)| tangent * derivative)
                .sum();
        }
    }

    fn reverse(&mut self, _: &[f64], _: &[f64], _: &[f64], input_adjoints: &mut [f64]) {
        input_adjoints.fill(f64::NAN);
    }
}
