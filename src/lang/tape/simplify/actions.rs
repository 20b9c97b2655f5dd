//! Decides what simplifying may do with each node.
//!
//! Nodes that are not smooth in the real inputs must keep their bits, since they may be compared or rounded.
//! They are copied as they are, but for sums of whole numbers, which are exact in any order.

use crate::lang::graph::{Binary, Graph, Op, Real, Unary};

#[derive(Clone, Copy, PartialEq)]
pub enum Treatment {
    /// Nothing needs it.
    Dropped,
    Copied,
    Rewritten,
    Sum,
    /// A sum whose only user is a sum, which takes its terms.
    Absorbed,
}

/// One for each node up to the last root. The target counts as a term of a sum.
pub fn treatments(
    graph: &Graph,
    target: Real,
    others: impl Iterator<Item = Real> + Clone,
    is_cautious: bool,
) -> Vec<Treatment> {
    let end = others.clone().chain([target]).filter_map(Real::node).max().map_or(0, |last| last + 1);
    let (is_whole, mut treatments) = (whole_nodes(graph, end), vec![Treatment::Dropped; end]);
    let is_exact = exact_nodes(graph, end, is_cautious);
    // Until a node's turn comes, its entry only tells how it is used.
    let name = |treatment: &mut Treatment, is_by_sum: bool| {
        *treatment =
            if is_by_sum && *treatment == Treatment::Dropped { Treatment::Absorbed } else { Treatment::Copied };
    };
    target.node().into_iter().for_each(|root| name(&mut treatments[root], true));
    others.filter_map(Real::node).for_each(|root| name(&mut treatments[root], false));
    for node in (0..end).rev() {
        let treatment = match (treatments[node], is_linear(graph, node), !is_exact[node]) {
            (Treatment::Dropped, ..) => continue,
            (Treatment::Absorbed, true, _) => Treatment::Absorbed,
            (_, true, is_free) if is_free || is_whole[node] => Treatment::Sum,
            (.., true) => Treatment::Rewritten,
            (.., false) => Treatment::Copied,
        };
        treatments[node] = treatment;
        let is_sum = matches!(treatment, Treatment::Sum | Treatment::Absorbed);
        graph.sources(node).for_each(|source| name(&mut treatments[source], is_sum));
    }
    treatments
}

/// For each node before `end`, whether it must keep its bits.
/// With caution so must all that is compared or rounded, as the real inputs of outputs may stand for integers.
pub fn exact_nodes(graph: &Graph, end: usize, is_cautious: bool) -> Vec<bool> {
    let mut is_exact: Vec<bool> = (0..end).map(|node| !graph.is_smooth(node)).collect();
    for node in (0..end).rev().take_while(|_| is_cautious) {
        let exact_operands = match graph.op(node) {
            _ if is_exact[node] => usize::MAX,
            Op::Select | Op::Pick => 1,
            _ => 0,
        };
        let operands = graph.operands(node).iter().take(exact_operands);
        operands.filter_map(|operand| operand.node()).for_each(|source| is_exact[source] = true);
    }
    is_exact
}

/// For each node before `end`, whether its value is always a whole number.
pub fn whole_nodes(graph: &Graph, end: usize) -> Vec<bool> {
    let mut is_whole = vec![false; end];
    for node in (0..end).filter(|node| !graph.is_smooth(*node)) {
        let is_whole_real =
            |real: &Real| real.node().map_or_else(|| real.number().fract() == 0.0, |source| is_whole[source]);
        is_whole[node] = match graph.op(node) {
            Op::Derivative(..) | Op::Binary(Binary::Div | Binary::Pow) => false,
            op if !op.is_smooth() => true,
            Op::Unary(Unary::Square | Unary::Abs) | Op::Binary(_) | Op::Linear | Op::Dot | Op::Select | Op::Pick => {
                graph.operands(node).iter().all(is_whole_real)
            }
            _ => false,
        };
    }
    is_whole
}

/// Infinite weights don't distribute over sums.
#[inline(always)]
fn is_linear(graph: &Graph, node: usize) -> bool {
    match (graph.op(node), graph.operands(node)) {
        (Op::Binary(Binary::Add | Binary::Sub), _) => true,
        (Op::Binary(Binary::Mul), [a, b]) => a.number().is_finite() || b.number().is_finite(),
        (Op::Binary(Binary::Div), [_, b]) => (1e-300..1e300).contains(&b.number().abs()),
        (Op::Linear, _) => graph.terms(node).all(|(weight, _)| weight.is_finite()),
        _ => false,
    }
}

/// Gives each weight and term of a sum.
#[inline(always)]
pub fn for_each_term(graph: &Graph, node: usize, mut visit: impl FnMut(f64, Real)) {
    match (graph.op(node), graph.operands(node)) {
        (Op::Binary(Binary::Mul), &[a, b]) if a.is_known() => visit(a.number(), b),
        (Op::Binary(Binary::Mul), &[a, b]) => visit(b.number(), a),
        (Op::Binary(Binary::Div), &[a, b]) => visit(b.number().recip(), a),
        (Op::Binary(binary), &[a, b]) => {
            visit(1.0, a);
            visit(if binary == Binary::Sub { -1.0 } else { 1.0 }, b);
        }
        (_, operands) => {
            visit(1.0, operands[0]);
            graph.terms(node).for_each(|(weight, term)| visit(weight, term));
        }
    }
}
