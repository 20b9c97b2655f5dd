//! Exact draws of a tour of few cities, by the recursion of Held and Karp with sums in place of minima.

use super::Tours;
use crate::random::Rng;
use crate::targets::categorical::{draw_from_logs, log_sum_exp};

pub const MOST_CITIES: usize = 17;

pub fn bytes(cities: usize) -> usize {
    if cities <= MOST_CITIES { (4 * cities) << cities } else { 0 }
}

/// For each set of cities still to visit and each city to leave from, the log of the sum of exp(−scale × length) over
/// the ways home. Bit k of a set stands for city k + 1, counted from 0.
pub struct Completions {
    logs: Vec<f64>,
}

fn members(set: usize, tours: &Tours) -> impl Iterator<Item = usize> + Clone {
    (1..tours.cities).filter(move |city| set >> (city - 1) & 1 == 1)
}

fn without(set: usize, city: usize) -> usize {
    set ^ 1 << (city - 1)
}

impl Completions {
    pub fn new(tours: &Tours) -> Self {
        let mut completions = Self { logs: (0..tours.cities).map(|city| -tours.scale * tours.leg(city, 0)).collect() };
        let mut ways = Vec::new();
        for left in 1..1 << (tours.cities - 1) {
            for from in 0..tours.cities {
                ways.clear();
                if from == 0 || left >> (from - 1) & 1 == 0 {
                    ways.extend(completions.ways_on(tours, left, from));
                }
                completions.logs.push(log_sum_exp(ways.iter().copied()));
            }
        }
        completions
    }

    /// The log weight of going to each city that is left.
    fn ways_on(&self, tours: &Tours, left: usize, from: usize) -> impl Iterator<Item = f64> {
        let way = move |to: usize| self.logs[without(left, to) * tours.cities + to] - tours.scale * tours.leg(from, to);
        members(left, tours).map(way)
    }

    pub fn draw(&self, tours: &Tours, ways: &mut Vec<f64>, rng: &mut Rng) -> Vec<u32> {
        let (mut order, mut left, mut city) = (vec![0], (1 << (tours.cities - 1)) - 1, 0);
        while left != 0 {
            ways.clear();
            ways.extend(self.ways_on(tours, left, city));
            city = members(left, tours).nth(draw_from_logs(ways, rng)).unwrap_or(left.ilog2() as usize + 1);
            order.push(city as u32);
            left = without(left, city);
        }
        order
    }
}
