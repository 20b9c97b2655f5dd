//! One tour, in which a segment is reversed in time in proportion to the shorter of it and the rest.

use serde::{Deserialize, Serialize};

use super::distances::Distances;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tour {
    order: Vec<u32>,
    /// Where each city is in `order`.
    places: Vec<u32>,
    /// Whether the tour runs through `order` backwards.
    is_flipped: bool,
    /// A running sum of changes.
    pub length: f64,
}

impl Tour {
    pub fn new(order: Vec<u32>, distances: &Distances) -> Self {
        let mut places = vec![0; order.len()];
        (0..).zip(&order).for_each(|(place, &city)| places[city as usize] = place);
        let mut tour = Self { order, places, is_flipped: false, length: 0.0 };
        tour.length = tour.measure(distances);
        tour
    }

    /// The cities from the first on.
    pub fn visits(&self) -> impl Iterator<Item = usize> {
        (0..self.order.len()).map(|steps| self.after(0, steps))
    }

    /// The length, summed afresh.
    pub fn measure(&self, distances: &Distances) -> f64 {
        (0..self.order.len()).map(|city| distances.between(city, self.next(city, true))).sum()
    }

    /// `place` is below twice the number of cities.
    #[inline(always)]
    fn wrap(&self, place: usize) -> usize {
        place.min(place.wrapping_sub(self.order.len()))
    }

    /// The city so many steps on, which are no more than the cities.
    #[inline(always)]
    pub fn after(&self, city: usize, steps: usize) -> usize {
        let shift = if self.is_flipped { self.order.len() - steps } else { steps };
        self.order[self.wrap(self.places[city] as usize + shift)] as usize
    }

    /// The next city, or the one before if not `is_forward`.
    #[inline(always)]
    pub fn next(&self, city: usize, is_forward: bool) -> usize {
        let shift = std::hint::select_unpredictable(is_forward == self.is_flipped, self.order.len() - 1, 1);
        self.order[self.wrap(self.places[city] as usize + shift)] as usize
    }

    /// The steps from one city to another, forwards or backwards.
    #[inline(always)]
    pub fn steps(&self, from: usize, to: usize, is_forward: bool) -> usize {
        let (from, to) = (self.places[from] as usize, self.places[to] as usize);
        let (from, to) = std::hint::select_unpredictable(is_forward == self.is_flipped, (to, from), (from, to));
        self.wrap(to + self.order.len() - from)
    }

    /// Reverses the segment from `first` on to `last`.
    pub fn reverse(&mut self, first: usize, last: usize) {
        let (cities, mut count) = (self.order.len(), self.steps(first, last, true) + 1);
        let mut low = self.places[if self.is_flipped { last } else { first }] as usize;
        if 2 * count > cities {
            (low, count) = (self.wrap(low + count), cities - count);
            self.is_flipped ^= true;
        }
        for offset in 0..count / 2 {
            let (left, right) = (self.wrap(low + offset), self.wrap(low + count - 1 - offset));
            self.order.swap(left, right);
            self.places[self.order[left] as usize] = left as u32;
            self.places[self.order[right] as usize] = right as u32;
        }
    }
}
