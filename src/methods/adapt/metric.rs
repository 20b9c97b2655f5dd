//! A linear map `S` from a standard normal to roughly the target's shape, so that `S Sᵀ` is like its covariance.

use std::array;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::linalg::{LONG_VECTOR, Matrix, add_products, add_scaled, dot};
use crate::simd::dispatch;

/// From this side on, a product repays choosing a SIMD width.
const WIDE_MATRIX: usize = 16;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Metric {
    Diagonal(Vec<f64>),
    /// A lower triangular `S` and its transpose, so that both products run along rows.
    Dense {
        lower: Matrix,
        upper: Matrix,
    },
    /// `S = diag(scales) (I + Σ stretch · direction directionᵀ)`, with orthonormal directions as rows.
    LowRank {
        scales: Vec<f64>,
        directions: Matrix,
        stretches: Vec<f64>,
    },
}

impl Metric {
    pub fn identity(dimension: usize) -> Self {
        Self::Diagonal(vec![1.0; dimension])
    }

    /// `lower` must be zero above its diagonal.
    pub fn dense(lower: Matrix) -> Self {
        Self::Dense { upper: lower.transposed(), lower }
    }

    /// A first guess from one gradient: steep coordinates are narrow.
    pub fn from_gradient(gradient: &[f64]) -> Self {
        Self::Diagonal(gradient.iter().map(|derivative| derivative.abs().clamp(1.0, 1e20).sqrt().recip()).collect())
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Diagonal(_) => "diagonal",
            Self::Dense { .. } => "dense",
            Self::LowRank { .. } => "low_rank",
        }
    }

    /// `position += step · S white`.
    #[inline]
    pub fn shift(&self, position: &mut [f64], step: f64, white: &[f64]) {
        match self {
            Self::Diagonal(scales) => shift_scaled(position, step, scales, white),
            Self::Dense { upper, .. } => add_rows(position, step, white, upper, |rows| rows.start..upper.columns),
            Self::LowRank { scales, directions, stretches } => {
                shift_scaled(position, step, scales, white);
                for (rank, stretch) in stretches.iter().enumerate() {
                    let direction = directions.row(rank);
                    shift_scaled(position, step * stretch * dot(direction, white), scales, direction);
                }
            }
        }
    }

    /// `white = Sᵀ gradient`: the gradient in the standard coordinates.
    #[inline]
    pub fn whiten_gradient(&self, gradient: &[f64], white: &mut [f64]) {
        white.fill(0.0);
        match self {
            Self::Diagonal(scales) => shift_scaled(white, 1.0, scales, gradient),
            Self::Dense { lower, .. } => add_rows(white, 1.0, gradient, lower, |rows| 0..rows.end),
            Self::LowRank { scales, directions, stretches } => {
                shift_scaled(white, 1.0, scales, gradient);
                // The directions are orthogonal, so stretching along one leaves the others' components alone.
                for (rank, stretch) in stretches.iter().enumerate() {
                    let direction = directions.row(rank);
                    let along = dot(direction, white);
                    add_scaled(white, stretch * along, direction);
                }
            }
        }
    }
}

#[inline]
fn shift_scaled(sum: &mut [f64], step: f64, scales: &[f64], addend: &[f64]) {
    match sum.len() {
        ..LONG_VECTOR => add_products(sum, step, scales, addend),
        _ => dispatch!(|_isa| add_products(sum, step, scales, addend)),
    }
}

/// `sum += step · weightsᵀ matrix`, where `filled` gives the columns outside which some rows are zero.
#[inline]
fn add_rows(
    sum: &mut [f64],
    step: f64,
    weights: &[f64],
    matrix: &Matrix,
    filled: impl Fn(Range<usize>) -> Range<usize>,
) {
    match sum.len() {
        ..WIDE_MATRIX => add_rows_by_fours(sum, step, weights, matrix, filled),
        _ => dispatch!(|_isa| add_rows_by_fours(sum, step, weights, matrix, filled)),
    }
}

/// Four rows share each load and store of the sum.
#[inline(always)]
fn add_rows_by_fours(
    sum: &mut [f64],
    step: f64,
    weights: &[f64],
    matrix: &Matrix,
    filled: impl Fn(Range<usize>) -> Range<usize>,
) {
    let (fours, rest) = weights.as_chunks::<4>();
    for (first, weights) in (0..).step_by(4).zip(fours) {
        let (columns, [p, q, r, s]) = (filled(first..first + 4), weights.map(|weight| step * weight));
        let sum = &mut sum[columns.clone()];
        let [a, b, c, d] = array::from_fn(|row| &matrix.row(first + row)[columns.start..][..sum.len()]);
        for at in 0..sum.len() {
            sum[at] += (p * a[at] + q * b[at]) + (r * c[at] + s * d[at]);
        }
    }
    for (row, weight) in (4 * fours.len()..).zip(rest) {
        let columns = filled(row..row + 1);
        add_scaled(&mut sum[columns.clone()], step * weight, &matrix.row(row)[columns]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dense_metric_multiplies_by_its_factor_and_the_transpose() {
        for side in [1, 3, 4, 11, 16, 23, 50] {
            let lower = Matrix::from_fn(side, side, |i, j| if j <= i { (3 * i + 7 * j + 1) as f64 } else { 0.0 });
            let vector: Vec<f64> = (0..side).map(|at| at as f64 - 2.0).collect();
            let times = |matrix: &Matrix| (0..side).map(|row| dot(matrix.row(row), &vector)).collect::<Vec<_>>();
            let (metric, mut position, mut white) = (Metric::dense(lower.clone()), vec![1.0; side], vec![9.0; side]);
            metric.shift(&mut position, 0.5, &vector);
            metric.whiten_gradient(&vector, &mut white);
            assert_eq!(position, times(&lower).iter().map(|moved| 1.0 + 0.5 * moved).collect::<Vec<_>>());
            assert_eq!(white, times(&lower.transposed()));
        }
    }
}
