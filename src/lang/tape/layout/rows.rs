//! Arranges a column of sums as a dense matrix times the terms that many of them share, plus what is left.

use rustc_hash::FxHashMap;

use crate::lang::graph::{Graph, Real};
use crate::simd::LANES;

/// The terms that many rows share.
#[derive(Default)]
pub struct Dense {
    /// Those with one weight in every row. A constant is a weight of `Real::ONE`.
    pub uniform: Vec<(f64, Real)>,
    pub varying: Vec<Real>,
    /// For each block of rows, a block for each varying term.
    pub weights: Vec<f64>,
}

impl Dense {
    pub fn terms(&self) -> impl Iterator<Item = Real> {
        self.uniform.iter().map(|(_, term)| *term).chain(self.varying.iter().copied())
    }
}

pub struct Rows {
    pub dense: Dense,
    /// Columns of weights and of terms in turn, padded with zeros.
    pub factors: Vec<Vec<Real>>,
}

struct Tally {
    term: Real,
    rows: usize,
    weight: f64,
    is_uniform: bool,
    /// Its place among the varying terms.
    place: Option<usize>,
}

/// The constant and the terms of a row.
fn entries(graph: &Graph, node: u32) -> impl Iterator<Item = (f64, Real)> {
    let constant = graph.operands(node as usize)[0].number();
    (constant != 0.0).then_some((constant, Real::ONE)).into_iter().chain(graph.terms(node as usize))
}

impl Rows {
    /// None if the rows are so unlike that they are quicker one by one.
    pub fn new(graph: &Graph, nodes: &[u32]) -> Option<Self> {
        // The reverse pass through a matrix counts on zero times a weight being zero.
        if !nodes.iter().all(|node| graph.terms(*node as usize).all(|(weight, _)| weight.is_finite())) {
            return None;
        }
        let (mut tallies, members) = tally(graph, nodes);
        let fewest_rows = dense_threshold(graph, nodes, &tallies, &members)?;
        let mut dense = Dense::default();
        for tally in &mut tallies {
            tally.is_uniform &= tally.rows == nodes.len();
            if tally.is_uniform {
                dense.uniform.push((tally.weight, tally.term));
            } else if tally.is_dense(fewest_rows) {
                tally.place = Some(dense.varying.len());
                dense.varying.push(tally.term);
            }
        }
        let width = dense.varying.len();
        dense.weights = vec![0.0; nodes.len().next_multiple_of(LANES) * width];
        let (mut factors, mut members) = (Vec::new(), members.into_iter());
        for (row, node) in nodes.iter().enumerate() {
            let mut next = 0;
            for ((weight, term), member) in entries(graph, *node).zip(&mut members) {
                match &tallies[member as usize] {
                    Tally { is_uniform: true, .. } => {}
                    Tally { place: Some(place), .. } => {
                        dense.weights[(row / LANES * width + place) * LANES + row % LANES] += weight
                    }
                    _ => {
                        factors.resize_with(factors.len().max(next + 2), || vec![Real::ZERO; nodes.len()]);
                        (factors[next][row], factors[next + 1][row]) = (weight.into(), term);
                        next += 2;
                    }
                }
            }
        }
        Some(Self { dense, factors })
    }
}

impl Tally {
    fn is_dense(&self, fewest_rows: usize) -> bool {
        self.rows >= fewest_rows || self.term.is_known()
    }
}

/// Each distinct term, and which of them each entry of each row is.
fn tally(graph: &Graph, nodes: &[u32]) -> (Vec<Tally>, Vec<u32>) {
    let (mut tallies, mut members, mut indices) = (Vec::<Tally>::new(), Vec::new(), FxHashMap::default());
    for (row, node) in nodes.iter().enumerate() {
        let mut next = 0;
        for (weight, term) in entries(graph, *node) {
            // Rows mostly name their terms in the same order.
            let index = if tallies.get(next).is_some_and(|tally| tally.term == term) {
                next
            } else {
                *indices.entry(term).or_insert(tallies.len())
            };
            if index == tallies.len() {
                tallies.push(Tally { term, rows: 0, weight, is_uniform: true, place: None });
            }
            tallies[index].is_uniform &= tallies[index].weight == weight && tallies[index].rows == row;
            tallies[index].rows += 1;
            members.push(index as u32);
            next = index + 1;
        }
    }
    (tallies, members)
}

/// In how many rows a term must be to join the matrix, by the estimated cycles of a gradient.
fn dense_threshold(graph: &Graph, nodes: &[u32], tallies: &[Tally], members: &[u32]) -> Option<usize> {
    let blocks = nodes.len().div_ceil(LANES);
    let cycles = |fewest_rows: usize| {
        let mut members = members.iter().map(|member| &tallies[*member as usize]);
        let left = |node: &u32| {
            entries(graph, *node).zip(&mut members).filter(|(_, tally)| !tally.is_dense(fewest_rows)).count()
        };
        let widest = nodes.iter().map(left).max().unwrap_or(0);
        let dense = tallies.iter().filter(|tally| tally.is_dense(fewest_rows)).count();
        40 + dense * (3 * blocks + 10) + widest * (20 * blocks + 40)
    };
    let (least, threshold) =
        [1, blocks.max(2), nodes.len() / 2].map(|threshold| (cycles(threshold), threshold)).into_iter().min()?;
    (least < 4 * members.len() + 10 * nodes.len()).then_some(threshold)
}
