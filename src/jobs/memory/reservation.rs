//! Memory that is counted against the budget for as long as a value lives.

use super::budget::{Budget, MemoryUse, Usage};

/// A part of the budget, released when it is dropped.
pub struct Reservation {
    budget: Budget,
    kind: MemoryUse,
    bytes: usize,
}

impl Reservation {
    /// `bytes` are counted in `budget` already.
    pub(super) fn new(budget: Budget, kind: MemoryUse, bytes: usize) -> Self {
        Self { budget, kind, bytes }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The account that it is charged to.
    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    /// Changes the amount, whether or not it fits.
    pub fn set(&mut self, bytes: usize) {
        self.budget.record_change(&mut self.budget.locked(), self.kind, self.bytes, bytes);
        self.bytes = bytes;
    }

    pub fn into_use(self, kind: MemoryUse) -> Self {
        self.budget.charge_as(kind, self.bytes)
    }

    /// Changes the amount if `fits` accepts the usage that would follow, and returns that usage if not.
    pub fn set_if(&mut self, bytes: usize, fits: impl FnOnce(&Usage) -> bool) -> Result<(), Usage> {
        let mut usage = self.budget.locked();
        let before = *usage;
        self.budget.record_change(&mut usage, self.kind, self.bytes, bytes);
        if fits(&usage) {
            self.bytes = bytes;
            return Ok(());
        }
        let refused = *usage;
        self.budget.record_change(&mut usage, self.kind, bytes, self.bytes);
        *usage = before;
        Err(refused)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.set(0);
    }
}
