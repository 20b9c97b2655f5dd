//! Each city's candidate list: its nearest others. Short tours seldom use other legs, so moves try those first.

use super::distances::{Distances, Norm};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::linalg::Matrix;
use crate::targets::categorical::highest;

pub const COUNT: usize = 8;
/// How many candidates may be chosen for lying in different directions.
const DIRECTIONS: usize = 6;
/// Up to so many cities, each is compared with all others in the search for those.
const COMPARED_CITIES: usize = 4_000;

pub struct CandidateLists {
    /// Nearest first. With too few cities, the list repeats.
    lists: Vec<[u32; COUNT]>,
    /// The typical change in length of a local move: the mean spread of the distances to the nearest cities.
    pub usual_spread: f64,
    /// The same for the largest such changes, such as where to cross between clusters.
    pub wide_spread: f64,
}

/// The nearest cities so far, with their distances.
#[derive(Default)]
struct NearestCities(Vec<(f64, u32)>);

impl NearestCities {
    fn would_take(&self, distance: f64) -> bool {
        self.0.get(COUNT - 1).is_none_or(|(furthest, _)| distance < *furthest)
    }

    fn consider(&mut self, distance: f64, city: usize) {
        if self.would_take(distance) {
            self.0.truncate(COUNT - 1);
            self.0.insert(self.0.partition_point(|(known, _)| *known <= distance), (distance, city as u32));
        }
    }

    /// Takes all of `others`, in place of the furthest of the rest.
    fn admit(&mut self, others: Vec<(f64, u32)>) {
        self.0.retain(|(_, known)| others.iter().all(|(_, other)| other != known));
        self.0.truncate(COUNT - others.len());
        others.into_iter().for_each(|(distance, city)| self.consider(distance, city as usize));
    }

    fn spread(&self) -> f64 {
        self.0.last().zip(self.0.first()).map_or(0.0, |(furthest, nearest)| furthest.0 - nearest.0)
    }

    fn cities(&self) -> [u32; COUNT] {
        std::array::from_fn(|rank| self.0.get(rank % self.0.len().max(1)).map_or(0, |(_, city)| *city))
    }
}

impl CandidateLists {
    pub fn new(distances: &Distances, interrupt: &Interrupt) -> Result<Self> {
        let cities = distances.cities();
        let mut order: Vec<usize> = (0..cities).collect();
        let sweep =
            if let Distances::Points(points, norm) = distances { Some(sweep_keys(points, *norm)) } else { None };
        sweep.iter().for_each(|(keys, _)| order.sort_by(|&first, &second| keys[first].total_cmp(&keys[second])));
        let (mut lists, mut near_spreads, mut spreads) = (vec![[0; COUNT]; cities], Vec::new(), Vec::new());
        for (place, &city) in order.iter().enumerate() {
            interrupt.check()?;
            let least = |other: usize| sweep.as_ref().map_or(0.0, |(keys, norm)| norm.least(keys[other] - keys[city]));
            let mut nearest = NearestCities::default();
            for step in 1..cities {
                let sides = [place.checked_sub(step), Some(place + step)].map(|place| order.get(place?).copied());
                let reachable = sides.map(|other| other.filter(|&other| nearest.would_take(least(other))));
                if reachable == [None; 2] {
                    break;
                }
                reachable
                    .into_iter()
                    .flatten()
                    .for_each(|other| nearest.consider(distances.between(city, other), other));
            }
            near_spreads.push(nearest.spread());
            if cities <= COMPARED_CITIES {
                nearest.admit(in_all_directions(distances, city));
            }
            spreads.push(nearest.spread().powi(2));
            lists[city] = nearest.cities();
        }
        let wide_spread = trimmed_mean(spreads, 1e4).sqrt();
        Ok(Self { lists, usual_spread: trimmed_mean(near_spreads, 5.0).min(wide_spread), wide_spread })
    }

    #[inline]
    pub fn of(&self, city: usize) -> &[u32; COUNT] {
        &self.lists[city]
    }
}

/// The nearest city, then the nearest of those that are no nearer to an earlier one, and so on. These bridge the gaps
/// between clusters, inside which all the nearest cities of a city may lie.
fn in_all_directions(distances: &Distances, city: usize) -> Vec<(f64, u32)> {
    let others = (0..distances.cities()).filter(|&other| other != city);
    let mut open: Vec<(f64, u32)> = others.map(|other| (distances.between(city, other), other as u32)).collect();
    let take_nearest = || {
        let nearest =
            open.iter().copied().reduce(|nearest, other| if other.0 < nearest.0 { other } else { nearest })?;
        open.retain(|&(distance, other)| {
            other != nearest.1 && distance < distances.between(nearest.1 as usize, other as usize)
        });
        Some(nearest)
    };
    std::iter::from_fn(take_nearest).take(DIRECTIONS).collect()
}

/// The coordinate along which cities are spread most. In its order, a search for near ones can end early.
fn sweep_keys(points: &Matrix, norm: Norm) -> (Vec<f64>, Norm) {
    let along = |axis: usize| points.values[axis..].iter().step_by(points.columns).copied();
    let extent = |axis: usize| highest(along(axis)) + highest(along(axis).map(|value| -value));
    let axes = if norm == Norm::Geographical { 1 } else { points.columns };
    let widest = (0..axes).max_by(|&first, &second| extent(first).total_cmp(&extent(second))).unwrap_or(0);
    (along(widest).collect(), norm)
}

/// No value counts for more than `most` times the median: they are lone cities, or legs that are forbidden by a huge
/// distance.
fn trimmed_mean(mut values: Vec<f64>, most: f64) -> f64 {
    values.retain(|value| *value > 0.0);
    values.sort_by(f64::total_cmp);
    let median = values.get(values.len() / 2).copied().unwrap_or(0.0);
    values.iter().map(|value| value.min(most * median)).sum::<f64>() / values.len().max(1) as f64
}
