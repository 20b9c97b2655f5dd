//! The multivariate normal distribution, as a target and as a prior.

use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use super::{ClosedForm, Continuous, Density, DensitySource, ExactConditionals, Init, Inputs, Target};
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::linalg::{Matrix, dot};
use crate::phrase::figure;
use crate::random::{Rng, normal, uniform};
use crate::table::{Entries, MatrixSource};
use crate::variables::{Layout, Role, Variable};

/// A multivariate normal distribution. Its variables are `x[i]`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct GaussianSpec {
    mean: Vec<f64>,
    /// Symmetric and positive definite.
    covariance: MatrixSource,
}

impl GaussianSpec {
    pub fn load(&self, inputs: Inputs<'_>) -> Result<Target> {
        let covariance = self.covariance.open(Entries::Covariances, inputs.datasets).within("covariance")?;
        let layout = Layout::new([Variable::real("x", &[self.mean.len()], Role::Parameter)])?;
        let distribution = Arc::new(Normal::new(self.mean.clone(), &covariance.matrix)?);
        let cost = 20.0 + 0.2 * distribution.precision.values.len() as f64;
        let continuous = Continuous {
            conditionals: Some(distribution.clone()),
            ..Continuous::new(distribution.clone(), self.mean.len(), cost)
        };
        Ok(Target {
            continuous: Some(continuous),
            warnings: covariance.warnings,
            ..Target::new(layout, distribution.bytes())
        })
    }
}

#[derive(Clone, Debug)]
pub struct Normal {
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
    pub precision: Matrix,
}

impl Normal {
    /// Faults point to `mean` or `covariance`.
    pub fn new(mean: Vec<f64>, covariance: &Matrix) -> Result<Self> {
        check_mean(&mean).within("mean")?;
        let factor = covariance_factor(covariance, mean.len()).within("covariance")?;
        let inverse = factor.lower_inverse();
        let precision = inverse.transposed().times(&inverse);
        if !precision.values.iter().all(|value| value.is_finite()) {
            return Err(fault!("The covariance is too close to singular to invert. Rescale it.").within("covariance"));
        }
        Ok(Self { sd: (0..mean.len()).map(|i| covariance[(i, i)].sqrt()).collect(), mean, precision })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.precision.values.as_slice())
    }

    /// The log density without its constant. `centred` is scratch.
    pub fn gradient(&self, point: &[f64], centred: &mut [f64], gradient: &mut [f64]) -> f64 {
        for ((centred, x), mean) in centred.iter_mut().zip(point).zip(&self.mean) {
            *centred = mean - x;
        }
        for (row, derivative) in gradient.iter_mut().enumerate() {
            *derivative = dot(self.precision.row(row), centred);
        }
        -0.5 * dot(gradient, centred)
    }
}

pub fn check_mean(mean: &[f64]) -> Result<()> {
    if mean.is_empty() || mean.len() > limits::DENSE_DIMENSION {
        return Err(fault!("The mean has {} entries. Give from 1 to {}.", mean.len(), limits::DENSE_DIMENSION));
    }
    match mean.iter().position(|value| !value.is_finite()) {
        Some(at) => Err(fault!("Entry {} of the mean is not finite.", at + 1).within(at)),
        None => Ok(()),
    }
}

/// The lower Cholesky factor of a covariance that a user gave.
pub fn covariance_factor(covariance: &Matrix, size: usize) -> Result<Matrix> {
    if (covariance.rows, covariance.columns) != (size, size) {
        return Err(fault!(
            "The covariance is {} by {}, and must be {size} by {size}.",
            covariance.rows,
            covariance.columns
        ));
    }
    // The factor, the precision, and a copy to work on.
    crate::heap::check_room_for(3 * size * size)?;
    for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let (below, above) = (covariance[(i, j)], covariance[(j, i)]);
        if !(below.is_finite() && above.is_finite()) {
            return Err(fault!("The covariance of variables {} and {} is not finite.", j + 1, i + 1));
        }
        if (below - above).abs() > 1e-8 * covariance[(i, i)].abs().sqrt() * covariance[(j, j)].abs().sqrt() {
            let (i, j, below, above) = (i + 1, j + 1, figure(below), figure(above));
            return Err(fault!(
                "The covariance is not symmetric: entry [{i},{j}] is {below} and [{j},{i}] is {above}."
            ));
        }
    }
    covariance.cholesky().ok_or_else(|| {
        fault!("The covariance is not positive definite. Every variance must be above 0, and no variable may be fixed by the others.")
    })
}

impl DensitySource for Normal {
    fn density(self: Arc<Self>, _: &Interrupt) -> Box<dyn Density> {
        let buffer = vec![0.0; self.mean.len()];
        Box::new(NormalDensity { centred: buffer.clone(), gradient: buffer, distribution: self })
    }

    fn start(&self, init: &Init, radius: f64, rng: &mut Rng) -> Result<Vec<f64>> {
        let dispersed =
            self.mean.iter().zip(&self.sd).map(|(mean, sd)| mean + sd * radius * (2.0 * uniform(rng) - 1.0));
        Ok(init.get("x").map_or_else(|| dispersed.collect(), <[f64]>::to_vec))
    }
}

impl ExactConditionals for Normal {
    fn draw_conditional(&self, coordinate: usize, point: &[f64], rng: &mut Rng) -> f64 {
        let row = self.precision.row(coordinate);
        let pull: f64 =
            row.iter().zip(point).zip(&self.mean).map(|((precision, x), mean)| precision * (x - mean)).sum();
        let (mean, sd) = (point[coordinate] - pull / row[coordinate], row[coordinate].sqrt().recip());
        mean + sd * normal(rng)
    }
}

struct NormalDensity {
    distribution: Arc<Normal>,
    centred: Vec<f64>,
    gradient: Vec<f64>,
}

impl ClosedForm for NormalDensity {
    fn values(&mut self, points: &[f64], log_densities: &mut [f64]) {
        let dimension = self.centred.len();
        for (at, log_density) in log_densities.iter_mut().enumerate() {
            let point = &points[at * dimension..][..dimension];
            *log_density = self.distribution.gradient(point, &mut self.centred, &mut self.gradient);
        }
    }

    fn value_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.distribution.gradient(point, &mut self.centred, gradient)
    }
}
