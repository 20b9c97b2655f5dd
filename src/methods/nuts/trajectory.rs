//! One transition of the No-U-Turn sampler (Hoffman and Gelman, 2014), with the multinomial choice of Betancourt (2017).
//!
//! Momenta live in the metric's standard coordinates, where the mass matrix is the identity.

use serde::{Deserialize, Serialize};

use crate::interrupt::Interrupt;
use crate::linalg::{add_scaled, dot};
use crate::methods::adapt::Metric;
use crate::methods::reals::Point;
use crate::random::{Rng, normal, uniform};
use crate::targets::Density;

/// An error in the energy above this is a divergence, as in Stan.
const DIVERGENT_ERROR: f64 = 1000.0;
/// Weights are kept as numbers, not logs. Capping one here changes only moves whose reverse has no chance at all.
const LARGEST_LOG_WEIGHT: f64 = 600.0;

/// What happened along a trajectory.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Journey {
    pub step: f64,
    pub depth: u32,
    pub leapfrogs: u32,
    /// The mean of min(1, w) over the points' weights w.
    pub acceptance: f64,
    /// The mean of 2 min(1, w) / (1 + w), which has the same expectation and less noise.
    pub symmetric_acceptance: f64,
    pub energy: f64,
    pub moved: bool,
    pub diverged: bool,
    pub hit_max_depth: bool,
}

/// An end of the trajectory. Its momentum points outwards, so both ends are extended by the same code.
struct End {
    point: Point,
    momentum: Vec<f64>,
    white_gradient: Vec<f64>,
}

/// A run of points, from its inner end outwards.
struct Tree {
    momentum_sum: Vec<f64>,
    inner_momentum: Vec<f64>,
    outer_momentum: Vec<f64>,
    chosen: Point,
    chosen_energy: f64,
    weight: f64,
}

impl Tree {
    fn new(dimension: usize) -> Self {
        let zeros = vec![0.0; dimension];
        Self {
            momentum_sum: zeros.clone(),
            inner_momentum: zeros.clone(),
            outer_momentum: zeros,
            chosen: Point::zeros(dimension),
            chosen_energy: 0.0,
            weight: 0.0,
        }
    }

    /// Appends `outer`, and says whether the whole has turned back. As in Stan, each half is also checked with the
    /// nearest point of the other, since a turn at the seam escapes the plain check.
    fn join(&mut self, outer: &mut Self, is_pair: bool) -> bool {
        let turned_at_seam = !is_pair
            && (has_turned(&self.inner_momentum, &outer.inner_momentum, &self.momentum_sum, &outer.inner_momentum)
                || has_turned(&self.outer_momentum, &outer.outer_momentum, &outer.momentum_sum, &self.outer_momentum));
        add_scaled(&mut self.momentum_sum, 1.0, &outer.momentum_sum);
        std::mem::swap(&mut self.outer_momentum, &mut outer.outer_momentum);
        self.weight += outer.weight;
        turned_at_seam
            || dot(&self.inner_momentum, &self.momentum_sum) <= 0.0
            || dot(&self.outer_momentum, &self.momentum_sum) <= 0.0
    }

    fn take_choice(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.chosen, &mut other.chosen);
        self.chosen_energy = other.chosen_energy;
    }

    /// The same points, seen from the other end.
    fn reverse(&mut self) {
        std::mem::swap(&mut self.inner_momentum, &mut self.outer_momentum);
        [&mut self.momentum_sum, &mut self.inner_momentum, &mut self.outer_momentum]
            .into_iter()
            .flatten()
            .for_each(|value| *value = -*value);
    }
}

#[inline]
fn has_turned(first: &[f64], last: &[f64], sum: &[f64], extra: &[f64]) -> bool {
    dot(first, sum) + dot(first, extra) <= 0.0 || dot(last, sum) + dot(last, extra) <= 0.0
}

/// The buffers of a transition.
pub struct Trajectory {
    ends: [End; 2],
    whole: Tree,
    /// One per level of the recursion; they are made as deeper trees come.
    spares: Vec<Tree>,
    interrupt: Interrupt,
}

/// What all the leapfrog steps of a transition share.
struct Integrator<'a> {
    density: &'a mut dyn Density,
    metric: &'a Metric,
    rng: &'a mut Rng,
    interrupt: &'a Interrupt,
    first_energy: f64,
    journey: Journey,
}

impl Trajectory {
    pub fn new(dimension: usize, interrupt: &Interrupt) -> Self {
        let end = || End {
            point: Point::zeros(dimension),
            momentum: vec![0.0; dimension],
            white_gradient: vec![0.0; dimension],
        };
        Self { ends: [end(), end()], whole: Tree::new(dimension), spares: Vec::new(), interrupt: interrupt.clone() }
    }

