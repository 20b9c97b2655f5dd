//! Maps each node of the traced graph to its image in the simplified one.

use super::actions::{RewriteAction, for_each_term};
use super::algebra::{Affine, Algebra, Sum};
use crate::lang::graph::{Binary, Graph, Op, Real, Unary};
use crate::lang::tape::prove::RangeAnalysis;

pub struct Rewriter<'a> {
    traced: &'a Graph,
    ranges: RangeAnalysis<'a>,
    actions: &'a [RewriteAction],
    /// For each traced node, the index of its image. Most nodes of a long sum have none.
    image_index: Vec<u32>,
    images: Vec<Affine>,
    pub algebra: Algebra,
    pending: Vec<(f64, usize)>,
    operands: Vec<Real>,
}

impl<'a> Rewriter<'a> {
    pub fn new(traced: &'a Graph, ranges: RangeAnalysis<'a>, actions: &'a [RewriteAction], algebra: Algebra) -> Self {
        let image_index = vec![0; actions.len()];
        Self {
            traced,
            ranges,
            actions,
            image_index,
            images: Vec::new(),
            algebra,
            pending: Vec::new(),
            operands: Vec::new(),
        }
    }

    #[inline]
    fn image(&self, real: Real) -> Affine {
        real.node().map_or_else(|| Affine::from(real), |node| self.images[self.image_index[node] as usize])
    }

    /// The image of `real` as a node or a number.
    pub fn real(&mut self, real: Real) -> Real {
        self.algebra.real(self.image(real))
    }

    /// The operands of `node` must have been rewritten, unless it absorbs them.
    pub fn rewrite(&mut self, node: usize) {
        let operands = self.traced.operands(node);
        let image = match (self.actions[node], self.traced.op(node)) {
            (RewriteAction::Copy, _) => self.copy(node),
            (RewriteAction::Flatten, _) => {
                let mut sum = self.algebra.empty_sum();
                self.flatten(node, &mut sum);
                if self.traced.is_smooth(node) { self.algebra.sum(sum) } else { self.algebra.exact_sum(sum) }
            }
            (_, Op::Unary(Unary::Sqrt)) => {
                self.algebra.sqrt(self.image(operands[0]), self.ranges.find(operands[0]).low >= 0.0)
            }
            (_, Op::Unary(unary)) => self.algebra.unary(unary, self.image(operands[0])),
            (_, Op::Binary(binary)) => self.algebra.binary(binary, self.image(operands[0]), self.image(operands[1])),
            (_, Op::Dot) if operands.chunks_exact(2).all(|pair| pair[0] == pair[1]) => self.sum_of_squares(operands),
            _ => self.copy(node),
        };
        self.image_index[node] = self.images.len() as u32;
        self.images.push(image);
    }

    fn copy(&mut self, node: usize) -> Affine {
        self.operands.clear();
        for operand in self.traced.operands(node) {
            let operand = self.real(*operand);
            self.operands.push(operand);
        }
        self.algebra.node(self.traced.op(node), &self.operands).into()
    }

    fn sum_of_squares(&mut self, pairs: &[Real]) -> Affine {
        let mut sum = Sum::default();
        for factor in pairs.iter().step_by(2) {
            sum.add(1.0, self.algebra.unary(Unary::Square, self.image(*factor)));
        }
        self.algebra.sum(sum)
    }

    /// Adds the terms of a sum, and of the sums that it absorbs.
    fn flatten(&mut self, node: usize, sum: &mut Sum) {
        let mut next = Some((1.0, node));
        while let Some((outer, node)) = next {
            for_each_term(self.traced, node, |weight, term| match term.node() {
                Some(node) if self.actions[node] == RewriteAction::Absorb => self.pending.push((outer * weight, node)),
                _ => sum.add(outer * weight, self.image(term)),
            });
            next = self.pending.pop();
        }
    }

    /// The image of a log density.
    pub fn total(&mut self, target: Real) -> Real {
        let mut sum = Sum::default();
        match target.node() {
            Some(node) if self.actions[node] == RewriteAction::Absorb => self.flatten(node, &mut sum),
            _ => sum.add(1.0, self.image(target)),
        }
        let total = self.algebra.total(sum);
        self.algebra.real(total)
    }

    /// A node that is 1 where `real` has this value, and otherwise 0.
    pub fn guard(&mut self, real: Real, value: f64) -> Real {
        let real = self.real(real);
        match value {
            1.0 if self.algebra.graph().is_truth(real) => real,
            _ if value.is_nan() => self.algebra.node(Op::Binary(Binary::NotEqual), &[real, real]),
            _ => self.algebra.node(Op::Binary(Binary::Equal), &[real, value.into()]),
        }
    }

    /// A node that is 1 where `holds` is true, and otherwise 0.
    pub fn truth(&mut self, holds: Real) -> Real {
        let holds = self.real(holds);
        if self.algebra.graph().is_truth(holds) {
            holds
        } else {
            self.algebra.node(Op::Binary(Binary::NotEqual), &[holds, Real::ZERO])
        }
    }
}
