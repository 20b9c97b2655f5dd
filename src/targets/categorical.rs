//! Draws of an index in proportion to its weight.

use crate::random::{Rng, uniform};

/// For many draws from the same weights.
#[derive(Clone, Debug)]
pub struct Categorical {
    cumulative: Vec<f64>,
}

impl Categorical {
    /// The weights are finite and not negative, and one is positive.
    pub fn new(weights: impl IntoIterator<Item = f64>) -> Self {
        let mut sum = 0.0;
        let add = |weight| {
            sum += weight;
            sum
        };
        Self { cumulative: weights.into_iter().map(add).collect() }
    }

    pub fn from_logs(logs: &[f64]) -> Self {
        let highest = highest(logs.iter().copied());
        Self::new(logs.iter().map(|log| (log - highest).exp()))
    }

    pub fn total(&self) -> f64 {
        self.cumulative.last().copied().unwrap_or(0.0)
    }

    /// It never gives an index of weight zero.
    #[inline]
    pub fn draw(&self, rng: &mut Rng) -> usize {
        let threshold = (1.0 - uniform(rng)) * self.total();
        self.cumulative.partition_point(|&sum| sum < threshold)
    }
}

pub fn highest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

/// One draw from weights, one of which is positive. It never gives an index of weight zero.
#[inline]
pub fn draw_once(weights: impl Iterator<Item = f64> + Clone, rng: &mut Rng) -> usize {
    let threshold = (1.0 - uniform(rng)) * weights.clone().fold(0.0, |sum, weight| sum + weight);
    let mut sum = 0.0;
    let is_below = |weight: &f64| {
        sum += weight;
        sum < threshold
    };
    weights.take_while(is_below).count()
}

/// One draw from log weights, one of which is finite. It overwrites them.
pub fn draw_from_logs(logs: &mut [f64], rng: &mut Rng) -> usize {
    let highest = highest(logs.iter().copied());
    logs.iter_mut().for_each(|log| *log = (*log - highest).exp());
    draw_once(logs.iter().copied(), rng)
}

pub fn log_sum_exp(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    match highest(logs.clone()) {
        f64::NEG_INFINITY => f64::NEG_INFINITY,
        highest => highest + logs.map(|log| (log - highest).exp()).sum::<f64>().ln(),
    }
}

/// True with the probability that has these log odds.
#[inline]
pub fn bernoulli_logit(log_odds: f64, rng: &mut Rng) -> bool {
    (1.0 - uniform(rng)) * (1.0 + (-log_odds).exp()) <= 1.0
}