    /// The vectors held at the greatest depth.
    pub fn vectors(max_depth: u32) -> usize {
        8 + 5 * (max_depth as usize + 1)
    }

    pub fn run(
        &mut self,
        point: &mut Point,
        density: &mut dyn Density,
        metric: &Metric,
        step: f64,
        max_depth: u32,
        rng: &mut Rng,
    ) -> Journey {
        let first_energy = self.begin(point, metric, rng);
        let journey = Journey { step, energy: first_energy, ..Journey::default() };
        let mut integrator = Integrator { density, metric, rng, interrupt: &self.interrupt, first_energy, journey };
        loop {
            let depth = integrator.journey.depth as usize;
            if self.spares.len() <= depth {
                self.spares.push(Tree::new(point.position.len()));
            }
            if uniform(integrator.rng) < 0.5 {
                self.ends.swap(0, 1);
                self.whole.reverse();
            }
            let (spares, new) = self.spares.split_at_mut(depth);
            let new = &mut new[0];
            if !integrator.grow(&mut self.ends[0], new, spares) {
                break;
            }
            integrator.journey.depth += 1;
            // Favouring the new half moves further than choosing in proportion, and keeps the law.
            if new.weight >= self.whole.weight || uniform(integrator.rng) * self.whole.weight < new.weight {
                std::mem::swap(point, &mut new.chosen);
                (integrator.journey.energy, integrator.journey.moved) = (new.chosen_energy, true);
            }
            if self.whole.join(new, depth == 0) {
                break;
            }
            if integrator.journey.depth >= max_depth {
                integrator.journey.hit_max_depth = true;
                break;
            }
        }
        let mut journey = integrator.journey;
        journey.acceptance /= f64::from(journey.leapfrogs);
        journey.symmetric_acceptance /= f64::from(journey.leapfrogs);
        journey
    }

    /// Draws a momentum, and gives the energy.
    fn begin(&mut self, point: &Point, metric: &Metric, rng: &mut Rng) -> f64 {
        let [ahead, behind] = &mut self.ends;
        for (ahead, behind) in ahead.momentum.iter_mut().zip(&mut behind.momentum) {
            *ahead = normal(rng);
            *behind = -*ahead;
        }
        metric.whiten_gradient(&point.gradient, &mut ahead.white_gradient);
        behind.white_gradient.copy_from_slice(&ahead.white_gradient);
        ahead.point.copy_from(point);
        behind.point.copy_from(point);
        self.whole.hold_only(&ahead.momentum, 1.0);
        0.5 * dot(&ahead.momentum, &ahead.momentum) - point.log_density
    }
}

impl Tree {
    #[inline]
    fn hold_only(&mut self, momentum: &[f64], weight: f64) {
        self.momentum_sum.copy_from_slice(momentum);
        self.inner_momentum.copy_from_slice(momentum);
        self.outer_momentum.copy_from_slice(momentum);
        self.weight = weight;
    }
}

impl Integrator<'_> {
    /// Fills `tree` with 2^`spares.len()` points beyond `end`. False if they turned back or diverged.
    fn grow(&mut self, end: &mut End, tree: &mut Tree, spares: &mut [Tree]) -> bool {
        let Some((outer, spares)) = spares.split_last_mut() else { return self.leapfrog(end, tree) };
        if !self.grow(end, tree, spares) || !self.grow(end, outer, spares) {
            return false;
        }
        if uniform(self.rng) * (tree.weight + outer.weight) < outer.weight {
            tree.take_choice(outer);
        }
        !tree.join(outer, spares.is_empty())
    }

    fn leapfrog(&mut self, end: &mut End, leaf: &mut Tree) -> bool {
        let step = self.journey.step;
        add_scaled(&mut end.momentum, 0.5 * step, &end.white_gradient);
        self.metric.shift(&mut end.point.position, step, &end.momentum);
        end.point.evaluate(self.density);
        self.metric.whiten_gradient(&end.point.gradient, &mut end.white_gradient);
        add_scaled(&mut end.momentum, 0.5 * step, &end.white_gradient);
        self.journey.leapfrogs += 1;

        let energy = 0.5 * dot(&end.momentum, &end.momentum) - end.point.log_density;
        let error = energy - self.first_energy;
        if error > DIVERGENT_ERROR || error.is_nan() {
            self.journey.diverged = true;
            return false;
        }
        let weight = (-error).min(LARGEST_LOG_WEIGHT).exp();
        self.journey.acceptance += weight.min(1.0);
        self.journey.symmetric_acceptance += 2.0 * weight.min(1.0) / (1.0 + weight);
        leaf.hold_only(&end.momentum, weight);
        leaf.chosen.copy_from(&end.point);
        leaf.chosen_energy = energy;
        !self.interrupt.is_raised()
    }
}
