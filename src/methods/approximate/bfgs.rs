//! Maximises a smooth function by BFGS, with a line search for the weak Wolfe conditions.

use crate::linalg::{Matrix, add_scaled, dot};
use crate::methods::continuous::Point;

/// The ascent ends when its quadratic model promises less than this gain, twice in a row.
const NEGLIGIBLE_GAIN: f64 = 1e-7;
const LINE_SEARCH_TRIES: usize = 30;
/// A step may be this many times the longest before it. Far points can be slow to evaluate, and lead to other modes.
const STEP_GROWTH: f64 = 6.0;
/// The steps that L-BFGS holds.
const REMEMBERED_STEPS: usize = 10;

/// An estimate of the inverse of the negative Hessian.
pub trait Covariance {
    fn times(&self, vector: &[f64]) -> Vec<f64>;

    /// Takes a step, the drop in the gradient over it, and their dot product, which is positive.
    fn update(&mut self, step: Vec<f64>, gradient_drop: Vec<f64>, curvature: f64);
}

pub struct Bfgs<C = FullMatrix> {
    pub point: Point,
    pub covariance: C,
    longest_step: f64,
    idle_steps: u32,
}

impl Bfgs {
    /// With a full matrix, which begins as `covariance` if that is known.
    pub fn new(point: Point, covariance: Option<Matrix>) -> Self {
        let Some(matrix) = covariance else {
            let matrix = Matrix::identity(point.position.len());
            return Self::with_estimate(point, FullMatrix { matrix, is_scaled: false });
        };
        Self { longest_step: f64::INFINITY, ..Self::with_estimate(point, FullMatrix { matrix, is_scaled: true }) }
    }
}

impl<C: Covariance> Bfgs<C> {
    pub fn with_estimate(point: Point, covariance: C) -> Self {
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
        let Some(next) = self.line_search(&direction, derivative, evaluate) else { return false };
        let difference = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<f64>>();
        let step = difference(&next.position, &self.point.position);
        self.longest_step = self.longest_step.max(dot(&step, &step).sqrt());
        let gradient_drop = difference(&self.point.gradient, &next.gradient);
        let curvature = dot(&step, &gradient_drop);
        if curvature > 0.0 && curvature.is_finite() {
            self.covariance.update(step, gradient_drop, curvature);
        }
        self.point = next;
        true
    }

    fn line_search(&self, direction: &[f64], derivative: f64, evaluate: &mut dyn FnMut(&mut Point)) -> Option<Point> {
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
                // Quadratic interpolation, kept away from both ends.
                _ => (0.5 * derivative * length * length / (derivative * length - gain))
                    .max(0.1 * length)
                    .min(0.5 * length),
            };
        }
        best
    }
}

pub struct FullMatrix {
    pub matrix: Matrix,
    is_scaled: bool,
}

impl Covariance for FullMatrix {
    fn times(&self, vector: &[f64]) -> Vec<f64> {
        (0..vector.len()).map(|i| dot(self.matrix.row(i), vector)).collect()
    }

    fn update(&mut self, step: Vec<f64>, gradient_drop: Vec<f64>, curvature: f64) {
        if !std::mem::replace(&mut self.is_scaled, true) {
            // Generous, since BFGS mends a covariance that is too large much sooner than one that is too small.
            let scale = dot(&step, &step) / curvature;
            self.matrix.values.iter_mut().for_each(|entry| *entry *= scale);
        }
        let expected = self.times(&gradient_drop);
        let weight = (1.0 + dot(&gradient_drop, &expected) / curvature) / curvature;
        for i in 0..step.len() {
            let row = self.matrix.row_mut(i);
            add_scaled(row, weight * step[i] - expected[i] / curvature, &step);
            add_scaled(row, -step[i] / curvature, &expected);
        }
    }
}

/// Limited-memory BFGS (Nocedal, 1980), whose cost is linear in the dimension. The newest step comes first.
#[derive(Default)]
pub struct LimitedMemory(Vec<(Vec<f64>, Vec<f64>, f64)>);

impl Covariance for LimitedMemory {
    fn times(&self, vector: &[f64]) -> Vec<f64> {
        let (mut result, mut alphas) = (vector.to_vec(), Vec::new());
        for (step, gradient_drop, curvature) in &self.0 {
            alphas.push(dot(step, &result) / curvature);
            add_scaled(&mut result, -alphas[alphas.len() - 1], gradient_drop);
        }
        let scale =
            self.0.first().map_or(1.0, |(_, gradient_drop, curvature)| curvature / dot(gradient_drop, gradient_drop));
        result.iter_mut().for_each(|entry| *entry *= scale);
        for ((step, gradient_drop, curvature), alpha) in self.0.iter().zip(alphas).rev() {
            let excess = alpha - dot(gradient_drop, &result) / curvature;
            add_scaled(&mut result, excess, step);
        }
        result
    }

    fn update(&mut self, step: Vec<f64>, gradient_drop: Vec<f64>, curvature: f64) {
        self.0.truncate(REMEMBERED_STEPS - 1);
        self.0.insert(0, (step, gradient_drop, curvature));
    }
}
