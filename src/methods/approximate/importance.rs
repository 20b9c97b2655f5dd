//! An importance sample of a target p, which judges Student-t proposals q of the same mean and shape.

use super::bfgs::Bfgs;
use super::{FreeParameters, Squeeze, Student, Trial};
use crate::fault::Result;
use crate::linalg::{Matrix, add_scaled, dot};
use crate::methods::continuous::{Point, finite_or_impossible};
use crate::methods::default::policy::ProposalPolicy;
use crate::random::normal;

/// A point in the standard coordinates of the sample's distribution.
struct SamplePoint {
    white: Vec<f64>,
    squared_radius: f64,
    log_density: f64,
}

pub struct ImportanceSample<'a> {
    distribution: Student,
    /// The sample, followed by the points that were placed in the tails.
    points: Vec<SamplePoint>,
    /// Of the sample; they sum to 1, or are all 0.
    weights: Vec<f64>,
    /// The estimate of the target's log normalising constant.
    log_mass: f64,
    squeeze: Option<&'a Squeeze>,
    policy: &'a ProposalPolicy,
}

/// A proposal that is `scale` times as wide as the sample's distribution.
pub struct Candidate {
    pub proposal: Student,
    scale: f64,
    /// The mean of p/q under the target.
    pub mean_ratio: f64,
    /// Whether p/q is within the policy's limit at every known point.
    pub is_bounded: bool,
}

impl<'a> ImportanceSample<'a> {
    pub fn draw(
        distribution: Student,
        squeeze: Option<&'a Squeeze>,
        policy: &'a ProposalPolicy,
        trial: &mut Trial,
    ) -> Result<Self> {
        let size = |(fixed, per_coordinate): (usize, usize)| fixed + per_coordinate * distribution.dimension();
        let affordable = (policy.sample_cost / trial.gradient_cost) as usize;
        let count = affordable.clamp(size(policy.least_sample), size(policy.most_sample)).next_multiple_of(8);
        let mut position = vec![0.0; distribution.dimension()];
        let mut whites = Vec::with_capacity(count);
        // In antithetic pairs, which halves the noise of the mean.
        for _ in 0..count / 2 {
            distribution.draw(&mut position, &mut trial.rng);
            let white = distribution.whiten(&position);
            whites.extend([white.iter().map(|value| -value).collect(), white]);
        }
        let mut sample = Self { distribution, points: Vec::new(), weights: Vec::new(), log_mass: 0.0, squeeze, policy };
        sample.evaluate_at(whites, trial)?;
        let log_weights: Vec<f64> = sample
            .points
            .iter()
            .map(|point| point.log_density - sample.distribution.log_density(point.squared_radius))
            .collect();
        let highest = log_weights.iter().copied().fold(f64::MIN, f64::max);
        let total = log_weights.iter().map(|weight| (weight - highest).exp()).sum::<f64>().max(1.0);
        sample.weights = log_weights.iter().map(|weight| (weight - highest).exp() / total).collect();
        sample.log_mass = highest + (total / count as f64).ln();
        Ok(sample)
    }

    fn evaluate_at(&mut self, whites: Vec<Vec<f64>>, trial: &mut Trial) -> Result<()> {
        let mut log_densities = vec![0.0; whites.len()];
        for (whites, log_densities) in whites.chunks(16).zip(log_densities.chunks_mut(16)) {
            trial.interrupt.check()?;
            let positions: Vec<f64> = whites.iter().flat_map(|white| self.distribution.unwhiten(white)).collect();
            match self.squeeze {
                Some(squeeze) => squeeze.estimate(&positions, log_densities, &mut *trial.density),
                None => trial.density.log_densities(&positions, log_densities),
            }
        }
        // No chain need visit these points, so an error there only counts as zero density.
        trial.density.take_fatal();
        let point = |(white, log_density): (Vec<f64>, f64)| SamplePoint {
            squared_radius: dot(&white, &white),
            log_density: finite_or_impossible(log_density),
            white,
        };
        self.points.extend(whites.into_iter().zip(log_densities).map(point));
        Ok(())
    }

