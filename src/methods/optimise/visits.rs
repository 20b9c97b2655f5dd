//! The visits and observations of each state, in bounded memory.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

/// Observations of a cost. One that is NaN counts as infinitely bad.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct RunningMean {
    pub count: u64,
    pub mean: f64,
    squares: f64,
}

impl RunningMean {
    #[inline]
    pub fn of(cost: f64) -> Self {
        Self { count: 1, mean: cost, squares: 0.0 }
    }

    #[inline]
    pub fn push(&mut self, cost: f64) {
        self.merge(Self::of(cost));
    }

    #[inline]
    pub fn merge(&mut self, other: Self) {
        let (gap, count) = (other.mean - self.mean, self.count + other.count);
        if self.count == 0 {
            *self = other;
        } else if gap.is_finite() {
            let share = other.count as f64 / count as f64;
            self.squares += other.squares + gap * gap * share * self.count as f64;
            self.mean += gap * share;
        } else {
            self.mean = worst_if_nan(self.mean + other.mean);
        }
        self.count = count;
    }

    pub fn standard_error(&self) -> Option<f64> {
        let count = self.count as f64;
        Some((self.squares / (count * (count - 1.0))).sqrt()).filter(|error| error.is_finite() && self.mean.is_finite())
    }
}

#[inline]
pub fn worst_if_nan(cost: f64) -> f64 {
    if cost.is_nan() { f64::INFINITY } else { cost }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VisitRecord<State> {
    pub state: State,
    pub visits: u64,
    pub costs: RunningMean,
}

/// The states that were visited, by their fingerprints.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Visits<State>(IndexMap<u64, VisitRecord<State>, FxBuildHasher>);

impl<State: Clone> Visits<State> {
    pub fn new() -> Self {
        Self(IndexMap::default())
    }

    pub fn get(&self, key: u64) -> Option<&VisitRecord<State>> {
        self.0.get(&key)
    }

    pub fn get_mut(&mut self, key: u64) -> Option<&mut VisitRecord<State>> {
        self.0.get_mut(&key)
    }

    /// Adds a state that is not yet there. A full table first drops all but the most visited and the most promising.
    pub fn admit(&mut self, key: u64, state: &State, capacity: usize) -> &mut VisitRecord<State> {
        if self.0.len() >= capacity && !self.0.contains_key(&key) {
            let leaders = [self.most_visited(capacity / 4), self.most_promising(capacity / 4)].concat();
            let leaders: rustc_hash::FxHashSet<u64> = leaders.into_iter().collect();
            self.0.retain(|key, _| leaders.contains(key));
        }
        self.0.entry(key).or_insert_with(|| VisitRecord {
            state: state.clone(),
            visits: 0,
            costs: RunningMean::default(),
        })
    }

    pub fn absorb(&mut self, other: &Self) {
        for (&key, record) in &other.0 {
            let own = self.admit(key, &record.state, usize::MAX);
            own.visits += record.visits;
            own.costs.merge(record.costs);
        }
    }

    pub fn most_visited(&self, count: usize) -> Vec<u64> {
        self.least(count, |record| -(record.visits as f64))
    }

    /// By running mean, with a margin for its error: among many states seen once, some will have been lucky.
    pub fn most_promising(&self, count: usize) -> Vec<u64> {
        let finite = self.0.values().map(|record| record.costs).filter(|costs| costs.standard_error().is_some());
        let (squares, freedom) =
            finite.fold((0.0, 1.0), |sums, costs| (sums.0 + costs.squares, sums.1 + costs.count as f64 - 1.0));
        let margin = (2.0 * (1.0 + self.0.len() as f64).ln() * squares / freedom).sqrt();
        self.least(count, |record| record.costs.mean + margin / (record.costs.count as f64).sqrt())
    }

    /// States of infinite cost are left out. Ties go to the state seen first.
    fn least(&self, count: usize, score: impl Fn(&VisitRecord<State>) -> f64) -> Vec<u64> {
        let sound = self.0.iter().enumerate().filter(|(_, (_, record))| record.costs.mean < f64::INFINITY);
        let mut ranked: Vec<(f64, usize, u64)> = sound.map(|(age, (&key, record))| (score(record), age, key)).collect();
        let order = |first: &(f64, usize, u64), second: &(f64, usize, u64)| {
            first.0.total_cmp(&second.0).then(first.1.cmp(&second.1))
        };
        if count < ranked.len() {
            ranked.select_nth_unstable_by(count, order);
            ranked.truncate(count);
        }
        ranked.sort_by(order);
        ranked.into_iter().map(|(_, _, key)| key).collect()
    }
}

/// Mixes words into a fingerprint, with the finaliser of SplitMix64.
pub fn fingerprint(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0, |hash: u64, word| {
        let mixed = (hash ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_table_keeps_its_leaders() {
        let mut table = Visits::new();
        for key in 0..10_000 {
            let record = table.admit(key, &key, 64);
            record.visits = if key == 17 { 50 } else { 1 };
            record.costs.push(if key == 29 { -1.0 } else { worst_if_nan(if key == 3 { f64::NAN } else { 0.0 }) });
            assert!(table.0.len() <= 64);
        }
        assert_eq!((table.most_visited(1), table.most_promising(1)), (vec![17], vec![29]));
    }

    #[test]
    fn running_means_merge_as_if_observed_together() {
        let (mut first, mut second) = (RunningMean::default(), RunningMean::default());
        [1.0, 2.0].into_iter().for_each(|cost| first.push(cost));
        [3.0, 4.0, 10.0].into_iter().for_each(|cost| second.push(cost));
        first.merge(second);
        assert!(first.count == 5 && (first.mean - 4.0).abs() < 1e-14);
        assert!((first.standard_error().unwrap() - 2.5_f64.sqrt()).abs() < 1e-14);
    }
}
