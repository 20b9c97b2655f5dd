//! What each node of a function's graph depends on, as a set of bits.

use crate::lang::graph::{Graph, Op, Real};

pub type Dependencies = u8;

/// The node changes smoothly with the time, or with the variable of integration.
pub const TIME: Dependencies = 1;
/// The node changes smoothly with the solver's other variables.
pub const STATE: Dependencies = 2;
/// The node changes smoothly with the parameters.
pub const PARAMETERS: Dependencies = 4;
/// The node may change during a solve, if only by jumps.
pub const VARYING: Dependencies = 8;
/// The node changes during a solve even while the switches are held.
pub const MOVING: Dependencies = TIME | STATE;

/// The inputs that a solver varies. They come first, before the parameters.
#[derive(Clone, Copy)]
pub struct Variables {
    /// The first of these is the time, or the variable of integration. A root has none.
    pub scalars: usize,
    pub state: usize,
}

impl Variables {
    pub fn count(self) -> usize {
        self.scalars + self.state
    }

    pub fn has_time(self) -> bool {
        self.scalars > 0
    }

    pub fn dependencies_of(self, input: usize) -> Dependencies {
        match input {
            0 if self.has_time() => TIME | VARYING,
            _ if input < self.count() => STATE | VARYING,
            _ => PARAMETERS,
        }
    }
}

/// Whether the node's value changes only by jumps.
#[inline]
pub fn is_stepwise(graph: &Graph, node: usize) -> bool {
    match graph.op(node) {
        Op::Primitive(index) => graph.primitive(index).is_stepwise,
        op => !op.is_smooth(),
    }
}

#[inline]
pub fn union(dependencies: &[Dependencies], reals: &[Real]) -> Dependencies {
    reals.iter().filter_map(|real| real.node()).fold(0, |all, node| all | dependencies[node])
}

/// Adds an entry for each node that has none yet. None of those may be an input.
pub fn extend(dependencies: &mut Vec<Dependencies>, graph: &Graph) {
    for node in dependencies.len()..graph.len() {
        let inherited = union(dependencies, graph.operands(node));
        dependencies.push(if is_stepwise(graph, node) { inherited & VARYING } else { inherited });
    }
}
