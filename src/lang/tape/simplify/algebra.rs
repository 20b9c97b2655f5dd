//! Identities that move known factors outwards, where sums can gather them, and that cancel inverse functions.

use rustc_hash::FxHashSet;

use super::interner::Interner;
use crate::lang::graph::{Binary, Graph, Op, Real, Unary};

/// `scale * base + shift`. It gets a node only if something other than a sum needs it.
#[derive(Clone, Copy, Debug)]
pub struct Affine {
    scale: f64,
    /// A node, or zero.
    base: Real,
    shift: f64,
}

impl From<Real> for Affine {
    #[inline]
    fn from(real: Real) -> Self {
        match real.known() {
            Some(shift) => Self { scale: 0.0, base: Real::ZERO, shift },
            None => Self { scale: 1.0, base: real, shift: 0.0 },
        }
    }
}

impl Affine {
    /// Adding zero turns a negative zero into the usual one, so that equal sums have equal bits.
    fn times(self, factor: f64) -> Self {
        Self { scale: self.scale * factor, base: self.base, shift: self.shift * factor + 0.0 }
    }

    fn plus(self, addend: f64) -> Self {
        Self { shift: self.shift + addend, ..self }
    }

    fn known(self) -> Option<f64> {
        self.base.is_known().then_some(self.shift)
    }
}

/// A constant plus weighted nodes.
#[derive(Clone, Debug, Default)]
pub struct Sum {
    pub constant: f64,
    pub terms: Vec<(f64, usize)>,
}

impl Sum {
    #[inline]
    pub fn add(&mut self, weight: f64, term: Affine) {
        if term.shift != 0.0 {
            self.constant += weight * term.shift;
        }
        self.terms.extend(term.base.node().map(|node| (weight * term.scale, node)));
    }
}

pub struct Algebra {
    nodes: Interner,
    /// Only a log density has its squares rearranged: in an output, their sum may have to be an exact integer.
    pub(super) is_density: bool,
    /// Square roots whose argument is never negative, so that squaring cancels them.
    safe_roots: FxHashSet<Real>,
    /// How many more terms may be copied out of nested sums.
    pub(super) inlining_budget: usize,
    /// How many more multiplications may go into QR factorisations.
    pub(super) qr_budget: usize,
    /// Scratch space with an entry for each node. It is all zeros between uses.
    pub(super) marks: Vec<u32>,
    spare_terms: Vec<(f64, usize)>,
    operands: Vec<Real>,
}

impl Algebra {
    pub fn new(traced: &Graph, is_density: bool) -> Self {
        Self {
            is_density,
            nodes: Interner::new(traced.blank_copy()),
            safe_roots: FxHashSet::default(),
            inlining_budget: 4 * traced.size(),
            qr_budget: super::squares::QR_BUDGET,
            marks: Vec::new(),
            spare_terms: Vec::new(),
            operands: Vec::new(),
        }
    }

    pub fn graph(&self) -> &Graph {
        &self.nodes.graph
    }

    /// Whether the node is already an operand of another, and so is likely to be computed however a sum is rewritten.
    pub fn has_user(&self, node: usize) -> bool {
        self.nodes.has_user[node]
    }

    pub fn into_graph(self) -> Graph {
        self.nodes.graph
    }

    /// Folds known operands, orders commutative ones, and reuses an equal node.
    pub fn node(&mut self, op: Op, operands: &[Real]) -> Real {
        let is_foldable = !matches!(op, Op::Input | Op::Integer | Op::Call);
        match (op, operands) {
            _ if is_foldable && operands.iter().all(|operand| operand.is_known()) => {
                self.graph().evaluate(op, operands, &[]).into()
            }
            (Op::Binary(binary), &[a, b]) if binary.commutes() && a.node() > b.node() => self.nodes.intern(op, &[b, a]),
            _ => self.nodes.intern(op, operands),
        }
    }

    pub fn real(&mut self, affine: Affine) -> Real {
        match affine.known() {
            Some(number) => number.into(),
            None if affine.scale == 1.0 && affine.shift == 0.0 => affine.base,
            None => self.nodes.intern(Op::Linear, &[affine.shift.into(), affine.scale.into(), affine.base]),
        }
    }

    /// It reuses the allocation of an earlier sum.
    pub fn empty_sum(&mut self) -> Sum {
        Sum { constant: 0.0, terms: std::mem::take(&mut self.spare_terms) }
    }

    /// Makes a node of the sum without shortening it.
    pub fn linear(&mut self, mut sum: Sum) -> Affine {
        let affine = match sum.terms[..] {
            [] => Affine::from(Real::from(sum.constant)),
            [(scale, node)] => Affine { scale, base: Real::of_node(node), shift: sum.constant },
            _ => {
                self.operands.clear();
                self.operands.push(sum.constant.into());
                self.operands
                    .extend(sum.terms.iter().flat_map(|(weight, node)| [Real::from(*weight), Real::of_node(*node)]));
                self.nodes.intern(Op::Linear, &self.operands).into()
            }
        };
        sum.terms.clear();
        self.spare_terms = sum.terms;
        affine
    }

    /// A node that counts the false ones among `truths`.
    pub fn count_false(&mut self, mut truths: Vec<Real>) -> Real {
        truths.sort_unstable_by_key(|truth| truth.bits());
        truths.dedup();
        let mut count = Sum { constant: truths.len() as f64, terms: Vec::new() };
        truths.into_iter().for_each(|truth| count.add(-1.0, truth.into()));
        let count = self.linear(count);
        self.real(count)
    }

