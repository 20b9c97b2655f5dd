//! A linear map `S` from a standard normal to roughly the target's shape, so that `S Sᵀ` is like its covariance.

use serde::{Deserialize, Serialize};

use crate::linalg::{LONG_VECTOR, Matrix, add_products, add_scaled, dot};
use crate::simd::dispatch;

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

    pub fn dense(lower: Matrix) -> Self {
        Self::Dense { upper: lower.transposed(), lower }
    }

    /// A first guess from one gradient: steep coordinates are narrow.
    pub fn from_gradient(gradient: &[f64]) -> Self {
        Self::Diagonal(gradient.iter().map(|slope| slope.abs().clamp(1.0, 1e20).sqrt().recip()).collect())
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
            Self::Dense { upper, .. } => {
                for (j, white) in white.iter().enumerate() {
                    add_scaled(&mut position[j..], step * white, &upper.row(j)[j..]);
                }
            }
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
            Self::Dense { lower, .. } => {
                for (i, slope) in gradient.iter().enumerate() {
                    add_scaled(white, *slope, &lower.row(i)[..=i]);
                }
            }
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
