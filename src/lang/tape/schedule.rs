//! Sorts nodes into batches: like nodes that don't depend on each other, in an order in which they can run.
//!
//! A node runs as late as it can, so that all that follows a recurrence forms one batch. But it runs as early as it
//! can if it has far more company there, as does all that leads into a recurrence.

use rustc_hash::FxHashMap;

use crate::lang::graph::{Graph, Op};

/// Nodes of one kind can share a column.
pub type Kind = (Op, u32);

#[inline]
pub fn kind(graph: &Graph, node: usize) -> Kind {
    let operands = graph.operands(node).len() as u32;
    match graph.op(node) {
        // Shorter sums are padded.
        Op::Linear => (Op::Linear, (operands / 128 + 1).ilog2()),
        op => (op, operands),
    }
}

pub struct Schedule {
    /// The position of each node's batch in the order.
    pub time: Vec<u32>,
    pub batches: usize,
}

/// The nodes of each kind at each level.
struct Levels {
    group_of: Vec<u32>,
    groups: Vec<(i64, Kind)>,
    sizes: Vec<usize>,
}

impl Levels {
    fn new(graph: &Graph, live: &[u32], level: impl Fn(usize) -> i64) -> Self {
        let mut levels = Self { group_of: vec![0; graph.len()], groups: Vec::new(), sizes: Vec::new() };
        let mut indices = FxHashMap::default();
        for node in live.iter().map(|node| *node as usize) {
            let key = (level(node), kind(graph, node));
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

    fn company(&self, node: usize) -> usize {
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

impl Schedule {
    pub fn new(graph: &Graph, live: &[u32]) -> Self {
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
        let (mut is_early, mut time) = (vec![false; graph.len()], depth);
        for node in nodes().rev() {
            time[node] = if is_early[node] || early.company(node) > 4 * late.company(node).max(2) {
                graph.sources(node).for_each(|source| is_early[source] = true);
                early_ranks[early.group_of[node] as usize]
            } else {
                early_ranks.len() as u32 + late_ranks[late.group_of[node] as usize]
            };
        }
        Self { time, batches: early_ranks.len() + late_ranks.len() }
    }
}
