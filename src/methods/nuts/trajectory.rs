//! One transition of the No-U-Turn sampler (Hoffman and Gelman, 2014), with the multinomial choice of Betancourt (2017).

use serde::{Deserialize, Serialize};

use super::leapfrog::{Leapfrog, PhasePoint, StepOutcome};
use crate::interrupt::Interrupt;
use crate::linalg::{add_scaled, dot};
use crate::methods::adapt::Metric;
use crate::methods::continuous::Point;
use crate::random::{Rng, normal, uniform};
use crate::targets::Density;

/// An error in the energy above this is a divergence, as in Stan.
const DIVERGENT_ERROR: f64 = 1000.0;
/// Weights are kept as numbers, not logs. Capping one here changes only moves whose reverse has no chance at all.
const LARGEST_LOG_WEIGHT: f64 = 600.0;

/// What happened along a trajectory.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct TransitionStats {
    pub depth: u32,
    pub leapfrogs: u32,
    pub points: u32,
    /// The mean of min(1, w) over the points' weights w.
    pub acceptance: f64,
    /// The mean of 2 min(1, w) / (1 + w), which has the same expectation and less noise. A halved step counts as 0.
    pub symmetric_acceptance: f64,
    pub energy: f64,
    pub moved: bool,
    pub diverged: bool,
    pub hit_max_depth: bool,
}

/// The step size and the limits of one transition.
#[derive(Clone, Copy)]
pub struct StepOptions {
    pub step: f64,
    pub max_depth: u32,
    pub max_halvings: u32,
}

/// Consecutive points of a trajectory, from its inner end outwards.
struct Subtree {
    momentum_sum: Vec<f64>,
    inner_momentum: Vec<f64>,
    outer_momentum: Vec<f64>,
    chosen: Point,
    chosen_energy: f64,
    weight: f64,
    /// The leapfrog steps that lead to the inner point, and those between the tree's own points.
    entry_steps: u32,
    steps: u32,
}

impl Subtree {
    fn new(dimension: usize) -> Self {
        let zeros = vec![0.0; dimension];
        Self {
            momentum_sum: zeros.clone(),
            inner_momentum: zeros.clone(),
            outer_momentum: zeros,
            chosen: Point::zeros(dimension),
            chosen_energy: 0.0,
            weight: 0.0,
            entry_steps: 0,
            steps: 0,
        }
    }

    /// Appends `outer`, and says whether the whole has turned back. As in Stan, each half is also checked with the
    /// nearest point of the other, since a U-turn between the halves escapes the plain check.
    fn join(&mut self, outer: &mut Self, is_pair: bool) -> bool {
        let turned_at_seam = !is_pair
            && (has_turned(&self.inner_momentum, &outer.inner_momentum, &self.momentum_sum, &outer.inner_momentum)
                || has_turned(&self.outer_momentum, &outer.outer_momentum, &outer.momentum_sum, &self.outer_momentum));
        add_scaled(&mut self.momentum_sum, 1.0, &outer.momentum_sum);
        std::mem::swap(&mut self.outer_momentum, &mut outer.outer_momentum);
        self.weight += outer.weight;
        self.steps += outer.entry_steps + outer.steps;
        turned_at_seam
            || dot(&self.inner_momentum, &self.momentum_sum) <= 0.0
            || dot(&self.outer_momentum, &self.momentum_sum) <= 0.0
    }

    #[inline]
    fn hold_only(&mut self, momentum: &[f64], weight: f64, entry_steps: u32) {
        self.momentum_sum.copy_from_slice(momentum);
        self.inner_momentum.copy_from_slice(momentum);
        self.outer_momentum.copy_from_slice(momentum);
        (self.weight, self.entry_steps, self.steps) = (weight, entry_steps, 0);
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
    /// Their momenta point outwards, so both are extended by the same code.
    ends: [PhasePoint; 2],
    spare_end: PhasePoint,
    whole: Subtree,
    /// One per level of the recursion; they are made as deeper trees come.
    spares: Vec<Subtree>,
    interrupt: Interrupt,
}

/// What all the steps of a transition share.
struct TreeBuilder<'a> {
    leapfrog: Leapfrog<'a>,
    rng: &'a mut Rng,
    first_energy: f64,
    /// A subtree with this many leapfrog steps ends the trajectory, as a U-turn does. Neither depends on which of its
    /// points was the first, so the transition stays reversible.
    most_steps: u32,
    stats: TransitionStats,
}

impl Trajectory {
    pub fn new(dimension: usize, interrupt: &Interrupt) -> Self {
        let phase_point = || PhasePoint::new(dimension);
        Self {
            ends: [phase_point(), phase_point()],
            spare_end: phase_point(),
            whole: Subtree::new(dimension),
            spares: Vec::new(),
            interrupt: interrupt.clone(),
        }
    }

