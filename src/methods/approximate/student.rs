//! The multivariate Student-t distribution, which is normal where its degrees of freedom are infinite.

use rand::RngExt;
use rand_distr::ChiSquared;

use crate::linalg::{Matrix, add_scaled, dot};
use crate::random::{Rng, normal};

#[derive(Clone, Debug)]
pub struct Student {
    pub mean: Vec<f64>,
    /// The lower Cholesky factor of the scale matrix.
    pub factor: Matrix,
    pub df: f64,
    upper: Matrix,
    chi_squared: Option<ChiSquared<f64>>,
    log_constant: f64,
}

impl Student {
    pub fn new(mean: Vec<f64>, factor: Matrix, df: f64) -> Self {
        let dimension = mean.len() as f64;
        let log_volume: f64 = (0..mean.len()).map(|i| factor[(i, i)].ln()).sum();
        let log_constant = log_normaliser(df, dimension) - log_volume;
        Self {
            upper: factor.transposed(),
            chi_squared: ChiSquared::new(df).ok().filter(|_| df.is_finite()),
            mean,
            factor,
            df,
            log_constant,
        }
    }

    /// The same shape, `scale` times as wide, with other tails.
    pub fn rescaled(&self, scale: f64, df: f64) -> Self {
        let factor = Matrix { values: self.factor.values.iter().map(|entry| scale * entry).collect(), ..self.factor };
        Self::new(self.mean.clone(), factor, df)
    }

    pub fn dimension(&self) -> usize {
        self.mean.len()
    }

    /// Fills `position`, and gives its squared radius in standard coordinates.
    #[inline]
    pub fn draw(&self, position: &mut [f64], rng: &mut Rng) -> f64 {
        let stretch = self.chi_squared.map_or(1.0, |distribution| (self.df / rng.sample(distribution)).sqrt());
        position.copy_from_slice(&self.mean);
        let mut squared_radius = 0.0;
        for j in 0..position.len() {
            let white = stretch * normal(rng);
            squared_radius += white * white;
            add_scaled(&mut position[j..], white, &self.upper.row(j)[j..]);
        }
        squared_radius
    }

    /// The position whose standard coordinates are `white`.
    pub fn unwhiten(&self, white: &[f64]) -> Vec<f64> {
        self.mean.iter().enumerate().map(|(i, mean)| mean + dot(self.factor.row(i), white)).collect()
    }

    pub fn whiten(&self, position: &[f64]) -> Vec<f64> {
        let mut white = Vec::with_capacity(position.len());
        for (i, (value, mean)) in position.iter().zip(&self.mean).enumerate() {
            white.push((value - mean - dot(&self.factor.row(i)[..i], &white)) / self.factor[(i, i)]);
        }
        white
    }

    pub fn whiten_gradient(&self, gradient: &[f64]) -> Vec<f64> {
        (0..gradient.len()).map(|j| dot(self.upper.row(j), gradient)).collect()
    }

    pub fn squared_radius(&self, position: &[f64]) -> f64 {
        let white = self.whiten(position);
        dot(&white, &white)
    }

    #[inline]
    pub fn log_density(&self, squared_radius: f64) -> f64 {
        match self.df {
            f64::INFINITY => self.log_constant - 0.5 * squared_radius,
            df => self.log_constant - 0.5 * (df + self.dimension() as f64) * (squared_radius / df).ln_1p(),
        }
    }

    /// The gradient of the log density in standard coordinates is minus this times those coordinates.
    pub fn gradient_factor(&self, squared_radius: f64) -> f64 {
        if self.df.is_finite() { (self.df + self.dimension() as f64) / (self.df + squared_radius) } else { 1.0 }
    }
}

fn log_normaliser(df: f64, dimension: f64) -> f64 {
    use std::f64::consts::{PI, TAU};
    // Beyond this the two gamma functions cancel badly, and their limit is as good.
    if df > 1e7 {
        return -0.5 * dimension * TAU.ln();
    }
    libm::lgamma(0.5 * (df + dimension)) - libm::lgamma(0.5 * df) - 0.5 * dimension * (df * PI).ln()
}
