//! One control path of a function with its Jacobian, compiled to a tape of three sections.

use std::ops::Range;
use std::sync::Arc;

use super::dependencies::{self, TIME, VARYING};
use super::path::PathGraph;
use crate::interrupt::Interrupt;
use crate::lang::context::EvalResult;
use crate::lang::graph::{Graph, Op, Real};
use crate::lang::tape::Tape;

/// The section for what depends on the parameters alone, and so runs once in a solve.
pub const INVARIANTS: Range<usize> = 0..1;
pub const VALUES: Range<usize> = 1..2;
pub const VALUES_AND_JACOBIAN: Range<usize> = 1..3;

/// Threads share it. Each runs it with a `PathRunner` of its own.
pub struct CompiledPath {
    pub path: PathGraph,
    /// The nodes of the path's graph that each evaluation computes, in order.
    pub varying_nodes: Vec<usize>,
    /// Whether one of those moves with the time, and so may be a pulse.
    pub moves_with_time: bool,
    /// Its outputs are every node of the path's graph, the values, the Jacobian by rows, and the invariants.
    pub(super) tape: Arc<Tape>,

    /// The number of values and of entries of the Jacobian.
    pub(super) results: usize,
}

impl CompiledPath {
    /// `account` is given the graph's size after each column of the Jacobian, and may refuse it.
    pub fn new(path: PathGraph, interrupt: &Interrupt, account: impl Fn(usize) -> EvalResult<()>) -> EvalResult<Self> {
        let mut graph = path.graph.clone().with_interrupt(interrupt);
        let jacobian = add_jacobian(&mut graph, &path, account)?;
        // The search for events reads the intermediate nodes.
        let nodes = (0..path.graph.len()).map(Real::of_node);
        let mut outputs: Vec<Real> = nodes.chain(path.values.iter().copied()).chain(jacobian).collect();
        let (values_end, jacobian_end) = (path.graph.len() + path.values.len(), outputs.len());
        outputs.extend(invariant_nodes(&graph, &path, &outputs));
        let sections = [jacobian_end..outputs.len(), 0..values_end, values_end..jacobian_end];
        let tape = Arc::new(Tape::in_sections(&graph, &outputs, &sections, interrupt)?);

        let varies = |node: &usize| path.dependencies[*node] & VARYING != 0 && path.graph.op(*node) != Op::Input;
        let varying_nodes: Vec<usize> = (0..path.graph.len()).filter(varies).collect();
        Ok(Self {
            moves_with_time: varying_nodes.iter().any(|node| path.dependencies[*node] & TIME != 0),
            varying_nodes,
            tape,
            results: jacobian_end - path.graph.len(),
            path,
        })
    }

    /// A measure of both its memory and the time of one evaluation.
    pub fn size(&self) -> usize {
        self.tape.scalar_size() + self.results
    }
}

/// A row for each value, and a column for each element of the state and each parameter.
fn add_jacobian(
    graph: &mut Graph,
    path: &PathGraph,
    account: impl Fn(usize) -> EvalResult<()>,
) -> EvalResult<Vec<Real>> {
    let inputs = path.variables.scalars..path.first_held_input();
    let width = inputs.len();
    let mut jacobian = vec![Real::ZERO; path.values.len() * width];
    for (column, input) in inputs.enumerate() {
        let derivatives = graph.tangents(&[(Real::of_node(input), Real::ONE)], &path.values);
        jacobian[column..].iter_mut().step_by(width).zip(derivatives).for_each(|(entry, found)| *entry = found);
        account(graph.size())?;
    }
    Ok(jacobian)
}

/// The nodes that the roots need and that stay the same throughout a solve. `graph` extends the path's graph.
fn invariant_nodes(graph: &Graph, path: &PathGraph, roots: &[Real]) -> Vec<Real> {
    let (mut dependencies, uses) = (path.dependencies.clone(), graph.uses(roots.iter().copied()));
    dependencies::extend(&mut dependencies, graph);
    (0..graph.len()).filter(|node| uses[*node] > 0 && dependencies[*node] & VARYING == 0).map(Real::of_node).collect()
}
