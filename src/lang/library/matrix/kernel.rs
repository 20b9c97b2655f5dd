//! Operations whose only state is a buffer of numbers.

use std::sync::Arc;

use crate::interrupt::Interrupt;
use crate::lang::context::EvalResult;
use crate::lang::graph::{Operation, OperationInstance, Real};
use crate::lang::library::call::CallFrame;

pub struct Sizes {
    pub outputs: usize,
    pub scratch: usize,
    /// Multiplications in one `forward`.
    pub work: usize,
}

/// What `forward` leaves in `scratch` is there for `reverse`.
pub struct Workspace {
    pub scratch: Vec<f64>,
    pub interrupt: Interrupt,
}

pub trait Kernel: Clone + Send + Sync + 'static {
    const NAME: &'static str;

    fn sizes(&self) -> Sizes;

    /// `None` if the function is not defined here, or was interrupted.
    fn forward(&self, inputs: &[f64], outputs: &mut [f64], space: &mut Workspace) -> Option<()>;

    fn reverse(&self, point: Point, input_adjoints: &mut [f64], space: &mut Workspace) -> Option<()>;
}

#[derive(Clone, Copy)]
pub struct Point<'a> {
    pub inputs: &'a [f64],
    pub outputs: &'a [f64],
    pub output_adjoints: &'a [f64],
}

impl Workspace {
    #[inline]
    pub fn poll(interrupt: &Interrupt) -> Option<()> {
        (!interrupt.is_raised()).then_some(())
    }
}

impl CallFrame<'_> {
    pub fn run(&self, kernel: impl Kernel, inputs: &[Real]) -> EvalResult<Vec<Real>> {
        self.reserve(&[kernel.sizes().scratch])?;
        self.operate(Arc::new(Shared(kernel)), inputs)
    }
}

struct Shared<K>(K);

impl<K: Kernel> Operation for Shared<K> {
    fn name(&self) -> &'static str {
        K::NAME
    }

    fn outputs(&self) -> usize {
        self.0.sizes().outputs
    }

    fn cost(&self) -> usize {
        self.0.sizes().work / 4 + self.outputs()
    }

    fn instantiate(&self, interrupt: &Interrupt) -> Box<dyn OperationInstance> {
        let space = Workspace { scratch: vec![0.0; self.0.sizes().scratch], interrupt: interrupt.clone() };
        Box::new(Running { kernel: self.0.clone(), space, has_failed: false })
    }
}

struct Running<K> {
    kernel: K,
    space: Workspace,
    has_failed: bool,
}

impl<K: Kernel> OperationInstance for Running<K> {
    fn forward(&mut self, inputs: &[f64], outputs: &mut [f64], _: bool) {
        self.has_failed = self.kernel.forward(inputs, outputs, &mut self.space).is_none();
        if self.has_failed {
            outputs.fill(f64::NAN);
        }
    }

    fn reverse(&mut self, inputs: &[f64], outputs: &[f64], output_adjoints: &[f64], input_adjoints: &mut [f64]) {
        if output_adjoints.iter().all(|adjoint| *adjoint == 0.0) {
            return;
        }
        let point = Point { inputs, outputs, output_adjoints };
        if self.has_failed || self.kernel.reverse(point, input_adjoints, &mut self.space).is_none() {
            input_adjoints.fill(f64::NAN);
        }
    }
}
