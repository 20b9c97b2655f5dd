//! A program's density along one chain's moves.

use super::Position;
use crate::fault::Fault;
use crate::targets::{Assignment, JointEvaluator};

/// An evaluator that follows one chain, so that a move costs only the terms that it touches.
pub struct IncrementalDensity {
    evaluator: Box<dyn JointEvaluator>,
    /// The integers that the evaluator holds.
    held: Vec<i64>,
    is_anchored: bool,
}

impl IncrementalDensity {
    pub fn new(evaluator: Box<dyn JointEvaluator>) -> Self {
        Self { evaluator, held: Vec::new(), is_anchored: false }
    }

    /// The evaluator, holding these integers. It costs a comparison of them all.
    pub fn given(&mut self, integers: &[i64]) -> &mut dyn JointEvaluator {
        if self.held != integers {
            self.held = integers.to_vec();
            self.evaluator.set_integers(integers);
            self.is_anchored = false;
        }
        &mut *self.evaluator
    }

    /// The integers of `position`, for a proposal to work on. It must leave them as they were.
    #[inline]
    pub fn integers_at(&mut self, position: &Position) -> &mut [i64] {
        self.anchor(position);
        &mut self.held
    }

    /// To be called when the reals have moved.
    pub fn invalidate(&mut self) {
        self.is_anchored = false;
    }

    /// The change in log density. `position` must be where the changes committed so far have led.
    #[inline]
    pub fn try_change(&mut self, position: &Position, change: &[Assignment]) -> f64 {
        self.anchor(position);
        // An infinite density is as unusable as NaN.
        Some(self.evaluator.try_change(change)).filter(|change| *change < f64::INFINITY).unwrap_or(f64::NEG_INFINITY)
    }

    /// To be called before `position` takes the change.
    #[inline]
    pub fn commit(&mut self, position: &Position, change: &[Assignment]) {
        self.anchor(position);
        self.evaluator.commit(change);
        change.iter().for_each(|&(slot, value)| self.held[slot] = value);
    }

    #[inline]
    pub fn take_fatal(&mut self) -> Option<Fault> {
        self.evaluator.take_fatal()
    }

    #[inline]
    fn anchor(&mut self, position: &Position) {
        if !self.is_anchored {
            self.given(&position.integers).anchor(&position.reals);
            self.is_anchored = true;
        }
    }
}
