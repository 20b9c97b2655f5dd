//! Estimates the correlations of a metric from points and their gradients.
//!
//! The covariance `Σ` with `Σ Cov(gradient) Σ = Cov(point)` minimises the Fisher divergence from a normal distribution.
//! For a normal target it is exact as soon as the points span the space, however they are spread.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{AdaptationSettings, Metric, MetricShape};
use crate::linalg::{Matrix, add_scaled, dot};
use crate::methods::continuous::Point;

/// A low-rank metric keeps the directions whose variance is off by more than this factor.
const NOTABLE_RATIO: f64 = 2.0;
/// With every variance within this factor, correlations are mostly noise, and a diagonal metric is as good and cheaper.
const ROUND_RATIO: f64 = 1.6;
/// Up to this dimension a dense metric costs next to nothing.
const SMALL_DIMENSION: usize = 40;
/// The side of the largest matrix that a fit decomposes, which bounds one iteration's time.
const LARGEST_SIDE: usize = 320;
/// Roughly the nanoseconds of a fit, per cube of that side.
const FIT_COST: f64 = 2.5;

/// Points and their gradients, a row each.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GradientSample {
    points: Matrix,
    gradients: Matrix,
}

impl GradientSample {
    pub fn new(dimension: usize) -> Self {
        Self { points: Matrix::zeros(0, dimension), gradients: Matrix::zeros(0, dimension) }
    }

    pub fn len(&self) -> usize {
        self.points.rows
    }

    pub fn push(&mut self, point: &Point) {
        for (matrix, row) in [(&mut self.points, &point.position), (&mut self.gradients, &point.gradient)] {
            matrix.values.extend_from_slice(row);
            matrix.rows += 1;
        }
    }

    pub fn drop_first(&mut self, count: usize) {
        for matrix in [&mut self.points, &mut self.gradients] {
            matrix.values.drain(..count * matrix.columns);
            matrix.rows -= count;
        }
    }

    /// Some of the rows, centred, in the coordinates where `scales` are 1.
    fn standardised(&self, rows: Range<usize>, scales: &[f64]) -> Self {
        let centred = |matrix: &Matrix, factor: fn(f64) -> f64| {
            let mut mean = vec![0.0; matrix.columns];
            rows.clone().for_each(|row| add_scaled(&mut mean, (rows.len() as f64).recip(), matrix.row(row)));
            Matrix::from_fn(rows.len(), matrix.columns, |i, j| {
                (matrix[(rows.start + i, j)] - mean[j]) * factor(scales[j])
            })
        };
        Self { points: centred(&self.points, f64::recip), gradients: centred(&self.gradients, |scale| scale) }
    }

    /// In the coordinates of the orthonormal columns of `basis`.
    fn projected(&self, basis: &Matrix) -> Self {
        Self { points: self.points.times(basis), gradients: self.gradients.times(basis) }
    }
}

/// Variances along orthonormal directions, which are the columns.
type Axes = (Vec<f64>, Matrix);

/// `budget` is the nanoseconds that [`MetricShape::Best`] may spend.
pub fn estimate(sample: &GradientSample, scales: Vec<f64>, settings: AdaptationSettings, budget: f64) -> Metric {
    let dimension = scales.len();
    let keeps_every_axis =
        settings.shape == MetricShape::Dense || (settings.shape == MetricShape::Best && dimension <= SMALL_DIMENSION);
    let side = match settings.shape {
        MetricShape::Best if !keeps_every_axis => ((budget / FIT_COST).cbrt() as usize).min(LARGEST_SIDE),
        _ => LARGEST_SIDE,
    };
    let axes = match settings.trusts_gradients {
        _ if dimension < 2 => None,
        true => fisher_axes(sample, &scales, side),
        false => sample_axes(sample, &scales, side),
    };
    let Some((variances, directions)) = axes else { return Metric::Diagonal(scales) };
    let least_ratio = if keeps_every_axis { 1.0 } else { NOTABLE_RATIO };
    let kept: Vec<usize> = (0..variances.len())
        .filter(|&axis| variances[axis].is_normal() && variances[axis].ln().abs() >= least_ratio.ln())
        .collect();
    let is_nearly_round = variances.iter().all(|variance| variance.ln().abs() < ROUND_RATIO.ln());
    if kept.is_empty() || (settings.shape == MetricShape::Best && is_nearly_round) {
        return Metric::Diagonal(scales);
    }
    let directions = Matrix::from_fn(kept.len(), dimension, |rank, j| directions[(j, kept[rank])]);
    let variances: Vec<f64> = kept.iter().map(|&axis| variances[axis]).collect();
    let is_dense = settings.shape != MetricShape::LowRank && 3 * kept.len() > dimension;
    match is_dense.then(|| dense_factor(&scales, &directions, &variances)).flatten() {
        Some(lower) => Metric::dense(lower),
        None => Metric::LowRank {
            scales,
            directions,
            stretches: variances.iter().map(|variance| variance.sqrt() - 1.0).collect(),
        },
    }
}

