//! A program's density along one chain's moves.

use super::Position;
use crate::fault::Fault;
use crate::targets::{Assignment, JointEvaluator};

/// An evaluator that follows one chain, so that a move costs only the terms that it touches.
pub struct IncrementalDensity {
    evaluator: Box<dyn JointEvaluator>,
    /// The integers that the evaluator holds.
    held: Vec<i64>,
    has_base_point: bool,
}

impl IncrementalDensity {
    pub fn new(evaluator: Box<dyn JointEvaluator>) -> Self {
        Self { evaluator, held: Vec::new(), has_base_point: false }
    }

    /// The evaluator, holding these integers. It costs a comparison of them all.
    pub fn given(&mut self, integers: &[i64]) -> &mut dyn JointEvaluator {
        if self.held != integers {
            self.held = integers.to_vec();
            self.evaluator.set_integers(integers);
            self.has_base_point = false;
        }
        &mut *self.evaluator
    }

    /// The integers of `position`, for a proposal to work on. It must leave them as they were.
    #[inline]
    pub fn integers_at(&mut self, position: &Position) -> &mut [i64] {
        self.ensure_base_point(position);
        &mut self.held
    }

    /// To be called when the reals have moved.
    pub fn invalidate(&mut self) {
        self.has_base_point = false;
    }

    /// The change in log density. `position` must be where the changes committed so far have led.
    #[inline]
    pub fn try_change(&mut self, position: &Position, change: &[Assignment]) -> f64 {
        self.ensure_base_point(position);
        // An infinite density is as unusable as NaN.
        Some(self.evaluator.try_change(change)).filter(|change| *change < f64::INFINITY).unwrap_or(f64::NEG_INFINITY)
    }

    /// To be called before `position` takes the change.
    #[inline]
    pub fn commit(&mut self, position: &Position, change: &[Assignment]) {
        self.ensure_base_point(position);
        self.evaluator.commit(change);
        change.iter().for_each(|&(slot, value)| self.held[slot] = value);
    }

    #[inline]
    pub fn take_fatal(&mut self) -> Option<Fault> {
        self.evaluator.take_fatal()
    }

    #[inline]
    fn ensure_base_point(&mut self, position: &Position) {
        if !self.has_base_point {
            self.given(&position.integers).set_base_point(&position.reals);
            self.has_base_point = true;
        }
    }
}
