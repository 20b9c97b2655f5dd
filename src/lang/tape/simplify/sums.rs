//! Shortens sums: equal terms merge, nested sums are inlined, and shared factors move outside.

use std::collections::{BTreeMap, BinaryHeap};

use super::algebra::{Affine, Algebra, Sum};
use crate::lang::graph::{Binary, Op, Real, Unary};

/// Shorter sums are not searched for shared factors or squares.
const LONG: usize = 8;
/// Sums up to this long are merged by sorting.
const SHORT: usize = 64;
/// A factor moves outside if at least this many terms have it.
const SHARED: u32 = 3;
/// How many factors may move outside one term.
const FACTORS: usize = 4;

impl Algebra {
    pub fn sum(&mut self, mut sum: Sum) -> Affine {
        self.merge(&mut sum);
        self.shorten(sum, FACTORS, false)
    }

    /// For a sum of integers: only merges equal terms.
    pub fn exact_sum(&mut self, mut sum: Sum) -> Affine {
        self.merge(&mut sum);
        self.linear(sum)
    }

    /// Like `sum`, for a log density. Its nested sums are inlined, even those that other nodes use.
    pub fn total(&mut self, mut sum: Sum) -> Affine {
        self.inline_if_shorter(&mut sum);
        self.shorten(sum, FACTORS, true)
    }

    fn shorten(&mut self, mut sum: Sum, factors: usize, inlines: bool) -> Affine {
        let is_product = |op: Op| matches!(op, Op::Unary(Unary::Square) | Op::Binary(Binary::Mul | Binary::Div));
        if sum.terms.len() >= LONG && sum.terms.iter().any(|(_, node)| is_product(self.graph().op(*node))) {
            if factors > 0 {
                self.move_factors_out(&mut sum, factors - 1, inlines);
            }
            if self.is_density {
                self.compress_squares(&mut sum);
            }
            self.merge(&mut sum);
        }
        self.linear(sum)
    }

    /// Leaves each node once, in order, and none with a weight of zero.
    pub fn merge(&mut self, sum: &mut Sum) {
        if sum.terms.len() <= SHORT {
            sum.terms.sort_unstable_by_key(|(_, node)| *node);
            sum.terms.dedup_by(|later, earlier| {
                earlier.0 += if later.1 == earlier.1 { later.0 } else { 0.0 };
                later.1 == earlier.1
            });
            return sum.terms.retain(|(weight, _)| *weight != 0.0);
        }
        self.marks.resize(self.graph().len(), 0);
        let mut kept = 0;
        for at in 0..sum.terms.len() {
            let (weight, node) = sum.terms[at];
            if let Some(earlier) = self.marks[node].checked_sub(1) {
                sum.terms[earlier as usize].0 += weight;
            } else {
                sum.terms[kept] = (weight, node);
                kept += 1;
                self.marks[node] = kept as u32;
            }
        }
        sum.terms.truncate(kept);
        sum.terms.retain(|(weight, node)| {
            self.marks[*node] = 0;
            *weight != 0.0
        });
        sum.terms.sort_unstable_by_key(|(_, node)| *node);
    }

    /// Sums that other nodes use are computed anyway, so they are inlined only if many of their terms merge.
    fn inline_if_shorter(&mut self, sum: &mut Sum) {
        self.merge(sum);
        let is_kept = |(_, node): &mut (f64, usize)| self.graph().op(*node) == Op::Linear && self.has_user(*node);
        let mut kept = Sum { constant: 0.0, terms: sum.terms.extract_if(.., is_kept).collect() };
        let mut inlined = kept.clone();
        self.inline(&mut inlined);
        if inlined.terms.len() <= kept.terms.len().div_ceil(2).max(LONG) {
            kept = inlined;
        }
        self.inline(sum);
        sum.constant += kept.constant;
        sum.terms.extend(kept.terms);
        self.merge(sum);
    }

    /// Replaces terms that are sums by their terms, the newest first so that each is inlined once.
    pub fn inline(&mut self, sum: &mut Sum) {
        let (graph, mut inlining_budget) = (self.graph(), self.inlining_budget);
        let mut nested = BinaryHeap::new();
        let entry = |(weight, node): (f64, usize)| (node, weight.to_bits());
        nested.extend(sum.terms.extract_if(.., |(_, node)| graph.op(*node) == Op::Linear).map(entry));
        while let Some((node, weight)) = nested.pop() {
            let mut weight = f64::from_bits(weight);
            while let Some(&(_, more)) = nested.peek().filter(|(next, _)| *next == node) {
                weight += f64::from_bits(more);
                nested.pop();
            }
            if graph.terms(node).len() > inlining_budget {
                sum.terms.push((weight, node));
                continue;
            }
            inlining_budget -= graph.terms(node).len();
            sum.add(weight, graph.operands(node)[0].into());
            for (inner, term) in graph.terms(node) {
                match term.node() {
                    Some(term) if graph.op(term) == Op::Linear => nested.push(entry((weight * inner, term))),
                    _ => sum.add(weight * inner, term.into()),
                }
            }
        }
        self.inlining_budget = inlining_budget;
        self.merge(sum);
    }

    fn move_factors_out(&mut self, sum: &mut Sum, factors: usize, inlines: bool) {
        for ((binary, factor), mut inner) in self.take_by_shared_factor(sum) {
            if inlines {
                self.inline_if_shorter(&mut inner)
            } else {
                self.merge(&mut inner)
            }
            let inner = self.shorten(inner, factors, inlines);
            sum.add(1.0, self.binary(binary, inner, Real::of_node(factor).into()));
        }
    }

    /// Takes the products and quotients that share an operand out of `sum`, and gives the sums of their other operands.
    fn take_by_shared_factor(&mut self, sum: &mut Sum) -> BTreeMap<(Binary, usize), Sum> {
        let mut counts = std::mem::take(&mut self.marks);
        let graph = self.graph();
        counts.resize(graph.len(), 0);
        let splits = |node: usize| {
            let both = match (graph.op(node), graph.operands(node)) {
                _ if self.has_user(node) => [None, None],
                (Op::Binary(Binary::Mul), &[a, b]) => [Some((Binary::Mul, a, b)), Some((Binary::Mul, b, a))],
                (Op::Binary(Binary::Div), &[a, b]) => [Some((Binary::Div, b, a)), None],
                _ => [None, None],
            };
            both.into_iter().flatten().filter_map(|(binary, factor, rest)| Some((binary, factor.node()?, rest)))
        };
        let candidates: Vec<usize> =
            sum.terms.iter().flat_map(|(_, node)| splits(*node)).map(|split| split.1).collect();
        candidates.iter().for_each(|factor| counts[*factor] += 1);
        let mut groups = BTreeMap::<_, Sum>::new();
        sum.terms.retain(|(weight, node)| {
            let best = splits(*node).filter(|split| counts[split.1] >= SHARED).max_by_key(|split| counts[split.1]);
            best.map(|(binary, factor, rest)| groups.entry((binary, factor)).or_default().add(*weight, rest.into()))
                .is_none()
        });
        candidates.iter().for_each(|factor| counts[*factor] = 0);
        self.marks = counts;
        groups
    }
}
