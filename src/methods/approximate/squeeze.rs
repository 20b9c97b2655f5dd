//! Bounds on the log density, where they are tight and cheap enough to stand in for most evaluations.

use super::Student;
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::methods::continuous::ContinuousProblem;
use crate::random::{Purpose, Rng, stream};
use crate::simd::Block;
use crate::targets::{Bounds, Density, Envelope};

/// The work of making an envelope grows with the fourth power of the dimension.
const LARGEST_DIMENSION: usize = 24;
/// Bounds must cost less than this share of an evaluation, with the evaluations that they leave.
const LARGEST_COST_SHARE: f64 = 0.4;
/// Below this many nanoseconds, an evaluation costs less than the draw that it yields.
const CHEAP_EVALUATION: f64 = 300.0;
const TRIAL_POINTS: usize = 64;
/// Bounds this close are as good as the value for fitting a proposal, which need not be exact.
const CLOSE_BOUNDS: f64 = 0.05;

#[cfg(test)]
thread_local!(pub static SKIPS_SQUEEZE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });

pub struct Squeeze {
    pub envelope: Envelope,
    /// Roughly the nanoseconds of deciding one proposal.
    pub cost: f64,
}

impl Squeeze {
    pub fn around(normal: &Student, reals: &ContinuousProblem, interrupt: &Interrupt) -> Result<Option<Self>> {
        #[cfg(test)]
        if SKIPS_SQUEEZE.get() {
            return Ok(None);
        }
        let (dimension, evaluation) = (reals.dimension(), reals.evaluation_cost());
        let is_worth = |cost: f64| evaluation > CHEAP_EVALUATION && cost < LARGEST_COST_SHARE * evaluation;
        if dimension > LARGEST_DIMENSION || !is_worth(Envelope::cost(dimension)) {
            return Ok(None);
        }
        let Some(source) = reals.target.bounds.clone() else { return Ok(None) };
        let envelope = source.envelope(&normal.mean, &normal.factor, interrupt)?;
        let (mut points, mut bounds) = (vec![0.0; TRIAL_POINTS * dimension], [[0.0; 2]; TRIAL_POINTS]);
        let rng = &mut stream(reals.seed, Purpose::Trial, 1);
        for point in points.chunks_mut(dimension) {
            normal.draw(point, rng);
        }
        envelope.bound(&points, &mut bounds, &mut Vec::new());
        // A proposal is left undecided about as often as its bounds are wide, and then up to two points are evaluated.
        let evaluations = bounds.iter().map(|[least, most]| (2.0 * (most - least)).min(1.0)).sum::<f64>();
        let cost = Envelope::cost(dimension) + evaluation * evaluations / TRIAL_POINTS as f64;
        Ok(is_worth(cost).then_some(Self { envelope, cost }))
    }
}

/// A density whose batches are only estimated where their bounds are close.
pub struct Estimated<'a> {
    exact: &'a mut dyn Density,
    squeeze: Option<&'a Squeeze>,
    scratch: Vec<Block>,
}

impl<'a> Estimated<'a> {
    pub fn new(exact: &'a mut dyn Density, squeeze: Option<&'a Squeeze>) -> Self {
        Self { exact, squeeze, scratch: Vec::new() }
    }
}

impl Density for Estimated<'_> {
    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.exact.log_density(point)
    }

    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.exact.gradient(point, gradient)
    }

    fn log_densities(&mut self, points: &[f64], log_densities: &mut [f64]) {
        let Some(Squeeze { envelope, .. }) = self.squeeze else {
            return self.exact.log_densities(points, log_densities);
        };
        let mut bounds: Vec<Bounds> = vec![[0.0; 2]; log_densities.len()];
        envelope.bound(points, &mut bounds, &mut self.scratch);
        let points = points.chunks(envelope.centre.len());
        for ((log_density, [least, most]), point) in log_densities.iter_mut().zip(bounds).zip(points) {
            let is_close = most - least < CLOSE_BOUNDS;
            *log_density = if is_close { 0.5 * (least + most) } else { self.exact.log_density(point) };
        }
    }

    fn record(&mut self, point: &[f64], rng: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        self.exact.record(point, rng, row)
    }

    fn explain(&mut self, point: &[f64]) -> Option<Fault> {
        self.exact.explain(point)
    }

    fn take_fatal(&mut self) -> Option<Fault> {
        self.exact.take_fatal()
    }
}
