//! Places the nodes of each batch, in columns or one by one.

use rustc_hash::FxHashMap;

use super::heuristics::{LARGE_GROUP, shortest_column, signatures};
use super::{Column, ColumnForm, Layout, LayoutItem};
use crate::lang::graph::{Binary, Graph, Op, Real, Unary};
use crate::lang::tape::schedule::Schedule;
use crate::lang::tape::simplify::Simplified;
use crate::simd::LANES;

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
pub enum Placement {
    Unwanted,
    /// Something placed needs it, in any slot.
    Wanted,
    /// It is in a requested column.
    Placed,
}

pub struct Planner<'a> {
    pub graph: &'a Graph,
    uses: &'a [u8],
    pub batch_of: Vec<u32>,
    batch_sizes: Vec<u32>,
    signatures: Vec<u32>,
    /// Whether only the absolute error of a sum matters, as in a log density.
    is_density: bool,
    /// For a logarithm that only a long sum uses, a number that identifies that sum and its weight in it.
    sums: Vec<u32>,
    sum_numbers: FxHashMap<(usize, Real), u32>,
    pub placements: Vec<Placement>,
    /// For each node, the number of the last request for a column that held it.
    pub stamps: Vec<u32>,
    pub requests: u32,
    /// For each batch, a linked list of its wanted nodes.
    first_wanted: Vec<u32>,
    next_wanted: Vec<u32>,
    /// For each batch, the columns that later ones have requested as operands.
    pub requested: FxHashMap<u32, Vec<usize>>,
    /// The requested columns, by a hash of their nodes.
    pub by_content: FxHashMap<u64, usize>,
    pub layout: Layout,
}

impl<'a> Planner<'a> {
    pub fn new(simplified: &'a Simplified, Schedule { batch_of, batch_sizes }: Schedule) -> Self {
        let nodes = simplified.graph.len();
        Self {
            graph: &simplified.graph,
            uses: &simplified.uses,
            first_wanted: vec![NONE; batch_sizes.len()],
            batch_of,
            batch_sizes,
            signatures: signatures(simplified),
            is_density: simplified.is_density,
            sums: vec![NONE; nodes],
            sum_numbers: FxHashMap::default(),
            placements: vec![Placement::Unwanted; nodes],
            stamps: vec![0; nodes],
            requests: 0,
            next_wanted: vec![NONE; nodes],
            requested: FxHashMap::default(),
            by_content: FxHashMap::default(),
            layout: Layout::default(),
        }
    }

    pub fn want(&mut self, real: Real) {
        if let Some(node) = real.node().filter(|node| self.placements[*node] == Placement::Unwanted) {
            self.placements[node] = Placement::Wanted;
            self.next_wanted[node] =
                std::mem::replace(&mut self.first_wanted[self.batch_of[node] as usize], node as u32);
        }
    }

    /// Places the requested columns, and then the wanted nodes that none of them holds. `pool` is scratch space.
    pub fn place_batch(&mut self, batch: u32, pool: &mut Vec<u32>) {
        for column in self.requested.remove(&batch).unwrap_or_default() {
            self.place_column(column);
        }
        pool.clear();
        let mut node = self.first_wanted[batch as usize];
        while node != NONE {
            if self.placements[node as usize] == Placement::Wanted {
                pool.push(node);
            }
            node = self.next_wanted[node as usize];
        }
        if pool.len() >= LARGE_GROUP {
            self.place_groups(pool, |planner, node| (planner.signatures[node], planner.sums[node]));
            self.place_groups(pool, |planner, node| (planner.signatures[node], 0));
        }
        pool.sort_unstable();
        self.place_unordered(pool);
    }

    /// Takes each large group out of the pool, for a column of its own.
    fn place_groups(&mut self, pool: &mut Vec<u32>, key: impl Fn(&Self, usize) -> (u32, u32)) {
        let mut keyed: Vec<_> = pool.drain(..).rev().map(|node| (key(self, node as usize), node)).collect();
        keyed.sort_unstable();
        for group in keyed.chunk_by(|a, b| a.0 == b.0) {
            let nodes = group.iter().map(|(_, node)| *node);
            if group.len() >= LARGE_GROUP {
                self.place_unordered(&nodes.collect::<Vec<_>>())
            } else {
                pool.extend(nodes)
            }
        }
    }

    fn place_unordered(&mut self, nodes: &[u32]) {
        let Some(&first) = nodes.first() else { return };
        if nodes.len() < shortest_column(self.graph, first as usize) {
            return self.place_scalars(nodes);
        }
        match self.form(nodes) {
            ColumnForm::Gathered => self.place_by_length(nodes),
            form => {
                let sum = self.sums[first as usize];
                let is_summed = sum != NONE && nodes.iter().all(|node| self.sums[*node as usize] == sum);
                self.layout.items.push(LayoutItem::Column(self.layout.columns.len()));
                self.layout.columns.push(Column { nodes: nodes.to_vec(), form, is_summed });
            }
        }
    }

    fn place_column(&mut self, column: usize) {
        let nodes = std::mem::take(&mut self.layout.columns[column].nodes);
        let form = self.form(&nodes);
        self.layout.items.push(LayoutItem::Column(column));
        if matches!(form, ColumnForm::Gathered) {
            self.place_by_length(&nodes);
        }
        self.layout.columns[column] = Column { nodes, form, is_summed: false };
    }

    /// Sums that make a poor column together may make good ones when grouped by length.
    fn place_by_length(&mut self, nodes: &[u32]) {
        let length = |node: &u32| self.graph.operands(*node as usize).len() as u32;
        let mut pool = nodes.to_vec();
        if nodes.iter().any(|node| length(node) != length(&nodes[0])) {
            self.place_groups(&mut pool, |planner, node| (planner.graph.operands(node).len() as u32, 0));
        }
        self.place_scalars(&pool);
    }

    /// Marks the logarithms that only this sum uses, so that a column of them can share one logarithm.
    fn mark_summed(&mut self, sum: usize) {
        for (weight, term) in self.graph.terms(sum) {
            let is_logarithm =
                |node: &usize| matches!(self.graph.op(*node), Op::LogSumExp | Op::Unary(Unary::Log1pExp));
            if let Some(term) = term.node().filter(|node| self.uses[*node] == 1).filter(is_logarithm) {
                let next = self.sum_numbers.len() as u32;
                self.sums[term] = *self.sum_numbers.entry((sum, weight.into())).or_insert(next);
            }
        }
    }

    fn place_scalars(&mut self, nodes: &[u32]) {
        let graph = self.graph;
        for node in nodes.iter().rev().map(|node| *node as usize) {
            self.layout.items.push(LayoutItem::Scalar(node as u32));
            if self.is_density && graph.op(node) == Op::Linear && graph.terms(node).len() >= LARGE_GROUP {
                self.mark_summed(node);
            }
            for source in graph.sources(node) {
                // A product that only this sum uses is fused into it, unless its batch could be a column.
                let is_lone =
                    self.uses[source] == 1 && self.batch_sizes[self.batch_of[source] as usize] < 2 * LANES as u32;
                if is_lone && graph.op(node) == Op::Linear && graph.op(source) == Op::Binary(Binary::Mul) {
                    graph.operands(source).iter().for_each(|factor| self.want(*factor));
                } else {
                    self.want(Real::of_node(source));
                }
            }
        }
    }
}
