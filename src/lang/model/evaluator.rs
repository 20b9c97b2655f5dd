//! One thread's evaluations of a model: by a tape where one holds, and otherwise by running the program.

use std::sync::Arc;

use super::changes::Anchor;
use super::generation::Generator;
use super::parameters::{clamped, known, known_integers, write};
use super::{CompiledModel, LoadedModel, shortfall};
use crate::fault::{Fault, Result, fault};
use crate::interrupt::Interrupt;
use crate::lang::context::{EvalError, EvalResult};
use crate::lang::graph::{Executor, Gradients, ManyPoints, Real, Status};
use crate::lang::run::{Interpreter, Workspace};
use crate::lang::tape::TapeEvaluator;
use crate::phrase::{figure, quoted};
use crate::random::Rng;

pub struct ModelEvaluator {
    pub(super) traced: Arc<CompiledModel>,
    pub(super) anchor: Anchor,
    pub(super) workspace: Workspace,
    runners: Vec<TapeEvaluator>,
    state: Option<TapeEvaluator>,
    pub(super) generator: Option<Generator>,
    pub(super) integers: Vec<i64>,
    /// Whether the runners have yet to learn of the integers.
    are_integers_new: bool,
    fatal: Option<Fault>,
}

impl ModelEvaluator {
    pub fn new(traced: Arc<CompiledModel>, interrupt: &Interrupt) -> Self {
        let runner = |tape: &Arc<_>| TapeEvaluator::new(Arc::clone(tape), interrupt);
        Self {
            workspace: traced.model.workspace(interrupt),
            runners: traced.tapes.iter().map(runner).collect(),
            generator: traced.generation.clone().map(|generation| Generator::new(generation, interrupt)),
            state: traced.state.as_ref().map(runner),
            integers: traced.model.integer_bounds.iter().map(|bounds| clamped(1, *bounds)).collect(),
            are_integers_new: true,
            fatal: None,
            anchor: Anchor::default(),
            traced,
        }
    }

    pub fn integers_mut(&mut self) -> &mut [i64] {
        self.are_integers_new = true;
        &mut self.integers
    }

    #[inline]
    fn share_integers(&mut self) {
        if std::mem::take(&mut self.are_integers_new) {
            self.runners.iter_mut().chain(&mut self.state).for_each(|runner| runner.set_integers(&self.integers));
        }
    }

    /// An error that is no mere rejection, since the last call.
    pub fn take_fatal(&mut self) -> Option<Fault> {
        self.fatal.take()
    }

    pub fn value(&mut self, reals: &[f64]) -> f64 {
        self.share_integers();
        self.runners.log_density(reals).unwrap_or_else(|| self.interpreted_log_density(reals))
    }

    pub fn gradient(&mut self, reals: &[f64], gradient: &mut [f64]) -> f64 {
        self.share_integers();
        let taped = self.runners.gradient(reals, gradient);
        taped.unwrap_or_else(|| self.interpreted_gradient(reals, gradient))
    }

    /// The values at points laid end to end.
    pub fn values(&mut self, points: &[f64], values: &mut [f64]) {
        self.share_integers();
        // Whether a guard fails at one point must not change how its neighbours are rounded.
        if self.state.is_some()
            && self.runners.first_mut().and_then(|runner| runner.log_densities(points, values)).is_some()
        {
            return;
        }
        let dimension = self.traced.model.dimension;
        for (at, value) in values.iter_mut().enumerate() {
            *value = self.value(&points[at * dimension..][..dimension]);
        }
    }

    /// Runs `work` with every parameter known.
    fn run<T>(
        &mut self,
        reals: &[f64],
        work: impl FnOnce(&CompiledModel, &mut Interpreter, &[Real], &[Real]) -> EvalResult<T>,
    ) -> EvalResult<T> {
        let mut run = Interpreter::new(self.traced.unit(), &mut self.workspace);
        work(&self.traced, &mut run, &known(reals), &known_integers(&self.integers))
    }

    fn settled(&mut self, outcome: EvalResult<Real>) -> f64 {
        outcome.map(Real::number).unwrap_or_else(|error| {
            if let EvalError::Fatal(fault) = error {
                self.fatal.get_or_insert(fault);
            }
            f64::NEG_INFINITY
        })
    }

    pub fn interpreted_log_density(&mut self, reals: &[f64]) -> f64 {
        if self.fatal.is_some() || !reals.iter().all(|real| real.is_finite()) {
            return f64::NEG_INFINITY;
        }
        let outcome = self.run(reals, CompiledModel::evaluate);
        self.settled(outcome)
    }

