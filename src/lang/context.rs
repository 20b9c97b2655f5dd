//! What a built-in function may ask of the interpreter that calls it.

use super::graph::{Graph, Real};
use super::value::Value;
use crate::fault::Fault;
use crate::random::Rng;

/// Why an evaluation stopped. The interpreter adds the source location.
#[derive(Clone, Debug)]
pub enum EvalError {
    /// An argument outside its domain, or `reject`: the density is zero at this point.
    Reject(Fault),
    /// Mismatched sizes, an index out of range or a limit: the program is wrong.
    Fatal(Fault),
}

pub type EvalResult<T> = Result<T, EvalError>;

impl From<Fault> for EvalError {
    fn from(fault: Fault) -> Self {
        Self::Fatal(fault)
    }
}

impl EvalError {
    pub fn into_fault(self) -> Fault {
        let (Self::Reject(fault) | Self::Fatal(fault)) = self;
        fault
    }

    pub fn map(self, change: impl FnOnce(Fault) -> Fault) -> Self {
        match self {
            Self::Reject(fault) => Self::Reject(change(fault)),
            Self::Fatal(fault) => Self::Fatal(change(fault)),
        }
    }
}

pub trait Context {
    /// The graph being traced. Operations on known numbers are constant-folded and add no node. To trace a user's
    /// function into a graph of its own, swap that graph in, `call`, and swap back.
    fn graph(&mut self) -> &mut Graph;

    /// The random number generator.
    /// There is one wherever the checker allows an `_rng` function, and every argument is then known.
    fn rng(&mut self) -> EvalResult<&mut Rng>;

    /// Calls a `Value::Function`.
    fn call(&mut self, function: &Value, arguments: &[Value]) -> EvalResult<Value>;

    /// Checks the memory limit. Call it before making a container that may be larger than the arguments.
    fn reserve(&mut self, elements: usize) -> EvalResult<()>;

    /// Counts work that is more than linear in the arguments, and stops at an interrupt or a limit.
    fn spend(&mut self, operations: usize) -> EvalResult<()>;

    /// Counts a new container against the limits on both memory and work.
    #[inline]
    fn make_room(&mut self, elements: usize) -> EvalResult<()> {
        self.reserve(elements)?;
        self.spend(elements / 4)
    }

    /// The value of `real` at the point being traced. If it depends on parameters, a guard is added: the trace is valid
    /// only while that value stays the same.
    fn decide(&mut self, real: Real) -> EvalResult<f64>;

    /// Rejects the point unless `holds` is nonzero. If `holds` depends on parameters, the check is added to the graph.
    /// `why` is called only for a check that is known to fail, when every value is known.
    fn require(&mut self, holds: Real, why: &dyn Fn() -> String) -> EvalResult<()>;
}
