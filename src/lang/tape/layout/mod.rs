//! Decides which nodes share a column, and in what order.
//!
//! It works from the results back to the inputs. A column asks for each of its operands in its own order, so that
//! they lie side by side and need no gathering.

pub mod rows;

use std::hash::{BuildHasher, Hash, Hasher};

use rustc_hash::{FxBuildHasher, FxHashMap, FxHasher};

use self::rows::{Dense, Rows};
use super::schedule::{Schedule, kind};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Binary, Graph, Op, Real, Unary};
use crate::simd::LANES;

/// So many nodes that are computed alike all the way down get a column to themselves.
const FAMILY: usize = 32;
const NONE: u32 = u32::MAX;

/// One operand of every node of a column.
pub enum Feed {
    Column(usize),
    Reals(Vec<Real>),
}

pub enum Form {
    /// The nodes are computed one by one, and then gathered.
    Gathered,
    /// A feed for each operand.
    Alike(Vec<Feed>),
    /// Sums: what they share, then pairs of feeds that multiply.
    Linear(Dense, Vec<Feed>),
}

pub struct Column {
    /// A cheap node may appear twice, or in several columns.
    pub nodes: Vec<u32>,
    pub form: Form,
    /// Whether the nodes are used only as terms of one sum, with one weight.
    pub is_summed: bool,
}

#[derive(Clone, Copy)]
pub enum Task {
    Scalar(u32),
    Column(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unwanted,
    Wanted,
    Placed,
}

pub struct Layout {
    /// The last to run comes first.
    pub tasks: Vec<Task>,
    pub columns: Vec<Column>,
}

struct Planner<'a> {
    graph: &'a Graph,
    uses: &'a [u8],
    time: Vec<u32>,
    batch_sizes: Vec<u32>,
    families: Vec<u32>,
    /// Whether only the absolute error of a sum matters, as in a log density.
    is_density: bool,
    /// For a logarithm that only a long sum uses, a number that it shares with those of the same sum and weight.
    sums: Vec<u32>,
    sum_numbers: FxHashMap<(usize, Real), u32>,
    states: Vec<State>,
    /// The last request that named each node.
    stamps: Vec<u32>,
    requests: u32,
    /// For each batch, a linked list of the nodes that are wanted in no particular order.
    first_wanted: Vec<u32>,
    next_wanted: Vec<u32>,
    ordered: FxHashMap<u32, Vec<usize>>,
    by_content: FxHashMap<u64, usize>,
    layout: Layout,
}

impl Layout {
    pub fn new(
        graph: &Graph,
        uses: &[u8],
        roots: impl Iterator<Item = Real>,
        is_density: bool,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let live: Vec<u32> = (0..graph.len() as u32).filter(|node| uses[*node as usize] > 0).collect();
        let Schedule { time, batches } = Schedule::new(graph, &live);
        let mut batch_sizes = vec![0; batches];
        live.iter().for_each(|node| batch_sizes[time[*node as usize] as usize] += 1);
        let mut planner = Planner {
            graph,
            uses,
            time,
            batch_sizes,
            families: families(graph, &live),
            is_density,
            sums: vec![NONE; graph.len()],
            sum_numbers: FxHashMap::default(),
            states: vec![State::Unwanted; graph.len()],
            stamps: vec![0; graph.len()],
            requests: 0,
            first_wanted: vec![NONE; batches],
            next_wanted: vec![NONE; graph.len()],
            ordered: FxHashMap::default(),
            by_content: FxHashMap::default(),
            layout: Self { tasks: Vec::new(), columns: Vec::new() },
        };
        roots.for_each(|root| planner.want(root));
        let mut pool = Vec::new();
        for batch in (0..batches as u32).rev() {
            interrupt.check()?;
            planner.place_batch(batch, &mut pool);
        }
        Ok(planner.layout)
    }
}

