//! Bounds on the log density, where they are tight and cheap enough to stand in for most evaluations: the squeeze
//! of rejection sampling.

use super::Student;
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::methods::continuous::ContinuousProblem;
use crate::methods::default::policy::SqueezePolicy;
use crate::random::{Purpose, stream};
use crate::targets::{Bounds, Density, Envelope};

#[derive(Clone)]
pub struct Squeeze {
    pub envelope: Envelope,
    /// Roughly the nanoseconds of deciding one proposal.
    pub cost: f64,
    /// See [`SqueezePolicy::close_bounds`].
    close_bounds: f64,
}

impl Squeeze {
    /// `None` if the target has no envelope, or if it would not pay where `normal` has its mass.
    pub fn around(
        normal: &Student,
        problem: &ContinuousProblem,
        policy: &SqueezePolicy,
        interrupt: &Interrupt,
    ) -> Result<Option<Self>> {
        let (dimension, evaluation) = (problem.dimension(), problem.evaluation_cost());
        let is_worth =
            |cost: f64| evaluation > policy.cheap_evaluation && cost < policy.largest_cost_share * evaluation;
        if dimension > policy.largest_dimension || !is_worth(Envelope::cost(dimension)) {
            return Ok(None);
        }
        let Some(source) = problem.target.bounds.clone() else { return Ok(None) };
        let envelope = source.envelope(&normal.mean, &normal.factor, interrupt)?;
        let (mut points, mut bounds) =
            (vec![0.0; policy.trial_points * dimension], vec![[0.0; 2]; policy.trial_points]);
        let rng = &mut stream(problem.seed, Purpose::Trial, 1);
        for point in points.chunks_mut(dimension) {
            normal.draw(point, rng);
        }
        envelope.bound(&points, &mut bounds, &mut Vec::new());
        // A proposal is left undecided about as often as its bounds are wide, and then up to two points are evaluated.
        let evaluations = bounds.iter().map(|[least, most]| (2.0 * (most - least)).min(1.0)).sum::<f64>();
        let cost = Envelope::cost(dimension) + evaluation * evaluations / policy.trial_points as f64;
        Ok(is_worth(cost).then_some(Self { envelope, cost, close_bounds: policy.close_bounds }))
    }

    /// Like [`Density::log_densities`], but takes the middle of the bounds where they are close.
    pub fn estimate(&self, points: &[f64], log_densities: &mut [f64], exact: &mut dyn Density) {
        let mut bounds: Vec<Bounds> = vec![[0.0; 2]; log_densities.len()];
        self.envelope.bound(points, &mut bounds, &mut Vec::new());
        let points = points.chunks(self.envelope.centre.len());
        for ((log_density, [least, most]), point) in log_densities.iter_mut().zip(bounds).zip(points) {
            let is_close = most - least < self.close_bounds;
            *log_density = if is_close { 0.5 * (least + most) } else { exact.log_density(point) };
        }
    }
}
