//! Runs a tape: the forward pass, and the reverse pass for a gradient.

use std::ops::Range;
use std::sync::Arc;

use super::batch::BatchEvaluator;
use crate::interrupt::Interrupt;
use crate::lang::graph::{Executor, Gradients, ManyPoints, OperationInstance, Real, Status};
use crate::lang::tape::Tape;
use crate::lang::tape::instructions::{Forward, Reverse, Slot, Span};
use crate::lang::tape::kernels::map::ColumnMap;
use crate::lang::tape::kernels::memory::StepMemory;
use crate::lang::tape::kernels::{gathers, linear, reverse, scalars};
use crate::simd::Aligned;

/// One thread's memory for a tape. Nothing allocates after `new`.
pub struct TapeEvaluator {
    tape: Arc<Tape>,
    values: Aligned,
    adjoints: Aligned,
    batch: Option<BatchEvaluator>,
    instances: Vec<Box<dyn OperationInstance>>,
    interrupt: Interrupt,
}

impl Executor for TapeEvaluator {
    fn set_integers(&mut self, integers: &[i64]) {
        let slots = &mut self.values[self.tape.code.inputs..][..self.tape.code.integers];
        slots.iter_mut().zip(integers).for_each(|(slot, integer)| *slot = *integer as f64);
        if let Some(batch) = &mut self.batch {
            batch.set_integers(integers);
        }
    }

    #[inline]
    fn evaluate(&mut self, reals: &[f64], outputs: &mut [f64]) -> Status {
        self.forward::<false>(reals);
        self.outputs().read(0, outputs);
        self.status()
    }
}

/// Only for a tape made by [`Tape::density`].
impl Gradients for TapeEvaluator {
    fn gradient(&mut self, reals: &[f64], gradient: &mut [f64]) -> Option<f64> {
        self.forward::<true>(reals);
        let log_density = self.status().log_density(self.values[self.tape.code.outputs[0] as usize])?;
        if log_density == f64::NEG_INFINITY {
            gradient.fill(0.0);
        } else {
            self.reverse();
            gradient.copy_from_slice(&self.adjoints[..self.tape.code.inputs]);
        }
        Some(log_density)
    }
}

impl ManyPoints for TapeEvaluator {
    fn log_densities(&mut self, points: &[f64], log_densities: &mut [f64]) -> Option<()> {
        if let Some(batch) = &mut self.batch {
            return batch.log_densities(points, log_densities);
        }
        let inputs = self.tape.code.inputs;
        for (at, log_density) in log_densities.iter_mut().enumerate() {
            *log_density = self.log_density(&points[at * inputs..][..inputs])?;
        }
        Some(())
    }
}

impl TapeEvaluator {
    pub fn new(tape: Arc<Tape>, interrupt: &Interrupt) -> Self {
        let code = &tape.code;
        let mut values = Aligned::zeros(code.slots);
        code.constants.iter().for_each(|(slot, number)| values[*slot as usize] = *number);
        Self {
            values,
            adjoints: Aligned::zeros(if tape.is_density { code.slots } else { 0 }),
            batch: tape.batch.clone().map(|batch| BatchEvaluator::new(batch, interrupt)),
            instances: code.operations.iter().map(|operation| operation.instantiate(interrupt)).collect(),
            interrupt: interrupt.clone(),
            tape,
        }
    }

    /// The real inputs, which keep their values from one `run_sections` to the next.
    #[inline]
    pub fn inputs_mut(&mut self) -> &mut [f64] {
        &mut self.values[..self.tape.code.inputs]
    }

    /// Runs some sections of a tape made by [`Tape::in_sections`]. They read what the earlier ones computed last.
    #[inline(always)]
    pub fn run_sections(&mut self, sections: Range<usize>) {
        let code = &self.tape.code;
        let (start, end) = (code.section_starts[sections.start], code.section_starts[sections.end]);
        // Without calls there are only scalars, and often so few that the loop over steps would matter.
        if code.operations.is_empty() {
            scalars::forward::<false>(code, &code.scalars[start.scalar..end.scalar], &mut self.values, &self.interrupt)
        } else {
            self.run_steps::<false>(start.step..end.step)
        }
    }

