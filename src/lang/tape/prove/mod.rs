//! Stage 1: drops the checks and guards that range analysis proves, such as `exp(x) > 0`.

mod analysis;
mod range;

pub use analysis::RangeAnalysis;

use super::Roots;
use crate::fault::Result;
use crate::lang::graph::{Binary, Graph, Guard, Op, Real};

/// What must still be tested at run time, and the ranges, which simplification uses too.
pub struct Proof<'a> {
    pub checks: Vec<Real>,
    pub guards: Vec<Guard>,
    pub ranges: RangeAnalysis<'a>,
}

/// Fails if the graph has outgrown its limit.
pub fn prove<'a>(graph: &'a Graph, roots: Roots) -> Result<Proof<'a>> {
    graph.check_size()?;
    let mut ranges = RangeAnalysis::new(graph);
    let checks = if roots.is_density() { unproved_checks(graph, &mut ranges) } else { Vec::new() };
    let is_unproved = |guard: &Guard| {
        let range = ranges.find(guard.real);
        range.low != guard.value || range.high != guard.value
    };
    let guards = graph.guards().iter().copied().filter(is_unproved).collect();
    Ok(Proof { checks, guards, ranges })
}

/// The conditions that are not proved true, with conjunctions taken apart.
fn unproved_checks(graph: &Graph, ranges: &mut RangeAnalysis) -> Vec<Real> {
    let mut pending: Vec<Real> = graph.checks().iter().rev().map(|check| check.holds).collect();
    let (mut unproved, mut is_seen) = (Vec::new(), vec![false; graph.len()]);
    while let Some(holds) = pending.pop() {
        match holds.node() {
            _ if ranges.find(holds).is_true() => {}
            Some(node) if std::mem::replace(&mut is_seen[node], true) => {}
            Some(node) if graph.op(node) == Op::Binary(Binary::And) => pending.extend(graph.operands(node)),
            _ => unproved.push(holds),
        }
    }
    unproved
}
