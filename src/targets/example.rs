//! The worked example of docs/extending.md: a banana-shaped density. Only tests compile it.

use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use super::{ClosedForm, Continuous, Density, DensitySource, Init, Inputs, Target};
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::random::{Rng, uniform};
use crate::variables::{Layout, Role, Variable};

/// `x[1]` is standard normal, and `x[2]` is normal about `bend`·(`x[1]`² − 1).
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BananaSpec {
    bend: f64,
}

impl BananaSpec {
    pub fn load(&self, _: Inputs<'_>) -> Result<Target> {
        if !self.bend.is_finite() {
            return Err(fault!("`bend` must be a finite number.").within("bend"));
        }
        let layout = Layout::new([Variable::real("x", &[2], Role::Parameter)])?;
        let (dimension, nanoseconds) = (2, 10.0);
        let continuous = Continuous::new(Arc::new(Banana(self.bend)), dimension, nanoseconds);
        Ok(Target { continuous: Some(continuous), ..Target::new(layout, size_of::<Banana>()) })
    }
}

#[derive(Clone, Copy)]
struct Banana(f64);

impl DensitySource for Banana {
    fn density(self: Arc<Self>, _: &Interrupt) -> Box<dyn Density> {
        Box::new(*self)
    }

    fn start(&self, init: &Init, radius: f64, rng: &mut Rng) -> Result<Vec<f64>> {
        let dispersed = || (0..2).map(|_| radius * (2.0 * uniform(rng) - 1.0)).collect();
        Ok(init.get("x").map_or_else(dispersed, <[f64]>::to_vec))
    }
}

impl ClosedForm for Banana {
    fn values(&mut self, points: &[f64], log_densities: &mut [f64]) {
        for (x, log_density) in points.chunks(2).zip(log_densities) {
            *log_density = self.value_and_gradient(x, &mut [0.0; 2]);
        }
    }

    fn value_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let residual = x[1] - self.0 * (x[0] * x[0] - 1.0);
        gradient.copy_from_slice(&[2.0 * self.0 * x[0] * residual - x[0], -residual]);
        -0.5 * (x[0] * x[0] + residual * residual)
    }
}
