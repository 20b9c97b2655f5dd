//! A hierarchical target in coordinates that have no funnel.
//!
//! Each effect is replaced by its standard score under a normal guess at its conditional distribution: its prior times a
//! normal likelihood. With weak evidence that is the non-centred form, and with strong evidence the centred one.
//! The change of coordinates is exact whatever the guess, since no effect's prior depends on an effect.

use std::sync::Arc;

use super::{Continuous, Density, DensitySource, Init};
use crate::fault::{Fault, Result};
use crate::interrupt::Interrupt;
use crate::lang::model::{EffectPriors, Hierarchy, RandomEffect};
use crate::random::Rng;

/// Roughly the nanoseconds that the change adds to a gradient, and to that for each effect.
const COST: (f64, f64) = (40.0, 8.0);

/// What all but its prior says of one effect, as a normal likelihood.
#[derive(Clone, Copy, Debug, Default)]
pub struct EffectCurvature {
    /// Where the prior's location is 0.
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

/// The guess at an effect's conditional distribution.
#[derive(Clone, Copy, Default)]
pub struct Guess {
    pub mean: f64,
    pub sd: f64,
    /// The prior's share of the precision.
    pub prior_share: f64,
}

impl Guess {
    /// Where the prior is no distribution, as in a branch that is not taken, the coordinate stays as it is.
    #[inline]
    fn new(location: f64, scale: f64, effect_curvature: EffectCurvature) -> Self {
        let prior_share = 1.0 / (1.0 + effect_curvature.precision * scale * scale);
        let (mean, sd) =
            (location + (1.0 - prior_share) * effect_curvature.distance_from(location), scale * prior_share.sqrt());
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
    pub effect_curvature: Vec<EffectCurvature>,
}

impl Recentred {
    /// The target in the new coordinates.
    pub fn continuous(self: Arc<Self>) -> Continuous {
        let (Continuous { dimension, cost, evaluator_bytes, .. }, effects) =
            (&self.original, self.effect_curvature.len());
        let cost = cost + self.hierarchy.cost() + COST.0 + COST.1 * effects as f64;
        Continuous {
            evaluator_bytes: evaluator_bytes + self.hierarchy.bytes() + 8 * size_of::<f64>() * dimension,
            recentred_effects: effects,
            ..Continuous::new(self.clone(), *dimension, cost)
        }
    }
}

impl DensitySource for Recentred {
    fn density(self: Arc<Self>, interrupt: &Interrupt) -> Box<dyn Density> {
        let (original, change) = (self.original.density(interrupt), Change::new(&self, interrupt));
        Box::new(Evaluator { original, change, points: Vec::new(), log_jacobians: Vec::new() })
    }

    /// A random start is as dispersed in these coordinates as in the original ones.
    fn start(&self, init: &Init, radius: f64, rng: &mut Rng) -> Result<Vec<f64>> {
        let mut start = self.original.start(init, radius, rng)?;
        if !init.is_empty() {
            Change::new(self, &Interrupt::default()).standardise(&mut start);
        }
        Ok(start)
    }
}

/// One thread's passage between the two kinds of coordinates.
pub struct Change {
    hierarchy: Arc<Hierarchy>,
    effect_curvature: Vec<EffectCurvature>,
    /// These two are of the last point.
    pub distributions: EffectPriors,
    pub guesses: Vec<Guess>,
    weights: Vec<f64>,
}

impl Change {
    pub fn new(Recentred { hierarchy, effect_curvature, .. }: &Recentred, interrupt: &Interrupt) -> Self {
        let distributions = EffectPriors::new(hierarchy.clone(), interrupt);
        Self {
            hierarchy: hierarchy.clone(),
            effect_curvature: effect_curvature.clone(),
            guesses: vec![Guess::default(); effect_curvature.len()],
            weights: distributions.terms.clone(),
            distributions,
        }
    }

    pub fn guess_at(&mut self, point: &[f64]) {
        self.distributions.evaluate(point);
        for ((guess, effect), effect_curvature) in
            self.guesses.iter_mut().zip(&self.hierarchy.effects).zip(&self.effect_curvature)
        {
            *guess = Guess::new(
                self.distributions.terms[effect.location],
                self.distributions.terms[effect.scale],
                *effect_curvature,
            );
        }
    }

    /// Turns the effects of a point into scores.
    pub fn standardise(&mut self, point: &mut [f64]) {
        self.guess_at(point);
        for (&RandomEffect { coordinate, .. }, guess) in self.hierarchy.effects.iter().zip(&self.guesses) {
            point[coordinate] = (point[coordinate] - guess.mean) / guess.sd;
        }
    }

    /// Turns the scores of a point into effects, and gives the log Jacobian.
    pub fn restore(&mut self, point: &mut [f64]) -> f64 {
        self.guess_at(point);
        let (mut log_jacobian, mut product) = (0.0, 1.0_f64);
        for (&RandomEffect { coordinate, .. }, guess) in self.hierarchy.effects.iter().zip(&self.guesses) {
            point[coordinate] = guess.mean + guess.sd * point[coordinate];
            if (1e-280..1e280).contains(&(product * guess.sd)) {
                product *= guess.sd;
            } else {
                (log_jacobian, product) = (log_jacobian + product.ln(), guess.sd);
            }
        }
        log_jacobian + product.ln()
    }

    /// Turns the original gradient at the point last restored into that at `scores`, with the Jacobian's.
    fn pull_back(&mut self, scores: &[f64], gradient: &mut [f64]) {
        self.weights.fill(0.0);
        for ((effect, guess), effect_curvature) in
            self.hierarchy.effects.iter().zip(&self.guesses).zip(&self.effect_curvature)
        {
            let derivative = gradient[effect.coordinate];
            gradient[effect.coordinate] = derivative * guess.sd;
            if guess.prior_share > 0.0 {
                let (location, scale) =
                    (self.distributions.terms[effect.location], self.distributions.terms[effect.scale]);
                let evidence_share = 1.0 - guess.prior_share;
                let pull = 2.0 * evidence_share * effect_curvature.distance_from(location);
                self.weights[effect.location] +=
                    derivative * (guess.prior_share + evidence_share * effect_curvature.following);
                self.weights[effect.scale] +=
                    (derivative * (pull + guess.sd * scores[effect.coordinate]) + 1.0) * guess.prior_share / scale;
            }
        }
        self.distributions.add_gradient(&self.weights, gradient);
    }
}

struct Evaluator {
    original: Box<dyn Density>,
    change: Change,
    /// In the original coordinates.
    points: Vec<f64>,
    log_jacobians: Vec<f64>,
}

impl Evaluator {
    fn restore(&mut self, point: &[f64]) -> f64 {
        point.clone_into(&mut self.points);
        self.change.restore(&mut self.points)
    }
}

impl Density for Evaluator {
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

    fn added_log_jacobian(&mut self, point: &[f64]) -> f64 {
        self.restore(point)
    }

    fn explain(&mut self, point: &[f64]) -> Option<Fault> {
        self.restore(point);
        self.original.explain(&self.points)
    }

    fn take_fatal(&mut self) -> Option<Fault> {
        self.original.take_fatal()
    }
}
