//! One thread's memory for running a tape.

use std::sync::Arc;

use crate::interrupt::Interrupt;
use crate::lang::graph::OperationInstance;
use crate::lang::tape::Tape;
use crate::lang::tape::instructions::{Forward, Reverse, Span};
use crate::lang::tape::kernels::columns::{self, Map, Memory};
use crate::lang::tape::kernels::{gathers, reverse, scalars};
use crate::simd::{Aligned, LANES};

/// Nothing here allocates after `new`, and no result depends on earlier calls.
///
/// `None` or `false` means that a guard failed: the program takes another path at that point, and must be traced again.
/// Where a check fails, the log density is minus infinity.
pub struct Runner {
    tape: Arc<Tape>,
    values: Aligned,
    adjoints: Aligned,
    /// A block for each node, if the tape evaluates eight points at once.
    blocks: Aligned,
    workers: Vec<Box<dyn OperationInstance>>,
    interrupt: Interrupt,
}

impl Runner {
    pub fn new(tape: Arc<Tape>, interrupt: &Interrupt) -> Self {
        let code = &tape.code;
        let mut values = Aligned::zeros(code.slots);
        code.constants.iter().for_each(|(slot, number)| values[*slot as usize] = *number);
        Self {
            values,
            adjoints: Aligned::zeros(if tape.is_density { code.slots } else { 0 }),
            blocks: Aligned::zeros(tape.across.as_ref().map_or(0, |across| across.graph().len() * LANES)),
            workers: code.operations.iter().map(|operation| operation.instantiate(interrupt)).collect(),
            interrupt: interrupt.clone(),
            tape,
        }
    }

    #[cfg(test)]
    pub fn tape(&self) -> &Arc<Tape> {
        &self.tape
    }

    /// The discrete parameters of every later call.
    pub fn set_integers(&mut self, integers: &[i64]) {
        let slots = &mut self.values[self.tape.inputs..][..self.tape.integers];
        slots.iter_mut().zip(integers).for_each(|(slot, integer)| *slot = *integer as f64);
    }

    pub fn value(&mut self, reals: &[f64]) -> Option<f64> {
        self.forward::<false>(reals);
        self.density()
    }

    /// The log density. The gradient is zero where that is minus infinity.
    pub fn gradient(&mut self, reals: &[f64], gradient: &mut [f64]) -> Option<f64> {
        self.forward::<true>(reals);
        let density = self.density()?;
        if density == f64::NEG_INFINITY {
            gradient.fill(0.0);
        } else {
            self.reverse();
            gradient.copy_from_slice(&self.adjoints[..self.tape.inputs]);
        }
        Some(density)
    }

    /// The log densities of points that lie one after another.
    /// They may differ from `value` in the last bits, but don't depend on which points come together.
    pub fn values(&mut self, points: &[f64], densities: &mut [f64]) -> bool {
        let inputs = self.tape.inputs;
        let Some(across) = &self.tape.across else {
            let mut each = densities.iter_mut().enumerate();
            return each.all(|(at, density)| {
                self.value(&points[at * inputs..][..inputs]).map(|value| *density = value).is_some()
            });
        };
        for (chunk, densities) in densities.chunks_mut(LANES).enumerate() {
            let points = &points[chunk * LANES * inputs..][..densities.len() * inputs];
            let [guards, checks, targets] =
                across.evaluate(points, &self.values[inputs..], self.blocks.as_chunks_mut().0, &self.interrupt);
            for (lane, density) in densities.iter_mut().enumerate() {
                let Some(value) = verdict(guards[lane], checks[lane], targets[lane]) else { return false };
                *density = value;
            }
        }
        true
    }

    pub fn outputs(&mut self, reals: &[f64], outputs: &mut [f64]) -> bool {
        self.forward::<false>(reals);
        let values = &*self.values;
        outputs.iter_mut().zip(&self.tape.results).for_each(|(output, slot)| *output = values[*slot as usize]);
        values[self.tape.broken_guards as usize] == 0.0
    }

    fn density(&self) -> Option<f64> {
        let (tape, values) = (&*self.tape, &*self.values);
        verdict(
            values[tape.broken_guards as usize],
            values[tape.broken_checks as usize],
            values[tape.results[0] as usize],
        )
    }

    fn forward<const DERIVATIVES: bool>(&mut self, reals: &[f64]) {
        let (code, values) = (&self.tape.code, &mut *self.values);
        values[..self.tape.inputs].copy_from_slice(reals);
        for step in &code.forward {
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
                    columns::linear(code, *out, *start, *matrix, pairs, values)
                }
                Forward::Map { op, accuracy, out, operands } => {
                    Map::new(code, *out, operands, DERIVATIVES, values).run(code, *op, *accuracy, &self.interrupt)
                }
                Forward::Dot { out, terms, weights } => {
                    values[*out as usize] = columns::dot(code, *terms, *weights, values)
                }
                Forward::Call { worker, inputs, outputs } => {
                    let (inputs, outputs) = both(values, *inputs, *outputs);
                    self.workers[*worker].forward(inputs, outputs, DERIVATIVES);
                }
            }
        }
    }

    fn reverse(&mut self) {
        let (code, adjoints) = (&self.tape.code, &mut *self.adjoints);
        let memory = Memory { values: &self.values, data: &code.data };
        code.cleared.iter().for_each(|span| adjoints[span.range()].fill(0.0));
        adjoints[self.tape.results[0] as usize] = 1.0;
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
                Reverse::Call { worker, inputs, outputs } => {
                    let (input_adjoints, output_adjoints) = both(adjoints, inputs, outputs);
                    if output_adjoints.iter().any(|adjoint| *adjoint != 0.0) {
                        let (inputs, outputs) = (&memory.values[inputs.range()], &memory.values[outputs.range()]);
                        self.workers[worker].reverse(inputs, outputs, output_adjoints, input_adjoints);
                    }
                }
            }
        }
    }
}

fn verdict(broken_guards: f64, broken_checks: f64, target: f64) -> Option<f64> {
    (broken_guards == 0.0).then_some(if broken_checks == 0.0 { target } else { f64::NEG_INFINITY })
}

fn both(memory: &mut [f64], earlier: Span, later: Span) -> (&mut [f64], &mut [f64]) {
    let (before, after) = memory.split_at_mut(later.start as usize);
    (&mut before[earlier.range()], &mut after[..later.range().len()])
}