    /// The vectors held at the greatest depth.
    pub fn vectors(max_depth: u32) -> usize {
        12 + 5 * (max_depth as usize + 1)
    }

    pub fn run(
        &mut self,
        point: &mut Point,
        density: &mut dyn Density,
        metric: &Metric,
        options: StepOptions,
        rng: &mut Rng,
    ) -> TransitionStats {
        let first_energy = self.begin(point, metric, rng);
        let StepOptions { step, max_depth, max_halvings } = options;
        let leapfrog = Leapfrog {
            density,
            metric,
            step,
            max_halvings,
            spare: &mut self.spare_end,
            interrupt: &self.interrupt,
            gradients: 0,
        };
        let stats = TransitionStats { energy: first_energy, ..TransitionStats::default() };
        let mut builder = TreeBuilder { leapfrog, rng, first_energy, most_steps: (1 << max_depth) - 1, stats };
        while !builder.stats.hit_max_depth {
            let depth = builder.stats.depth as usize;
            if self.spares.len() <= depth {
                self.spares.push(Subtree::new(point.position.len()));
            }
            if uniform(builder.rng) < 0.5 {
                self.ends.swap(0, 1);
                self.whole.reverse();
            }
            let (spares, new) = self.spares.split_at_mut(depth);
            let new = &mut new[0];
            if !builder.grow(&mut self.ends[0], new, spares) {
                break;
            }
            builder.stats.depth += 1;
            // Favouring the new half moves further than choosing in proportion, and keeps the distribution.
            if new.weight >= self.whole.weight || uniform(builder.rng) * self.whole.weight < new.weight {
                std::mem::swap(point, &mut new.chosen);
                (builder.stats.energy, builder.stats.moved) = (new.chosen_energy, true);
            }
            if self.whole.join(new, depth == 0) {
                break;
            }
            builder.stats.hit_max_depth = self.whole.steps >= builder.most_steps;
        }
        let mut stats = TransitionStats { leapfrogs: builder.leapfrog.gradients, ..builder.stats };
        stats.acceptance /= f64::from(stats.points);
        stats.symmetric_acceptance /= f64::from(stats.points);
        stats
    }

    /// Draws a momentum, and gives the energy.
    fn begin(&mut self, point: &Point, metric: &Metric, rng: &mut Rng) -> f64 {
        let [ahead, behind] = &mut self.ends;
        ahead.point.copy_from(point);
        ahead.momentum.fill_with(|| normal(rng));
        metric.whiten_gradient(&point.gradient, &mut ahead.white_gradient);
        ahead.measure_energy();
        behind.copy_from(ahead);
        behind.momentum.iter_mut().for_each(|value| *value = -*value);
        self.whole.hold_only(&ahead.momentum, 1.0, 0);
        ahead.energy
    }
}

impl TreeBuilder<'_> {
    /// Fills `tree` with 2^`spares.len()` points beyond `end`. False if they turned back or diverged.
    fn grow(&mut self, end: &mut PhasePoint, tree: &mut Subtree, spares: &mut [Subtree]) -> bool {
        let Some((outer, spares)) = spares.split_last_mut() else { return self.add_point(end, tree) };
        if !self.grow(end, tree, spares) || !self.grow(end, outer, spares) {
            return false;
        }
        if uniform(self.rng) * (tree.weight + outer.weight) < outer.weight {
            tree.take_choice(outer);
        }
        !tree.join(outer, spares.is_empty()) && tree.steps < self.most_steps
    }

    fn add_point(&mut self, end: &mut PhasePoint, leaf: &mut Subtree) -> bool {
        self.stats.points += 1;
        let (outcome, error) = (self.leapfrog.advance(end), end.energy - self.first_energy);
        let halvings = match outcome {
            StepOutcome::Completed(halvings) if error <= DIVERGENT_ERROR => halvings,
            StepOutcome::Irreversible => return false,
            StepOutcome::Completed(_) | StepOutcome::Diverged => {
                self.stats.diverged = true;
                return false;
            }
        };
        let weight = (-error).min(LARGEST_LOG_WEIGHT).exp();
        self.stats.acceptance += weight.min(1.0);
        if halvings == 0 {
            self.stats.symmetric_acceptance += 2.0 * weight.min(1.0) / (1.0 + weight);
        }
        leaf.hold_only(&end.momentum, weight, 1 << halvings);
        leaf.chosen.copy_from(&end.point);
        leaf.chosen_energy = end.energy;
        !self.leapfrog.interrupt.is_raised()
    }
}
