//! Bounds on the value of each node, which prove most checks once and for all.
//!
//! They hold in exact arithmetic: an exponential counts as positive and finite, though a float may underflow.

use crate::lang::graph::{Binary, Graph, Guard, Op, Real, Unary};

/// The value is a finite number between the two. An infinite bound means that there is none.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

/// The value may not even be a finite number. Every comparison with these bounds is false.
const UNKNOWN: Range = Range { low: f64::NAN, high: f64::NAN };
const FINITE: Range = Range { low: f64::NEG_INFINITY, high: f64::INFINITY };
/// The bound of what is positive, however small.
const TINY: f64 = f64::MIN_POSITIVE;

/// Only the ranges that are asked for are worked out, with those that they rest on.
pub struct Ranges<'a> {
    graph: &'a Graph,
    /// One more than the index of each node's range, or zero if it has none yet.
    places: Vec<u32>,
    ranges: Vec<Range>,
    pending: Vec<usize>,
}

impl<'a> Ranges<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Self { graph, places: vec![0; graph.len()], ranges: Vec::new(), pending: Vec::new() }
    }

    pub fn find(&mut self, real: Real) -> Range {
        self.pending.extend(real.node());
        while let Some(&node) = self.pending.last() {
            let waiting = self.pending.len();
            if self.places[node] == 0 {
                self.pending.extend(self.graph.sources(node).filter(|source| self.places[*source] == 0));
                if self.pending.len() > waiting {
                    continue;
                }
                let range = self.of_node(self.graph, node);
                self.ranges.push(if range.is_known() { range } else { UNKNOWN });
                self.places[node] = self.ranges.len() as u32;
            }
            self.pending.pop();
        }
        self.of(real)
    }

    #[inline]
    fn of(&self, real: Real) -> Range {
        match real.node() {
            Some(node) => self.ranges[self.places[node] as usize - 1],
            None if real.number().is_finite() => Range::between(real.number(), real.number()),
            None => UNKNOWN,
        }
    }

    /// The conditions of the graph's checks that are not proved, with conjunctions taken apart.
    pub fn open_checks(&mut self) -> Vec<Real> {
        let graph = self.graph;
        let mut pending: Vec<Real> = graph.checks().iter().rev().map(|check| check.holds).collect();
        let (mut open, mut is_seen) = (Vec::new(), vec![false; graph.len()]);
        while let Some(holds) = pending.pop() {
            match holds.node() {
                _ if self.find(holds).is_true() => {}
                Some(node) if std::mem::replace(&mut is_seen[node], true) => {}
                Some(node) if graph.op(node) == Op::Binary(Binary::And) => pending.extend(graph.operands(node)),
                _ => open.push(holds),
            }
        }
        open
    }

    pub fn open_guards(&mut self) -> Vec<Guard> {
        let guards = self.graph.guards().iter().copied();
        guards
            .filter(|guard| self.find(guard.real).low != guard.value || self.of(guard.real).high != guard.value)
            .collect()
    }

    fn of_node(&self, graph: &Graph, node: usize) -> Range {
        let operands = graph.operands(node);
        let all = |operands: &[Real]| operands.iter().map(|real| self.of(*real)).reduce(Range::hull).unwrap_or(UNKNOWN);
        let products = |pairs: &[Real], start: Range| {
            pairs.chunks_exact(2).fold(start, |sum, pair| sum.plus(self.binary(Binary::Mul, pair[0], pair[1])))
        };
        match graph.op(node) {
            Op::Input | Op::Call | Op::Result => FINITE,
            Op::Integer => Range::between(operands[1].number(), operands[2].number()),
            Op::Unary(unary) => self.of(operands[0]).unary(unary),
            Op::Binary(binary) => self.binary(binary, operands[0], operands[1]),
            Op::Linear if self.is_sum_of_softmax(node) => Range::between(1.0, 1.0),
            Op::Linear => products(&operands[1..], self.of(operands[0])),
            Op::Dot => products(operands, Range::between(0.0, 0.0)),
            Op::LogSumExp => Range { high: f64::INFINITY, ..all(operands) },
            Op::Select | Op::Pick => all(&operands[1..]),
            Op::Primitive(index) if all(operands).is_known() => {
                let (low, high) = graph.primitive(index).range;
                if low.is_finite() || high.is_finite() { Range { low, high } } else { UNKNOWN }
            }
            Op::Primitive(_) | Op::Derivative(..) => UNKNOWN,
        }
    }

    /// Whether it adds up exp(x - log_sum_exp(all)) for each x of all, as the check of a simplex may.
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
    fn binary(&self, binary: Binary, left: Real, right: Real) -> Range {
        let (a, b) = (self.of(left), self.of(right));
        let is_unbounded = (a.is_known() && right.is(f64::INFINITY)) || (b.is_known() && left.is(f64::NEG_INFINITY));
        let are_apart = a.high < b.low || b.high < a.low;
        let are_same = a.low == b.high && a.high == b.low;
        match binary {
            Binary::Less => Range::truth(a.high < b.low || is_unbounded, a.low >= b.high),
            Binary::LessEqual => Range::truth(a.high <= b.low || is_unbounded, a.low > b.high),
            Binary::Equal => Range::truth(are_same, are_apart),
            Binary::NotEqual => Range::truth(are_apart, are_same),
            Binary::And => Range::truth(a.is_true() && b.is_true(), a.is_false() || b.is_false()),
            Binary::Or => Range::truth(a.is_true() || b.is_true(), a.is_false() && b.is_false()),
            _ if !a.is_known() || !b.is_known() => UNKNOWN,
            Binary::Add => a.plus(b),
            Binary::Sub => a.plus(Range::between(-b.high, -b.low)),
            Binary::Mul if left == right => a.unary(Unary::Square),
            Binary::Mul => a.times(b),
            Binary::Div if b.low > 0.0 => a.times(Range::between((1.0 / b.high).max(TINY), 1.0 / b.low)),
            Binary::Div if b.high < 0.0 => a.times(Range::between(1.0 / b.high, (1.0 / b.low).min(-TINY))),
            Binary::Pow if a.low > 0.0 => Range::between(TINY, f64::INFINITY),
            Binary::Div | Binary::Pow => UNKNOWN,
            Binary::Min => Range::between(a.low.min(b.low), a.high.min(b.high)),
            Binary::Max => Range::between(a.low.max(b.low), a.high.max(b.high)),
        }
    }
}

