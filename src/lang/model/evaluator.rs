//! One thread's evaluations of a model: by the first tape whose guards hold, and otherwise by the interpreter.

use std::sync::Arc;

use super::CompiledModel;
use super::changes::BasePoint;
use super::generated::GeneratedEvaluator;
use super::interpreted::InterpretedModel;
use crate::fault::{Fault, Result, fault};
use crate::interrupt::Interrupt;
use crate::lang::graph::{Executor, Gradients, ManyPoints};
use crate::lang::tape::TapeEvaluator;
use crate::random::Rng;

pub struct ModelEvaluator {
    pub(super) compiled: Arc<CompiledModel>,
    /// Read them through [`Self::tapes`].
    tapes: Tapes,
    /// It holds the current integers.
    pub(super) interpreter: InterpretedModel,
    pub(super) generated: Option<GeneratedEvaluator>,
    pub(super) base: BasePoint,
}

pub(super) struct Tapes {
    /// The log density of each compiled control path.
    paths: Vec<TapeEvaluator>,
    pub constrained: Option<TapeEvaluator>,
    /// Integers change many times between two uses of the tapes, so they are copied late.
    has_stale_integers: bool,
}

impl ModelEvaluator {
    pub fn new(compiled: Arc<CompiledModel>, interrupt: &Interrupt) -> Self {
        let evaluator = |tape: &Arc<_>| TapeEvaluator::new(Arc::clone(tape), interrupt);
        let tapes = Tapes {
            paths: compiled.paths.iter().map(evaluator).collect(),
            constrained: compiled.constrained.as_ref().map(evaluator),
            has_stale_integers: true,
        };
        Self {
            tapes,
            interpreter: InterpretedModel::new(compiled.clone(), interrupt),
            generated: compiled.generated.clone().map(|tapes| GeneratedEvaluator::new(tapes, interrupt)),
            base: BasePoint::default(),
            compiled,
        }
    }

    pub fn integers_mut(&mut self) -> &mut [i64] {
        self.tapes.has_stale_integers = true;
        &mut self.interpreter.integers
    }

    /// The tapes, with the current integers.
    #[inline]
    pub(super) fn tapes(&mut self) -> &mut Tapes {
        if std::mem::take(&mut self.tapes.has_stale_integers) {
            self.tapes.paths.set_integers(&self.interpreter.integers);
            self.tapes.constrained.as_mut_slice().set_integers(&self.interpreter.integers);
        }
        &mut self.tapes
    }

    pub fn log_density(&mut self, reals: &[f64]) -> f64 {
        self.tapes().paths.log_density(reals).unwrap_or_else(|| self.interpreter.log_density(reals))
    }

    pub fn gradient(&mut self, reals: &[f64], gradient: &mut [f64]) -> f64 {
        self.tapes().paths.gradient(reals, gradient).unwrap_or_else(|| self.interpreter.gradient(reals, gradient))
    }

    /// The log densities of points that lie end to end.
    pub fn log_densities(&mut self, points: &[f64], log_densities: &mut [f64]) {
        // With several control paths, a guard that fails at one point would change how its neighbours are rounded.
        if self.compiled.is_density_with_one_path()
            && self.tapes().paths[0].log_densities(points, log_densities).is_some()
        {
            return;
        }
        let dimension = self.compiled.model.dimension;
        for (at, log_density) in log_densities.iter_mut().enumerate() {
            *log_density = self.log_density(&points[at * dimension..][..dimension]);
        }
    }

    /// One observation of the objective: NaN if the program rejects the point.
    pub fn observe(&mut self, reals: &[f64], rng: &mut Rng) -> Result<f64> {
        // A tape gives −∞ for a rejection too, which only the interpreter can tell from that value.
        let taped = self.tapes().paths.log_density(reals).filter(|value| value.is_finite());
        taped.map_or_else(|| self.interpreter.observe(reals, rng), Ok)
    }

    pub fn log_jacobian(&mut self, reals: &[f64]) -> f64 {
        self.interpreter.log_jacobian(reals)
    }

    /// How far `where` is from true.
    pub fn constraint_violation(&mut self, reals: &[f64]) -> f64 {
        self.interpreter.constraint_violation(reals)
    }

    /// The first error other than a rejection since the last call.
    pub fn take_fatal(&mut self) -> Option<Fault> {
        self.interpreter.fatal.take()
    }

    /// Why the log density or its gradient is not finite at a point.
    pub fn explain(&mut self, reals: &[f64]) -> Option<Fault> {
        if !reals.iter().all(|real| real.is_finite()) {
            return Some(fault!("A value lies outside bounds that depend on other parameters."));
        }
        self.interpreter.explain(reals).or_else(|| {
            let mut gradient = vec![0.0; reals.len()];
            self.gradient(reals, &mut gradient);
            self.compiled.explain_gradient(&gradient)
        })
    }
}