    pub fn effective_share(&self) -> f64 {
        self.effective_count() / self.weights.len() as f64
    }

    fn effective_count(&self) -> f64 {
        let squares = dot(&self.weights, &self.weights);
        if squares > 0.0 { squares.recip() } else { 0.0 }
    }

    fn log_ratio(&self, point: &SamplePoint, proposal: &Student, scale: f64) -> f64 {
        point.log_density - self.log_mass - proposal.log_density(point.squared_radius / (scale * scale))
    }

    /// The width and tails with the least mean ratio, among those whose ratio stays bounded if there are any.
    pub fn best_candidate(&self, free: FreeParameters) -> Candidate {
        let judge = |scale: f64, df: f64| {
            let proposal = self.distribution.rescaled(scale, df);
            let log_ratios: Vec<f64> =
                self.points.iter().map(|point| self.log_ratio(point, &proposal, scale)).collect();
            let mean_ratio: f64 =
                self.weights.iter().zip(&log_ratios).map(|(weight, log_ratio)| weight * log_ratio.exp()).sum();
            let is_bounded =
                mean_ratio > 0.0 && log_ratios.iter().all(|log_ratio| *log_ratio <= self.policy.largest_ratio.ln());
            Candidate {
                proposal,
                scale,
                mean_ratio: if mean_ratio > 0.0 { mean_ratio } else { f64::INFINITY },
                is_bounded,
            }
        };
        let dfs = free.fixed_df.as_ref().map_or(self.policy.dfs, std::slice::from_ref);
        let scales = if free.scale_matrix { self.policy.scales } else { &[1.0] };
        let candidates =
            dfs.iter().flat_map(|&df| scales.iter().map(move |&scale| (scale, df))).map(|(scale, df)| judge(scale, df));
        // With no bounded one, the heaviest tails do the least harm.
        let rank = |candidate: &Candidate| {
            if candidate.is_bounded {
                (0.0, candidate.mean_ratio)
            } else {
                (candidate.proposal.df, candidate.mean_ratio)
            }
        };
        let order =
            |a: &Candidate, b: &Candidate| rank(a).0.total_cmp(&rank(b).0).then(rank(a).1.total_cmp(&rank(b).1));
        candidates.min_by(order).unwrap_or_else(|| judge(1.0, self.policy.sample_df))
    }

    /// A distribution with the target's estimated moments. The same estimate for a standard normal target is a control
    /// variate, which cancels most of the noise when the target is nearly normal.
    pub fn moments(&self) -> Option<Student> {
        let dimension = self.distribution.dimension();
        let sample = &self.points[..self.weights.len()];
        let normal = self.distribution.rescaled(1.0, f64::INFINITY);
        let control: Vec<f64> = sample
            .iter()
            .map(|point| {
                (normal.log_density(point.squared_radius) - self.distribution.log_density(point.squared_radius)).exp()
            })
            .collect();
        let control_total: f64 = control.iter().sum();
        let (mut mean, mut covariance) = (vec![0.0; dimension], Matrix::identity(dimension));
        // Few effective points can only nudge the shape.
        let trust = self.effective_count() / (self.effective_count() + 2.0 * dimension as f64);
        for ((point, weight), control) in sample.iter().zip(&self.weights).zip(&control) {
            let excess = trust * (weight - control / control_total);
            add_scaled(&mut mean, excess, &point.white);
            (0..dimension).for_each(|i| add_scaled(covariance.row_mut(i), excess * point.white[i], &point.white));
        }
        (0..dimension).for_each(|i| add_scaled(covariance.row_mut(i), -mean[i], &mean));
        Some(Student::new(
            self.distribution.unwhiten(&mean),
            self.distribution.factor.times(&covariance.cholesky()?),
            self.policy.sample_df,
        ))
    }

