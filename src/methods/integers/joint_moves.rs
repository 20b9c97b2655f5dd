//! Metropolis moves of integers and reals at once, for targets on which neither can move far alone.

use serde::{Deserialize, Serialize};

use crate::methods::continuous::finite_or_impossible;
use crate::methods::{Iteration, Step, accept};
use crate::random::{Rng, index, normal, uniform};
use crate::targets::Domain;
use crate::targets::integers::{IncrementalDensity, IntegerSupport, Position};

/// A move along a regression costs whole evaluations, so only a program with this few integers makes them.
const MOST_REGRESSED_INTEGERS: usize = 8;
/// An integer's regression is followed if its squared correlation with some real is above this.
const LEAST_DEPENDENCE: f64 = 0.4;
const PROPOSALS: usize = 4;

pub struct JointUpdater<'a> {
    pub support: &'a IntegerSupport,
    pub position: &'a mut Position,
    pub density: &'a mut IncrementalDensity,
    pub rng: &'a mut Rng,
    /// Gathers the evaluations, and whether anything moved.
    pub step: &'a mut Step,
}

impl JointUpdater<'_> {
    /// Random moves of both at once, since a `where` may tie them so that neither can move alone.
    pub fn random_move(&mut self) {
        let support = self.support;
        self.repeat(|next, rng| {
            support.any_move(&mut next.integers, rng)?.exchange(&mut next.integers);
            let (all, scale) = (next.reals.len(), normal(rng).exp() / (1.0 - uniform(rng)).sqrt());
            let chosen = (uniform(rng) < 0.7).then(|| index(rng, all)).map_or(0..all, |chosen| chosen..chosen + 1);
            next.reals[chosen].iter_mut().for_each(|real| *real += scale * normal(rng));
            Some(())
        });
    }

    /// Shifts an integer, and the reals by their regression on it.
    pub fn follow(&mut self, regression: &mut RealsRegression, at: Iteration) {
        if at.is_warmup() && 4 * at.index >= at.warmup {
            regression.observe(self.position);
        }
        if 2 * at.index < at.warmup || !regression.is_strong() {
            return;
        }
        let (support, deviation) = (self.support, (regression.integer.squares / regression.count).sqrt());
        self.repeat(|next, rng| {
            let distance = 2.0 * deviation * normal(rng);
            let by = (distance + distance.signum()).trunc();
            support.shift(&next.integers, regression.slot, by as i64)?.exchange(&mut next.integers);
            for (real, moments) in next.reals.iter_mut().zip(&regression.reals) {
                *real += by * moments.products / regression.integer.squares;
            }
            Some(())
        });
    }

    /// `propose` changes a copy of the position, and is symmetric.
    fn repeat(&mut self, propose: impl Fn(&mut Position, &mut Rng) -> Option<()>) {
        let mut log_density = |at: &Position| {
            self.step.evaluations = self.step.evaluations.saturating_add(1);
            finite_or_impossible(self.density.given(&at.integers).log_density(&at.reals))
        };
        let mut here = log_density(self.position);
        for _ in 0..PROPOSALS {
            let mut next = self.position.clone();
            let Some(there) = propose(&mut next, self.rng).map(|()| log_density(&next)) else { continue };
            if accept(there - here, self.rng) {
                self.step.moved |= *self.position != next;
                (*self.position, here) = (next, there);
            }
        }
    }
}

/// The reals' linear regression on one integer, from warm-up. A binomial probability, for example, falls as an
/// unknown number of trials rises.
#[derive(Clone, Serialize, Deserialize)]
pub struct RealsRegression {
    slot: usize,
    count: f64,
    integer: RunningCovariance,
    reals: Vec<RunningCovariance>,
}

/// Running sums about the mean. The products are with the integer.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct RunningCovariance {
    mean: f64,
    squares: f64,
    products: f64,
}

impl RealsRegression {
    pub fn all(support: &IntegerSupport, dimension: usize) -> Vec<Self> {
        let has_few = support.size() <= MOST_REGRESSED_INTEGERS && dimension > 0;
        let slots =
            (0..support.size()).filter(|&slot| has_few && matches!(support.group(slot).domain, Domain::Integer { .. }));
        slots
            .map(|slot| Self {
                slot,
                count: 0.0,
                integer: RunningCovariance::default(),
                reals: vec![RunningCovariance::default(); dimension],
            })
            .collect()
    }

    fn observe(&mut self, position: &Position) {
        self.count += 1.0;
        let integer = position.integers[self.slot] as f64;
        let deviation = integer - self.integer.mean;
        for (moments, &value) in self.reals.iter_mut().zip(&position.reals).chain([(&mut self.integer, &integer)]) {
            let gap = value - moments.mean;
            moments.mean += gap / self.count;
            moments.squares += gap * (value - moments.mean);
            moments.products += deviation * (value - moments.mean);
        }
    }

    fn is_strong(&self) -> bool {
        self.reals.iter().any(|real| real.products.powi(2) > LEAST_DEPENDENCE * real.squares * self.integer.squares)
    }
}
