//! Arithmetic on `Real`s. Each function folds known operands, and takes an `f64` wherever it takes one `Real`.

use std::sync::Arc;

use super::{Binary, Graph, Op, Operation, Primitive, Real, Unary, log_sum_exp, picked};
use crate::interrupt::Interrupt;

macro_rules! unary_functions {
    ($($name:ident $unary:ident),*) => {$(
        #[inline]
        pub fn $name(&mut self, x: impl Into<Real>) -> Real {
            self.unary(Unary::$unary, x.into())
        }
    )*};
}

macro_rules! binary_functions {
    ($($name:ident $binary:ident),*) => {$(
        #[inline]
        pub fn $name(&mut self, a: impl Into<Real>, b: impl Into<Real>) -> Real {
            self.binary(Binary::$binary, a.into(), b.into())
        }
    )*};
}

impl Graph {
    unary_functions!(square Square, sqrt Sqrt, exp Exp, log Log, log1p Log1p, log1p_exp Log1pExp, inv_logit InvLogit);
    unary_functions!(abs Abs, floor Floor, trunc Trunc);
    binary_functions!(add Add, sub Sub, mul Mul, div Div, pow Pow, min Min, max Max);
    binary_functions!(less Less, less_equal LessEqual, equal Equal, not_equal NotEqual, and And, or Or);

    #[inline]
    pub fn greater(&mut self, a: impl Into<Real>, b: impl Into<Real>) -> Real {
        self.less(b, a)
    }

    #[inline]
    pub fn greater_equal(&mut self, a: impl Into<Real>, b: impl Into<Real>) -> Real {
        self.less_equal(b, a)
    }

    #[inline]
    pub fn not(&mut self, x: impl Into<Real>) -> Real {
        self.equal(x, 0.0)
    }

    #[inline]
    pub fn neg(&mut self, x: impl Into<Real>) -> Real {
        self.mul(-1.0, x)
    }

    #[inline(always)]
    pub fn unary(&mut self, unary: Unary, x: Real) -> Real {
        let value = unary.value(self.value(x));
        if x.is_known() { Real(value) } else { self.unary_node(unary, x, value) }
    }

    #[inline(never)]
    fn unary_node(&mut self, unary: Unary, x: Real, value: f64) -> Real {
        self.push_valued(Op::Unary(unary), &[x], value)
    }

    /// A known zero times a node is zero, whatever the node's value.
    #[inline(always)]
    pub fn binary(&mut self, binary: Binary, a: Real, b: Real) -> Real {
        if a.is_known() && b.is_known() { Real(binary.value(a.0, b.0)) } else { self.binary_node(binary, a, b) }
    }

    #[inline(never)]
    fn binary_node(&mut self, binary: Binary, a: Real, b: Real) -> Real {
        let is_true = |x: Real| x.is_known() && !x.is(0.0);
        match binary {
            Binary::Add if a.is(0.0) => b,
            Binary::Add | Binary::Sub if b.is(0.0) => a,
            Binary::Mul if a.is(1.0) => b,
            Binary::Mul | Binary::Div | Binary::Pow if b.is(1.0) => a,
            Binary::Mul | Binary::And if a.is(0.0) || b.is(0.0) => Real::ZERO,
            Binary::Pow if b.is(0.0) => Real::ONE,
            Binary::Pow if b.is(2.0) => self.square(a),
            Binary::NotEqual if b.is(0.0) && self.is_truth(a) => a,
            Binary::Or if is_true(a) || is_true(b) => Real::ONE,
            _ => self.push_valued(Op::Binary(binary), &[a, b], binary.value(self.value(a), self.value(b))),
        }
    }

    /// Whether `real` is a node whose value is always 0 or 1.
    pub fn is_truth(&self, real: Real) -> bool {
        real.node().is_some_and(|node| matches!(self.op(node), Op::Binary(binary) if binary.is_truth()))
    }

    pub fn sum(&mut self, terms: &[Real]) -> Real {
        self.linear(0.0, terms.iter().map(|term| (1.0, *term)))
    }

    /// `constant` plus the sum of each weight times its term.
    pub fn linear(&mut self, mut constant: f64, terms: impl IntoIterator<Item = (f64, Real)>) -> Real {
        let start = self.operands.len();
        for (weight, term) in terms {
            if let Some(number) = term.known() {
                constant += weight * number;
            } else if weight != 0.0 {
                if self.operands.len() == start {
                    self.operands.push(Real::ZERO);
                }
                self.operands.extend([Real::from(weight), term]);
            }
        }
        match self.operands[start..] {
            [] => Real::from(constant),
            [_, weight, term] if constant == 0.0 && weight.is(1.0) => {
                self.operands.truncate(start);
                term
            }
            _ => {
                self.operands[start] = Real::from(constant);
                self.finish(Op::Linear, start)
            }
        }
    }

