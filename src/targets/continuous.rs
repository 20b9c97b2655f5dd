//! The ability to give a log density and its gradient on unconstrained real coordinates.

use std::sync::Arc;

use super::{Envelope, Init, Normal};
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::lang::model::Hierarchy;
use crate::linalg::Matrix;
use crate::random::Rng;

pub trait Continuous: Send + Sync {
    fn dimension(&self) -> usize;

    /// An evaluator with buffers of its own, for one thread at a time.
    fn density(self: Arc<Self>, interrupt: &Interrupt) -> Box<dyn Density>;

    /// A candidate start. Parameters that `init` gives are unconstrained, and the other coordinates are
    /// uniform within ±`radius`, or dispersed on the target's own scale if it knows one.
    /// A fault points into the init's object.
    fn start(&self, init: &Init, radius: f64, rng: &mut Rng) -> Result<Vec<f64>>;

    /// Roughly the nanoseconds of one gradient, from the target's size and never from a clock.
    fn cost(&self) -> f64;

    /// Roughly the memory of one evaluator.
    fn evaluator_bytes(&self) -> usize {
        0
    }

    /// Whether the density may drop to zero with no warning from its gradient.
    fn has_hard_constraints(&self) -> bool {
        false
    }

    /// Whether the log density is known to be concave, so that it has one mode.
    fn is_log_concave(&self) -> bool {
        false
    }

    /// Bounds on the log density where a normal distribution with this mean and Cholesky factor has its mass.
    /// Only a target whose variables are its coordinates may give them: `lp__` is then evaluated from stored draws.
    fn envelope(self: Arc<Self>, _centre: &[f64], _factor: &Matrix, _: &Interrupt) -> Result<Option<Envelope>> {
        Ok(None)
    }

    /// Coordinates with a normal prior whose scale depends on others.
    fn hierarchy(&self) -> Option<Arc<Hierarchy>> {
        None
    }

    /// How many of the coordinates are not the model's own, but scores that stand for them.
    fn recentred_effects(&self) -> usize {
        0
    }

    /// The distribution itself, if it is normal: its conditionals are then exact.
    fn normal(&self) -> Option<&Normal> {
        None
    }

    /// An exact draw of one coordinate, for a target whose coordinates are all independent and easy to draw.
    fn exact_conditional(&self, _coordinate: usize, _rng: &mut Rng) -> Option<f64> {
        None
    }
}

/// Results depend on the point alone, never on earlier calls: a restored chain has a fresh evaluator.
/// A point that can't be evaluated gives −∞ or NaN, which samplers reject.
pub trait Density: Send {
    fn log_density(&mut self, point: &[f64]) -> f64;

    /// Fills `gradient` and returns the log density, with the same constant as `log_density`.
    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64;

    /// The log densities of points laid end to end. A target can override this to pass over its data once.
    fn log_densities(&mut self, points: &[f64], log_densities: &mut [f64]) {
        let dimension = points.len() / log_densities.len().max(1);
        for (at, log_density) in log_densities.iter_mut().enumerate() {
            *log_density = self.log_density(&points[at * dimension..][..dimension]);
        }
    }

    /// Writes the target's variables into `row`. Without `rng`, generated quantities are left out.
    fn record(&mut self, point: &[f64], _rng: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        row.copy_from_slice(point);
        Ok(())
    }

    /// What the log density has beyond the model's own, if its coordinates are others.
    fn added_log_jacobian(&mut self, _point: &[f64]) -> f64 {
        0.0
    }

    /// Why the density is not finite at `point`, such as the statement that failed. It points into the target's object.
    fn explain(&mut self, _point: &[f64]) -> Option<Fault> {
        None
    }

    /// An error since the last call that must fail the chain, such as an index out of range or a limit.
    fn take_fatal(&mut self) -> Option<Fault> {
        None
    }
}
