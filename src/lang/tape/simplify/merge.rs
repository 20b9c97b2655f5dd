//! The part of simplifying that changes no bit: dead nodes are dropped, and equal ones merged.

use super::Simplified;
use super::algebra::Algebra;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Graph, Real};

/// A graph of what the roots need, in which no two nodes are equal, and the roots in it. It has no guards or checks.
pub fn merge_duplicates(
    traced: &Graph,
    roots: impl Iterator<Item = Real> + Clone,
    interrupt: &Interrupt,
) -> Result<(Graph, Vec<Real>)> {
    traced.check_size()?;
    let (mut algebra, mut operands) = (Algebra::new(traced, false), Vec::new());
    let (uses, mut images) = (traced.uses(roots.clone()), vec![Real::NAN; traced.len()]);
    let image = |real: Real, images: &[Real]| real.node().map_or(real, |node| images[node]);
    for node in (0..traced.len()).filter(|node| uses[*node] > 0) {
        interrupt.check()?;
        operands.clear();
        operands.extend(traced.operands(node).iter().map(|operand| image(*operand, &images)));
        images[node] = algebra.node(traced.op(node), &operands);
    }
    let graph = algebra.into_graph();
    graph.check_size()?;
    Ok((graph, roots.map(|root| image(root, &images)).collect()))
}

/// Like `simplify`, but every output keeps the bits of the plain sweep, and the guards and checks are left out.
pub fn simplify_exactly(
    traced: &Graph,
    outputs: impl Iterator<Item = Real> + Clone,
    interrupt: &Interrupt,
) -> Result<Simplified> {
    let (graph, outputs) = merge_duplicates(traced, outputs, interrupt)?;
    let uses = graph.uses(outputs.iter().copied());
    Ok(Simplified { graph, failed_guards: Real::ZERO, failed_checks: Real::ZERO, outputs, is_density: false, uses })
}
