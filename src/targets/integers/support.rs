//! The states that the declarations of a program's discrete parameters allow, and their neighbours.

use std::ops::{Deref, RangeInclusive};

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::random::Rng;
use crate::targets::{Assignment, Domain, IntegerGroup};

/// New values for distinct slots. Most changes are small, and need no allocation.
#[derive(Clone, Debug)]
pub enum IntegerChange {
    One([Assignment; 1]),
    Two([Assignment; 2]),
    Many(Vec<Assignment>),
}

impl IntegerChange {
    pub const NONE: Self = Self::Many(Vec::new());

    /// The slots from `first` on whose values differ between `old` and `new`.
    pub fn between(first: usize, old: &[i64], new: impl IntoIterator<Item = i64>) -> Self {
        let pairs = (first..).zip(new).zip(old);
        Self::Many(pairs.filter(|((_, new), old)| new != *old).map(|(assignment, _)| assignment).collect())
    }

    pub fn swap(values: &[i64], first: usize, second: usize) -> Self {
        match values[first] == values[second] {
            true => Self::NONE,
            false => Self::Two([(first, values[second]), (second, values[first])]),
        }
    }

    /// Makes the change, and becomes the one that undoes it.
    #[inline]
    pub fn exchange(&mut self, values: &mut [i64]) {
        let assignments = match self {
            Self::One(one) => one.as_mut_slice(),
            Self::Two(two) => two,
            Self::Many(many) => many,
        };
        assignments.iter_mut().for_each(|(slot, value)| std::mem::swap(value, &mut values[*slot]));
    }
}

impl Deref for IntegerChange {
    type Target = [Assignment];

