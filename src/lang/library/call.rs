//! One call of a built-in function: its arguments, the graph it adds to, and the errors that name it.

use std::cell::{RefCell, RefMut};
use std::fmt::Display;
use std::sync::Arc;

use super::registry::BuiltinEntry;
use super::var::Var;
use crate::fault::fault;
use crate::lang::context::{Context, EvalError, EvalResult};
use crate::lang::graph::{Graph, Operation, Real};
use crate::lang::value::Value;
use crate::phrase::figure;
use crate::random::Rng;

pub type Call<'c> = &'c CallFrame<'c>;

/// The context is in a `RefCell` so that every [`Var`] can reach it.
/// No method keeps it borrowed while it computes with `Var`s.
pub struct CallFrame<'c> {
    entry: &'static BuiltinEntry,
    pub arguments: &'c [Value],
    context: RefCell<&'c mut dyn Context>,
}

impl<'c> CallFrame<'c> {
    #[inline]
    pub fn new(entry: &'static BuiltinEntry, context: &'c mut dyn Context, arguments: &'c [Value]) -> Self {
        Self { entry, arguments, context: RefCell::new(context) }
    }

    #[inline]
    pub fn context(&self) -> RefMut<'_, &'c mut dyn Context> {
        self.context.borrow_mut()
    }

    #[inline]
    pub fn graph(&self) -> RefMut<'_, Graph> {
        RefMut::map(self.context(), |context| context.graph())
    }

    #[inline]
    pub fn with_rng<T>(&self, draw: impl FnOnce(&mut Rng) -> T) -> EvalResult<T> {
        Ok(draw(self.context().rng()?))
    }

    #[inline]
    pub fn var(&'c self, real: impl Into<Real>) -> Var<'c> {
        Var { real: real.into(), call: self }
    }

    #[inline]
    pub fn scalar(&'c self, argument: usize) -> Var<'c> {
        self.var(self.arguments[argument].scalar())
    }

    #[inline]
    pub fn elements(&self, argument: usize) -> &'c [Real] {
        self.arguments[argument].elements()
    }

    #[inline]
    pub fn shape(&self, argument: usize) -> &'c [usize] {
        self.arguments[argument].shape()
    }

    /// An element of a list, or the argument itself if it is a scalar.
    #[inline]
    pub fn broadcast(&'c self, argument: usize, at: usize) -> Var<'c> {
        self.var(match &self.arguments[argument] {
            Value::Scalar(scalar) => *scalar,
            container => container.elements()[at],
        })
    }

    /// The value of an argument that is needed while tracing, such as a size or an index. See [`Context::decide`].
    pub fn decided(&self, argument: usize) -> EvalResult<f64> {
        self.context().decide(self.arguments[argument].scalar())
    }

    pub fn size(&self, argument: usize) -> EvalResult<usize> {
        match self.decided(argument)? {
            size if size >= 0.0 => Ok(size as usize),
            size => Err(self.error(format_args!(
                "{} is {}, but a size can't be negative",
                self.name(argument),
                figure(size)
            ))),
        }
    }

    /// Checks that a result of this shape may be made, and gives its number of elements.
    pub fn reserve(&self, shape: &[usize]) -> EvalResult<usize> {
        // An empty container's other extents are still looped over.
        let bound = shape.iter().fold(1_usize, |size, extent| size.saturating_mul(*extent.max(&1)));
        self.context().reserve(bound)?;
        Ok(shape.iter().product())
    }

    /// Accounts for work of the order of the product of `extents`.
    pub fn spend(&self, extents: &[usize]) -> EvalResult<()> {
        self.context().spend(extents.iter().fold(1, |work, extent| work.saturating_mul(*extent)))
    }

    /// Lets a long loop be interrupted.
    #[inline]
    pub fn poll(&self, step: usize) -> EvalResult<()> {
        const STEPS: usize = 64;
        if step % STEPS == STEPS - 1 { self.context().spend(STEPS) } else { Ok(()) }
    }

    pub fn name(&self, argument: usize) -> String {
        format!("`{}`", self.entry.signature.arguments().nth(argument).unwrap_or_default().1)
    }

    /// A fatal error: the program is wrong at every point.
    #[cold]
    pub fn error(&self, why: impl Display) -> EvalError {
        EvalError::Fatal(fault!("{}: {why}.", self.entry.name))
    }

    /// A rejection: the density is zero at this point.
    #[cold]
    pub fn rejection(&self, why: impl Display) -> EvalError {
        EvalError::Reject(fault!("{}: {why}.", self.entry.name))
    }

    #[inline]
    pub fn require(&self, holds: impl Into<Real>, why: impl Fn() -> String) -> EvalResult<()> {
        let holds = holds.into();
        if holds.is(1.0) {
            Ok(())
        } else {
            self.context().require(holds, &|| format!("{}: {}.", self.entry.name, why()))
        }
    }

    /// Fails unless two extents, which `what` names, are equal.
    #[inline]
    pub fn agree(&self, what: &str, first: usize, second: usize) -> EvalResult<()> {
        if first == second {
            Ok(())
        } else {
            Err(self.error(format_args!("{what} must be equal, but are {first} and {second}")))
        }
    }

    /// The common shape of the arguments that are not scalars. It is an error if they differ.
    #[inline]
    pub fn shared_shape(&self, arguments: impl IntoIterator<Item = usize>) -> EvalResult<&'c [usize]> {
        let mut containers = arguments.into_iter().filter(|argument| !self.shape(*argument).is_empty());
        let Some(first) = containers.next() else { return Ok(&[]) };
        match containers.find(|other| self.shape(*other) != self.shape(first)) {
            None => Ok(self.shape(first)),
            Some(other) => Err(self.mismatch(first, other)),
        }
    }

    #[cold]
    pub fn mismatch(&self, first: usize, second: usize) -> EvalError {
        let sized = |argument: usize| {
            let extents: Vec<String> = self.shape(argument).iter().map(usize::to_string).collect();
            format!("{} has size {}", self.name(argument), extents.join(" × "))
        };
        self.error(format_args!("the sizes must match, but {} and {}", sized(first), sized(second)))
    }

    pub fn sum(&'c self, terms: &[Real]) -> Var<'c> {
        self.var(self.graph().sum(terms))
    }

    pub fn dot(&'c self, left: &[Real], right: &[Real]) -> Var<'c> {
        self.var(self.graph().dot(left, right))
    }

    pub fn log_sum_exp(&'c self, terms: &[Real]) -> Var<'c> {
        self.var(self.graph().log_sum_exp(terms))
    }

    pub fn map(&'c self, reals: &[Real], function: impl Fn(Var<'c>) -> Var<'c>) -> Vec<Real> {
        reals.iter().map(|real| function(self.var(*real)).real).collect()
    }

    pub fn zip(&'c self, left: &[Real], right: &[Real], function: impl Fn(Var<'c>, Var<'c>) -> Var<'c>) -> Vec<Real> {
        left.iter().zip(right).map(|(left, right)| function(self.var(*left), self.var(*right)).real).collect()
    }

    pub fn operate(&self, operation: Arc<dyn Operation>, inputs: &[Real]) -> EvalResult<Vec<Real>> {
        self.reserve(&[operation.outputs()])?;
        self.spend(&[operation.cost()])?;
        Ok(self.graph().operate(operation, inputs))
    }
}
