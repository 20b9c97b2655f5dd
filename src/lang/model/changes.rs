//! The change in the log density when a few integers change.

use super::ModelEvaluator;
use crate::lang::graph::{Executor, IntegerChanges};
use crate::lang::tape::IncrementalEvaluator;

/// The point from which changes are tried.
#[derive(Default)]
pub struct Anchor {
    reals: Vec<f64>,
    /// Made at the first anchor, if the program has one course.
    pub(super) incremental: Option<IncrementalEvaluator>,
    /// The log density, where changes must be evaluated whole.
    pub(super) whole: Option<f64>,
}

impl ModelEvaluator {
    pub fn anchor(&mut self, reals: &[f64]) -> f64 {
        reals.clone_into(&mut self.anchor.reals);
        let incremental = self.traced.dependencies.as_ref().map(|dependencies| {
            self.anchor
                .incremental
                .get_or_insert_with(|| IncrementalEvaluator::new(dependencies.clone(), &self.workspace.interrupt))
        });
        self.anchor.whole = None;
        if let Some(value) = incremental.and_then(|incremental| {
            incremental.set_integers(&self.integers);
            incremental.log_density(reals)
        }) {
            return value;
        }
        let value = self.value(reals);
        *self.anchor.whole.insert(value)
    }

    #[inline]
    pub fn try_change(&mut self, change: &[(usize, i64)]) -> f64 {
        let incremental = self.anchor.incremental.as_mut().filter(|_| self.anchor.whole.is_none());
        incremental
            .and_then(|incremental| incremental.try_change(change))
            .unwrap_or_else(|| self.value_after(change) - self.anchor.whole.unwrap_or_else(|| self.value_after(&[])))
    }

    #[inline]
    pub fn commit(&mut self, change: &[(usize, i64)]) {
        self.assign(change);
        match &mut self.anchor.incremental {
            Some(incremental) if self.anchor.whole.is_none() => incremental.commit(change),
            _ => {
                self.anchor(&self.anchor.reals.clone());
            }
        }
    }

    fn assign(&mut self, change: &[(usize, i64)]) {
        let integers = self.integers_mut();
        change.iter().for_each(|(slot, integer)| integers[*slot] = *integer);
    }

    fn value_after(&mut self, change: &[(usize, i64)]) -> f64 {
        let before: Vec<_> = change.iter().map(|(slot, _)| (*slot, self.integers[*slot])).collect();
        self.assign(change);
        let value = self.value(&self.anchor.reals.clone());
        self.assign(&before);
        value
    }
}
