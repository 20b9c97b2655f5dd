//! A position with its log density and gradient.

use serde::{Deserialize, Serialize};

use crate::methods::Recheck;
use crate::targets::Density;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Point {
    pub position: Vec<f64>,
    pub gradient: Vec<f64>,
    pub log_density: f64,
}

impl Point {
    pub fn zeros(dimension: usize) -> Self {
        Self { position: vec![0.0; dimension], gradient: vec![0.0; dimension], log_density: 0.0 }
    }

    pub fn at(position: Vec<f64>, density: &mut dyn Density) -> Self {
        let mut point = Self { gradient: vec![0.0; position.len()], position, log_density: 0.0 };
        point.evaluate(density);
        point
    }

    #[inline]
    pub fn evaluate(&mut self, density: &mut dyn Density) {
        self.log_density = finite_or_impossible(density.gradient(&self.position, &mut self.gradient));
    }

    /// For a point whose log density came with its gradient.
    pub fn recheck(&self, density: &mut dyn Density) -> Recheck {
        Recheck::of_log_density(self.log_density, Self::at(self.position.clone(), density).log_density)
    }

    pub fn is_finite(&self) -> bool {
        self.log_density.is_finite() && self.gradient.iter().all(|derivative| derivative.is_finite())
    }

    #[inline]
    pub fn copy_from(&mut self, other: &Self) {
        self.position.copy_from_slice(&other.position);
        self.gradient.copy_from_slice(&other.gradient);
        self.log_density = other.log_density;
    }
}

/// NaN and +∞ count as zero density, so that no chain is ever caught on one.
#[inline]
pub fn finite_or_impossible(log_density: f64) -> f64 {
    if log_density < f64::INFINITY { log_density } else { f64::NEG_INFINITY }
}
