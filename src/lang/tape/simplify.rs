//! Rewrites a traced graph as a smaller one with the same values.
//!
//! Nodes that are not smooth in the real inputs must keep their bits, since they may be compared or rounded.
//! They are copied as they are, but for sums of whole numbers, which are exact in any order.

use super::algebra::{Affine, Algebra, Sum};
use super::ranges::Ranges;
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
        let ranges = Ranges::new(traced);
        let (results, checks) = match goal {
            Goal::Density(target) => (std::slice::from_ref(target), ranges.open_checks(traced)),
            Goal::Outputs(outputs) => (*outputs, Vec::new()),
        };
        let guards = ranges.open_guards(traced);
        let guarded = guards.iter().map(|guard| guard.real);
        let uses = traced.uses(results.iter().chain(&checks).copied().chain(guarded));
        let target = if let Goal::Density(target) = goal { target.node() } else { None };
        let mut rewriter = Rewriter::new(traced, ranges, &uses, target);
        for node in (0..traced.len()).filter(|node| uses[*node] > 0) {
            interrupt.check()?;
            rewriter.rewrite(node);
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

#[derive(Clone, Copy, PartialEq)]
enum Treatment {
    Copied,
    Rewritten,
    /// A sum of whole numbers.
    Flattened,
    /// A sum whose only user is a sum, which takes its terms.
    Absorbed,
}

struct Rewriter<'a> {
    traced: &'a Graph,
    ranges: Ranges,
    treatments: Vec<Treatment>,
    images: Vec<Affine>,
    algebra: Algebra,
    pending: Vec<(f64, Real)>,
    operands: Vec<Real>,
}

impl<'a> Rewriter<'a> {
    fn new(traced: &'a Graph, ranges: Ranges, uses: &[u8], target: Option<usize>) -> Self {
        let (is_smooth, is_whole) = (traced.activity(), whole_nodes(traced));
        let treat = |node: usize| match (is_smooth[node], is_whole[node] && is_linear(traced, node)) {
            (true, _) => Treatment::Rewritten,
            (false, true) => Treatment::Flattened,
            (false, false) => Treatment::Copied,
        };
        let mut treatments: Vec<Treatment> = (0..traced.len()).map(treat).collect();
        let absorb = |node: usize, treatments: &mut [Treatment]| {
            if uses[node] == 1 && is_linear(traced, node) {
                treatments[node] = Treatment::Absorbed;
            }
        };
        target.into_iter().for_each(|target| absorb(target, &mut treatments));
        for node in (0..traced.len()).rev() {
            if uses[node] > 0 && treatments[node] != Treatment::Copied && is_linear(traced, node) {
                traced.sources(node).for_each(|source| absorb(source, &mut treatments));
            }
        }
        let (images, algebra) = (vec![Affine::from(Real::NAN); traced.len()], Algebra::new(traced));
        Self { traced, ranges, treatments, images, algebra, pending: Vec::new(), operands: Vec::new() }
    }

    fn image(&self, real: Real) -> Affine {
        real.node().map_or(Affine::from(real), |node| self.images[node])
    }

    fn real(&mut self, real: Real) -> Real {
        self.algebra.real(self.image(real))
    }

    fn rewrite(&mut self, node: usize) {
        let operands = self.traced.operands(node);
        self.images[node] = match (self.treatments[node], self.traced.op(node)) {
            (Treatment::Absorbed, _) => return,
            (Treatment::Copied, _) => self.copy(node),
            (treatment, _) if is_linear(self.traced, node) => {
                push_terms(self.traced, node, 1.0, &mut self.pending);
                let sum = self.flatten();
                if treatment == Treatment::Flattened { self.algebra.exact_sum(sum) } else { self.algebra.sum(sum) }
            }
            (_, Op::Unary(Unary::Sqrt)) => {
                self.algebra.sqrt(self.image(operands[0]), self.ranges.of(operands[0]).low >= 0.0)
            }
            (_, Op::Unary(unary)) => self.algebra.unary(unary, self.image(operands[0])),
            (_, Op::Binary(binary)) => self.algebra.binary(binary, self.image(operands[0]), self.image(operands[1])),
            (_, Op::Dot) if operands.chunks_exact(2).all(|pair| pair[0] == pair[1]) => self.sum_of_squares(operands),
            _ => self.copy(node),
        };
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

    /// The sum of the pending terms.
    fn flatten(&mut self) -> Sum {
        let mut sum = self.algebra.empty_sum();
        while let Some((weight, term)) = self.pending.pop() {
            match term.node() {
                Some(node) if self.treatments[node] == Treatment::Absorbed => {
                    push_terms(self.traced, node, weight, &mut self.pending);
                }
                _ => sum.add(weight, self.image(term)),
            }
        }
        sum
    }

    fn total(&mut self, target: Real) -> Real {
        self.pending.push((1.0, target));
        let sum = self.flatten();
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

/// For each node, whether its value is always a whole number.
pub fn whole_nodes(graph: &Graph) -> Vec<bool> {
    let mut is_whole = vec![false; graph.len()];
    for node in 0..graph.len() {
        let is_whole_real =
            |real: &Real| real.node().map_or_else(|| real.number().fract() == 0.0, |source| is_whole[source]);
        is_whole[node] = match graph.op(node) {
            Op::Slope(..) | Op::Binary(Binary::Div | Binary::Pow) => false,
            op if !op.is_smooth() => true,
            Op::Unary(Unary::Square | Unary::Abs) | Op::Binary(_) | Op::Linear | Op::Dot | Op::Select | Op::Pick => {
                graph.sources(node).all(|source| is_whole[source]) && graph.operands(node).iter().all(is_whole_real)
            }
            _ => false,
        };
    }
    is_whole
}

/// Infinite weights don't distribute over sums.
fn is_linear(graph: &Graph, node: usize) -> bool {
    match (graph.op(node), graph.operands(node)) {
        (Op::Binary(Binary::Add | Binary::Sub), _) => true,
        (Op::Binary(Binary::Mul), [a, b]) => a.number().is_finite() || b.number().is_finite(),
        (Op::Binary(Binary::Div), [_, b]) => b.number().recip().is_normal(),
        (Op::Linear, _) => graph.terms(node).all(|(weight, _)| weight.is_finite()),
        _ => false,
    }
}

fn push_terms(graph: &Graph, node: usize, weight: f64, terms: &mut Vec<(f64, Real)>) {
    match (graph.op(node), graph.operands(node)) {
        (Op::Binary(Binary::Add), &[a, b]) => terms.extend([(weight, a), (weight, b)]),
        (Op::Binary(Binary::Sub), &[a, b]) => terms.extend([(weight, a), (-weight, b)]),
        (Op::Binary(Binary::Mul), &[a, b]) if a.is_known() => terms.push((weight * a.number(), b)),
        (Op::Binary(Binary::Mul), &[a, b]) => terms.push((weight * b.number(), a)),
        (Op::Binary(Binary::Div), &[a, b]) => terms.push((weight / b.number(), a)),
        (_, operands) => {
            terms.push((weight, operands[0]));
            terms.extend(graph.terms(node).map(|(inner, term)| (weight * inner, term)));
        }
    }
}
