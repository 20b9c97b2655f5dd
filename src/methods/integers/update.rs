//! Updates of a program's integers that keep their distribution given the reals.

use std::ops::RangeInclusive;

use crate::interrupt::Interrupt;
use crate::limits;
use crate::methods::{Iteration, Step, accept};
use crate::random::{Rng, normal, uniform};
use crate::targets::Domain;
use crate::targets::integers::{IncrementalDensity, IntegerChange, IntegerSupport, Position, other_slot, signed};

/// The default method always draws from a conditional distribution with at most this many values.
const FEW_VALUES: f64 = 12.0;
/// It draws from a longer one now and then, at this many evaluations per sweep on average.
const ENUMERATION_BUDGET: f64 = 6.0;
/// Tuned steps per update. A long step follows them.
const WALK_STEPS: usize = 3;
const TARGET_ACCEPTANCE: f64 = 0.35;

/// The states that differ from the current one in one integer, or in how two boxes of an allocation share their units.
struct CoordinateLine {
    slot: usize,
    /// The other box, and what the two hold together.
    partner: Option<(usize, i64)>,
    values: RangeInclusive<i64>,
}

impl CoordinateLine {
    #[inline]
    fn at(&self, value: i64) -> IntegerChange {
        match self.partner {
            None => IntegerChange::One([(self.slot, value)]),
            Some((other, units)) => IntegerChange::Two([(self.slot, value), (other, units - value)]),
        }
    }
}

pub struct IntegerUpdater<'a> {
    pub support: &'a IntegerSupport,
    pub position: &'a mut Position,
    /// The usual length of each slot's steps, tuned in warm-up.
    pub scales: &'a mut [f32],
    pub density: &'a mut IncrementalDensity,
    pub weights: &'a mut Vec<f64>,
    pub interrupt: &'a Interrupt,
    pub rng: &'a mut Rng,
    pub at: Iteration,
    /// Gathers the evaluations, and whether anything moved.
    pub step: &'a mut Step,
}

impl IntegerUpdater<'_> {
    /// The update of `gibbs`: an exact conditional draw wherever the values can be listed.
    pub fn redraw(&mut self, slot: usize) {
        let Some(line) = self.line(slot) else {
            let other = other_slot(&self.support.group(slot).slots, slot, self.rng);
            let swap = IntegerChange::swap(&self.position.integers, slot, other);
            if !swap.is_empty() && uniform(self.rng) * (1.0 + (-self.evaluate(&swap)).exp()) < 1.0 {
                self.take(swap);
            }
            return;
        };
        match line.values.end() - line.values.start() < limits::CONDITIONAL_VALUES {
            true => self.enumerate(&line),
            false => self.walk(&line),
        }
    }

    /// The default method's update, whose cost does not grow with the range.
    pub fn redraw_or_walk(&mut self, slot: usize) {
        let Some(line) = self.line(slot) else {
            let swap = self.support.swap(&self.position.integers, slot, self.rng);
            self.propose(swap);
            return;
        };
        let count = (line.values.end() - line.values.start() + 1) as f64;
        let can_list = count <= limits::CONDITIONAL_VALUES as f64;
        if count <= FEW_VALUES || (can_list && uniform(self.rng) * count < ENUMERATION_BUDGET) {
            self.enumerate(&line);
        } else {
            self.walk(&line);
        }
    }

    /// A Metropolis move of several integers at once.
    pub fn joint_move(&mut self) {
        let change = self.support.joint_move(&mut self.position.integers, self.rng);
        self.propose(change);
    }

    /// `None` for an entry of a permutation.
    fn line(&mut self, slot: usize) -> Option<CoordinateLine> {
        let (group, values) = (self.support.group(slot), &self.position.integers);
        match group.domain {
            Domain::Integer { .. } => Some(CoordinateLine { slot, partner: None, values: self.support.range(slot) }),
            Domain::Allocation { .. } if group.slots.len() > 1 => {
                let other = other_slot(&group.slots, slot, self.rng);
                let units = values[slot] + values[other];
                Some(CoordinateLine { slot, partner: Some((other, units)), values: 0..=units })
            }
            _ => None,
        }
    }

    fn enumerate(&mut self, line: &CoordinateLine) {
        let current = self.position.integers[line.slot];
        self.weights.clear();
        for value in line.values.clone().take_while(|_| !self.interrupt.is_raised()) {
            let log_weight = if value == current { 0.0 } else { self.evaluate(&line.at(value)) };
            self.weights.push(log_weight);
        }
        let (highest, mut total) = (self.weights.iter().copied().fold(0.0, f64::max), 0.0);
        for weight in self.weights.iter_mut() {
            total += if *weight == highest { 1.0 } else { (*weight - highest).exp() };
            *weight = total;
        }
        let threshold = total * uniform(self.rng);
        let drawn = self.weights.iter().position(|&through| through > threshold);
        if let Some(value) = drawn.map(|offset| line.values.start() + offset as i64).filter(|value| *value != current) {
            self.take(line.at(value));
        }
    }

    fn walk(&mut self, line: &CoordinateLine) {
        for _ in 0..WALK_STEPS {
            let scale = f64::from(self.scales[line.slot]);
            let distance = scale * normal(self.rng);
            let is_accepted = self.shift(line, (distance + distance.signum()) as i64);
            if self.at.is_warmup() {
                let rate = if 2 * self.at.index < self.at.warmup { 1.0 } else { 0.1 };
                let factor = (rate * (f64::from(is_accepted) - TARGET_ACCEPTANCE)).exp();
                self.scales[line.slot] = (scale * factor).clamp(0.3, 1e9) as f32;
            }
        }
        let long_step = signed(self.support.long_step(line.slot, self.rng), self.rng);
        self.shift(line, long_step);
    }

    fn shift(&mut self, line: &CoordinateLine, by: i64) -> bool {
        let value = self.position.integers[line.slot] + by;
        self.propose(line.values.contains(&value).then(|| line.at(value)))
    }

    fn propose(&mut self, change: Option<IntegerChange>) -> bool {
        let moves = |change: &IntegerChange| change.iter().any(|&(slot, value)| self.position.integers[slot] != value);
        let Some(change) = change.filter(moves) else { return false };
        let is_accepted = accept(self.evaluate(&change), self.rng);
        if is_accepted {
            self.take(change);
        }
        is_accepted
    }

    #[inline]
    fn evaluate(&mut self, change: &IntegerChange) -> f64 {
        self.step.evaluations = self.step.evaluations.saturating_add(1);
        self.density.try_change(self.position, change)
    }

    #[inline]
    fn take(&mut self, mut change: IntegerChange) {
        self.density.commit(self.position, &change);
        change.exchange(&mut self.position.integers);
        self.step.moved = true;
    }
}