/// A hash of how each node is computed, whatever the inputs and known numbers.
fn families(graph: &Graph, live: &[u32]) -> Vec<u32> {
    let mut families = vec![0; graph.len()];
    for node in live.iter().map(|node| *node as usize) {
        let (mut hasher, mut last) = (FxHasher::default(), None);
        kind(graph, node).hash(&mut hasher);
        for family in graph.sources(node).map(|source| families[source]) {
            if last.replace(family) != Some(family) {
                hasher.write_u32(family);
            }
        }
        families[node] = hasher.finish() as u32;
    }
    families
}

impl Planner<'_> {
    fn want(&mut self, real: Real) {
        if let Some(node) = real.node().filter(|node| self.states[*node] == State::Unwanted) {
            self.states[node] = State::Wanted;
            self.next_wanted[node] = std::mem::replace(&mut self.first_wanted[self.time[node] as usize], node as u32);
        }
    }

    fn place_batch(&mut self, batch: u32, pool: &mut Vec<u32>) {
        for column in self.ordered.remove(&batch).unwrap_or_default() {
            self.place_column(column);
        }
        pool.clear();
        let mut node = self.first_wanted[batch as usize];
        while node != NONE {
            if self.states[node as usize] == State::Wanted {
                pool.push(node);
            }
            node = self.next_wanted[node as usize];
        }
        if pool.len() >= FAMILY {
            self.place_groups(pool, |planner, node| (planner.families[node], planner.sums[node]));
            self.place_groups(pool, |planner, node| (planner.families[node], 0));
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
            if group.len() >= FAMILY { self.place_unordered(&nodes.collect::<Vec<_>>()) } else { pool.extend(nodes) }
        }
    }

    fn place_unordered(&mut self, nodes: &[u32]) {
        let Some(&first) = nodes.first() else { return };
        if nodes.len() < shortest_column(self.graph, first as usize) {
            return self.place_scalars(nodes);
        }
        match self.form(nodes) {
            Form::Gathered => self.place_by_length(nodes),
            form => {
                let sum = self.sums[first as usize];
                let is_summed = sum != NONE && nodes.iter().all(|node| self.sums[*node as usize] == sum);
                self.layout.tasks.push(Task::Column(self.layout.columns.len()));
                self.layout.columns.push(Column { nodes: nodes.to_vec(), form, is_summed });
            }
        }
    }

    fn place_column(&mut self, column: usize) {
        let nodes = std::mem::take(&mut self.layout.columns[column].nodes);
        let form = self.form(&nodes);
        self.layout.tasks.push(Task::Column(column));
        if matches!(form, Form::Gathered) {
            self.place_by_length(&nodes);
        }
        self.layout.columns[column] = Column { nodes, form, is_summed: false };
    }

    /// Sums that make a poor column together may make good ones apart.
    fn place_by_length(&mut self, nodes: &[u32]) {
        let length = |node: &u32| self.graph.operands(*node as usize).len() as u32;
        let mut pool = nodes.to_vec();
        if nodes.iter().any(|node| length(node) != length(&nodes[0])) {
            self.place_groups(&mut pool, |planner, node| (planner.graph.operands(node).len() as u32, 0));
        }
        self.place_scalars(&pool);
    }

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
            self.layout.tasks.push(Task::Scalar(node as u32));
            if self.is_density && graph.op(node) == Op::Linear && graph.terms(node).len() >= FAMILY {
                self.mark_summed(node);
            }
            for source in graph.sources(node) {
                // A sum takes in a lone product that nothing else uses: that product is never placed.
                let is_lone = self.uses[source] == 1 && self.batch_sizes[self.time[source] as usize] < 2 * LANES as u32;
                if is_lone && graph.op(node) == Op::Linear && graph.op(source) == Op::Binary(Binary::Mul) {
                    graph.operands(source).iter().for_each(|factor| self.want(*factor));
                } else {
                    self.want(Real::of_node(source));
                }
            }
        }
    }

    fn form(&mut self, nodes: &[u32]) -> Form {
        let (graph, first) = (self.graph, nodes[0] as usize);
        if graph.op(first) != Op::Linear {
            let operand = |position: usize| nodes.iter().map(|node| graph.operands(*node as usize)[position]).collect();
            let feeds = (0..graph.operands(first).len())
                .map(|position| self.feed(operand(position), compares(graph.op(first))));
            return Form::Alike(feeds.collect());
        }
        let Some(Rows { dense, factors }) = Rows::new(graph, nodes) else { return Form::Gathered };
        dense.terms().for_each(|term| self.want(term));
        Form::Linear(dense, factors.into_iter().map(|reals| self.feed(reals, false)).collect())
    }

    /// Two copies of a node may differ in the last bit, so what compares nodes reads each from its first slot.
    fn feed(&mut self, reals: Vec<Real>, compares: bool) -> Feed {
        match self.column_of(&reals) {
            Some(column) if !compares => return Feed::Column(column),
            Some(_) => {}
            None => reals.iter().for_each(|real| self.want(*real)),
        }
        Feed::Reals(reals)
    }

    /// Orders a column of just these nodes, unless it would repeat more work than gathering them takes.
    fn column_of(&mut self, reals: &[Real]) -> Option<usize> {
        let (graph, first) = (self.graph, reals[0].node()?);
        let is_alike = |node: &usize| kind(graph, *node) == kind(graph, first);
        if shortest_column(graph, first) == usize::MAX || reals.iter().all(|real| *real == reals[0]) {
            return None;
        }
        let nodes: Vec<u32> =
            reals.iter().map(|real| Some(real.node().filter(is_alike)? as u32)).collect::<Option<_>>()?;
        let content = FxBuildHasher.hash_one(&nodes);
        if let Some(column) =
            self.by_content.get(&content).filter(|column| self.layout.columns[**column].nodes == nodes)
        {
            return Some(*column);
        }
        self.requests += 1;
        let (mut fresh, batch) = (0, nodes.iter().map(|node| self.time[*node as usize]).max()?);
        // Nodes of earlier batches, as in a recurrence, are likely to be computed there too.
        for node in nodes.iter().map(|node| *node as usize).filter(|node| self.time[*node] == batch) {
            let is_repeat = std::mem::replace(&mut self.stamps[node], self.requests) == self.requests;
            fresh += usize::from(!is_repeat && self.states[node] != State::Placed);
        }
        if fresh * 8 < nodes.len() * eighths_to_share(graph, first) {
            return None;
        }
        for node in nodes.iter().map(|node| *node as usize).filter(|node| self.time[*node] == batch) {
            self.states[node] = State::Placed;
        }
        let column = self.layout.columns.len();
        self.layout.columns.push(Column { nodes, form: Form::Gathered, is_summed: false });
        self.ordered.entry(batch).or_default().push(column);
        self.by_content.insert(content, column);
        Some(column)
    }
}

/// Whether it compares its operands, or passes one on unchanged.
fn compares(op: Op) -> bool {
    !op.is_smooth() || matches!(op, Op::Select | Op::Pick | Op::Binary(Binary::Min | Binary::Max))
}

/// Fewer nodes like this one are quicker one by one.
fn shortest_column(graph: &Graph, node: usize) -> usize {
    match graph.op(node) {
        Op::Input | Op::Integer | Op::Call | Op::Result => usize::MAX,
        Op::Pick if graph.operands(node).len() > 17 => usize::MAX,
        Op::Unary(Unary::Exp | Unary::Log | Unary::Log1p | Unary::Log1pExp | Unary::InvLogit) | Op::LogSumExp => 5,
        _ => LANES,
    }
}

/// How many eighths of a column of such nodes must be new work.
fn eighths_to_share(graph: &Graph, node: usize) -> usize {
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