    pub fn dot(&mut self, left: &[Real], right: &[Real]) -> Real {
        self.sum_of_products(left.iter().copied().zip(right.iter().copied()))
    }

    pub fn sum_of_products(&mut self, pairs: impl IntoIterator<Item = (Real, Real), IntoIter: Clone>) -> Real {
        let pairs = pairs.into_iter();
        let weighted = |(a, b): (Real, Real)| a.known().map(|a| (a, b)).or_else(|| Some((b.known()?, a)));
        let linear = self.linear(0.0, pairs.clone().filter_map(weighted));
        let start = self.operands.len();
        self.operands.extend(pairs.filter(|(a, b)| !a.is_known() && !b.is_known()).flat_map(|(a, b)| [a, b]));
        if self.operands.len() == start {
            return linear;
        }
        let products = self.finish(Op::Dot, start);
        self.add(linear, products)
    }

    pub fn log_sum_exp(&mut self, terms: &[Real]) -> Real {
        if terms.iter().all(|term| term.is_known()) {
            return Real(log_sum_exp(terms.iter().map(|term| term.0)));
        }
        let start = self.operands.len();
        self.operands.extend(terms.iter().filter(|term| !term.is(f64::NEG_INFINITY)));
        if let [only] = self.operands[start..] {
            self.operands.truncate(start);
            return only;
        }
        self.finish(Op::LogSumExp, start)
    }

    /// The branch not taken affects neither the value nor the gradient, even if it is NaN.
    #[inline]
    pub fn select(&mut self, condition: Real, if_true: impl Into<Real>, if_false: impl Into<Real>) -> Real {
        let (if_true, if_false) = (if_true.into(), if_false.into());
        match condition.known() {
            Some(0.0) => if_false,
            None if if_true != if_false => self.push(Op::Select, &[condition, if_true, if_false]),
            _ => if_true,
        }
    }

    /// `options[index]`, counted from 0, or NaN if there is no such option.
    pub fn pick(&mut self, index: Real, options: &[Real]) -> Real {
        if let Some(index) = index.known() {
            return picked(index, options.len()).map_or(Real::NAN, |position| options[position]);
        }
        let start = self.operands.len();
        self.operands.push(index);
        self.operands.extend_from_slice(options);
        self.finish(Op::Pick, start)
    }

    /// There must be as many arguments as the primitive takes.
    #[inline]
    pub fn apply(&mut self, primitive: &'static Primitive, arguments: &[Real]) -> Real {
        debug_assert_eq!(arguments.len(), primitive.arity());
        if self.interrupt.as_ref().is_some_and(Interrupt::is_raised) {
            return Real::from(f64::NAN);
        }
        let value = primitive.value(super::sweep::first_three(arguments, &self.values));
        if arguments.iter().all(|argument| argument.is_known()) {
            return Real::from(value);
        }
        let index = self.primitives.iter().position(|other| std::ptr::eq(*other, primitive)).unwrap_or_else(|| {
            self.primitives.push(primitive);
            self.primitives.len() - 1
        });
        self.push_valued(Op::Primitive(index as u16), arguments, value)
    }

    /// Runs the operation at the point being traced, and returns its outputs.
    pub fn operate(&mut self, operation: Arc<dyn Operation>, inputs: &[Real]) -> Vec<Real> {
        let numbers: Vec<f64> = inputs.iter().map(|input| self.value(*input)).collect();
        let mut outputs = vec![0.0; operation.outputs()];
        operation.instantiate(&self.interrupt()).forward(&numbers, &mut outputs, false);
        if inputs.iter().all(|input| input.is_known()) {
            return outputs.into_iter().map(Real::from).collect();
        }
        let start = self.operands.len();
        self.operands.push(Real(self.operations.len() as f64));
        self.operands.extend_from_slice(inputs);
        self.operations.push(operation);
        let call = self.close(Op::Call, start, 0.0);
        let result = |(index, value)| self.push_valued(Op::Result, &[call, Real(index as f64)], value);
        outputs.into_iter().enumerate().map(result).collect()
    }
}
