//! Rank normalisation (Vehtari et al. 2021, equation 14, with Blom's offset of 3/8).

use std::f64::consts::{SQRT_2, TAU};

use super::order::SortedValues;

/// The normal scores of the ranks 1, 1.5, 2, … up to the middle one. The upper half mirrors them.
#[derive(Default)]
pub struct NormalScores(Vec<f64>);

impl NormalScores {
    /// Writes each value's score at its original index. Ties share the score of their mean rank.
    pub fn assign(&mut self, order: &SortedValues, scores: &mut Vec<f64>) {
        let count = order.values.len();
        if self.0.len() != count {
            self.tabulate(count);
        }
        scores.resize(count, 0.0);
        let mut first = 0;
        for run in order.values.chunk_by(|a, b| a == b) {
            let half_steps = 2 * first + run.len() - 1;
            let score = self.0.get(half_steps).copied().unwrap_or_else(|| -self.0[2 * count - 2 - half_steps]);
            order.indices[first..first + run.len()].iter().for_each(|index| scores[*index as usize] = score);
            first += run.len();
        }
    }

    /// Neighbouring quantiles lie so close that most follow from a series about an earlier one.
    fn tabulate(&mut self, count: usize) {
        self.0.resize(count, 0.0);
        let mut expansion = TaylorExpansion::at(0.0);
        for (half_steps, score) in self.0.iter_mut().enumerate().rev() {
            let probability = (half_steps as f64 / 2.0 + 0.625) / (count as f64 + 0.25);
            while expansion.distance(probability).abs() > TaylorExpansion::RADIUS {
                expansion = TaylorExpansion::at(expansion.quantile(probability));
            }
            *score = expansion.quantile(probability);
        }
    }
}

/// Taylor's series of the normal quantile function about the point `z`.
struct TaylorExpansion {
    probability: f64,
    derivative: f64,
    coefficients: [f64; 6],
}

impl TaylorExpansion {
    /// Within it, the series is right to about 1e-11.
    const RADIUS: f64 = 0.005;

    fn at(z: f64) -> Self {
        let square = z * z;
        Self {
            probability: libm::erfc(-z / SQRT_2) / 2.0,
            derivative: TAU.sqrt() * libm::exp(square / 2.0),
            coefficients: [
                z,
                1.0,
                z / 2.0,
                (1.0 + 2.0 * square) / 6.0,
                z * (7.0 + 6.0 * square) / 24.0,
                (7.0 + square * (46.0 + 24.0 * square)) / 120.0,
            ],
        }
    }

    fn distance(&self, probability: f64) -> f64 {
        (probability - self.probability) * self.derivative
    }

    fn quantile(&self, probability: f64) -> f64 {
        let distance = self.distance(probability);
        self.coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * distance + coefficient)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_invert_the_normal_distribution_function() {
        for count in [2, 9, 4000, 1_000_000] {
            let mut scores = NormalScores::default();
            scores.tabulate(count);
            for (half_steps, score) in scores.0.iter().enumerate().filter(|(at, _)| *at < 3000 || at % 97 == 0) {
                let probability = (half_steps as f64 / 2.0 + 0.625) / (count as f64 + 0.25);
                assert!(TaylorExpansion::at(*score).distance(probability).abs() < 1e-10, "{half_steps} of {count}");
            }
        }
    }
}
