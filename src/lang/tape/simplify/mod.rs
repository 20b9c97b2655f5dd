//! Stage 2: rewrites a traced graph as a smaller one with the same values.

mod actions;
mod algebra;
pub mod exactness;
mod interner;
mod merge;
mod rewriter;
mod squares;
mod sums;

pub use merge::{merge_duplicates, simplify_exactly};

use self::actions::{RewriteAction, choose_actions};
use self::algebra::Algebra;
use self::rewriter::Rewriter;
use super::Roots;
use super::prove::Proof;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Graph, Op, Real};

/// A graph whose conditions have become two more roots. It may still hold dead nodes.
pub struct Simplified {
    pub graph: Graph,
    /// The number of guards that fail.
    pub failed_guards: Real,
    /// The number of checks that fail.
    pub failed_checks: Real,
    pub outputs: Vec<Real>,
    /// Whether the one output is a log density.
    pub is_density: bool,
    /// Each node's number of uses, as `Graph::uses` counts them.
    pub uses: Vec<u8>,
}

pub fn simplify(traced: &Graph, roots: Roots, proof: Proof, interrupt: &Interrupt) -> Result<Simplified> {
    let (Proof { checks, guards, ranges }, is_density) = (proof, roots.is_density());
    let (target, outputs) = match roots {
        Roots::LogDensity(target) => (target, &[][..]),
        Roots::Outputs(outputs) => (Real::ZERO, outputs),
    };
    let other_roots = outputs.iter().chain(&checks).copied().chain(guards.iter().map(|guard| guard.real));
    let actions = choose_actions(traced, target, other_roots, !is_density);

    let mut rewriter = Rewriter::new(traced, ranges, &actions, Algebra::new(traced, is_density));
    for (node, action) in actions.iter().enumerate() {
        if !matches!(action, RewriteAction::Drop | RewriteAction::Absorb) {
            interrupt.check()?;
            rewriter.rewrite(node);
        }
    }
    let outputs = match roots {
        Roots::LogDensity(target) => vec![rewriter.total(target)],
        Roots::Outputs(outputs) => outputs.iter().map(|output| rewriter.real(*output)).collect(),
    };
    let guards = guards.iter().map(|guard| rewriter.guard(guard.real, guard.value)).collect();
    let checks = checks.iter().map(|holds| rewriter.truth(*holds)).collect();
    let [failed_guards, failed_checks] = [guards, checks].map(|truths| rewriter.algebra.count_false(truths));

    let graph = rewriter.algebra.into_graph();
    graph.check_size()?;
    let uses = graph.uses([failed_guards, failed_checks].into_iter().chain(outputs.iter().copied()));
    Ok(Simplified { graph, failed_guards, failed_checks, outputs, is_density, uses })
}

impl Simplified {
    pub fn roots(&self) -> impl Iterator<Item = Real> {
        [self.failed_guards, self.failed_checks].into_iter().chain(self.outputs.iter().copied())
    }

    /// The nodes that the roots need, in order.
    pub fn live_nodes(&self) -> impl DoubleEndedIterator<Item = usize> + Clone {
        (0..self.graph.len()).filter(|node| self.uses[*node] > 0)
    }

    /// A log density without its dead nodes.
    pub fn compacted(&self) -> DensityGraph {
        let roots = [self.failed_guards, self.failed_checks, self.outputs[0]];
        DensityGraph::copy(&self.graph, self.live_nodes(), roots, |graph, _, op, operands| graph.append(op, operands))
    }
}

/// A simplified log density with no dead nodes, for the executors that walk a graph and not a tape.
#[derive(Debug)]
pub struct DensityGraph {
    pub graph: Graph,
    /// The number of failed guards, the number of failed checks, and the log density.
    pub roots: [Real; 3],
}

impl DensityGraph {
    /// Copies `nodes`. `append` makes each copy, given the original's index and operation and the copied operands.
    pub fn copy(
        original: &Graph,
        nodes: impl Iterator<Item = usize>,
        roots: [Real; 3],
        mut append: impl FnMut(&mut Graph, usize, Op, &[Real]) -> Real,
    ) -> Self {
        let (mut graph, mut operands) = (original.blank_copy(), Vec::new());
        let mut images = vec![Real::NAN; original.len()];
        let image = |real: Real, images: &[Real]| real.node().map_or(real, |node| images[node]);
        for node in nodes {
            operands.clear();
            operands.extend(original.operands(node).iter().map(|operand| image(*operand, &images)));
            images[node] = append(&mut graph, node, original.op(node), &operands);
        }
        Self { graph, roots: roots.map(|root| image(root, &images)) }
    }
}
