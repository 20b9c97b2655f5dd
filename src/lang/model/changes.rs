//! The change in the log density when a few integers change.

use super::Evaluator;

/// The point from which changes are tried.
#[derive(Default)]
pub struct Anchor {
    reals: Vec<f64>,
    value: f64,
    touched: u64,
}

impl Evaluator {
    pub fn anchor(&mut self, reals: &[f64]) -> f64 {
        reals.clone_into(&mut self.anchor.reals);
        self.anchor.value = self.value(reals);
        self.anchor.value
    }

    pub fn try_change(&mut self, change: &[(usize, i64)]) -> f64 {
        let before: Vec<_> = change.iter().map(|(slot, _)| (*slot, self.integers()[*slot])).collect();
        let value = self.value_after(change);
        self.assign(&before);
        value - self.anchor.value
    }

    pub fn commit(&mut self, change: &[(usize, i64)]) {
        self.anchor.value = self.value_after(change);
    }

    pub fn touched(&self) -> u64 {
        self.anchor.touched
    }

    fn assign(&mut self, change: &[(usize, i64)]) {
        let integers = self.integers_mut();
        change.iter().for_each(|(slot, integer)| integers[*slot] = *integer);
    }

    fn value_after(&mut self, change: &[(usize, i64)]) -> f64 {
        self.assign(change);
        self.anchor.touched += self.traced.cost as u64;
        let reals = std::mem::take(&mut self.anchor.reals);
        let value = self.value(&reals);
        self.anchor.reals = reals;
        value
    }
}