/// With few points, directions come from most of them and variances from the rest. A direction that is only noise
/// then gets a variance near 1, so the fit is never much worse than a diagonal one.
fn fisher_axes(sample: &GradientSample, scales: &[f64], side: usize) -> Option<Axes> {
    let (count, dimension) = (sample.len(), scales.len());
    let is_plenty = count >= 8 * dimension || (count < 24 && count >= 2 * dimension + 2);
    if is_plenty && dimension <= side {
        return geometric_mean(&sample.standardised(0..count, scales), 1e-9);
    }
    let fitted_end = count - count * 3 / 10;
    let fitted = if dimension <= side { fitted_end } else { fitted_end.min(side / 2) };
    if count < 20 || fitted < 8 {
        return None;
    }
    let training = sample.standardised(fitted_end - fitted..fitted_end, scales);
    let ridge = if fitted > dimension + dimension / 8 { 1e-9 } else { 0.1 };
    let directions = if dimension <= 2 * fitted && dimension <= side {
        geometric_mean(&training, ridge)?.1
    } else {
        let basis = span(&training)?;
        basis.times(&geometric_mean(&training.projected(&basis), ridge)?.1)
    };
    let held_out = sample.standardised(fitted_end..count, scales).projected(&directions);
    let (spreads, gradient_spreads) = (held_out.points.transposed(), held_out.gradients.transposed());
    let square = |matrix: &Matrix, axis| dot(matrix.row(axis), matrix.row(axis));
    Some((
        (0..directions.columns)
            .map(|axis| (square(&spreads, axis) / square(&gradient_spreads, axis)).sqrt().clamp(1e-10, 1e6))
            .collect(),
        directions,
    ))
}

/// The sample covariance, shrunk towards the diagonal.
fn sample_axes(sample: &GradientSample, scales: &[f64], side: usize) -> Option<Axes> {
    let (count, dimension) = (sample.len(), scales.len());
    if count < 10 * dimension || dimension > side {
        return None;
    }
    covariance(&sample.standardised(0..count, scales).points, dimension as f64 / count as f64).symmetric_eigen()
}

fn covariance(centred: &Matrix, ridge: f64) -> Matrix {
    let products = centred.transposed().times(centred);
    Matrix::from_fn(products.rows, products.rows, |i, j| {
        products[(i, j)] / centred.rows as f64 + if i == j { ridge } else { 0.0 }
    })
}

/// With `Cov(gradient) = L Lᵀ`, the solution is `L⁻ᵀ (Lᵀ Cov(point) L)^½ L⁻¹`.
fn geometric_mean(sample: &GradientSample, ridge: f64) -> Option<Axes> {
    let lower = covariance(&sample.gradients, ridge).cholesky()?;
    let (values, vectors) =
        lower.transposed().times(&covariance(&sample.points, ridge)).times(&lower).symmetric_eigen()?;
    let floor = 1e-15 * values.last()?;
    let quarter_powers: Vec<f64> = values.iter().map(|value| value.max(floor).sqrt().sqrt()).collect();
    let half = Matrix::from_fn(vectors.rows, vectors.rows, |i, j| quarter_powers[i] * vectors[(j, i)])
        .times(&lower.lower_inverse());
    let (variances, directions) = half.transposed().times(&half).symmetric_eigen()?;
    Some((variances.iter().map(|variance| variance.clamp(1e-10, 1e6)).collect(), directions))
}

/// An orthonormal basis, as columns, of all the points and gradients: Gram-Schmidt, done twice for accuracy.
fn span(sample: &GradientSample) -> Option<Matrix> {
    let mut basis = Matrix::zeros(0, sample.points.columns);
    for row in (0..sample.len()).flat_map(|row| [sample.points.row(row), sample.gradients.row(row)]) {
        let mut rest = row.to_vec();
        for known in (0..basis.rows).chain(0..basis.rows) {
            let along = dot(basis.row(known), &rest);
            add_scaled(&mut rest, -along, basis.row(known));
        }
        let length = dot(&rest, &rest).sqrt();
        if length > 1e-7 * dot(row, row).sqrt() {
            basis.values.extend(rest.iter().map(|value| value / length));
            basis.rows += 1;
        }
    }
    (basis.rows > 0).then(|| basis.transposed())
}

fn dense_factor(scales: &[f64], directions: &Matrix, variances: &[f64]) -> Option<Matrix> {
    let stretched =
        Matrix::from_fn(directions.rows, directions.columns, |rank, j| (variances[rank] - 1.0) * directions[(rank, j)]);
    let mut covariance = directions.transposed().times(&stretched);
    (0..scales.len()).for_each(|i| covariance[(i, i)] += 1.0);
    let lower = covariance.cholesky()?;
    Some(Matrix::from_fn(scales.len(), scales.len(), |i, j| scales[i] * lower[(i, j)]))
}
