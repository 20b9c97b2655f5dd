//! Moves beyond the nearest neighbours. Each is as likely as its reverse, so none needs a Hastings correction.
//!
//! A move that would leave the bounds is `None`: it is rejected before the program sees it.

use std::collections::BTreeMap;
use std::ops::Range;

use super::support::{IntegerChange, IntegerSupport, is_bounded};
use crate::random::{Rng, index, uniform};
use crate::targets::Domain;

/// The usual limit of an unbounded integer's long step.
const UNBOUNDED_STEP: f64 = 4096.0;

impl IntegerSupport {
    /// A single move, or now and then a joint one. It leaves `values` as they were.
    pub fn any_move(&self, values: &mut [i64], rng: &mut Rng) -> Option<IntegerChange> {
        match uniform(rng) {
            chance if chance < 0.75 || self.size() == 1 => self.single(values, index(rng, self.size()), rng),
            _ => self.joint_move(values, rng),
        }
    }

    /// A move of several parts at once, for a constraint or a correlation that no single move can follow.
    ///
    /// A sequence of single moves may have any length, and only its end must be feasible. Single moves join all states
    /// of the support, so every feasible state can be proposed from every other.
    pub fn joint_move(&self, values: &mut [i64], rng: &mut Rng) -> Option<IntegerChange> {
        let first = index(rng, self.size());
        let group = self.group(first);
        let second = if uniform(rng) < 0.5 { other_slot(&group.slots, first, rng) } else { index(rng, self.size()) };
        let is_integer = |slot| matches!(self.group(slot).domain, Domain::Integer { .. });
        let chance = uniform(rng);
        if chance < 0.7 && first != second && is_integer(first) && is_integer(second) {
            let size = if uniform(rng) < 0.7 { 1 } else { self.long_step(first, rng) };
            let by = if chance < 0.3 { values[second] - values[first] } else { signed(size, rng) };
            return self.shift_both(values, (first, by), (second, if chance < 0.55 { -by } else { by }));
        }
        if chance > 1.0 - 0.1 / self.size() as f64 && self.is_bounded() {
            return Some(self.uniform(values, rng));
        }
        let length = 1 + (1.0 - uniform(rng)).powf(-0.8) as usize;
        self.compound(values, length.min(64 * self.size()), rng)
    }

    fn compound(&self, values: &mut [i64], length: usize, rng: &mut Rng) -> Option<IntegerChange> {
        let mut before = BTreeMap::new();
        for _ in 0..length {
            // Staying put in place of a move out of bounds is symmetric too.
            let mut change = self.single(values, index(rng, self.size()), rng).unwrap_or(IntegerChange::NONE);
            change.exchange(values);
            for &(slot, old) in change.iter() {
                before.entry(slot).or_insert(old);
            }
        }
        let mut change = IntegerChange::Many(before.into_iter().filter(|&(slot, old)| values[slot] != old).collect());
        change.exchange(values);
        Some(change)
    }

    /// A move of one integer, or inside its permutation or allocation. It is symmetric for each `slot`.
    fn single(&self, values: &[i64], slot: usize, rng: &mut Rng) -> Option<IntegerChange> {
        let (group, chance) = (self.group(slot), uniform(rng));
        match group.domain {
            Domain::Integer { lower: Some(lower), upper: Some(upper) } if upper - lower == 1 => {
                Some(IntegerChange::One([(slot, lower + upper - values[slot])]))
            }
            Domain::Integer { .. } => {
                let size = if chance < 0.6 { 1 } else { self.long_step(slot, rng) };
                self.shift(values, slot, signed(size, rng))
            }
            Domain::Permutation if chance < 0.55 => self.swap(values, slot, rng),
            Domain::Permutation => reorder(values, slot, &group.slots, rng),
            Domain::Allocation { .. } => {
                let other = other_slot(&group.slots, slot, rng);
                if chance < 0.1 {
                    return Some(IntegerChange::swap(values, slot, other));
                }
                let units = signed(if chance < 0.7 { 1 } else { self.long_step(slot, rng) }, rng);
                self.shift_both(values, (slot, units), (other, -units))
            }
        }
    }

    /// Swaps an entry of a permutation with any other, with one placed near it, or with one of a near value.
    pub fn swap(&self, values: &[i64], slot: usize, rng: &mut Rng) -> Option<IntegerChange> {
        let slots = &self.group(slot).slots;
        let other = match uniform(rng) {
            chance if chance < 0.5 => slots.start + index(rng, slots.len()),
            chance if chance < 0.85 => near_slot(slots, slot, rng)?,
            _ => {
                let wanted = values[slot] + signed(log_uniform(slots.len() as f64 / 2.0, rng), rng);
                slots.clone().find(|&other| values[other] == wanted)?
            }
        };
        Some(IntegerChange::swap(values, slot, other))
    }

    /// A distance on any scale that the slot's range has. For an unbounded slot the tail is heavy enough to cross any
    /// gap.
    pub fn long_step(&self, slot: usize, rng: &mut Rng) -> i64 {
        let width = (self.range(slot).end() - self.range(slot).start()) as f64;
        match is_bounded(self.group(slot).domain) {
            true => log_uniform(width, rng),
            false => log_uniform((UNBOUNDED_STEP / (1.0 - uniform(rng))).min(width), rng),
        }
    }
}

/// Reverses the segment from `slot` to another, or moves the entry at one end of it to the other end.
fn reorder(values: &[i64], slot: usize, slots: &Range<usize>, rng: &mut Rng) -> Option<IntegerChange> {
    let other = if uniform(rng) < 0.5 { slots.start + index(rng, slots.len()) } else { near_slot(slots, slot, rng)? };
    let first = slot.min(other);
    let old = &values[first..=slot.max(other)];
    let rotated = |by: usize| old[by..].iter().chain(&old[..by]).copied();
    Some(match index(rng, 4) {
        0 => IntegerChange::between(first, old, rotated(1)),
        1 => IntegerChange::between(first, old, rotated(old.len() - 1)),
        _ => IntegerChange::between(first, old, old.iter().rev().copied()),
    })
}

fn near_slot(slots: &Range<usize>, slot: usize, rng: &mut Rng) -> Option<usize> {
    let offset = signed(log_uniform(slots.len() as f64 / 2.0, rng), rng);
    slot.checked_add_signed(offset as isize).filter(|other| slots.contains(other))
}

/// Uniform among the other slots of a group, or `slot` itself if it is alone.
pub fn other_slot(slots: &Range<usize>, slot: usize, rng: &mut Rng) -> usize {
    match slots.len() {
        1 => slot,
        size => slots.start + (slot - slots.start + 1 + index(rng, size - 1)) % size,
    }
}

/// From 1 to `most`, uniform in its logarithm.
fn log_uniform(most: f64, rng: &mut Rng) -> i64 {
    (most + 1.0).powf(uniform(rng)) as i64
}

pub fn signed(size: i64, rng: &mut Rng) -> i64 {
    if index(rng, 2) == 0 { -size } else { size }
}
