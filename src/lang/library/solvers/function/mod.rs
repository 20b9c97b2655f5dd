//! The user's function, as a solver evaluates it.
//!
//! Each control path of the function takes these steps:
//!
//! 1. `callback` runs the interpreter once, which leaves a graph.
//! 2. `path` rewrites that graph's jumps and kinks as switches that can be held.
//! 3. `Graph::tangents` adds the Jacobian.
//! 4. `compiled` splits off what is invariant in a solve, and compiles one tape of three sections.
//! 5. `runner` runs those sections.

mod callback;
mod compiled;
pub mod dependencies;
mod path;
mod runner;
mod switch;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use callback::Callback;
pub use compiled::CompiledPath;

pub use runner::PathRunner;
pub use switch::{REMAINDER, Switch, SwitchKind};

use crate::interrupt::Interrupt;
use crate::lang::context::{EvalError, EvalResult};
use crate::lang::graph::{Executor, Status};
use crate::limits;

/// Why a solve ended early.
pub enum SolveError {
    /// There is no solution at this point, for this reason.
    Failed(&'static str),
    /// The function took a control path that has not been traced.
    Untraced,
    /// Tracing a new control path failed.
    Halted(EvalError),
}

const REJECTED: SolveError = SolveError::Failed("the function rejected its arguments");

/// Traces and compiles the control path taken at some variables and parameters.
pub type Tracer<'a> = &'a dyn Fn(&[f64]) -> EvalResult<CompiledPath>;

/// The function during one solve. Each evaluation goes to the control path whose guards hold.
pub struct UserFunction<'a> {
    runners: &'a mut Vec<PathRunner>,
    /// The path of the last evaluation, which is tried first.
    current: usize,
    /// The path of the last `hold`.
    held: usize,
    is_holding: bool,
    pub parameters: &'a [f64],
    /// Present only while the program is traced, when a new path can still be added.
    tracer: Option<Tracer<'a>>,
    pub interrupt: &'a Interrupt,
}

impl<'a> UserFunction<'a> {
    pub fn new(
        runners: &'a mut Vec<PathRunner>,
        parameters: &'a [f64],
        tracer: Option<Tracer<'a>>,
        interrupt: &'a Interrupt,
    ) -> Self {
        runners.iter_mut().for_each(|runner| runner.set_parameters(parameters));
        Self { runners, current: 0, held: 0, is_holding: false, parameters, tracer, interrupt }
    }

    /// The values, and then the Jacobian by rows if it is wanted.
    #[inline]
    pub fn at(&mut self, scalars: &[f64], state: &[f64], with_jacobian: bool) -> Result<&[f64], SolveError> {
        if self.is_holding {
            return self.held_at(scalars, state, with_jacobian);
        }
        let status = match self.runners.get_mut(self.current).map(|runner| runner.run(scalars, state, with_jacobian)) {
            Some(Status::GuardFailed) | None => self.run_on_any_path(scalars, state, with_jacobian)?,
            Some(status) => status,
        };
        self.results(status, with_jacobian)
    }

    #[inline]
    fn results(&self, status: Status, with_jacobian: bool) -> Result<&[f64], SolveError> {
        if status == Status::Valid { Ok(self.runners[self.current].results(with_jacobian)) } else { Err(REJECTED) }
    }

    #[cold]
    fn run_on_any_path(&mut self, scalars: &[f64], state: &[f64], with_jacobian: bool) -> Result<Status, SolveError> {
        self.current = self.find_path(scalars, state)?;
        Ok(self.runners[self.current].run(scalars, state, with_jacobian))
    }

    /// A held branch may have no value beyond its condition, as with `y > 0 ? sqrt(y) : 0`. At such a point the
    /// switches follow their operands instead.
    #[inline]
    fn held_at(&mut self, scalars: &[f64], state: &[f64], with_jacobian: bool) -> Result<&[f64], SolveError> {
        if self.runner().try_finite(scalars, state, with_jacobian) {
            return Ok(self.runner().results(with_jacobian));
        }
        self.released_at(scalars, state, with_jacobian)
    }

    #[cold]
    fn released_at(&mut self, scalars: &[f64], state: &[f64], with_jacobian: bool) -> Result<&[f64], SolveError> {
        self.runner().set_holding(false);
        let status = self.run_on_any_path(scalars, state, with_jacobian)?;
        self.runner().set_holding(true);
        self.results(status, with_jacobian)
    }

    /// From now on, every switch stays on the side that it takes at this point.
    pub fn hold(&mut self, scalars: &[f64], state: &[f64]) -> Result<(), SolveError> {
        self.release();
        self.current = self.find_path(scalars, state)?;
        self.held = self.current;
        self.runner().hold();
        self.is_holding = !self.runner().path().switches.is_empty();
        Ok(())
    }

    pub fn release(&mut self) {
        if std::mem::take(&mut self.is_holding) {
            self.runner().set_holding(false);
        }
    }

    /// The runner of the path of the last `hold`.
    #[inline]
    pub fn runner(&mut self) -> &mut PathRunner {
        &mut self.runners[self.held]
    }

    #[inline]
    pub fn poll(&self) -> Result<(), SolveError> {
        if self.interrupt.is_raised() { Err(SolveError::Failed("it was interrupted")) } else { Ok(()) }
    }

    /// The path that is taken at this point, with its nodes computed. It is traced if it is new.
    fn find_path(&mut self, scalars: &[f64], state: &[f64]) -> Result<usize, SolveError> {
        let (count, current) = (self.runners.len(), self.current);
        for path in (0..count).map(|step| (current + step) % count) {
            self.runners[path].run_values(scalars, state);
            if self.runners[path].guards_hold() {
                return Ok(path);
            }
        }
        let trace = self.tracer.ok_or(SolveError::Untraced)?;
        let point = [scalars, state, self.parameters].concat();
        let compiled = trace(&point).map_err(SolveError::Halted)?;
        // Beyond the limits only the held path is kept. The others are traced again when they are met.
        if count >= limits::SOLVER_PATHS || count * compiled.size() > limits::SOLVER_SIZE {
            self.runners.swap(0, std::mem::take(&mut self.held));
            self.runners.truncate(1);
        }
        let mut runner = PathRunner::new(Arc::new(compiled), self.interrupt);
        let is_taken = runner.evaluate(&point, &mut []) != Status::GuardFailed;
        self.runners.push(runner);
        is_taken.then_some(self.runners.len() - 1).ok_or(SolveError::Failed("the function can't be evaluated here"))
    }
}
