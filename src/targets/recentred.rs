//! A hierarchical target in coordinates that have no funnel.
//!
//! Each effect is replaced by its standard score under a normal approximation of its conditional distribution: its
//! prior times a normal likelihood. That is the non-centred form with weak data, and the centred with strong data.
//! The change of coordinates is exact however poor the approximation, since no effect's prior depends on an effect.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Continuous, Density, DensitySource, Init};
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::lang::model::{EffectPriors, Hierarchy, RandomEffect};
use crate::random::Rng;

/// Roughly the nanoseconds that the change adds to a gradient, and to that for each effect.
const COST: (f64, f64) = (40.0, 8.0);

/// A normal approximation of one effect's likelihood: all terms of the log density but the effect's own prior.
/// Fits store it, so its fields are frozen.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct EffectCurvature {
    /// The likelihood's mean when the prior's location is 0.
    pub mean: f64,
    /// How much of a change in that location the mean follows: all of it if another parameter can undo the change.
    pub following: f64,
    pub precision: f64,
}

impl EffectCurvature {
    #[inline]
    fn distance_from(self, location: f64) -> f64 {
        self.mean - (1.0 - self.following) * location
    }
}

/// The normal approximation of an effect's conditional distribution.
#[derive(Clone, Copy, Default)]
pub struct Conditional {
    pub mean: f64,
    pub sd: f64,
    /// The prior's share of the precision.
    pub prior_share: f64,
}

impl Conditional {
    /// Where the prior's scale is not valid, as in a branch that is not taken, the coordinate stays as it is.
    #[inline]
    fn new(location: f64, scale: f64, curvature: EffectCurvature) -> Self {
        let prior_share = 1.0 / (1.0 + curvature.precision * scale * scale);
        let (mean, sd) =
            (location + (1.0 - prior_share) * curvature.distance_from(location), scale * prior_share.sqrt());
        match sd > 0.0 && (sd + mean).is_finite() {
            true => Self { mean, sd, prior_share },
            false => Self { mean: 0.0, sd: 1.0, prior_share: 0.0 },
        }
    }
}

pub struct Recentred {
    pub original: Continuous,
    pub hierarchy: Arc<Hierarchy>,
    /// For each effect.
    pub curvatures: Vec<EffectCurvature>,
}

impl Recentred {
    /// The target in the new coordinates.
    pub fn continuous(self: Arc<Self>) -> Continuous {
        let Continuous { dimension, evaluator_bytes, .. } = self.original;
        Continuous {
            evaluator_bytes: evaluator_bytes + self.hierarchy.bytes() + 8 * size_of::<f64>() * dimension,
            ..Continuous::new(self.clone(), dimension, self.cost())
        }
    }

    /// Roughly the nanoseconds of one gradient.
    pub fn cost(&self) -> f64 {
        self.original.cost + self.hierarchy.cost() + COST.0 + COST.1 * self.curvatures.len() as f64
    }
}

impl DensitySource for Recentred {
    fn density(self: Arc<Self>, interrupt: &Interrupt) -> Box<dyn Density> {
        Box::new(RecentredDensity::new(&self, interrupt))
    }

    /// A random start is as dispersed in these coordinates as in the original ones.
    fn start(&self, init: &Init, radius: f64, rng: &mut Rng) -> Result<Vec<f64>> {
        let mut start = self.original.start(init, radius, rng)?;
        if !init.is_empty() {
            CoordinateChange::new(self, &Interrupt::default()).standardise(&mut start);
        }
        Ok(start)
    }
}

/// Converts between the model's coordinates and the recentred ones, for one thread.
pub struct CoordinateChange {
    hierarchy: Arc<Hierarchy>,
    curvatures: Vec<EffectCurvature>,
    /// The priors' locations and scales at the last point, and the effects' conditionals there.
    pub priors: EffectPriors,
    pub conditionals: Vec<Conditional>,
    weights: Vec<f64>,
    /// A point is impossible if an effect's standard deviation is under this share of its mean.
    resolution: f64,
}

impl CoordinateChange {
    pub fn new(Recentred { hierarchy, curvatures, .. }: &Recentred, interrupt: &Interrupt) -> Self {
        let priors = EffectPriors::new(hierarchy.clone(), interrupt);
        Self {
            hierarchy: hierarchy.clone(),
            curvatures: curvatures.clone(),
            conditionals: vec![Conditional::default(); curvatures.len()],
            weights: priors.terms.clone(),
            priors,
            resolution: 0.0,
        }
    }

    pub fn condition_on(&mut self, point: &[f64]) {
        self.priors.evaluate(point);
        for ((conditional, effect), curvature) in
            self.conditionals.iter_mut().zip(&self.hierarchy.effects).zip(&self.curvatures)
        {
            *conditional =
                Conditional::new(self.priors.terms[effect.location], self.priors.terms[effect.scale], *curvature);
        }
    }

