//! Climbs a smooth function by BFGS, with a line search for the weak Wolfe conditions.

use crate::linalg::{Matrix, add_scaled, dot};
use crate::methods::continuous::Point;

/// A climb ends when its model promises less than this gain, twice in a row.
const NEGLIGIBLE_GAIN: f64 = 1e-7;
const LINE_SEARCH_TRIES: usize = 30;
/// A step may be this many times the longest before it. Wild points can be slow to evaluate, and lead to other modes.
const STEP_GROWTH: f64 = 6.0;
/// The steps that a limited memory holds.
const RECENT_STEPS: usize = 10;

/// An estimate of the inverse of the negative Hessian.
pub trait Covariance {
    fn times(&self, vector: &[f64]) -> Vec<f64>;

    /// Takes a step, the fall of the gradient over it, and their product, which is positive.
    fn learn(&mut self, moved: Vec<f64>, flattened: Vec<f64>, curvature: f64);
}

pub struct Climber<C = Dense> {
    pub point: Point,
    pub covariance: C,
    longest_step: f64,
    idle_steps: u32,
}

impl Climber {
    pub fn new(point: Point, covariance: Option<Matrix>) -> Self {
        let Some(matrix) = covariance else {
            let matrix = Matrix::identity(point.position.len());
            return Self::with(point, Dense { matrix, is_scaled: false });
        };
        Self { longest_step: f64::INFINITY, ..Self::with(point, Dense { matrix, is_scaled: true }) }
    }
}

impl<C: Covariance> Climber<C> {
    pub fn with(point: Point, covariance: C) -> Self {
        Self { point, covariance, longest_step: 1.0 / STEP_GROWTH, idle_steps: 0 }
    }

    /// Takes one step. False once there is nothing more to gain. `evaluate` fills a point's value and gradient.
    pub fn step(&mut self, evaluate: &mut dyn FnMut(&mut Point)) -> bool {
        let direction = self.covariance.times(&self.point.gradient);
        let derivative = dot(&direction, &self.point.gradient);
        self.idle_steps = if derivative < NEGLIGIBLE_GAIN { self.idle_steps + 1 } else { 0 };
        if !(derivative > 0.0 && derivative.is_finite()) || self.idle_steps >= 2 {
            return false;
        }
        let Some(next) = self.search(&direction, derivative, evaluate) else { return false };
        let difference = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<f64>>();
        let moved = difference(&next.position, &self.point.position);
        self.longest_step = self.longest_step.max(dot(&moved, &moved).sqrt());
        let flattened = difference(&self.point.gradient, &next.gradient);
        let curvature = dot(&moved, &flattened);
        if curvature > 0.0 && curvature.is_finite() {
            self.covariance.learn(moved, flattened, curvature);
        }
        self.point = next;
        true
    }

    fn search(&self, direction: &[f64], derivative: f64, evaluate: &mut dyn FnMut(&mut Point)) -> Option<Point> {
        let longest = STEP_GROWTH * self.longest_step / dot(direction, direction).sqrt();
        let (mut short, mut long, mut length) = (0.0, f64::INFINITY, longest.min(1.0));
        let (mut trial, mut best) = (self.point.clone(), None);
        for _ in 0..LINE_SEARCH_TRIES {
            trial.position.copy_from_slice(&self.point.position);
            add_scaled(&mut trial.position, length, direction);
            evaluate(&mut trial);
            let gain = trial.log_density - self.point.log_density;
            if !trial.is_finite() || gain < 1e-4 * length * derivative {
                long = length;
            } else if dot(&trial.gradient, direction) > 0.9 * derivative && length < longest {
                (short, best) = (length, Some(trial.clone()));
            } else {
                return Some(trial);
            }
            length = match long {
                f64::INFINITY => (4.0 * length).min(longest),
                _ if short > 0.0 => 0.5 * (short + long),
                // The top of the parabola through what is known, within limits.
                _ => (0.5 * derivative * length * length / (derivative * length - gain))
                    .max(0.1 * length)
                    .min(0.5 * length),
            };
        }
        best
    }
}

pub struct Dense {
    pub matrix: Matrix,
    is_scaled: bool,
}

impl Covariance for Dense {
    fn times(&self, vector: &[f64]) -> Vec<f64> {
        (0..vector.len()).map(|i| dot(self.matrix.row(i), vector)).collect()
    }

    fn learn(&mut self, moved: Vec<f64>, flattened: Vec<f64>, curvature: f64) {
        if !std::mem::replace(&mut self.is_scaled, true) {
            // Generous, since BFGS mends a covariance that is too large much sooner than one that is too small.
            let scale = dot(&moved, &moved) / curvature;
            self.matrix.values.iter_mut().for_each(|entry| *entry *= scale);
        }
        let expected = self.times(&flattened);
        let weight = (1.0 + dot(&flattened, &expected) / curvature) / curvature;
        for i in 0..moved.len() {
            let row = self.matrix.row_mut(i);
            add_scaled(row, weight * moved[i] - expected[i] / curvature, &moved);
            add_scaled(row, -moved[i] / curvature, &expected);
        }
    }
}

/// Limited-memory BFGS (Nocedal, 1980), whose cost is linear in the dimension. The newest step comes first.
#[derive(Default)]
pub struct Recent(Vec<(Vec<f64>, Vec<f64>, f64)>);

impl Covariance for Recent {
    fn times(&self, vector: &[f64]) -> Vec<f64> {
        let (mut result, mut shares) = (vector.to_vec(), Vec::new());
        for (moved, flattened, curvature) in &self.0 {
            shares.push(dot(moved, &result) / curvature);
            add_scaled(&mut result, -shares[shares.len() - 1], flattened);
        }
        let scale = self.0.first().map_or(1.0, |(_, flattened, curvature)| curvature / dot(flattened, flattened));
        result.iter_mut().for_each(|entry| *entry *= scale);
        for ((moved, flattened, curvature), share) in self.0.iter().zip(shares).rev() {
            let excess = share - dot(flattened, &result) / curvature;
            add_scaled(&mut result, excess, moved);
        }
        result
    }

    fn learn(&mut self, moved: Vec<f64>, flattened: Vec<f64>, curvature: f64) {
        self.0.truncate(RECENT_STEPS - 1);
        self.0.insert(0, (moved, flattened, curvature));
    }
}
