//! Compiles a graph to a flat tape that runs in SIMD columns. docs/tape.md explains the stages.

mod emit;
mod executors;
mod instructions;
mod kernels;
mod layout;
mod prove;
mod schedule;
mod simplify;
#[cfg(test)]
mod tests;

pub use executors::dependencies::Cone;
pub use executors::incremental::Incremental;
pub use executors::tape::Runner;

use self::emit::Emitter;
use self::executors::batch::Across;
use self::instructions::{Code, Slot, cost};
use self::layout::Layout;
use self::simplify::{Goal, Simplified, actions};
use super::graph::{Graph, Real};
use crate::fault::Result;
use crate::heap;
use crate::interrupt::Interrupt;

/// Roughly what laying out a node takes, and the code of a node or operand. Neither stage stops at once when interrupted.
const LAYOUT_BYTES: usize = 32;
const CODE_BYTES: usize = 8;

/// It never changes, so threads share it. Each runs it with a [`Runner`] of its own.
#[derive(Debug)]
pub struct Tape {
    code: Code,
    inputs: usize,
    integers: usize,
    broken_guards: Slot,
    broken_checks: Slot,
    results: Vec<Slot>,
    is_density: bool,
    across: Option<Across>,
}

impl Tape {
    /// The log density `target` and its gradient, under the graph's checks and guards.
    pub fn density(graph: &Graph, target: Real, interrupt: &Interrupt) -> Result<Self> {
        Self::compile(graph, &Goal::Density(target), interrupt)
    }

    /// The values of `outputs`, under the graph's guards.
    pub fn outputs(graph: &Graph, outputs: &[Real], interrupt: &Interrupt) -> Result<Self> {
        Self::compile(graph, &Goal::Outputs(outputs), interrupt)
    }

    fn compile(traced: &Graph, goal: &Goal, interrupt: &Interrupt) -> Result<Self> {
        let simplified = Simplified::new(traced, goal, interrupt)?;
        let (graph, is_density) = (&simplified.graph, matches!(goal, Goal::Density(_)));
        let uses = graph.uses(simplified.roots());
        heap::check_room(graph.len() * LAYOUT_BYTES)?;
        let layout = Layout::new(graph, &uses, simplified.roots(), is_density, interrupt)?;
        heap::check_room(graph.size() * CODE_BYTES)?;
        let mut emitter = Emitter::new(graph, is_density, actions::exact_nodes(graph, graph.len(), !is_density));
        emitter.emit(&layout);
        drop(layout);
        interrupt.check()?;
        let [broken_guards, broken_checks] =
            [simplified.broken_guards, simplified.broken_checks].map(|root| emitter.slot(root));
        let results: Vec<Slot> = simplified.results.iter().map(|result| emitter.slot(*result)).collect();
        let mut code = emitter.finish();
        let mut across = None;
        if is_density {
            code.plan_clearing(results[0]);
            across =
                Across::new(&simplified, &uses).filter(|across| cost::across(across.graph()) < cost::forward(&code));
        }
        let (inputs, integers) = (graph.inputs(), graph.integers());
        Ok(Self { code, inputs, integers, broken_guards, broken_checks, results, is_density, across })
    }

    /// Roughly the nanoseconds of a gradient, or of the outputs.
    pub fn cost(&self) -> usize {
        cost::forward(&self.code).saturating_add(cost::reverse(&self.code)) / cost::CYCLES_PER_NANOSECOND
    }

    /// Roughly the memory of one runner.
    pub fn runner_bytes(&self) -> usize {
        2 * size_of::<f64>() * self.code.slots
    }

    /// Roughly the memory of the tape and of one runner.
    pub fn bytes(&self) -> usize {
        let code = &self.code;
        size_of::<f64>() * (code.data.len() + code.slots + code.pairs.len() + code.lists.len())
            + self.runner_bytes()
            + size_of_val(&code.scalars[..])
            + size_of_val(&code.edges[..])
            + size_of_val(&code.constants[..])
    }
}