    #[inline]
    fn deref(&self) -> &[Assignment] {
        match self {
            Self::One(one) => one,
            Self::Two(two) => two,
            Self::Many(many) => many,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct IntegerSupport {
    groups: Vec<IntegerGroup>,
    group_of: Vec<u32>,
    /// The cumulative number of neighbours, group by group.
    neighbours_through: Vec<usize>,
}

impl IntegerSupport {
    pub fn new(groups: &[IntegerGroup]) -> Self {
        let groups: Vec<IntegerGroup> = groups.iter().filter(|group| !group.slots.is_empty()).cloned().collect();
        let group_of = (0..).zip(&groups).flat_map(|(index, group)| group.slots.clone().map(move |_| index)).collect();
        let counts = groups.iter().map(|group| match (group.domain, group.slots.len()) {
            (Domain::Integer { .. }, size) => 2 * size,
            (Domain::Permutation, size) => size * (size - 1) / 2,
            (Domain::Allocation { .. }, size) => size * (size - 1),
        });
        let running_total = |total: &mut usize, count| {
            *total += count;
            Some(*total)
        };
        Self { neighbours_through: counts.scan(0, running_total).collect(), group_of, groups }
    }

    pub fn groups(&self) -> &[IntegerGroup] {
        &self.groups
    }

    /// The number of integers.
    pub fn size(&self) -> usize {
        self.group_of.len()
    }

    #[inline]
    pub fn group(&self, slot: usize) -> &IntegerGroup {
        &self.groups[self.group_of[slot] as usize]
    }

    /// The values that a slot may ever hold. A program's integers have 32 bits.
    #[inline]
    pub fn range(&self, slot: usize) -> RangeInclusive<i64> {
        let group = self.group(slot);
        match group.domain {
            Domain::Integer { lower, upper } => lower.unwrap_or(i32::MIN.into())..=upper.unwrap_or(i32::MAX.into()),
            Domain::Permutation => 1..=group.slots.len() as i64,
            Domain::Allocation { total } => 0..=total,
        }
    }

    pub fn is_bounded(&self) -> bool {
        self.groups.iter().all(|group| is_bounded(group.domain))
    }

    pub fn is_bounded_integer(&self, slot: usize) -> bool {
        matches!(self.group(slot).domain, Domain::Integer { lower: Some(_), upper: Some(_) })
    }

    pub fn has_one_state(&self) -> bool {
        self.groups.iter().all(|group| match group.domain {
            Domain::Integer { lower, upper } => lower.is_some() && lower == upper,
            Domain::Permutation => group.slots.len() == 1,
            Domain::Allocation { total } => group.slots.len() == 1 || total == 0,
        })
    }

    pub fn neighbours(&self) -> usize {
        self.neighbours_through.last().copied().unwrap_or(0)
    }

    /// One integer moved by 1, two entries swapped, or one unit moved. `None` if that leaves the bounds.
    pub fn neighbour(&self, values: &[i64], number: usize) -> Option<IntegerChange> {
        let index = self.neighbours_through.partition_point(|&through| through <= number);
        let number = number - index.checked_sub(1).map_or(0, |before| self.neighbours_through[before]);
        let IntegerGroup { domain, slots, .. } = &self.groups[index];
        if let Domain::Integer { .. } = domain {
            return self.shift(values, slots.start + number / 2, if number.is_multiple_of(2) { -1 } else { 1 });
        }
        // Pairs are listed by how far apart they are round a circle, so the first half holds each unordered pair once.
        let (first, offset) = (number % slots.len(), number / slots.len() + 1);
        let (first, second) = (slots.start + first, slots.start + (first + offset) % slots.len());
        match domain {
            Domain::Permutation => Some(IntegerChange::swap(values, first, second)),
            _ => self.shift_both(values, (first, -1), (second, 1)),
        }
    }

    #[inline]
    pub fn shift(&self, values: &[i64], slot: usize, by: i64) -> Option<IntegerChange> {
        Some(IntegerChange::One([self.shifted(values, (slot, by))?]))
    }

    /// `None` if the two slots are one.
    pub fn shift_both(&self, values: &[i64], first: (usize, i64), second: (usize, i64)) -> Option<IntegerChange> {
        (first.0 != second.0)
            .then_some(IntegerChange::Two([self.shifted(values, first)?, self.shifted(values, second)?]))
    }

    #[inline]
    fn shifted(&self, values: &[i64], (slot, by): (usize, i64)) -> Option<Assignment> {
        let value = values[slot].checked_add(by)?;
        self.range(slot).contains(&value).then_some((slot, value))
    }

    /// Uniform over all states.
    pub fn uniform(&self, values: &[i64], rng: &mut Rng) -> IntegerChange {
        let mut drawn = values.to_vec();
        self.groups.iter().for_each(|group| self.draw_uniform(group, &mut drawn, rng));
        IntegerChange::between(0, values, drawn)
    }

    pub fn draw_uniform(&self, group: &IntegerGroup, values: &mut [i64], rng: &mut Rng) {
        let values = &mut values[group.slots.clone()];
        match group.domain {
            Domain::Integer { .. } => values.fill_with(|| rng.random_range(self.range(group.slots.start))),
            Domain::Permutation => {
                values.iter_mut().zip(1..).for_each(|(value, entry)| *value = entry);
                values.shuffle(rng);
            }
            Domain::Allocation { total } => draw_allocation(total, values, rng),
        }
    }
}

pub fn is_bounded(domain: Domain) -> bool {
    !matches!(domain, Domain::Integer { lower: None, .. } | Domain::Integer { upper: None, .. })
}

/// Stars and bars: each choice of the bars' places among the units is one allocation.
fn draw_allocation(total: i64, boxes: &mut [i64], rng: &mut Rng) {
    let places = total as usize + boxes.len() - 1;
    let mut bars = rand::seq::index::sample(rng, places, boxes.len() - 1).into_vec();
    bars.sort_unstable();
    let mut start = 0;
    for (units, bar) in boxes.iter_mut().zip(bars.into_iter().chain([places])) {
        *units = (bar - start) as i64;
        start = bar + 1;
    }
}
