//! Compiles a graph to a flat tape that runs in SIMD columns. docs/tape.md follows one model through the stages.

mod emit;
mod executors;
mod instructions;
mod kernels;
mod layout;
mod prove;
mod schedule;
mod simplify;
#[cfg(test)]
pub mod tests;

use std::ops::Range;
use std::sync::Arc;

pub use executors::incremental::{DependencySet, IncrementalEvaluator};
pub use executors::tape::TapeEvaluator;
pub use simplify::merge_duplicates;

use self::emit::{emit, emit_sections};
use self::executors::batch::BatchGraph;
use self::instructions::{Bytecode, Scalar, cost};
use self::layout::lay_out;
use self::prove::prove;
use self::schedule::schedule;
use self::simplify::{simplify, simplify_exactly};
use super::graph::{Graph, Real};
use crate::fault::Result;
use crate::heap;
use crate::interrupt::Interrupt;

/// Roughly the memory that scheduling and layout take for a node, and that code takes for a node or operand.
/// It is checked beforehand, since neither stage stops at once when interrupted.
const LAYOUT_BYTES: usize = 32;
const CODE_BYTES: usize = 8;

/// What to compile from a graph. Its guards are always compiled.
#[derive(Clone, Copy)]
enum Roots<'a> {
    /// With its gradient and the graph's checks. Its sums may be rearranged freely.
    LogDensity(Real),
    /// Without the checks. They may stand for integers, so whatever they compare or round keeps its bits.
    Outputs(&'a [Real]),
}

impl Roots<'_> {
    fn is_density(self) -> bool {
        matches!(self, Self::LogDensity(_))
    }
}

/// A compiled graph. It never changes, so threads share it, and each runs it with a [`TapeEvaluator`] of its own.
#[derive(Debug)]
pub struct Tape {
    code: Bytecode,
    is_density: bool,
    /// Present if eight points at once are quicker than eight runs of `code`.
    batch: Option<Arc<BatchGraph>>,
}

impl Tape {
    /// The log density `target` and its gradient, under the graph's checks and guards.
    pub fn density(graph: &Graph, target: Real, interrupt: &Interrupt) -> Result<Self> {
        Self::compile(graph, Roots::LogDensity(target), interrupt)
    }

    /// The values of `outputs`, under the graph's guards.
    pub fn outputs(graph: &Graph, outputs: &[Real], interrupt: &Interrupt) -> Result<Self> {
        Self::compile(graph, Roots::Outputs(outputs), interrupt)
    }

    /// The values of `outputs`, without the graph's guards and checks, in sections that can be run separately. Each
    /// is for a range of the outputs, and computes only what no earlier one does. The ranges must cover the outputs.
    ///
    /// Nothing is reordered or put in columns, so the outputs round as the program wrote them. A solver relies on that
    /// next to a pole or a threshold.
    pub fn in_sections(
        graph: &Graph,
        outputs: &[Real],
        sections: &[Range<usize>],
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let simplified = simplify_exactly(graph, outputs.iter().copied(), interrupt)?;
        heap::check_room(simplified.graph.size() * CODE_BYTES)?;
        let code = emit_sections(&simplified, sections);
        Ok(Self { code, is_density: false, batch: None })
    }

    fn compile(traced: &Graph, roots: Roots, interrupt: &Interrupt) -> Result<Self> {
        let proof = prove(traced, roots)?;
        let simplified = simplify(traced, roots, proof, interrupt)?;

        heap::check_room(simplified.graph.len() * LAYOUT_BYTES)?;
        let schedule = schedule(&simplified);
        let layout = lay_out(&simplified, schedule, interrupt)?;

        heap::check_room(simplified.graph.size() * CODE_BYTES)?;
        let code = emit(&simplified, layout, interrupt)?;

        let batch = BatchGraph::new(&simplified).filter(|batch| batch.cost() < cost::forward(&code));
        Ok(Self { code, is_density: roots.is_density(), batch: batch.map(Arc::new) })
    }

    /// Roughly the nanoseconds of a gradient, or of the outputs.
    pub fn cost(&self) -> usize {
        cost::forward(&self.code).saturating_add(cost::reverse(&self.code)) / cost::CYCLES_PER_NANOSECOND
    }

    /// The number of inputs, constants and scalar operations. Each term of a sum counts as an operation.
    pub fn scalar_size(&self) -> usize {
        let code = &self.code;
        let others = code.scalars.iter().filter(|scalar| !matches!(scalar, Scalar::Products { .. })).count();
        code.inputs + code.constants.len() + code.pairs.len() + others
    }

    /// Roughly the memory of one evaluator.
    pub fn evaluator_bytes(&self) -> usize {
        2 * size_of::<f64>() * self.code.slots
    }

    /// Roughly the memory of the tape and of one evaluator.
    pub fn bytes(&self) -> usize {
        let code = &self.code;
        size_of::<f64>() * (code.data.len() + code.slots + code.pairs.len() + code.lists.len())
            + self.evaluator_bytes()
            + size_of_val(&code.scalars[..])
            + size_of_val(&code.edges[..])
            + size_of_val(&code.constants[..])
    }
}
