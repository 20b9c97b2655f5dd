//! Finds the nodes whose rounding must not change.
//!
//! A node that is not differentiable in the real inputs may be compared or rounded, so it must keep the bits that the
//! program gives it. Sums of integers are exact in any order, and may still be rearranged.

use crate::lang::graph::{Binary, Graph, Op, Real, Unary};

/// For each node before `end`, whether it must keep its bits.
/// For outputs, whose real inputs may stand for integers, that includes all that feeds a comparison or a rounding.
pub fn exact_nodes(graph: &Graph, end: usize, is_for_outputs: bool) -> Vec<bool> {
    let mut is_exact: Vec<bool> = (0..end).map(|node| !graph.is_smooth(node)).collect();
    for node in (0..end).rev().take_while(|_| is_for_outputs) {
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

/// For each node before `end`, whether its value is always an integer.
pub fn integer_valued_nodes(graph: &Graph, end: usize) -> Vec<bool> {
    let mut is_integer = vec![false; end];
    for node in (0..end).filter(|node| !graph.is_smooth(*node)) {
        let is_integer_valued =
            |real: &Real| real.node().map_or_else(|| real.number().fract() == 0.0, |source| is_integer[source]);
        is_integer[node] = match graph.op(node) {
            Op::Derivative(..) | Op::Binary(Binary::Div | Binary::Pow) => false,
            op if !op.is_smooth() => true,
            Op::Unary(Unary::Square | Unary::Abs) | Op::Binary(_) | Op::Linear | Op::Dot | Op::Select | Op::Pick => {
                graph.operands(node).iter().all(is_integer_valued)
            }
            _ => false,
        };
    }
    is_integer
}
