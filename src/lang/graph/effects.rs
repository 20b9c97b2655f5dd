//! Parameters whose distribution is normal with a scale that depends on other parameters, as in a hierarchical model.

use super::{Graph, Op, Real, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effect {
    /// The index of a real input.
    pub input: usize,
    pub location: Real,
    pub scale: Real,
}

/// The nodes that some roots need, as a graph of their own.
pub struct Extract {
    pub graph: Graph,
    /// For each of its inputs, that input's index in the whole.
    pub inputs: Vec<usize>,
    pub roots: Vec<Real>,
}

impl Graph {
    /// Notes a normal density of `variate`, if that is an effect. It is only a hint: no value depends on it.
    #[inline]
    pub fn note_normal(&mut self, variate: Real, location: Real, scale: Real) {
        if scale.is_known() {
            return;
        }
        // A positive parameter is the exponential of its input.
        let argument = |real: Real, unary| real.node().filter(|node| self.op(*node) == Op::Unary(unary));
        let inner = |real: Real, unary| argument(real, unary).map(|node| self.operands(node)[0]);
        let variate = inner(variate, Unary::Log).and_then(|positive| inner(positive, Unary::Exp)).unwrap_or(variate);
        if let Some(node) = variate.node().filter(|node| self.op(*node) == Op::Input) {
            self.effects.push(Effect { input: self.index(node), location, scale });
        }
    }

    pub fn effects(&self) -> &[Effect] {
        &self.effects
    }

    /// `None` if the roots need an operation or a discrete parameter.
    pub fn extract(&self, roots: &[Real]) -> Option<Extract> {
        let uses = self.uses(roots.iter().copied());
        let mut graph = Self { primitives: self.primitives.clone(), ..Self::default() };
        let (mut inputs, mut images, mut operands) = (Vec::new(), vec![Real::NAN; self.len()], Vec::new());
        let image = |real: Real, images: &[Real]| real.node().map_or(real, |node| images[node]);
        for node in (0..self.len()).filter(|node| uses[*node] > 0) {
            images[node] = match self.op(node) {
                Op::Call | Op::Result | Op::Integer => return None,
                Op::Input => {
                    inputs.push(self.index(node));
                    graph.input(self.values[node])
                }
                op => {
                    operands.clear();
                    operands.extend(self.operands(node).iter().map(|operand| image(*operand, &images)));
                    graph.push_valued(op, &operands, self.values[node])
                }
            };
        }
        Some(Extract { graph, inputs, roots: roots.iter().map(|root| image(*root, &images)).collect() })
    }
}
