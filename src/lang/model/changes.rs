//! The change in a model's log density when a few integers change: incrementally where the guards of the dependency
//! set hold, and otherwise as a difference of full evaluations.

use super::ModelEvaluator;
use crate::lang::graph::{Executor, IntegerChanges};
use crate::lang::tape::IncrementalEvaluator;

/// The point that changes are tried from.
#[derive(Default)]
pub struct BasePoint {
    reals: Vec<f64>,
    /// Made at first use, if the model has a dependency set.
    evaluator: Option<IncrementalEvaluator>,
    /// The log density by a full evaluation, if there is no incremental one at this point.
    full_log_density: Option<f64>,
}

impl BasePoint {
    #[inline]
    pub(super) fn incremental(&mut self) -> Option<&mut IncrementalEvaluator> {
        self.evaluator.as_mut().filter(|_| self.full_log_density.is_none())
    }
}

impl ModelEvaluator {
    /// Makes these reals and the current integers the base point, and returns its log density.
    pub fn set_base_point(&mut self, reals: &[f64]) -> f64 {
        reals.clone_into(&mut self.base.reals);
        self.base.full_log_density = None;
        self.start_incremental(reals).unwrap_or_else(|| {
            let log_density = self.log_density(reals);
            *self.base.full_log_density.insert(log_density)
        })
    }

    /// The log density after the change minus that at the base point.
    #[inline]
    pub fn try_change(&mut self, change: &[(usize, i64)]) -> f64 {
        self.base.incremental().and_then(|incremental| incremental.try_change(change)).unwrap_or_else(|| {
            self.log_density_after(change) - self.base.full_log_density.unwrap_or_else(|| self.log_density_after(&[]))
        })
    }

    /// Changes both the base point and the current integers.
    #[inline]
    pub fn commit(&mut self, change: &[(usize, i64)]) {
        self.assign(change);
        match self.base.incremental() {
            Some(incremental) => incremental.commit(change),
            None => _ = self.set_base_point(&self.base.reals.clone()),
        }
    }

    fn start_incremental(&mut self, reals: &[f64]) -> Option<f64> {
        let (dependencies, interrupt) = (self.compiled.dependencies.as_ref()?, &self.interpreter.workspace.interrupt);
        let evaluator =
            self.base.evaluator.get_or_insert_with(|| IncrementalEvaluator::new(dependencies.clone(), interrupt));
        evaluator.set_integers(&self.interpreter.integers);
        evaluator.log_density(reals)
    }

    fn log_density_after(&mut self, change: &[(usize, i64)]) -> f64 {
        let undo: Vec<_> = change.iter().map(|(slot, _)| (*slot, self.interpreter.integers[*slot])).collect();
        self.assign(change);
        let log_density = self.log_density(&self.base.reals.clone());
        self.assign(&undo);
        log_density
    }

    fn assign(&mut self, change: &[(usize, i64)]) {
        let integers = self.integers_mut();
        change.iter().for_each(|(slot, integer)| integers[*slot] = *integer);
    }
}