    /// Turns the effects of a point into scores.
    pub fn standardise(&mut self, point: &mut [f64]) {
        self.condition_on(point);
        for (&RandomEffect { coordinate, .. }, conditional) in self.hierarchy.effects.iter().zip(&self.conditionals) {
            point[coordinate] = (point[coordinate] - conditional.mean) / conditional.sd;
        }
    }

    /// Turns the scores of a point into effects, and gives the log Jacobian.
    pub fn restore(&mut self, point: &mut [f64]) -> f64 {
        self.condition_on(point);
        let (mut log_jacobian, mut product, mut is_unresolved) = (0.0, 1.0_f64, false);
        for (&RandomEffect { coordinate, .. }, conditional) in self.hierarchy.effects.iter().zip(&self.conditionals) {
            point[coordinate] = conditional.mean + conditional.sd * point[coordinate];
            is_unresolved |= conditional.sd < self.resolution * conditional.mean.abs();
            if (1e-280..1e280).contains(&(product * conditional.sd)) {
                product *= conditional.sd;
            } else {
                (log_jacobian, product) = (log_jacobian + product.ln(), conditional.sd);
            }
        }
        if is_unresolved { f64::NEG_INFINITY } else { log_jacobian + product.ln() }
    }

    /// Applies the chain rule to the model's gradient at the point last restored, and adds that of the log Jacobian.
    fn pull_back(&mut self, scores: &[f64], gradient: &mut [f64]) {
        self.weights.fill(0.0);
        for ((effect, conditional), curvature) in
            self.hierarchy.effects.iter().zip(&self.conditionals).zip(&self.curvatures)
        {
            let derivative = gradient[effect.coordinate];
            gradient[effect.coordinate] = derivative * conditional.sd;
            if conditional.prior_share > 0.0 {
                let (location, scale) = (self.priors.terms[effect.location], self.priors.terms[effect.scale]);
                let likelihood_share = 1.0 - conditional.prior_share;
                let pull = 2.0 * likelihood_share * curvature.distance_from(location);
                self.weights[effect.location] +=
                    derivative * (conditional.prior_share + likelihood_share * curvature.following);
                self.weights[effect.scale] += (derivative * (pull + conditional.sd * scores[effect.coordinate]) + 1.0)
                    * conditional.prior_share
                    / scale;
            }
        }
        self.priors.add_gradient(&self.weights, gradient);
    }
}

pub struct RecentredDensity {
    original: Box<dyn Density>,
    change: CoordinateChange,
    /// In the original coordinates.
    points: Vec<f64>,
    log_jacobians: Vec<f64>,
}

impl RecentredDensity {
    fn new(target: &Recentred, interrupt: &Interrupt) -> Self {
        let (original, change) = (target.original.density(interrupt), CoordinateChange::new(target, interrupt));
        Self { original, change, points: Vec::new(), log_jacobians: Vec::new() }
    }

    /// Rules out scales so small that the effects round to their means. The model does not see the scores there, so
    /// nothing holds them back, and a chain that came in would never leave.
    ///
    /// Trials do without this: a job that was stored with no fit must find the same one again.
    pub fn for_chain(target: &Recentred, interrupt: &Interrupt) -> Self {
        let mut density = Self::new(target, interrupt);
        density.change.resolution = f64::EPSILON;
        density
    }

    /// What the log density at `point` has beyond the model's own.
    pub fn log_jacobian(&mut self, point: &[f64]) -> f64 {
        self.restore(point)
    }

    fn restore(&mut self, point: &[f64]) -> f64 {
        point.clone_into(&mut self.points);
        self.change.restore(&mut self.points)
    }
}

impl Density for RecentredDensity {
    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.restore(point) + self.original.log_density(&self.points)
    }

    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let log_density = self.restore(point) + self.original.gradient(&self.points, gradient);
        self.change.pull_back(point, gradient);
        log_density
    }

    fn log_densities(&mut self, points: &[f64], log_densities: &mut [f64]) {
        points.clone_into(&mut self.points);
        let each = self.points.chunks_mut(points.len() / log_densities.len());
        self.log_jacobians.clear();
        self.log_jacobians.extend(each.map(|point| self.change.restore(point)));
        self.original.log_densities(&self.points, log_densities);
        log_densities.iter_mut().zip(&self.log_jacobians).for_each(|(log_density, term)| *log_density += term);
    }

    fn record(&mut self, point: &[f64], rng: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        self.restore(point);
        self.original.record(&self.points, rng, row)
    }

    fn explain(&mut self, point: &[f64]) -> Option<Fault> {
        self.restore(point);
        self.original.explain(&self.points)
    }

    fn take_fatal(&mut self) -> Option<Fault> {
        self.original.take_fatal()
    }
}
