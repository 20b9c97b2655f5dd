//! The dependency set of the integer inputs: the nodes that a change of one of them can reach.
//!
//! While the real inputs are fixed, the log density is a weighted sum of some of those nodes, its terms. The sums above
//! the terms are never evaluated again: its change is the weighted sum of the changes of the terms.

use std::sync::Arc;

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Binary, Graph, Op, Real};
use crate::lang::tape::Roots;
use crate::lang::tape::prove::prove;
use crate::lang::tape::simplify::exactness::integer_valued_nodes;
use crate::lang::tape::simplify::{DensityGraph, simplify};

/// A long sum that must be evaluated again becomes a tree with this many branches at each node.
const BRANCHES: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NodeRole {
    /// It depends on no integer input.
    Fixed,
    /// It is evaluated again when an operand changes.
    Evaluated,
    /// It is linear in the terms, and only passes weights down to them.
    Summed,
}

/// It never changes, so threads share it. Each uses it through an `IncrementalEvaluator` of its own.
#[derive(Debug)]
pub struct DependencySet {
    pub(super) graph: Arc<Graph>,
    /// As in [`DensityGraph`].
    pub(super) roots: [Real; 3],
    pub(super) roles: Vec<NodeRole>,
    /// A node's level is above those of its operands.
    pub(super) levels: Vec<u32>,
    /// The node of each integer input that the roots depend on.
    pub(super) integers: Vec<Option<u32>>,
    /// Each node's range of `users`.
    user_starts: Vec<u32>,
    users: Vec<u32>,
}

impl DependencySet {
    pub fn new(traced: &Graph, target: Real, interrupt: &Interrupt) -> Result<Self> {
        let roots = Roots::LogDensity(target);
        let simplified = simplify(traced, roots, prove(traced, roots)?, interrupt)?;
        let DensityGraph { graph, roots } = with_sums_as_trees(&simplified.compacted());
        graph.check_size()?;
        let roles = roles(&graph);
        let (mut levels, mut integers) = (vec![0; graph.len()], vec![None; graph.integers()]);
        let mut links = Vec::new();
        for node in (0..graph.len()).filter(|node| roles[*node] == NodeRole::Evaluated) {
            for source in graph.sources(node).filter(|source| roles[*source] == NodeRole::Evaluated) {
                levels[node] = levels[node].max(levels[source] + 1);
                links.push((source as u32, node as u32));
            }
            if graph.op(node) == Op::Integer {
                integers[graph.index(node)] = Some(node as u32);
            }
        }
        links.sort_unstable();
        let mut user_starts = vec![0; graph.len() + 1];
        links.iter().for_each(|(source, _)| user_starts[*source as usize + 1] += 1);
        (0..graph.len()).for_each(|node| user_starts[node + 1] += user_starts[node]);
        let users = links.into_iter().map(|(_, user)| user).collect();
        Ok(Self { graph: Arc::new(graph), roots, roles, levels, integers, user_starts, users })
    }

    /// The evaluated nodes that have this one as an operand.
    #[inline]
    pub(super) fn users(&self, node: usize) -> &[u32] {
        &self.users[self.user_starts[node] as usize..self.user_starts[node + 1] as usize]
    }
}

fn with_sums_as_trees(DensityGraph { graph: flat, roots }: &DensityGraph) -> DensityGraph {
    let (roles, is_integer) = (roles(flat), integer_valued_nodes(flat, flat.len()));
    // Any other sum of integer inputs may be compared, so it must round as it does in the program.
    let may_split = |node: usize| roles[node] == NodeRole::Evaluated && (flat.is_smooth(node) || is_integer[node]);
    DensityGraph::copy(flat, 0..flat.len(), *roots, |graph, node, op, operands| match op {
        Op::Linear | Op::Dot if may_split(node) => tree(graph, op, operands),
        _ => graph.append(op, operands),
    })
}

fn tree(graph: &mut Graph, op: Op, operands: &[Real]) -> Real {
    let (constant, pairs) = operands.split_at(usize::from(op == Op::Linear));
    if pairs.len() <= 2 * BRANCHES {
        return graph.append(op, operands);
    }
    let mut above = vec![constant.first().copied().unwrap_or_default()];
    above.extend(pairs.chunks(2 * BRANCHES).flat_map(|pairs| [Real::ONE, graph.append(Op::Dot, pairs)]));
    tree(graph, Op::Linear, &above)
}

fn roles(graph: &Graph) -> Vec<NodeRole> {
    let mut roles = vec![NodeRole::Fixed; graph.len()];
    for node in 0..graph.len() {
        let varies = |real: &Real| real.node().is_some_and(|source| roles[source] != NodeRole::Fixed);
        roles[node] = match (graph.op(node), graph.operands(node)) {
            (Op::Integer, _) => NodeRole::Evaluated,
            (_, operands) if !operands.iter().any(varies) => NodeRole::Fixed,
            (Op::Linear | Op::Binary(Binary::Add | Binary::Sub), _) => NodeRole::Summed,
            (Op::Dot | Op::Binary(Binary::Mul), pairs) if !pairs.chunks(2).any(|pair| pair.iter().all(varies)) => {
                NodeRole::Summed
            }
            (Op::Binary(Binary::Div), [_, divisor]) if !varies(divisor) => NodeRole::Summed,
            _ => NodeRole::Evaluated,
        };
    }
    for node in (0..graph.len()).rev() {
        for source in graph.sources(node) {
            if roles[node] == NodeRole::Evaluated && roles[source] == NodeRole::Summed {
                roles[source] = NodeRole::Evaluated;
            }
        }
    }
    roles
}
