//! The two kinds of conditions that a graph carries.
//!
//! A check belongs to the model: where it fails, the density is zero. A guard belongs to the trace: where it fails, the
//! program takes another control path, and this graph says nothing about it.

use super::{Graph, Real, Status};

#[derive(Clone, Copy, Debug)]
pub struct Check {
    pub holds: Real,
    /// Chosen by the caller, to tell which check failed.
    pub tag: u32,
}

/// Holds while `real` has this value.
#[derive(Clone, Copy, Debug)]
pub struct Guard {
    pub real: Real,
    pub value: f64,
    /// Only the accuracy of some later nodes depends on it.
    is_for_accuracy: bool,
}

impl Guard {
    /// Whether a guard of the value `expected` holds where its node has the value `found`.
    #[inline]
    pub fn matches(found: f64, expected: f64) -> bool {
        found == expected || (found.is_nan() && expected.is_nan())
    }
}

impl Graph {
    /// Adds a check: the density is zero wherever `holds` is false. The compiler may drop a check that only overflow
    /// or underflow can break.
    #[inline]
    pub fn require(&mut self, holds: Real, tag: u32) {
        let is_known_true = holds.known().is_some_and(|truth| truth != 0.0);
        if !is_known_true && self.checks.last().is_none_or(|last| last.holds != holds) && self.has_room() {
            self.checks.push(Check { holds, tag });
        }
    }

    /// The value at the point being traced, with a guard that it stays so.
    #[inline]
    pub fn decide(&mut self, real: Real) -> f64 {
        let value = self.value(real);
        if !real.is_known() && self.has_room() {
            self.guards.push(Guard { real, value, is_for_accuracy: false });
        }
        value
    }

    /// Adds a guard that `holds` is true, even if it is not at the point being traced.
    pub fn assume(&mut self, holds: Real) {
        let real = self.not_equal(holds, 0.0);
        if !real.is(1.0) && self.has_room() {
            self.guards.push(Guard { real, value: 1.0, is_for_accuracy: false });
        }
    }

    /// Whether a rare condition holds at the point being traced. If so, the caller takes a slow formula that is right
    /// everywhere. If not, it takes a fast one, under a guard that the condition stays false.
    pub fn may_hold(&mut self, condition: Real) -> bool {
        let holds = self.value(condition) != 0.0;
        if !holds && !condition.is_known() && !self.avoids_guards && self.has_room() {
            self.guards.push(Guard { real: condition, value: 0.0, is_for_accuracy: true });
        }
        holds
    }

    /// Drops the guards of `may_hold` that were traced after all of `outputs`, and so protect none of them.
    pub fn drop_later_guards(&mut self, outputs: &[Real]) {
        let last = outputs.iter().filter_map(|output| output.node()).max();
        self.guards.retain(|guard| !guard.is_for_accuracy || guard.real.node() < last);
    }

    pub fn checks(&self) -> &[Check] {
        &self.checks
    }

    pub fn guards(&self) -> &[Guard] {
        &self.guards
    }

    /// The tag of the first check that fails at the point being traced.
    pub fn violation(&self) -> Option<u32> {
        self.failed_check(&self.values).map(|check| check.tag)
    }

    fn failed_check(&self, values: &[f64]) -> Option<&Check> {
        self.checks.iter().find(|check| check.holds.value_in(values) == 0.0)
    }

    /// The outcome of the conditions at the point where the nodes have these `values`.
    pub(super) fn status_at(&self, values: &[f64]) -> Status {
        let holds = |guard: &Guard| Guard::matches(guard.real.value_in(values), guard.value);
        Status::new(self.guards.iter().all(holds), self.failed_check(values).is_none())
    }
}