    /// The outputs as they were last computed.
    #[inline(always)]
    pub fn outputs(&self) -> TapeOutputs<'_> {
        TapeOutputs { values: &self.values, slots: &self.tape.code.outputs }
    }

    #[inline]
    fn status(&self) -> Status {
        let is_zero = |count: Slot| self.values[count as usize] == 0.0;
        Status::new(is_zero(self.tape.code.failed_guards), is_zero(self.tape.code.failed_checks))
    }

    fn forward<const DERIVATIVES: bool>(&mut self, reals: &[f64]) {
        self.inputs_mut().copy_from_slice(reals);
        self.run_steps::<DERIVATIVES>(0..self.tape.code.forward.len());
    }

    fn run_steps<const DERIVATIVES: bool>(&mut self, steps: Range<usize>) {
        let (code, values) = (&self.tape.code, &mut *self.values);
        for step in &code.forward[steps] {
            match step {
                Forward::Scalars(span) => {
                    scalars::forward::<DERIVATIVES>(code, &code.scalars[span.range()], values, &self.interrupt)
                }
                Forward::Sparse { out, terms, weights } => {
                    values[*out as usize] = gathers::sparse_dot(code, *terms, *weights, values)
                }
                Forward::Runs { out, runs } => gathers::gather_runs(*out, runs, values),
                Forward::Gather { out, slots } => gathers::gather(*out, slots, values),
                Forward::Linear { out, start, matrix, pairs } => {
                    linear::linear(code, *out, *start, *matrix, pairs, values)
                }
                Forward::Map { op, accuracy, out, operands } => {
                    ColumnMap::new(code, *out, operands, DERIVATIVES, values).run(code, *op, *accuracy, &self.interrupt)
                }
                Forward::Dot { out, terms, weights } => {
                    values[*out as usize] = linear::dot(code, *terms, *weights, values)
                }
                Forward::Call { instance, inputs, outputs } => {
                    let (inputs, outputs) = disjoint(values, *inputs, *outputs);
                    self.instances[*instance].forward(inputs, outputs, DERIVATIVES);
                }
            }
        }
    }

    fn reverse(&mut self) {
        let (code, adjoints) = (&self.tape.code, &mut *self.adjoints);
        let memory = StepMemory { values: &self.values, data: &code.data };
        code.cleared.iter().for_each(|span| adjoints[span.range()].fill(0.0));
        adjoints[code.outputs[0] as usize] = 1.0;
        for step in code.reverse.iter().rev() {
            match *step {
                Reverse::Edges(span) => scalars::reverse(&code.edges[span.range()], memory.values, adjoints),
                Reverse::Sparse { from, terms, weights } => {
                    gathers::sparse_spread(code, from, terms, weights, adjoints)
                }
                Reverse::Runs { from, ref runs } => gathers::scatter_runs(from, runs, adjoints),
                Reverse::Scatter { from, ref moves } => gathers::scatter(from, moves, adjoints),
                Reverse::Column { from, to, derivatives, is_first } => {
                    reverse::column(memory, from, to, derivatives, is_first, adjoints)
                }
                Reverse::Collect { from, to, derivatives } => reverse::collect(memory, from, to, derivatives, adjoints),
                Reverse::Spread { from, to, derivatives, is_first } => {
                    reverse::spread(memory, from, to, derivatives, is_first, adjoints)
                }
                Reverse::Matrix { from, matrix } => reverse::matrix(memory, from, matrix, adjoints),
                Reverse::Call { instance, inputs, outputs } => {
                    let (input_adjoints, output_adjoints) = disjoint(adjoints, inputs, outputs);
                    if output_adjoints.iter().any(|adjoint| *adjoint != 0.0) {
                        let (inputs, outputs) = (&memory.values[inputs.range()], &memory.values[outputs.range()]);
                        self.instances[instance].reverse(inputs, outputs, output_adjoints, input_adjoints);
                    }
                }
            }
        }
    }
}

/// A view of a tape's outputs, where they lie in an evaluator's memory.
#[derive(Clone, Copy)]
pub struct TapeOutputs<'a> {
    values: &'a [f64],
    slots: &'a [Slot],
}

impl TapeOutputs<'_> {
    /// A node's value, if the first outputs are the nodes of its graph in order. A known number is itself.
    #[inline(always)]
    pub fn value_of(self, real: Real) -> f64 {
        real.node().map_or_else(|| real.number(), |node| self.values[self.slots[node] as usize])
    }

    /// Copies the outputs from `first` on.
    #[inline(always)]
    pub fn read(self, first: usize, outputs: &mut [f64]) {
        outputs.iter_mut().zip(&self.slots[first..]).for_each(|(output, slot)| *output = self.values[*slot as usize]);
    }
}

fn disjoint(memory: &mut [f64], earlier: Span, later: Span) -> (&mut [f64], &mut [f64]) {
    let (before, after) = memory.split_at_mut(later.start as usize);
    (&mut before[earlier.range()], &mut after[..later.range().len()])
}