    /// The operands of `real`, if it is a node with this operation.
    fn parts<const COUNT: usize>(&self, real: Real, op: Op) -> Option<[Real; COUNT]> {
        real.node()
            .filter(|node| self.graph().op(*node) == op)
            .and_then(|node| self.graph().operands(node).try_into().ok())
    }

    fn argument_of(&self, real: Real, unary: Unary) -> Option<Affine> {
        self.parts(real, Op::Unary(unary)).map(|[argument]| argument.into())
    }

    /// Splits `affine` into a known factor, moderate enough not to overflow, and the rest.
    fn factor(&mut self, affine: Affine) -> (f64, Real) {
        let is_moderate = |number: f64| (1e-50..1e50).contains(&number.abs());
        match affine.known() {
            Some(number) if is_moderate(number) => (number, Real::ONE),
            None if affine.shift == 0.0 && is_moderate(affine.scale) => (affine.scale, affine.base),
            _ => (1.0, self.real(affine)),
        }
    }

    fn unsimplified(&mut self, unary: Unary, x: Affine) -> Affine {
        let x = self.real(x);
        self.node(Op::Unary(unary), &[x]).into()
    }

    pub fn sqrt(&mut self, x: Affine, is_safe: bool) -> Affine {
        let (scale, rest) = if x.scale > 0.0 { self.factor(x) } else { (1.0, self.real(x)) };
        let root = self.node(Op::Unary(Unary::Sqrt), &[rest]);
        if is_safe {
            self.safe_roots.insert(root);
        }
        Affine::from(root).times(scale.sqrt())
    }

    pub fn unary(&mut self, unary: Unary, x: Affine) -> Affine {
        match unary {
            Unary::Square => self.square(x),
            Unary::Log => self.log(x),
            Unary::Log1p => self.log_of_complement(x.plus(1.0)).unwrap_or_else(|| self.unsimplified(unary, x)),
            _ => self.unsimplified(unary, x),
        }
    }

    /// Squares numerator and denominator separately, so that a shared scale can move out of a sum of squares.
    fn square(&mut self, x: Affine) -> Affine {
        let (scale, rest) = self.factor(x);
        let square = match self.parts(rest, Op::Binary(Binary::Div)) {
            Some([numerator, denominator]) if self.is_density && !numerator.is_known() => {
                let [numerator, denominator] = [numerator, denominator].map(|part| self.square_node(part));
                self.binary(Binary::Div, numerator, denominator)
            }
            _ => self.square_node(rest),
        };
        square.times(scale * scale)
    }

    fn square_node(&mut self, x: Real) -> Affine {
        let radicand = self.argument_of(x, Unary::Sqrt).filter(|_| self.safe_roots.contains(&x));
        radicand.unwrap_or_else(|| self.unsimplified(Unary::Square, x.into()))
    }

    fn log(&mut self, x: Affine) -> Affine {
        if x.shift != 0.0 || x.scale <= 0.0 {
            return self.log_of_complement(x).unwrap_or_else(|| self.unsimplified(Unary::Log, x));
        }
        let (scale, rest) = self.factor(x);
        let log = if let Some(exponent) = self.argument_of(rest, Unary::Exp) {
            exponent
        } else if let Some(radicand) = self.argument_of(rest, Unary::Sqrt) {
            self.unsimplified(Unary::Log, radicand).times(0.5)
        } else if let Some(logit) = self.argument_of(rest, Unary::InvLogit) {
            self.unsimplified(Unary::Log1pExp, logit.times(-1.0)).times(-1.0)
        } else {
            self.unsimplified(Unary::Log, rest.into())
        };
        log.plus(scale.ln())
    }

    /// The logarithm of `x`, if `x` is one minus an inverse logit.
    fn log_of_complement(&mut self, x: Affine) -> Option<Affine> {
        let logit = self.argument_of(x.base, Unary::InvLogit).filter(|_| x.shift == 1.0 && x.scale == -1.0)?;
        Some(self.unsimplified(Unary::Log1pExp, logit).times(-1.0))
    }

    pub fn binary(&mut self, binary: Binary, a: Affine, b: Affine) -> Affine {
        match (binary, a.known(), b.known()) {
            (Binary::Mul | Binary::Div, ..) => {
                let ((a_scale, a), (b_scale, b)) = (self.factor(a), self.factor(b));
                let rest = match binary {
                    _ if b.is(1.0) => a.into(),
                    Binary::Mul if a.is(1.0) => b.into(),
                    Binary::Mul if a == b => self.square(a.into()),
                    _ => self.node(Op::Binary(binary), &[a, b]).into(),
                };
                rest.times(binary.value(a_scale, b_scale))
            }
            (Binary::Pow, _, Some(0.5)) => self.sqrt(a, false),
            (Binary::Pow, _, Some(exponent @ (-2.0 | -1.0 | -0.5))) => {
                let power = match exponent {
                    -2.0 => self.square(a),
                    -1.0 => a,
                    _ => self.sqrt(a, false),
                };
                self.binary(Binary::Div, Real::ONE.into(), power)
            }
            (Binary::Pow, _, Some(exponent @ (3.0 | 4.0))) => {
                let square = self.square(a);
                self.binary(Binary::Mul, square, if exponent == 3.0 { a } else { square })
            }
            (Binary::Pow, Some(base), _) if base > 0.0 && base.is_finite() => {
                self.unsimplified(Unary::Exp, b.times(base.ln()))
            }
            _ => {
                let operands = [a, b].map(|operand| self.real(operand));
                self.node(Op::Binary(binary), &operands).into()
            }
        }
    }
}
