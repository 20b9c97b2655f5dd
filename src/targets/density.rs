//! One thread's evaluator of a log density on real coordinates.

use crate::fault::{Fault, Result};
use crate::random::Rng;

/// Results depend on the point alone, never on earlier calls: a restored chain has a fresh evaluator.
/// A point that can't be evaluated gives −∞ or NaN, which samplers reject.
///
/// Methods call this trait. Most targets need only implement [`ClosedForm`].
pub trait Density: Send {
    fn log_density(&mut self, point: &[f64]) -> f64;

    /// Fills `gradient` and returns the log density, with the same constant as `log_density`.
    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64;

    /// The log densities of points laid end to end.
    fn log_densities(&mut self, points: &[f64], log_densities: &mut [f64]);

    /// Writes the target's variables into `row`. Without `rng`, generated quantities are left out.
    fn record(&mut self, point: &[f64], rng: Option<&mut Rng>, row: &mut [f64]) -> Result<()>;

    /// Why the density is not finite at `point`, such as the statement that failed. It points into the target's object.
    fn explain(&mut self, point: &[f64]) -> Option<Fault>;

    /// An error since the last call that must fail the chain, such as an index out of range or a limit.
    fn take_fatal(&mut self) -> Option<Fault>;
}

/// A density that is a plain function: the target's variables are its coordinates, and no evaluation raises an error.
pub trait ClosedForm: Send {
    /// The log densities of one or more points laid end to end, so that a batch can pass over the data once.
    fn values(&mut self, points: &[f64], log_densities: &mut [f64]);

    /// Fills `gradient` and returns the log density, with the same constant as `values`.
    fn value_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64;
}

impl<F: ClosedForm> Density for F {
    fn log_density(&mut self, point: &[f64]) -> f64 {
        let mut log_density = [0.0];
        self.values(point, &mut log_density);
        log_density[0]
    }

    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.value_and_gradient(point, gradient)
    }

    fn log_densities(&mut self, points: &[f64], log_densities: &mut [f64]) {
        self.values(points, log_densities);
    }

    fn record(&mut self, point: &[f64], _: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        row.copy_from_slice(point);
        Ok(())
    }

    fn explain(&mut self, _: &[f64]) -> Option<Fault> {
        None
    }

    fn take_fatal(&mut self) -> Option<Fault> {
        None
    }
}
