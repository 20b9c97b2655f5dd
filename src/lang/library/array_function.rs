//! A simpler way to write a graph `Operation`, for a function of arrays whose only state is a scratch buffer.

use std::sync::Arc;

use super::call::CallFrame;
use crate::interrupt::Interrupt;
use crate::lang::context::EvalResult;
use crate::lang::graph::{Operation, OperationInstance, Real};

/// The outputs, memory and work of one call.
pub struct Footprint {
    pub outputs: usize,
    pub scratch: usize,
    /// Multiplications in one `forward`.
    pub work: usize,
}

/// What `forward` leaves in `buffer` is still there for `reverse`.
pub struct Scratch {
    pub buffer: Vec<f64>,
    pub interrupt: Interrupt,
}

/// A function from many numbers to many, with its reverse-mode derivative.
pub trait ArrayFunction: Clone + Send + Sync + 'static {
    const NAME: &'static str;

    fn footprint(&self) -> Footprint;

    /// `None` if the function is not defined here, or was interrupted.
    fn forward(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> Option<()>;

    fn reverse(&self, pass: ReversePass, input_adjoints: &mut [f64], scratch: &mut Scratch) -> Option<()>;
}

/// What `reverse` reads: the forward pass's inputs and outputs, and the adjoints of those outputs.
#[derive(Clone, Copy)]
pub struct ReversePass<'a> {
    pub inputs: &'a [f64],
    pub outputs: &'a [f64],
    pub output_adjoints: &'a [f64],
}

impl Scratch {
    /// `None` once the interrupt is raised.
    #[inline]
    pub fn poll(interrupt: &Interrupt) -> Option<()> {
        (!interrupt.is_raised()).then_some(())
    }
}

impl CallFrame<'_> {
    /// Adds `function` to the graph, and returns its outputs.
    pub fn run(&self, function: impl ArrayFunction, inputs: &[Real]) -> EvalResult<Vec<Real>> {
        self.reserve(&[function.footprint().scratch])?;
        self.operate(Arc::new(ArrayOperation(function)), inputs)
    }
}

/// Adapts an [`ArrayFunction`] to the graph's `Operation`.
struct ArrayOperation<F>(F);

impl<F: ArrayFunction> Operation for ArrayOperation<F> {
    fn name(&self) -> &'static str {
        F::NAME
    }

    fn outputs(&self) -> usize {
        self.0.footprint().outputs
    }

    fn cost(&self) -> usize {
        self.0.footprint().work / 4 + self.outputs()
    }

    fn instantiate(&self, interrupt: &Interrupt) -> Box<dyn OperationInstance> {
        let scratch = Scratch { buffer: vec![0.0; self.0.footprint().scratch], interrupt: interrupt.clone() };
        Box::new(ArrayInstance { function: self.0.clone(), scratch, has_failed: false })
    }
}

struct ArrayInstance<F> {
    function: F,
    scratch: Scratch,
    has_failed: bool,
}

impl<F: ArrayFunction> OperationInstance for ArrayInstance<F> {
    fn forward(&mut self, inputs: &[f64], outputs: &mut [f64], _: bool) {
        self.has_failed = self.function.forward(inputs, outputs, &mut self.scratch).is_none();
        if self.has_failed {
            outputs.fill(f64::NAN);
        }
    }

    fn reverse(&mut self, inputs: &[f64], outputs: &[f64], output_adjoints: &[f64], input_adjoints: &mut [f64]) {
        if output_adjoints.iter().all(|adjoint| *adjoint == 0.0) {
            return;
        }
        let pass = ReversePass { inputs, outputs, output_adjoints };
        if self.has_failed || self.function.reverse(pass, input_adjoints, &mut self.scratch).is_none() {
            input_adjoints.fill(f64::NAN);
        }
    }
}
