//! Which nodes a change of a discrete parameter can reach.
//!
//! While the reals stand still, the density is a weighted sum of some of those nodes, its terms. The sums above the
//! terms are never evaluated again: a change of the density is the weighted sum of the changes of the terms.

use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Binary, Graph, Op, Real};
use crate::lang::tape::simplify::actions::whole_nodes;
use crate::lang::tape::simplify::{Goal, Simplified};

/// A long sum that something else depends on becomes a tree with so many branches at each node.
const BRANCHES: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// It depends on no discrete parameter.
    Fixed,
    Evaluated,
    /// It lies above the terms.
    Summed,
}

/// It never changes, so threads share it. Each uses it through an `Incremental` of its own.
#[derive(Debug)]
pub struct Cone {
    pub(super) graph: Graph,
    /// The broken guards, the broken checks and the density.
    pub(super) roots: [Real; 3],
    pub(super) roles: Vec<Role>,
    /// A node's level is above those of its operands.
    pub(super) levels: Vec<u32>,
    /// The node of each discrete parameter that the density depends on.
    pub(super) integers: Vec<Option<u32>>,
    user_starts: Vec<u32>,
    users: Vec<u32>,
}

impl Cone {
    pub fn new(traced: &Graph, target: Real, interrupt: &Interrupt) -> Result<Self> {
        let simplified = Simplified::new(traced, &Goal::Density(target), interrupt)?;
        let (graph, roots) = with_sums_as_trees(&simplified);
        graph.check_size()?;
        let roles = roles(&graph);
        let (mut levels, mut integers) = (vec![0; graph.len()], vec![None; graph.integers()]);
        let mut links = Vec::new();
        for node in (0..graph.len()).filter(|node| roles[*node] == Role::Evaluated) {
            for source in graph.sources(node).filter(|source| roles[*source] == Role::Evaluated) {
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
        Ok(Self { graph, roots, roles, levels, integers, user_starts, users })
    }

    /// The evaluated nodes that name this one.
    #[inline]
    pub(super) fn users(&self, node: usize) -> &[u32] {
        &self.users[self.user_starts[node] as usize..self.user_starts[node + 1] as usize]
    }
}

/// The nodes that the roots need, and those roots.
fn with_sums_as_trees(simplified: &Simplified) -> (Graph, [Real; 3]) {
    let (graph, roots) = simplified.compacted(|graph, _, op, operands| graph.append(op, operands));
    let (roles, is_whole) = (roles(&graph), whole_nodes(&graph, graph.len()));
    let results = vec![roots[2]];
    let compact = Simplified { graph, broken_guards: roots[0], broken_checks: roots[1], results };
    // Other sums of discrete parameters must round as they do in the program, since they may be compared.
    compact.compacted(|graph, node, op, operands| match op {
        Op::Linear | Op::Dot if roles[node] == Role::Evaluated && (compact.graph.is_smooth(node) || is_whole[node]) => {
            tree(graph, op, operands)
        }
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

fn roles(graph: &Graph) -> Vec<Role> {
    let mut roles = vec![Role::Fixed; graph.len()];
    for node in 0..graph.len() {
        let moves = |real: &Real| real.node().is_some_and(|source| roles[source] != Role::Fixed);
        roles[node] = match (graph.op(node), graph.operands(node)) {
            (Op::Integer, _) => Role::Evaluated,
            (_, operands) if !operands.iter().any(moves) => Role::Fixed,
            (Op::Linear | Op::Binary(Binary::Add | Binary::Sub), _) => Role::Summed,
            (Op::Dot | Op::Binary(Binary::Mul), pairs) if !pairs.chunks(2).any(|pair| pair.iter().all(moves)) => {
                Role::Summed
            }
            (Op::Binary(Binary::Div), [_, divisor]) if !moves(divisor) => Role::Summed,
            _ => Role::Evaluated,
        };
    }
    for node in (0..graph.len()).rev() {
        for source in graph.sources(node) {
            if roles[node] == Role::Evaluated && roles[source] == Role::Summed {
                roles[source] = Role::Evaluated;
            }
        }
    }
    roles
}
