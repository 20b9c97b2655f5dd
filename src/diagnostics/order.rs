//! Draws in rising order. This one sort gives a variable's quantiles, ranks and folded ranks.

const DIGIT_BITS: usize = 11;
const BUCKETS: usize = 1 << DIGIT_BITS;

/// Values in rising order, each with its index before the sort.
#[derive(Default)]
pub struct SortedValues {
    pub values: Vec<f64>,
    pub indices: Vec<u32>,
}

/// Buffers of the sort. An item has a key in its upper 32 bits and an index in its lower 32.
#[derive(Default)]
pub struct RadixSorter {
    items: Vec<u64>,
    spare: Vec<u64>,
}

impl RadixSorter {
    /// A radix sort on each value's rough position between `least` and `most`. Values that share a position
    /// are then compared, so heavy tails cost time but are still sorted exactly. No value may be NaN.
    pub fn sort(&mut self, values: &[f64], (least, most): (f64, f64), is_whole: bool, order: &mut SortedValues) {
        let digits = match values.len() {
            _ if is_whole && most - least < BUCKETS as f64 => 1,
            ..100_000 => 2,
            _ => 3,
        };
        let scale = ((1_u64 << (digits * DIGIT_BITS).min(32)) - 1) as f64 / (most - least);
        let item = |(value, index): (&f64, u64)| u64::from(((value - least) * scale) as u32) << 32 | index;
        self.items.clear();
        self.items.extend(values.iter().zip(0..values.len() as u64).map(item));
        // A range too small or too large for a scale leaves the keys unordered in their low digits.
        if !scale.is_normal() {
            self.items.iter_mut().for_each(|item| *item &= u64::from(u32::MAX));
        }
        (0..digits).for_each(|digit| self.sort_by_digit(32 + digit * DIGIT_BITS));
        order.indices.clear();
        order.indices.extend(self.items.iter().map(|item| *item as u32));
        order.values.clear();
        order.values.extend(order.indices.iter().map(|index| values[*index as usize]));
        self.sort_equal_keys(values, order);
    }

    fn sort_by_digit(&mut self, shift: usize) {
        let digit = |item: u64| (item >> shift) as usize % BUCKETS;
        let mut next = [0_u32; BUCKETS];
        self.items.iter().for_each(|item| next[digit(*item)] += 1);
        next.iter_mut().fold(0, |start, slot| start + std::mem::replace(slot, start));
        self.spare.resize(self.items.len(), 0);
        for item in &self.items {
            let slot = &mut next[digit(*item)];
            self.spare[*slot as usize] = *item;
            *slot += 1;
        }
        std::mem::swap(&mut self.items, &mut self.spare);
    }

    fn sort_equal_keys(&self, values: &[f64], order: &mut SortedValues) {
        let mut done = 0;
        while let Some(offset) = order.values[done..].windows(2).position(|pair| pair[0] > pair[1]) {
            let at = done + offset;
            let has_same_key = |item: &&u64| **item >> 32 == self.items[at] >> 32;
            let start = at - self.items[..at].iter().rev().take_while(has_same_key).count();
            done = at + self.items[at..].iter().take_while(has_same_key).count();
            let indices = &mut order.indices[start..done];
            indices.sort_unstable_by(|a, b| values[*a as usize].total_cmp(&values[*b as usize]));
            order.values[start..done].iter_mut().zip(indices).for_each(|(slot, index)| *slot = values[*index as usize]);
        }
    }
}

impl SortedValues {
    /// Drops the values whose index is `count` or more.
    pub fn keep_indices_below(&mut self, count: usize) {
        if self.indices.len() > count {
            let mut indices = self.indices.iter();
            self.values.retain(|_| indices.next().is_some_and(|index| (*index as usize) < count));
            self.indices.retain(|index| (*index as usize) < count);
        }
    }

    /// The order of the distances from `centre`: the two sides are in order already, and need only be merged.
    pub fn fold(&self, centre: f64, folded: &mut Self) {
        let count = self.values.len();
        folded.values.resize(count, 0.0);
        folded.indices.resize(count, 0);
        let (mut low, mut high) = (0, count.wrapping_sub(1));
        for (value, index) in folded.values.iter_mut().zip(&mut folded.indices).rev() {
            let takes_low = centre - self.values[low] > self.values[high] - centre;
            let farthest = std::hint::select_unpredictable(takes_low, low, high);
            (*value, *index) = ((self.values[farthest] - centre).abs(), self.indices[farthest]);
            (low, high) = (low + usize::from(takes_low), high.wrapping_sub(usize::from(!takes_low)));
        }
    }
}

/// R's default quantile (type 7) of `count` values, of which `nth` gives the n-th smallest.
pub fn quantile(count: usize, nth: impl Fn(usize) -> f64, probability: f64) -> f64 {
    let position = 1.0 + (count - 1) as f64 * probability;
    let (below, above, weight) = (nth(position as usize - 1), nth(position.ceil() as usize - 1), position.fract());
    if below == above { below } else { (1.0 - weight) * below + weight * above }
}
