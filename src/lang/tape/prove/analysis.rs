//! Bounds the value of each node.

use super::range::{FINITE, TINY, UNKNOWN, ValueRange};
use crate::lang::graph::{Binary, Graph, Op, Real, Unary};

/// Lazy: it computes only the ranges that are asked for, and those of their operands.
pub struct RangeAnalysis<'a> {
    graph: &'a Graph,
    /// One more than the index of each node's range, or zero if it has none yet.
    range_index: Vec<u32>,
    ranges: Vec<ValueRange>,
    pending: Vec<usize>,
}

impl<'a> RangeAnalysis<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Self { graph, range_index: vec![0; graph.len()], ranges: Vec::new(), pending: Vec::new() }
    }

    pub fn find(&mut self, real: Real) -> ValueRange {
        self.pending.extend(real.node());
        while let Some(&node) = self.pending.last() {
            let waiting = self.pending.len();
            if self.range_index[node] == 0 {
                self.pending.extend(self.graph.sources(node).filter(|source| self.range_index[*source] == 0));
                if self.pending.len() > waiting {
                    continue;
                }
                let range = self.of_node(node);
                self.ranges.push(if range.is_known() { range } else { UNKNOWN });
                self.range_index[node] = self.ranges.len() as u32;
            }
            self.pending.pop();
        }
        self.of(real)
    }

    #[inline]
    fn of(&self, real: Real) -> ValueRange {
        match real.node() {
            Some(node) => self.ranges[self.range_index[node] as usize - 1],
            None if real.number().is_finite() => ValueRange::between(real.number(), real.number()),
            None => UNKNOWN,
        }
    }

    fn of_node(&self, node: usize) -> ValueRange {
        let (graph, operands) = (self.graph, self.graph.operands(node));
        let all =
            |operands: &[Real]| operands.iter().map(|real| self.of(*real)).reduce(ValueRange::hull).unwrap_or(UNKNOWN);
        let products = |pairs: &[Real], start: ValueRange| {
            pairs.chunks_exact(2).fold(start, |sum, pair| sum.plus(self.binary(Binary::Mul, pair[0], pair[1])))
        };
        match graph.op(node) {
            Op::Input | Op::Call | Op::Result => FINITE,
            Op::Integer => ValueRange::between(operands[1].number(), operands[2].number()),
            Op::Unary(unary) => self.of(operands[0]).unary(unary),
            Op::Binary(binary) => self.binary(binary, operands[0], operands[1]),
            Op::Linear if self.is_sum_of_softmax(node) => ValueRange::between(1.0, 1.0),
            Op::Linear => products(&operands[1..], self.of(operands[0])),
            Op::Dot => products(operands, ValueRange::between(0.0, 0.0)),
            Op::LogSumExp => ValueRange { high: f64::INFINITY, ..all(operands) },
            Op::Select | Op::Pick => all(&operands[1..]),
            Op::Primitive(index) if all(operands).is_known() => {
                let (low, high) = graph.primitive(index).range;
                if low.is_finite() || high.is_finite() { ValueRange { low, high } } else { UNKNOWN }
            }
            Op::Primitive(_) | Op::Derivative(..) => UNKNOWN,
        }
    }

    /// Whether `sum` adds up a whole softmax, exp(x - log_sum_exp(xs)) for each x, as the check of a simplex may.
    fn is_sum_of_softmax(&self, sum: usize) -> bool {
        let graph = self.graph;
        let operands =
            |real: Real, op: Op| real.node().filter(|node| graph.op(*node) == op).map(|node| graph.operands(node));
        let difference = |share: Real| operands(operands(share, Op::Unary(Unary::Exp))?[0], Op::Binary(Binary::Sub));
        let Some(&[_, total]) = graph.terms(sum).next().and_then(|(_, share)| difference(share)) else { return false };
        let Some(all) = operands(total, Op::LogSumExp).filter(|all| all.len() == graph.terms(sum).len()) else {
            return false;
        };
        let is_share =
            |((weight, share), x): ((f64, Real), &Real)| weight == 1.0 && difference(share) == Some(&[*x, total]);
        graph.operands(sum)[0].is(0.0) && self.of(total).is_known() && graph.terms(sum).zip(all).all(is_share)
    }

    #[inline]
    fn binary(&self, binary: Binary, left: Real, right: Real) -> ValueRange {
        let (a, b) = (self.of(left), self.of(right));
        let is_unbounded = (a.is_known() && right.is(f64::INFINITY)) || (b.is_known() && left.is(f64::NEG_INFINITY));
        let are_apart = a.high < b.low || b.high < a.low;
        let are_same = a.low == b.high && a.high == b.low;
        match binary {
            Binary::Less => ValueRange::truth(a.high < b.low || is_unbounded, a.low >= b.high),
            Binary::LessEqual => ValueRange::truth(a.high <= b.low || is_unbounded, a.low > b.high),
            Binary::Equal => ValueRange::truth(are_same, are_apart),
            Binary::NotEqual => ValueRange::truth(are_apart, are_same),
            Binary::And => ValueRange::truth(a.is_true() && b.is_true(), a.is_false() || b.is_false()),
            Binary::Or => ValueRange::truth(a.is_true() || b.is_true(), a.is_false() && b.is_false()),
            _ if !a.is_known() || !b.is_known() => UNKNOWN,
            Binary::Add => a.plus(b),
            Binary::Sub => a.plus(ValueRange::between(-b.high, -b.low)),
            Binary::Mul if left == right => a.unary(Unary::Square),
            Binary::Mul => a.times(b),
            Binary::Div if b.low > 0.0 => a.times(ValueRange::between((1.0 / b.high).max(TINY), 1.0 / b.low)),
            Binary::Div if b.high < 0.0 => a.times(ValueRange::between(1.0 / b.high, (1.0 / b.low).min(-TINY))),
            Binary::Pow if a.low > 0.0 => ValueRange::between(TINY, f64::INFINITY),
            Binary::Div | Binary::Pow => UNKNOWN,
            Binary::Min => ValueRange::between(a.low.min(b.low), a.high.min(b.high)),
            Binary::Max => ValueRange::between(a.low.max(b.low), a.high.max(b.high)),
        }
    }
}
