//! Evaluates a model by running its program. That is slow, but right at every point, and it can say what went wrong.

use std::sync::Arc;

use super::CompiledModel;
use super::condition::violation;
use super::parameters::{clamped, known, known_integers};
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::lang::context::{EvalError, EvalResult};
use crate::lang::graph::Real;
use crate::lang::run::{Interpreter, Workspace};
use crate::random::Rng;

pub struct InterpretedModel {
    compiled: Arc<CompiledModel>,
    pub workspace: Workspace,
    pub integers: Vec<i64>,
    /// The first error other than a rejection. While it is set, every log density is −∞.
    pub fatal: Option<Fault>,
}

impl InterpretedModel {
    pub fn new(compiled: Arc<CompiledModel>, interrupt: &Interrupt) -> Self {
        let integers = compiled.model.integer_bounds.iter().map(|bounds| clamped(1, *bounds)).collect();
        Self { workspace: compiled.model.workspace(interrupt), integers, fatal: None, compiled }
    }

    pub fn log_density(&mut self, reals: &[f64]) -> f64 {
        if self.fatal.is_some() || !reals.iter().all(|real| real.is_finite()) {
            return f64::NEG_INFINITY;
        }
        let result = self.run(reals, CompiledModel::evaluate);
        self.or_minus_infinity(result)
    }

    /// Traces the control path of this one point, and sweeps its graph in reverse.
    pub fn gradient(&mut self, reals: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        // A trace does not stop at a check that fails, so the point is first tried with known numbers.
        let log_density = self.log_density(reals);
        if !log_density.is_finite() {
            return log_density;
        }
        let result = self.run(&[], |compiled, run, _, integers| {
            run.if_converts = false;
            let target = run.trace(|run| {
                let inputs: Vec<Real> = reals.iter().map(|real| run.graph.input(*real)).collect();
                compiled.evaluate(run, &inputs, integers)
            })?;
            run.graph.gradient(target, gradient);
            Ok(log_density.into())
        });
        self.or_minus_infinity(result)
    }

    pub fn observe(&mut self, reals: &[f64], rng: &mut Rng) -> Result<f64> {
        let mut run = Interpreter::new(self.compiled.unit(), &mut self.workspace);
        run.rng = Some(rng);
        let result = self.compiled.evaluate(&mut run, &known(reals), &known_integers(&self.integers));
        Ok(self.compiled.model.unless_rejected(result)?.map_or(f64::NAN, Real::number))
    }

    /// An objective has none.
    pub fn log_jacobian(&mut self, reals: &[f64]) -> f64 {
        if self.compiled.objective.is_some() {
            return 0.0;
        }
        let result = self.run(reals, |compiled, run, reals, integers| {
            compiled.model.constrain(run, reals, integers).map(|()| run.log_jacobian())
        });
        self.or_minus_infinity(result)
    }

    pub fn constraint_violation(&mut self, reals: &[f64]) -> f64 {
        let result = self.run(reals, |CompiledModel { model, .. }, run, reals, integers| match &model.condition {
            Some(condition) => model.constrain(run, reals, integers).map(|()| violation(run, condition)),
            None => Ok(0.0),
        });
        result.unwrap_or(1.0)
    }

    /// The first statement that rejects the point, or makes the log density infinite or NaN.
    pub fn explain(&mut self, reals: &[f64]) -> Option<Fault> {
        let result = self.run(reals, |compiled, run, reals, integers| {
            run.explains = true;
            compiled.evaluate(run, reals, integers)
        });
        result.err().map(EvalError::into_fault)
    }

    /// Runs `work` with every parameter known.
    fn run<T>(
        &mut self,
        reals: &[f64],
        work: impl FnOnce(&CompiledModel, &mut Interpreter, &[Real], &[Real]) -> EvalResult<T>,
    ) -> EvalResult<T> {
        let mut run = Interpreter::new(self.compiled.unit(), &mut self.workspace);
        work(&self.compiled, &mut run, &known(reals), &known_integers(&self.integers))
    }

    /// Any error gives −∞, and a fatal one is kept.
    fn or_minus_infinity(&mut self, result: EvalResult<Real>) -> f64 {
        result.map(Real::number).unwrap_or_else(|error| {
            if let EvalError::Fatal(fault) = error {
                self.fatal.get_or_insert(fault);
            }
            f64::NEG_INFINITY
        })
    }
}
