//! The ability to give a log density and its gradient on unconstrained real coordinates.

use std::sync::Arc;

use super::{Density, Envelope, Init};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::model::Hierarchy;
use crate::linalg::Matrix;
use crate::random::Rng;

/// A density on real coordinates, with what is known of it. A target fills in what it knows, and takes the rest from
/// [`Continuous::new`].
#[derive(Clone)]
pub struct Continuous {
    pub source: Arc<dyn DensitySource>,
    pub dimension: usize,
    /// Roughly the nanoseconds of one gradient, from the target's size and never from a clock.
    pub cost: f64,
    /// Roughly the memory of one evaluator.
    pub evaluator_bytes: usize,
    /// Whether the density may drop to zero with no warning from its gradient.
    pub has_hard_constraints: bool,
    /// Whether the log density is known to be concave, so that it has one mode.
    pub is_log_concave: bool,
    /// The coordinates that have a normal prior whose scale depends on other coordinates.
    pub hierarchy: Option<Arc<Hierarchy>>,
    pub bounds: Option<Arc<dyn DensityBounds>>,
    pub conditionals: Option<Arc<dyn ExactConditionals>>,
}

/// What every continuous target implements.
pub trait DensitySource: Send + Sync {
    /// An evaluator with buffers of its own, for one thread at a time.
    fn density(self: Arc<Self>, interrupt: &Interrupt) -> Box<dyn Density>;

    /// A candidate start. Parameters that `init` gives are unconstrained, and the other coordinates are
    /// uniform within ±`radius`, or dispersed on the target's own scale if it knows one.
    /// A fault points into the init's object.
    fn start(&self, init: &Init, radius: f64, rng: &mut Rng) -> Result<Vec<f64>>;
}

/// The ability to bound the log density at a cost that does not grow with the data.
/// Only a target whose variables are its coordinates may offer it, since `lp__` is then evaluated from stored draws.
pub trait DensityBounds: Send + Sync {
    /// Bounds that hold where the normal distribution with this mean and Cholesky factor has its mass.
    fn envelope(self: Arc<Self>, centre: &[f64], factor: &Matrix, interrupt: &Interrupt) -> Result<Envelope>;
}

/// The ability to draw any one coordinate exactly, given the others.
pub trait ExactConditionals: Send + Sync {
    fn draw_conditional(&self, coordinate: usize, point: &[f64], rng: &mut Rng) -> f64;
}

impl Continuous {
    /// A smooth density with small evaluators, of which nothing more is known.
    pub fn new(source: Arc<dyn DensitySource>, dimension: usize, cost: f64) -> Self {
        Self {
            source,
            dimension,
            cost,
            evaluator_bytes: 0,
            has_hard_constraints: false,
            is_log_concave: false,
            hierarchy: None,
            bounds: None,
            conditionals: None,
        }
    }

    pub fn density(&self, interrupt: &Interrupt) -> Box<dyn Density> {
        self.source.clone().density(interrupt)
    }

    pub fn start(&self, init: &Init, radius: f64, rng: &mut Rng) -> Result<Vec<f64>> {
        self.source.start(init, radius, rng)
    }
}
