//! Decides what the rewriter does with each node.

use super::exactness::{exact_nodes, integer_valued_nodes};
use crate::lang::graph::{Binary, Graph, Op, Real};

#[derive(Clone, Copy, PartialEq)]
pub enum RewriteAction {
    /// No root needs it.
    Drop,
    /// It must keep its bits.
    Copy,
    /// Algebraic identities may apply.
    Rewrite,
    /// A sum, which takes the terms of the sums that it absorbs.
    Flatten,
    /// A sum whose only user is a sum, which takes its terms.
    Absorb,
}

/// An action for each node up to the last root. The target counts as a term of a sum.
pub fn choose_actions(
    graph: &Graph,
    target: Real,
    other_roots: impl Iterator<Item = Real> + Clone,
    is_for_outputs: bool,
) -> Vec<RewriteAction> {
    let end = other_roots.clone().chain([target]).filter_map(Real::node).max().map_or(0, |last| last + 1);
    let (is_integer, mut actions) = (integer_valued_nodes(graph, end), vec![RewriteAction::Drop; end]);
    let is_exact = exact_nodes(graph, end, is_for_outputs);
    // Until the loop reaches a node, its entry counts uses: none (`Drop`), one by a sum (`Absorb`), or other (`Copy`).
    let add_use = |action: &mut RewriteAction, is_by_sum: bool| {
        *action = if is_by_sum && *action == RewriteAction::Drop { RewriteAction::Absorb } else { RewriteAction::Copy };
    };
    target.node().into_iter().for_each(|root| add_use(&mut actions[root], true));
    other_roots.filter_map(Real::node).for_each(|root| add_use(&mut actions[root], false));
    for node in (0..end).rev() {
        let action = match (actions[node], is_linear(graph, node), !is_exact[node]) {
            (RewriteAction::Drop, ..) => continue,
            (RewriteAction::Absorb, true, _) => RewriteAction::Absorb,
            (_, true, is_free) if is_free || is_integer[node] => RewriteAction::Flatten,
            (.., true) => RewriteAction::Rewrite,
            (.., false) => RewriteAction::Copy,
        };
        actions[node] = action;
        let is_sum = matches!(action, RewriteAction::Flatten | RewriteAction::Absorb);
        graph.sources(node).for_each(|source| add_use(&mut actions[source], is_sum));
    }
    actions
}

/// Whether the node is a sum with known weights. They must be finite, or they would not distribute over sums.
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

/// Visits each weight and term of a node for which `is_linear` holds.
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