    /// Adds far points along each axis and in some random directions.
    pub fn add_tail_points(&mut self, trial: &mut Trial) -> Result<()> {
        let dimension = self.distribution.dimension();
        // Row i of the factor is the direction that moves coordinate i furthest for its radius.
        let mut directions: Vec<Vec<f64>> = (0..dimension).map(|i| self.distribution.factor.row(i).to_vec()).collect();
        directions.extend((0..dimension.min(4)).map(|_| (0..dimension).map(|_| normal(&mut trial.rng)).collect()));
        let along = |direction: &[f64], radius: f64| {
            direction.iter().map(|value| radius * value / dot(direction, direction).sqrt()).collect()
        };
        let whites = directions.iter().flat_map(|direction| {
            self.policy.tail_radii.iter().flat_map(|radius| [along(direction, *radius), along(direction, -radius)])
        });
        self.evaluate_at(whites.collect(), trial)
    }

    /// Maximises p/q from its highest known points, near and far, and adds the maxima. True if it stays bounded.
    pub fn maximise_ratio(&mut self, candidate: &Candidate, trial: &mut Trial) -> Result<bool> {
        let log_ratio = |point: &SamplePoint| self.log_ratio(point, &candidate.proposal, candidate.scale);
        let highest = |points: &[SamplePoint], count: usize| {
            let mut ranked: Vec<(f64, &SamplePoint)> = points.iter().map(|point| (log_ratio(point), point)).collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            ranked.iter().take(count).map(|(_, point)| point.white.clone()).collect::<Vec<_>>()
        };
        let (sample, tails) = self.points.split_at(self.weights.len());
        let mut evaluate = |point: &mut Point| {
            let target = Point::at(self.distribution.unwhiten(&point.position), &mut *trial.density);
            let squared_radius = dot(&point.position, &point.position) / candidate.scale.powi(2);
            point.log_density = target.log_density - self.log_mass - candidate.proposal.log_density(squared_radius);
            point.gradient = self.distribution.whiten_gradient(&target.gradient);
            add_scaled(
                &mut point.gradient,
                candidate.proposal.gradient_factor(squared_radius) / candidate.scale.powi(2),
                &point.position,
            );
        };
        let mut maxima = Vec::new();
        for white in [highest(sample, 2), highest(tails, 2)].concat() {
            let mut point = Point { gradient: Vec::new(), position: white, log_density: 0.0 };
            evaluate(&mut point);
            let mut bfgs = Bfgs::new(point, None);
            for _ in 0..self.policy.tail_search_steps {
                trial.interrupt.check()?;
                let before = bfgs.point.log_density;
                if before > 3.0 * self.policy.largest_ratio.ln()
                    || !bfgs.step(&mut evaluate)
                    || bfgs.point.log_density < before + 1e-3
                {
                    break;
                }
            }
            maxima.push(bfgs.point);
        }
        let is_bounded = maxima.iter().all(|maximum| maximum.log_density <= self.policy.largest_ratio.ln());
        self.evaluate_at(maxima.into_iter().map(|maximum| maximum.position).collect(), trial)?;
        Ok(is_bounded)
    }

    /// From x, a proposal y is accepted with the chance min(1, ratio(y) / ratio(x)).
    pub fn rejections(&self, candidate: &Candidate) -> Vec<(f64, f64)> {
        let ratio = |point| self.log_ratio(point, &candidate.proposal, candidate.scale).exp();
        let mut sample: Vec<(f64, f64)> = self
            .points
            .iter()
            .zip(&self.weights)
            .filter(|(_, weight)| **weight > 0.0)
            .map(|(point, weight)| (ratio(point), *weight))
            .collect();
        sample.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut proposed_above: f64 = sample.iter().map(|(ratio, weight)| weight / ratio).sum();
        let mut mass_below = 0.0;
        let rejection = |&(ratio, weight): &(f64, f64)| {
            let acceptance = proposed_above + mass_below / ratio;
            (proposed_above, mass_below) = (proposed_above - weight / ratio, mass_below + weight);
            (weight, (1.0 - acceptance).clamp(0.0, 1.0))
        };
        sample.iter().map(rejection).collect()
    }
}
