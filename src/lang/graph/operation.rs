//! Functions of many numbers that the compiler treats as opaque calls.

use std::fmt;

use crate::interrupt::Interrupt;

/// A function from many numbers to many, with its own derivative: a factorisation, a solve, an ODE's solution.
/// It is shared between threads. Where it fails, it writes NaN to every output.
pub trait Operation: Send + Sync {
    fn name(&self) -> &'static str;

    fn outputs(&self) -> usize;

    /// Roughly the nanoseconds of one `forward`.
    fn cost(&self) -> usize;

    /// Allocates all the scratch space that one call site needs on one thread.
    fn instantiate(&self, interrupt: &Interrupt) -> Box<dyn OperationInstance>;
}

impl fmt::Debug for dyn Operation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

/// An operation with its scratch space. Its results depend on the inputs alone, never on earlier calls.
pub trait OperationInstance: Send {
    /// `reverse` may follow only if `differentiate` is set, and may then follow more than once.
    fn forward(&mut self, inputs: &[f64], outputs: &mut [f64], differentiate: bool);

    /// Adds to `input_adjoints`, which start at zero. The adjoints of known inputs are ignored.
    fn reverse(&mut self, inputs: &[f64], outputs: &[f64], output_adjoints: &[f64], input_adjoints: &mut [f64]);
}
