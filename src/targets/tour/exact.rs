//! Exact draws of a tour of few cities, by the recursion of Held and Karp with sums in place of minima.

use std::sync::Arc;

use super::Tours;
use super::order::Tour;
use crate::random::Rng;
use crate::targets::categorical::{draw_from_logs, log_sum_exp};
use crate::targets::{DirectSampler, DirectSampling, ExactSampler};

const MOST_CITIES: usize = 17;

pub fn bytes(cities: usize) -> usize {
    if cities <= MOST_CITIES { (4 * cities) << cities } else { 0 }
}

/// For each set of cities still to visit and each city to leave from, the log of the sum of exp(−scale × length) over
/// the ways home. Bit k of a set stands for city k + 1, counted from 0.
struct Completions {
    tours: Arc<Tours>,
    logs: Vec<f64>,
}

fn members(set: usize, cities: usize) -> impl Iterator<Item = usize> + Clone {
    (1..cities).filter(move |city| set >> (city - 1) & 1 == 1)
}

fn without(set: usize, city: usize) -> usize {
    set ^ 1 << (city - 1)
}

impl Completions {
    fn new(tours: Arc<Tours>) -> Self {
        let cities = tours.cities;
        let mut completions = Self { logs: (0..cities).map(|city| -tours.scale * tours.leg(city, 0)).collect(), tours };
        let mut ways = Vec::new();
        for left in 1..1 << (cities - 1) {
            for from in 0..cities {
                ways.clear();
                if from == 0 || left >> (from - 1) & 1 == 0 {
                    ways.extend(completions.ways_on(left, from));
                }
                completions.logs.push(log_sum_exp(ways.iter().copied()));
            }
        }
        completions
    }

    /// The log weight of going to each city that is left.
    fn ways_on(&self, left: usize, from: usize) -> impl Iterator<Item = f64> {
        let tours = &*self.tours;
        let way = move |to: usize| self.logs[without(left, to) * tours.cities + to] - tours.scale * tours.leg(from, to);
        members(left, tours.cities).map(way)
    }
}

impl ExactSampler<Tours> for Completions {
    fn draw(&self, tour: &mut Tour, ways: &mut Vec<f64>, rng: &mut Rng) -> bool {
        let cities = self.tours.cities;
        let (mut order, mut left, mut city) = (vec![0], (1 << (cities - 1)) - 1, 0);
        while left != 0 {
            ways.clear();
            ways.extend(self.ways_on(left, city));
            city = members(left, cities).nth(draw_from_logs(ways, rng)).unwrap_or(left.ilog2() as usize + 1);
            order.push(city as u32);
            left = without(left, city);
        }
        let old = std::mem::replace(tour, Tour::new(order, &self.tours.distances));
        !old.visits().eq(tour.visits())
    }
}

impl DirectSampling for Tours {
    fn direct_sampler(self: Arc<Self>) -> Option<DirectSampler<Self>> {
        (self.cities <= MOST_CITIES).then(|| DirectSampler::Tabulated(Arc::new(Completions::new(self))))
    }
}
