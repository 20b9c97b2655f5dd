//! A target's log density, for Rust programs.

use serde_json::Value;

use crate::interrupt::Interrupt;
use crate::plan::load_target;
use crate::table::NoDatasets;
use crate::targets::{Density, Inputs};

/// A continuous target, loaded from the JSON of a job's `target`. Tables must be given as `csv`.
///
/// ```
/// let target = serde_json::json!({"type": "gaussian", "mean": [1], "covariance": [[4]]});
/// let mut model = ergodic::Model::load(&target.to_string()).unwrap();
/// let mut gradient = [0.0];
/// model.gradient(&[3.0], &mut gradient);
/// assert_eq!(gradient, [-0.5]);
/// ```
pub struct Model {
    dimension: usize,
    density: Box<dyn Density>,
}

impl Model {
    /// The error says what is wrong with the target. A deeply nested program may need a stack of 64 MB.
    pub fn load(target: &str) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        let (target, interrupt): (Value, _) = (crate::wire::parse(target.as_bytes())?, Interrupt::default());
        let target = load_target(Inputs { json: &target, datasets: &NoDatasets, interrupt: &interrupt, seed: 0 })?;
        let target = target.continuous.as_ref().ok_or("The target has parameters that are not real.")?;
        Ok(Self { dimension: target.dimension, density: target.density(&interrupt) })
    }

    /// The number of unconstrained coordinates.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// Fills `gradient` and returns the log density, up to a constant, at an unconstrained point.
    /// An impossible point gives −∞ or NaN.
    ///
    /// # Panics
    ///
    /// If either slice's length is not [`Self::dimension`].
    pub fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        assert!(
            point.len() == self.dimension && gradient.len() == self.dimension,
            "slices must have the model's dimension"
        );
        self.density.gradient(point, gradient)
    }
}