    /// A trace does not stop at a check that fails, so the point is first tried with known numbers.
    pub fn interpreted_gradient(&mut self, reals: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        let value = self.interpreted_log_density(reals);
        if !value.is_finite() {
            return value;
        }
        let outcome = self.run(&[], |traced, run, _, integers| {
            run.if_converts = false;
            let target = run.trace(|run| {
                let inputs: Vec<Real> = reals.iter().map(|real| run.graph.input(*real)).collect();
                traced.evaluate(run, &inputs, integers)
            })?;
            run.graph.gradient(target, gradient);
            Ok(value.into())
        });
        self.settled(outcome)
    }

    pub fn log_jacobian(&mut self, reals: &[f64]) -> f64 {
        if self.traced.objective.is_some() {
            return 0.0;
        }
        let outcome = self.run(reals, |traced, run, reals, integers| {
            traced.model.prepare(run, reals, integers).map(|()| run.log_jacobian())
        });
        self.settled(outcome)
    }

    /// How far `where` is from true.
    pub fn shortfall(&mut self, reals: &[f64]) -> f64 {
        let gap = self.run(reals, |CompiledModel { model, .. }, run, reals, integers| match &model.condition {
            Some(condition) => model.prepare(run, reals, integers).map(|()| shortfall(run, condition)),
            None => Ok(0.0),
        });
        gap.unwrap_or(1.0)
    }

    /// One observation of the objective: NaN if the program rejects the point.
    pub fn observe(&mut self, reals: &[f64], rng: &mut Rng) -> Result<f64> {
        self.share_integers();
        // A tape gives −∞ for a rejection too.
        if let Some(value) = self.runners.log_density(reals).filter(|value| value.is_finite()) {
            return Ok(value);
        }
        let mut run = Interpreter::new(self.traced.unit(), &mut self.workspace);
        run.rng = Some(rng);
        let outcome = self.traced.evaluate(&mut run, &known(reals), &known_integers(&self.integers));
        Ok(self.traced.model.unless_rejected(outcome)?.map_or(f64::NAN, Real::number))
    }

    /// Writes the variables. Without `rng`, generated quantities are left out. Those of a rejected run are NaN.
    pub fn record(&mut self, reals: &[f64], rng: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        self.share_integers();
        let model = &*self.traced.model;
        let (state, generated) = row.split_at_mut(model.layout.width() - model.generated.width());
        let is_taped = self.state.as_mut().is_some_and(|runner| runner.evaluate(reals, state) == Status::Valid);
        let rng = rng.filter(|_| !model.generated.block.statements.is_empty());
        if is_taped && rng.is_none() {
            return Ok(());
        }
        let mut run = Interpreter::new(model.unit(), &mut self.workspace);
        if !is_taped {
            model.prepare(&mut run, &known(reals), &known_integers(&self.integers)).map_err(EvalError::into_fault)?;
            write(&model.state(&mut run), state);
        }
        run.rng = rng;
        if run.rng.is_none()
            || self.generator.as_mut().is_some_and(|generator| generator.generate(&mut run, state, generated))
        {
            return Ok(());
        }
        if is_taped {
            model.restore_state(&mut run, &known(state));
        }
        match model.unless_rejected(model.generated.run(&mut run))? {
            Some(()) => write(&model.generated_elements(&mut run), generated),
            None => generated.fill(f64::NAN),
        }
        Ok(())
    }

    /// Why the value or its gradient is not finite at a point.
    pub fn explain(&mut self, reals: &[f64]) -> Option<Fault> {
        if !reals.iter().all(|real| real.is_finite()) {
            return Some(fault!("A value lies outside bounds that depend on other parameters."));
        }
        let outcome = self.run(reals, |traced, run, reals, integers| {
            run.explains = true;
            traced.evaluate(run, reals, integers)
        });
        outcome.err().map(EvalError::into_fault).or_else(|| self.explain_gradient(reals))
    }

    fn explain_gradient(&mut self, reals: &[f64]) -> Option<Fault> {
        let mut gradient = vec![0.0; reals.len()];
        self.gradient(reals, &mut gradient);
        let coordinate = gradient.iter().position(|derivative| !derivative.is_finite())?;
        let mut parameters =
            self.traced.model.parameters.iter().filter(|parameter| parameter.kind == super::ParameterKind::Real);
        let parameter = parameters.find(|parameter| parameter.coordinates.contains(&coordinate))?;
        let fault = fault!("The derivative by {} is {}.", quoted(parameter.name()), figure(gradient[coordinate]));
        Some(self.traced.unit().sources.locate(fault, parameter.declaration.location))
    }
}

impl LoadedModel {
    /// As in Stan, a rejection in generated quantities spoils one draw and not the job. The first reason is kept.
    fn unless_rejected<T>(&self, outcome: EvalResult<T>) -> Result<Option<T>> {
        match outcome {
            Ok(result) => Ok(Some(result)),
            Err(EvalError::Fatal(fault)) => Err(fault),
            Err(EvalError::Reject(fault)) => {
                self.rejection.get_or_init(|| fault.detail.clone());
                Ok(None)
            }
        }
    }
}
