//! Rewrites a traced graph as a smaller one with the same values.

pub mod actions;
mod algebra;
mod interner;
mod squares;
mod sums;

use self::actions::{Treatment, for_each_term, treatments};
use self::algebra::{Affine, Algebra, Sum};
use super::prove::Ranges;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Binary, Graph, Op, Real, Unary};

/// What is wanted of a graph.
pub enum Goal<'a> {
    Density(Real),
    Outputs(&'a [Real]),
}

/// A graph may still hold nodes that no root needs.
pub struct Simplified {
    pub graph: Graph,
    /// Zero while every guard holds.
    pub broken_guards: Real,
    /// Zero while every check holds.
    pub broken_checks: Real,
    /// The density, or the outputs.
    pub results: Vec<Real>,
}

impl Simplified {
    pub fn new(traced: &Graph, goal: &Goal, interrupt: &Interrupt) -> Result<Self> {
        traced.check_size()?;
        let (mut ranges, is_density) = (Ranges::new(traced), matches!(goal, Goal::Density(_)));
        let (target, outputs, checks) = match goal {
            Goal::Density(target) => (*target, &[][..], ranges.open_checks()),
            Goal::Outputs(outputs) => (Real::ZERO, *outputs, Vec::new()),
        };
        let guards = ranges.open_guards();
        let others = outputs.iter().chain(&checks).copied().chain(guards.iter().map(|guard| guard.real));
        let treatments = treatments(traced, target, others, !is_density);
        let mut rewriter = Rewriter::new(traced, ranges, &treatments, Algebra::new(traced, is_density));
        for (node, treatment) in treatments.iter().enumerate() {
            if !matches!(treatment, Treatment::Dropped | Treatment::Absorbed) {
                interrupt.check()?;
                rewriter.rewrite(node);
            }
        }
        let results = match goal {
            Goal::Density(target) => vec![rewriter.total(*target)],
            Goal::Outputs(outputs) => outputs.iter().map(|output| rewriter.real(*output)).collect(),
        };
        let guards = guards.iter().map(|guard| rewriter.guard(guard.real, guard.value)).collect();
        let checks = checks.iter().map(|holds| rewriter.truth(*holds)).collect();
        let [broken_guards, broken_checks] = [guards, checks].map(|truths| rewriter.algebra.count_false(truths));
        let graph = rewriter.algebra.into_graph();
        graph.check_size()?;
        Ok(Self { graph, broken_guards, broken_checks, results })
    }

    pub fn roots(&self) -> impl Iterator<Item = Real> {
        [self.broken_guards, self.broken_checks].into_iter().chain(self.results.iter().copied())
    }

    /// Only the nodes that a density needs, each made by `append` from its index, its operation and its new operands.
    /// With them come the broken guards, the broken checks and the density.
    pub fn compacted(&self, mut append: impl FnMut(&mut Graph, usize, Op, &[Real]) -> Real) -> (Graph, [Real; 3]) {
        let (whole, uses) = (&self.graph, self.graph.uses(self.roots()));
        let (mut graph, mut images, mut operands) = (whole.blank_copy(), vec![Real::NAN; whole.len()], Vec::new());
        let image = |real: Real, images: &[Real]| real.node().map_or(real, |node| images[node]);
        for node in (0..whole.len()).filter(|node| uses[*node] > 0) {
            operands.clear();
            operands.extend(whole.operands(node).iter().map(|operand| image(*operand, &images)));
            images[node] = append(&mut graph, node, whole.op(node), &operands);
        }
        (graph, [self.broken_guards, self.broken_checks, self.results[0]].map(|root| image(root, &images)))
    }
}

struct Rewriter<'a> {
    traced: &'a Graph,
    ranges: Ranges<'a>,
    treatments: &'a [Treatment],
    /// The index of each node's image.
    places: Vec<u32>,
    images: Vec<Affine>,
    algebra: Algebra,
    pending: Vec<(f64, usize)>,
    operands: Vec<Real>,
}

impl<'a> Rewriter<'a> {
    fn new(traced: &'a Graph, ranges: Ranges<'a>, treatments: &'a [Treatment], algebra: Algebra) -> Self {
        let places = vec![0; treatments.len()];
        Self {
            traced,
            ranges,
            treatments,
            places,
            images: Vec::new(),
            algebra,
            pending: Vec::new(),
            operands: Vec::new(),
        }
    }

    #[inline]
    fn image(&self, real: Real) -> Affine {
        real.node().map_or_else(|| Affine::from(real), |node| self.images[self.places[node] as usize])
    }

    fn real(&mut self, real: Real) -> Real {
        self.algebra.real(self.image(real))
    }

    fn rewrite(&mut self, node: usize) {
        let operands = self.traced.operands(node);
        let image = match (self.treatments[node], self.traced.op(node)) {
            (Treatment::Copied, _) => self.copy(node),
            (Treatment::Sum, _) => {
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
        self.places[node] = self.images.len() as u32;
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
                Some(node) if self.treatments[node] == Treatment::Absorbed => self.pending.push((outer * weight, node)),
                _ => sum.add(outer * weight, self.image(term)),
            });
            next = self.pending.pop();
        }
    }

    fn total(&mut self, target: Real) -> Real {
        let mut sum = Sum::default();
        match target.node() {
            Some(node) if self.treatments[node] == Treatment::Absorbed => self.flatten(node, &mut sum),
            _ => sum.add(1.0, self.image(target)),
        }
        let total = self.algebra.total(sum);
        self.algebra.real(total)
    }

    fn guard(&mut self, real: Real, value: f64) -> Real {
        let real = self.real(real);
        match value {
            1.0 if self.algebra.graph().is_truth(real) => real,
            _ if value.is_nan() => self.algebra.node(Op::Binary(Binary::NotEqual), &[real, real]),
            _ => self.algebra.node(Op::Binary(Binary::Equal), &[real, value.into()]),
        }
    }

    fn truth(&mut self, holds: Real) -> Real {
        let holds = self.real(holds);
        if self.algebra.graph().is_truth(holds) {
            holds
        } else {
            self.algebra.node(Op::Binary(Binary::NotEqual), &[holds, Real::ZERO])
        }
    }
}