impl Range {
    fn between(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    fn truth(is_true: bool, is_false: bool) -> Self {
        Self::between(f64::from(is_true), f64::from(!is_false))
    }

    fn is_known(self) -> bool {
        self.low <= self.high
    }

    pub fn is_true(self) -> bool {
        self.low > 0.0 || self.high < 0.0
    }

    fn is_false(self) -> bool {
        self.low == 0.0 && self.high == 0.0
    }

    fn hull(self, other: Self) -> Self {
        if self.is_known() && other.is_known() {
            Self::between(self.low.min(other.low), self.high.max(other.high))
        } else {
            UNKNOWN
        }
    }

    fn plus(self, other: Self) -> Self {
        Self::between(self.low + other.low, self.high + other.high)
    }

    fn times(self, other: Self) -> Self {
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let [a, b] = [self.low, self.high].map(|bound| [product(bound, other.low), product(bound, other.high)]);
        let low = a[0].min(a[1]).min(b[0].min(b[1]));
        let is_positive = self.low > 0.0 && other.low > 0.0;
        let low = if is_positive { low.max(TINY) } else { low };
        Self::between(low, a[0].max(a[1]).max(b[0].max(b[1])).max(low))
    }

    fn unary(self, unary: Unary) -> Self {
        let Self { low, high } = self;
        let size = Self::between(low.max(-high).max(0.0), high.max(-low));
        let either = |is_near: bool, near: f64, far: f64| if is_near { near } else { far };
        let sign =
            |zero: f64| Self::between(either(low >= zero, 0.0, FINITE.low), either(high <= zero, 0.0, FINITE.high));
        match unary {
            _ if !self.is_known() => UNKNOWN,
            Unary::Square => size.times(size),
            Unary::Abs => size,
            Unary::Sqrt => Self::between(either(low == TINY, TINY, low.sqrt()), high.sqrt()),
            Unary::Exp => Self::between(either(low >= 0.0, 1.0, TINY), either(high <= 0.0, 1.0, f64::INFINITY)),
            Unary::Log if low > 0.0 => sign(1.0),
            Unary::Log1p if low > -1.0 => sign(0.0),
            Unary::Log | Unary::Log1p => UNKNOWN,
            Unary::Log1pExp => Self::between(TINY, f64::INFINITY),
            Unary::InvLogit => Self::between(TINY, 1.0f64.next_down()),
            Unary::Floor | Unary::Trunc => Self::between(unary.value(low), unary.value(high)),
        }
    }
}
