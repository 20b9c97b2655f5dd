//! Arranges a column of sums as a dense matrix times the terms that many of them share, plus what is left.

use rustc_hash::FxHashMap;

use crate::lang::graph::{Graph, Real};
use crate::simd::LANES;

/// The terms that many rows share.
#[derive(Default)]
pub struct DenseTerms {
    /// Terms with the same weight in every row. A constant is a weight of `Real::ONE`.
    pub uniform: Vec<(f64, Real)>,
    /// Terms whose weights form the matrix.
    pub varying: Vec<Real>,
    /// For each block of rows, a block for each varying term.
    pub weights: Vec<f64>,
}

impl DenseTerms {
    pub fn terms(&self) -> impl Iterator<Item = Real> {
        self.uniform.iter().map(|(_, term)| *term).chain(self.varying.iter().copied())
    }
}

pub struct LinearRows {
    pub dense: DenseTerms,
    /// Columns of weights and of terms in turn, padded with zeros.
    pub factors: Vec<Vec<Real>>,
}

struct TermUsage {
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

impl LinearRows {
    /// `None` if the rows are so unlike that they are quicker one by one.
    pub fn new(graph: &Graph, nodes: &[u32]) -> Option<Self> {
        // The reverse pass through a matrix relies on zero times a weight being zero.
        if !nodes.iter().all(|node| graph.terms(*node as usize).all(|(weight, _)| weight.is_finite())) {
            return None;
        }
        let (mut usages, members) = count_terms(graph, nodes);
        let fewest_rows = dense_threshold(graph, nodes, &usages, &members)?;
        let mut dense = DenseTerms::default();
        for usage in &mut usages {
            usage.is_uniform &= usage.rows == nodes.len();
            if usage.is_uniform {
                dense.uniform.push((usage.weight, usage.term));
            } else if usage.is_dense(fewest_rows) {
                usage.place = Some(dense.varying.len());
                dense.varying.push(usage.term);
            }
        }
        let width = dense.varying.len();
        dense.weights = vec![0.0; nodes.len().next_multiple_of(LANES) * width];
        let (mut factors, mut members) = (Vec::new(), members.into_iter());
        for (row, node) in nodes.iter().enumerate() {
            let mut next = 0;
            for ((weight, term), member) in entries(graph, *node).zip(&mut members) {
                match &usages[member as usize] {
                    TermUsage { is_uniform: true, .. } => {}
                    TermUsage { place: Some(place), .. } => {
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

impl TermUsage {
    fn is_dense(&self, fewest_rows: usize) -> bool {
        self.rows >= fewest_rows || self.term.is_known()
    }
}

/// The usage of each distinct term, and for each entry of each row the index of its term.
fn count_terms(graph: &Graph, nodes: &[u32]) -> (Vec<TermUsage>, Vec<u32>) {
    let (mut usages, mut members, mut indices) = (Vec::<TermUsage>::new(), Vec::new(), FxHashMap::default());
    for (row, node) in nodes.iter().enumerate() {
        let mut next = 0;
        for (weight, term) in entries(graph, *node) {
            // Rows mostly list their terms in the same order.
            let index = if usages.get(next).is_some_and(|usage| usage.term == term) {
                next
            } else {
                *indices.entry(term).or_insert(usages.len())
            };
            if index == usages.len() {
                usages.push(TermUsage { term, rows: 0, weight, is_uniform: true, place: None });
            }
            usages[index].is_uniform &= usages[index].weight == weight && usages[index].rows == row;
            usages[index].rows += 1;
            members.push(index as u32);
            next = index + 1;
        }
    }
    (usages, members)
}

/// In how many rows a term must be to join the matrix, by the estimated cycles of a gradient.
fn dense_threshold(graph: &Graph, nodes: &[u32], usages: &[TermUsage], members: &[u32]) -> Option<usize> {
    let blocks = nodes.len().div_ceil(LANES);
    let cycles = |fewest_rows: usize| {
        let mut members = members.iter().map(|member| &usages[*member as usize]);
        let left = |node: &u32| {
            entries(graph, *node).zip(&mut members).filter(|(_, usage)| !usage.is_dense(fewest_rows)).count()
        };
        let widest = nodes.iter().map(left).max().unwrap_or(0);
        let dense = usages.iter().filter(|usage| usage.is_dense(fewest_rows)).count();
        40 + dense * (3 * blocks + 10) + widest * (20 * blocks + 40)
    };
    let (least, threshold) =
        [1, blocks.max(2), nodes.len() / 2].map(|threshold| (cycles(threshold), threshold)).into_iter().min()?;
    (least < 4 * members.len() + 10 * nodes.len()).then_some(threshold)
}
