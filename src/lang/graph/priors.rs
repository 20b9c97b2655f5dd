//! Records the normal priors whose scale depends on parameters: those of the random effects of a hierarchical model.

use super::{Graph, Op, Real, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NormalPrior {
    /// The index of a real input.
    pub input: usize,
    pub location: Real,
    pub scale: Real,
}

impl Graph {
    /// Records a normal density of `variate`, if that is an input and `scale` is not known. No value depends on it.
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
            self.normal_priors.push(NormalPrior { input: self.index(node), location, scale });
        }
    }

    pub fn normal_priors(&self) -> &[NormalPrior] {
        &self.normal_priors
    }
}
