//! Rules of thumb for when a column pays.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use crate::lang::graph::{Graph, Op, Unary};
use crate::lang::tape::schedule::op_class;
use crate::lang::tape::simplify::Simplified;
use crate::simd::LANES;

/// A group of this many nodes with one signature gets a column to itself.
pub const LARGE_GROUP: usize = 32;

/// A hash of the shape of each node's expression, whatever its inputs and known numbers.
pub fn signatures(simplified: &Simplified) -> Vec<u32> {
    let graph = &simplified.graph;
    let mut signatures = vec![0; graph.len()];
    for node in simplified.live_nodes() {
        let (mut hasher, mut last) = (FxHasher::default(), None);
        op_class(graph, node).hash(&mut hasher);
        for signature in graph.sources(node).map(|source| signatures[source]) {
            if last.replace(signature) != Some(signature) {
                hasher.write_u32(signature);
            }
        }
        signatures[node] = hasher.finish() as u32;
    }
    signatures
}

/// The fewest nodes like this one that are quicker as a column than one by one.
pub fn shortest_column(graph: &Graph, node: usize) -> usize {
    match graph.op(node) {
        Op::Input | Op::Integer | Op::Call | Op::Result => usize::MAX,
        Op::Pick if graph.operands(node).len() > 17 => usize::MAX,
        Op::Unary(Unary::Exp | Unary::Log | Unary::Log1p | Unary::Log1pExp | Unary::InvLogit) | Op::LogSumExp => 5,
        _ => LANES,
    }
}

/// How many eighths of a requested column of such nodes must be work that no other column does.
pub fn least_new_eighths(graph: &Graph, node: usize) -> usize {
    match graph.op(node) {
        Op::Linear
            if graph.terms(node).len() <= 8 && graph.sources(node).all(|source| graph.op(source) == Op::Input) =>
        {
            2
        }
        Op::Linear | Op::Unary(_) | Op::Binary(_) => 5,
        _ => 7,
    }
}
