//! Stage 3: sorts nodes into batches of independent nodes of one class, in an order in which they can run.
//!
//! A node runs as late as it can, so that the work after a recurrence forms large batches. It runs as early as it can
//! if its batch would be far larger there, as for the work that leads into a recurrence.

use rustc_hash::FxHashMap;

use super::simplify::Simplified;
use crate::lang::graph::{Graph, Op};

/// An operation and a number of operands. Nodes of one class can share a column.
pub type OpClass = (Op, u32);

#[inline]
pub fn op_class(graph: &Graph, node: usize) -> OpClass {
    let operands = graph.operands(node).len() as u32;
    match graph.op(node) {
        // Sums of similar length share a class, and the shorter ones are padded.
        Op::Linear => (Op::Linear, (operands / 128 + 1).ilog2()),
        op => (op, operands),
    }
}

pub struct Schedule {
    /// The position of each node's batch in the order.
    pub batch_of: Vec<u32>,
    pub batch_sizes: Vec<u32>,
}

/// The nodes grouped by level and class.
struct Levels {
    group_of: Vec<u32>,
    groups: Vec<(i64, OpClass)>,
    sizes: Vec<usize>,
}

impl Levels {
    fn new(graph: &Graph, live: &[u32], level: impl Fn(usize) -> i64) -> Self {
        let mut levels = Self { group_of: vec![0; graph.len()], groups: Vec::new(), sizes: Vec::new() };
        let mut indices = FxHashMap::default();
        for node in live.iter().map(|node| *node as usize) {
            let key = (level(node), op_class(graph, node));
            let group = *indices.entry(key).or_insert_with(|| {
                levels.groups.push(key);
                levels.sizes.push(0);
                levels.groups.len() - 1
            });
            levels.group_of[node] = group as u32;
            levels.sizes[group] += 1;
        }
        levels
    }

    fn batch_size(&self, node: usize) -> usize {
        self.sizes[self.group_of[node] as usize]
    }

    /// The position of each group in the order of levels.
    fn ranks(&self) -> Vec<u32> {
        let mut order: Vec<usize> = (0..self.groups.len()).collect();
        order.sort_by_key(|group| self.groups[*group].0);
        let mut ranks = vec![0; order.len()];
        order.into_iter().enumerate().for_each(|(rank, group)| ranks[group] = rank as u32);
        ranks
    }
}

pub fn schedule(simplified: &Simplified) -> Schedule {
    let graph = &simplified.graph;
    let live: &[u32] = &Vec::from_iter(simplified.live_nodes().map(|node| node as u32));
    let nodes = || live.iter().map(|node| *node as usize);
    let (mut depth, mut height) = (vec![0u32; graph.len()], vec![0u32; graph.len()]);
    for node in nodes() {
        depth[node] = graph.sources(node).map(|source| depth[source] + 1).max().unwrap_or(0);
    }
    for node in nodes().rev() {
        graph.sources(node).for_each(|source| height[source] = height[source].max(height[node] + 1));
    }
    let early = Levels::new(graph, live, |node| i64::from(depth[node]));
    let late = Levels::new(graph, live, |node| -i64::from(height[node]));
    let (early_ranks, late_ranks) = (early.ranks(), late.ranks());
    let (mut is_early, mut batch_of) = (vec![false; graph.len()], depth);
    for node in nodes().rev() {
        batch_of[node] = if is_early[node] || early.batch_size(node) > 4 * late.batch_size(node).max(2) {
            graph.sources(node).for_each(|source| is_early[source] = true);
            early_ranks[early.group_of[node] as usize]
        } else {
            early_ranks.len() as u32 + late_ranks[late.group_of[node] as usize]
        };
    }
    let mut batch_sizes = vec![0; early_ranks.len() + late_ranks.len()];
    nodes().for_each(|node| batch_sizes[batch_of[node] as usize] += 1);
    Schedule { batch_of, batch_sizes }
}
