//! One step along a trajectory, made in smaller steps where the energy is not kept.
//!
//! This is the deterministic rule of Bou-Rabee, Carpenter, Kleppe and Liu's within-orbit adaptive leapfrog. A step is
//! halved until its error is small. It is kept only if the reverse step would be halved as often, so the
//! map stays its own inverse and the distribution stays exact.

use crate::interrupt::Interrupt;
use crate::linalg::{add_scaled, dot};
use crate::methods::adapt::Metric;
use crate::methods::continuous::Point;
use crate::targets::Density;

/// A step that changes the energy by more is halved, if halving is allowed.
const TOLERATED_ERROR: f64 = 2.0;

/// A point with its momentum, which lives in the metric's standard coordinates, where the mass matrix is the identity.
pub struct PhasePoint {
    pub point: Point,
    pub momentum: Vec<f64>,
    pub white_gradient: Vec<f64>,
    pub energy: f64,
}

impl PhasePoint {
    pub fn new(dimension: usize) -> Self {
        Self {
            point: Point::zeros(dimension),
            momentum: vec![0.0; dimension],
            white_gradient: vec![0.0; dimension],
            energy: 0.0,
        }
    }

    #[inline]
    pub fn copy_from(&mut self, other: &Self) {
        self.point.copy_from(&other.point);
        self.momentum.copy_from_slice(&other.momentum);
        self.white_gradient.copy_from_slice(&other.white_gradient);
        self.energy = other.energy;
    }

    #[inline]
    pub fn measure_energy(&mut self) {
        self.energy = 0.5 * dot(&self.momentum, &self.momentum) - self.point.log_density;
    }
}

pub enum StepOutcome {
    /// After this many halvings.
    Completed(u32),
    /// The reverse step would take fewer halvings.
    Irreversible,
    /// No number of halvings that is allowed keeps the energy.
    Diverged,
}

pub struct Leapfrog<'a> {
    pub density: &'a mut dyn Density,
    pub metric: &'a Metric,
    pub step: f64,
    pub max_halvings: u32,
    pub spare: &'a mut PhasePoint,
    pub interrupt: &'a Interrupt,
    pub gradients: u32,
}

impl Leapfrog<'_> {
    #[inline]
    pub fn advance(&mut self, phase_point: &mut PhasePoint) -> StepOutcome {
        if self.max_halvings == 0 {
            self.keeps_energy(phase_point, self.step, 0);
            return StepOutcome::Completed(0);
        }
        self.spare.copy_from(phase_point);
        let mut halvings = 0;
        while !self.keeps_energy(phase_point, self.step, halvings) {
            if halvings == self.max_halvings {
                return StepOutcome::Diverged;
            }
            phase_point.copy_from(self.spare);
            halvings += 1;
        }
        if halvings == 0 {
            return StepOutcome::Completed(0);
        }
        self.spare.copy_from(phase_point);
        for fewer in 0..halvings {
            if self.keeps_energy(phase_point, -self.step, fewer) {
                return StepOutcome::Irreversible;
            }
            phase_point.copy_from(self.spare);
        }
        StepOutcome::Completed(halvings)
    }

    /// Moves by `length` in 2^`halvings` leapfrog steps.
    fn keeps_energy(&mut self, phase_point: &mut PhasePoint, length: f64, halvings: u32) -> bool {
        let (before, step) = (phase_point.energy, length / f64::from(1u32 << halvings));
        for _ in 0..1u32 << halvings {
            add_scaled(&mut phase_point.momentum, 0.5 * step, &phase_point.white_gradient);
            self.metric.shift(&mut phase_point.point.position, step, &phase_point.momentum);
            phase_point.point.evaluate(self.density);
            self.metric.whiten_gradient(&phase_point.point.gradient, &mut phase_point.white_gradient);
            add_scaled(&mut phase_point.momentum, 0.5 * step, &phase_point.white_gradient);
            self.gradients += 1;
            if phase_point.point.log_density == f64::NEG_INFINITY || self.interrupt.is_raised() {
                break;
            }
        }
        phase_point.measure_energy();
        (phase_point.energy - before).abs() <= TOLERATED_ERROR
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, normal, stream};
    use crate::testing::{plan, seed};

    /// The step from where a step landed, with the momentum turned round, must undo it. In a funnel's neck, steps are
    /// often halved more on the way in than they would be on the way out.
    #[test]
    fn a_completed_halved_step_is_its_own_inverse() {
        let funnel = "-x[1]^2 / 18 - x[2]^2 / exp(x[1]) / 2 - x[1] / 2";
        let target = serde_json::json!({"type": "density", "parameters": {"x": "vector[2]"}, "log_density": funnel});
        let (interrupt, metric) = (&Interrupt::default(), &Metric::identity(2));
        let target = plan(&serde_json::json!({"target": target})).unwrap().target.continuous.clone().unwrap();
        let (density, spare) = (&mut *target.density(interrupt), &mut PhasePoint::new(2));
        let mut leapfrog = Leapfrog { density, metric, step: 1.0, max_halvings: 8, spare, interrupt, gradients: 0 };
        let (rng, mut phase_point) = (&mut stream(seed(), Purpose::Data, 0), PhasePoint::new(2));
        let (mut halved, mut refused) = (0, 0);
        for _ in 0..2000 {
            let level = normal(rng) - 3.0;
            let start = [level, normal(rng) * (0.5 * level).exp(), normal(rng), normal(rng)];
            phase_point.point = Point::at(start[..2].to_vec(), leapfrog.density);
            phase_point.momentum.copy_from_slice(&start[2..]);
            metric.whiten_gradient(&phase_point.point.gradient, &mut phase_point.white_gradient);
            phase_point.measure_energy();
            let StepOutcome::Completed(halvings) = leapfrog.advance(&mut phase_point) else {
                refused += 1;
                continue;
            };
            halved += u32::from(halvings > 0);
            phase_point.momentum.iter_mut().for_each(|momentum| *momentum = -*momentum);
            let back = leapfrog.advance(&mut phase_point);
            assert!(
                matches!(back, StepOutcome::Completed(again) if again == halvings),
                "another way back to {start:?}"
            );
            let end =
                phase_point.point.position.iter().copied().chain(phase_point.momentum.iter().map(|momentum| -momentum));
            assert!(end.zip(start).all(|(end, start)| (end - start).abs() < 1e-8), "no way back to {start:?}");
        }
        assert!(halved > 200 && refused > 20, "{halved} steps were halved and {refused} refused");
    }
}
