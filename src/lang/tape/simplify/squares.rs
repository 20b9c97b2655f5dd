//! Sufficient statistics: many squares of linear forms in a few nodes become a few squares.
//!
//! If the forms are the rows of A, then |Ax|² = |Rx|² for the triangle R of a QR factorisation. Unlike the normal
//! equations, that loses no accuracy when the residuals are small beside the data.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::algebra::{Algebra, Sum};
use crate::lang::graph::{Op, Unary};
use crate::simd;

/// The most multiplications that the factorisations of one tape may take.
pub const QR_BUDGET: usize = 3_000_000_000;
/// Rows are factorised this many at a time, to stay in cache.
const CHUNK: usize = 512;

impl Algebra {
    pub fn compress_squares(&mut self, sum: &mut Sum) {
        for sign in [-1.0, 1.0] {
            let forms: Vec<Sum> = sum.terms.iter().filter_map(|term| self.squared_form(*term, sign)).collect();
            let Some(fewer) = self.fewer_forms(forms) else { continue };
            sum.terms.retain(|term| self.squared(*term, sign).is_none());
            for form in fewer {
                let form = self.linear(form);
                sum.add(sign, self.unary(Unary::Square, form));
            }
        }
    }

    /// The node that the term squares, if it is a square whose weight has this sign.
    fn squared(&self, (weight, node): (f64, usize), sign: f64) -> Option<usize> {
        let is_square = self.graph().op(node) == Op::Unary(Unary::Square) && weight * sign > 0.0;
        self.graph().sources(node).next().filter(|_| is_square)
    }

    fn squared_form(&self, term: (f64, usize), sign: f64) -> Option<Sum> {
        let (graph, node, scale) = (self.graph(), self.squared(term, sign)?, term.0.abs().sqrt());
        if graph.op(node) != Op::Linear {
            return Some(Sum { constant: 0.0, terms: vec![(scale, node)] });
        }
        let mut form = Sum { constant: 0.0, terms: Vec::with_capacity(graph.terms(node).len()) };
        form.add(scale, graph.operands(node)[0].into());
        graph.terms(node).for_each(|(weight, term)| form.add(scale * weight, term.into()));
        Some(form)
    }

    /// Forms with the same sum of squares, if clearly cheaper ones exist.
    fn fewer_forms(&mut self, forms: Vec<Sum>) -> Option<Vec<Sum>> {
        let is_moderate =
            |form: &Sum| form.constant.abs() < 1e100 && form.terms.iter().all(|term| term.0.abs() < 1e100);
        if forms.len() < 4 || !forms.iter().all(is_moderate) {
            return None;
        }
        let before = self.cost_with_nested(&forms);
        let inlined = (before > cost(&forms)).then(|| {
            let mut inlined = forms.clone();
            inlined.iter_mut().for_each(|form| self.inline(form));
            compress(inlined, &mut self.qr_budget)
        });
        let as_given = compress(forms, &mut self.qr_budget);
        let best = inlined.into_iter().chain([as_given]).min_by_key(|forms| self.cost_with_nested(forms))?;
        (4 * self.cost_with_nested(&best) < 3 * before).then_some(best)
    }

    fn cost_with_nested(&self, forms: &[Sum]) -> usize {
        let graph = self.graph();
        let nested = distinct(nodes(forms).filter(|node| graph.op(*node) == Op::Linear));
        cost(forms) + nested.into_iter().map(|node| graph.terms(node).len()).sum::<usize>()
    }
}

/// Roughly the operations that evaluating the forms takes.
fn cost(forms: &[Sum]) -> usize {
    forms.iter().map(|form| form.terms.len() + 2).sum()
}

fn nodes(forms: &[Sum]) -> impl Iterator<Item = usize> {
    forms.iter().flat_map(|form| &form.terms).map(|(_, node)| *node)
}

fn distinct(nodes: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut nodes: Vec<usize> = nodes.collect::<rustc_hash::FxHashSet<_>>().into_iter().collect();
    nodes.sort_unstable();
    nodes
}

/// Factorises each group of forms that use the same nodes, as rows of one level of a factor do, and then all together.
fn compress(forms: Vec<Sum>, qr_budget: &mut usize) -> Vec<Sum> {
    let support = |form: &Sum| {
        let mut hasher = FxHasher::default();
        form.terms.iter().for_each(|(_, node)| node.hash(&mut hasher));
        hasher.finish()
    };
    let mut keyed: Vec<(u64, Sum)> = forms.into_iter().map(|form| (support(&form), form)).collect();
    keyed.sort_by_key(|(key, _)| *key);
    let (keys, mut forms): (Vec<u64>, Vec<Sum>) = keyed.into_iter().unzip();
    let mut fewer = Vec::new();
    for group in keys.chunk_by(|a, b| a == b).rev() {
        let start = forms.len() - group.len();
        match triangle(&forms[start..], qr_budget) {
            Some(triangle) => {
                forms.truncate(start);
                fewer.extend(triangle);
            }
            None => fewer.extend(forms.drain(start..)),
        }
    }
    triangle(&fewer, qr_budget).unwrap_or(fewer)
}

/// The rows of R, if they cost less than the forms.
fn triangle(forms: &[Sum], qr_budget: &mut usize) -> Option<Vec<Sum>> {
    if forms.len() < 2 {
        return None;
    }
    let basis = distinct(nodes(forms));
    let width = basis.len() + 1;
    if basis.len() * (width + 4) / 2 >= cost(forms) {
        return None;
    }
    *qr_budget = qr_budget.checked_sub(forms.len().saturating_mul(width * width))?;
    // Stored by columns, the constants last. The first `width` rows hold the triangle so far, and the rest a chunk.
    let height = width + forms.len().min(CHUNK.max(width));
    let mut matrix = vec![0.0; width * height];
    for chunk in forms.chunks(height - width) {
        for (row, form) in (width..).zip(chunk) {
            matrix[basis.len() * height + row] = form.constant;
            let mut column = 0;
            for (weight, node) in &form.terms {
                if basis.get(column) != Some(node) {
                    column = basis.partition_point(|other| other < node);
                }
                matrix[column * height + row] += weight;
                column += 1;
            }
        }
        reflect(&mut matrix, width, height);
    }
    let row = |row: usize| Sum {
        constant: matrix[basis.len() * height + row],
        terms: (row..basis.len())
            .map(|at| (matrix[at * height + row], basis[at]))
            .filter(|term| term.0 != 0.0)
            .collect(),
    };
    Some((0..width).map(row).filter(|form| form.constant != 0.0 || !form.terms.is_empty()).collect())
}

/// Householder reflections that fold the rows below the triangle into it, and leave them zero.
fn reflect(matrix: &mut [f64], width: usize, height: usize) {
    for pivot in 0..width {
        let (column, later) = matrix[pivot * height..].split_at_mut(height);
        let (top, below) = (column[pivot], simd::dot(&column[width..], &column[width..]));
        if below > 1e-290 {
            let diagonal = -(top * top + below).sqrt().copysign(top);
            let head = top - diagonal;
            for other in later.chunks_exact_mut(height) {
                let share = (head * other[pivot] + simd::dot(&column[width..], &other[width..])) / (diagonal * head);
                other[pivot] += share * head;
                simd::axpy(share, &column[width..], &mut other[width..]);
            }
            column[pivot] = diagonal;
        }
        column[width..].fill(0.0);
    }
}
